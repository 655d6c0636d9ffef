"""A fleet as a fit sees it: each unit's present state and covariates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bayesrel.classical.recurrent import cycles_of
from bayesrel.data.fleet import FleetLike, as_fleet, assumed_in_service
from bayesrel.data.records import History, Paths, Records
from bayesrel.data.status import IN_SERVICE, REMOVED
from bayesrel.errors import DataError, ModelError
from bayesrel.laws import Law
from bayesrel.numerics import Array, Index, Tensor
from bayesrel.results.abilities import HasHistories, HasMeasuredUnits, is_linked
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Cases, Given

F = TypeVar("F", bound=Fit)

#: The classes that a large fleet is first pooled into.
_CLASSES = 512
#: The most pairs of a draw and a class that a fleet-wide total is computed on.
_MOST_CELLS = 10_000_000
_NO_READINGS = (
    "This uses only each unit's age, takes it to be working, and ignores any readings of its wear. For the "
    "units that were measured, use crossing_risk, or remaining_life with no fleet."
)
_NO_HISTORY = (
    "These units have no history, so each is taken to have run to its age with no failure. To use what each "
    "has been through, give its history as the fleet."
)


@dataclass(frozen=True)
class Units:
    """Rows of units that are alike. `start` has a column for each usage scale."""

    start: Array
    count: Array
    cases: Cases
    labels: list[str] | list[int]
    cautions: list[str]
    #: The age at which a unit leaves the fleet.
    warranty: float = np.inf
    #: For units with histories: their next lives under a fit, and the number of records behind those.
    own_lives: Callable[[Any], Law] | None = None
    records: int = 0
    #: Their ages, from which those lives count.
    ages: Array | None = None
    #: A record for each row, with whatever other columns the fleet has.
    table: Records | None = None

    def reaching(self, fit: Fit, usage: Array) -> list[str]:
        """Cautions for the ages that these units will reach."""
        ages = self.start if self.ages is None else self.ages
        return fit.reaching(np.minimum(ages + usage, self.warranty), self.cases, self.labels)

    @cached_property
    def distinct(self) -> tuple[Cases, Index]:
        """The different settings of the covariates, and which of them each row has."""
        if not self.cases:
            return {}, np.zeros(len(self.count), dtype=np.intp)
        settings = np.column_stack(list(self.cases.values()))
        _, first, which = np.unique(settings, axis=0, return_index=True, return_inverse=True)
        return {name: values[first] for name, values in self.cases.items()}, which.ravel()

    def laws(self, fit: Fit, cost: int = 1) -> Iterator[tuple[slice, Any]]:
        """The fit's law with a case for each row, a few draws at a time."""
        if self.own_lives:
            yield from self.own_lives(fit).chunks(cost * len(self.count))
            return
        cases, which = self.distinct
        for run, law in fit.law(cases).chunks(cost * len(which)):
            yield run, law.block(cases=which)

    def pooled(self, fit: F, totals: Callable[[F, "Units"], Array]) -> tuple[F, "Units"]:
        """For fleet-wide totals: near neighbours as one class, and no more draws than those classes allow.

        Classes are split until `totals` agrees with the whole fleet's on a few draws, to a small
        part of what chance would do to a count of that size.
        """
        if self.own_lives:
            return fit.spaced(min(fit.n_draws, max(_MOST_CELLS // 2 // self.records, 200))), self
        columns = [*self.start.T, *self.cases.values()]
        alike = _codes(columns)
        exact = units = self._merged(alike)
        if len(exact.count) > _CLASSES:
            probe, most = fit.spaced(min(fit.n_draws, 6)), _CLASSES
            truth = totals(probe, exact)
            # New units stand apart, because early failures make age 0 unlike any age near it.
            kinds = _codes([self.start.any(axis=1), *(c for c in columns if c.dtype.kind != "f")])
            varying = [c for c in columns if c.dtype.kind == "f" and c.min() < c.max()]
            while most < len(exact.count):
                trial, most = self._merged(_split(kinds, varying, most)), 4 * most
                if (np.abs(totals(probe, trial) - truth) <= 0.02 * np.sqrt(truth) + 2e-4 * truth).all():
                    units = trial
                    break
        draws = max(_MOST_CELLS // len(units.count), 100)
        if draws >= fit.n_draws:
            return fit, units
        rough = (
            f"This fleet's units differ in so many ways that only {draws} draws were used, so the bounds are "
            "rough."
        )
        return fit.spaced(draws), replace(units, cautions=[*units.cautions, *[rough] * (draws < 400)])

    def coarse(self, most: int) -> "Units":
        """About that many classes of units of like age, with the same covariates."""
        alike = _codes([*self.start.T, *self.cases.values()])
        kinds = _codes([self.start.any(axis=1), *self.cases.values()])
        return self._merged(
            alike
            if alike.max() < most
            else _split(kinds, [x for x in self.start.T if np.ptp(x)], most + int(kinds.max()))
        )

    def _merged(self, group: Index) -> "Units":
        """A row for each group, at its members' mean."""
        count = np.bincount(group, self.count).astype(float)
        member = np.zeros(len(count), dtype=np.intp)
        member[group] = np.arange(len(group))

        def centre(values: Array) -> Array:
            if values.dtype.kind != "f":
                return values[member]
            offsets = np.bincount(group, self.count * (values - values[member][group]))
            return np.asarray(values[member] + offsets / np.maximum(count, 1))

        start = np.column_stack([centre(column) for column in self.start.T])
        return replace(
            self,
            start=start,
            count=count,
            cases={n: centre(v) for n, v in self.cases.items()},
            labels=[],
            table=None,
        )


def _codes(columns: list[Tensor]) -> Index:
    """The same number for rows that are equal in every column."""
    group = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        values, place = np.unique(column, return_inverse=True)
        group = np.unique(group * len(values) + place, return_inverse=True)[1]
    return group


def _split(group: Index, columns: list[Array], most: int) -> Index:
    """Halve every class, at its mean in the column along which it is widest, while there is room."""
    scaled = np.array([(column - column.mean()) / column.std() for column in columns])
    while len(columns) and 2 * (classes := group.max() + 1) <= most:
        sizes = np.bincount(group)
        offsets = np.array([x - (np.bincount(group, x) / sizes)[group] for x in scaled])
        widest = np.argmax([np.bincount(group, x * x) for x in offsets], axis=0)
        group = _codes([group, offsets[widest[group], np.arange(len(group))] > 0])
        if group.max() + 1 == classes:
            break
    return group


def _of_history(fit: Fit, history: History, given: Given) -> Units:
    """The units that have not left service. Their laws count from the end of their histories."""
    if given:
        raise ModelError("A history holds its own covariates, so leave out given=.")
    last = np.diff(history.unit, append=-1) != 0
    history = history.select(~np.isin(history.unit, history.unit[last & history.marked(REMOVED)]))
    if not len(history):
        raise DataError(
            "Every unit of this history has been removed, so there is no fleet. Give a fleet table."
        )
    ends = history.select(last := np.diff(history.unit, append=-1) != 0)
    layout, count = fit.layout, np.ones(len(ends))
    # Only its check of the unit of age is wanted.
    as_fleet(replace(ends, state=np.full(len(ends), IN_SERVICE)), layout.scales, layout.units, (), ["age"])
    doubted = int((~ends.marked(IN_SERVICE)).sum())
    cautions = layout.outside(layout.cases(ends)) + [assumed_in_service(doubted)] * bool(doubted)
    made: dict[int, tuple[object, Law]] = {}

    def own_lives(each: HasHistories) -> Law:
        if id(each) not in made:
            made[id(each)] = each, each.next_lives(history)
        return made[id(each)][1]

    ages = ends.lower if layout.history_of else cycles_of(history)[1][last, None]
    labels = [history.labels[k] for k in ends.unit]
    return Units(0 * ages, count, {}, labels, cautions, np.inf, own_lives, len(history), ages, ends)


def units_of(fit: Fit, fleet: FleetLike, given: Given) -> Units:
    """Read a fleet for a fit, with cautions for covariates that the records do not cover."""
    layout = fit.layout
    if is_linked(fit) and isinstance(fleet, History):
        return _of_history(fit, fleet, given)
    if isinstance(fleet, Paths):
        raise DataError(
            "Readings of wear are no fleet. For those units, use crossing_risk or remaining_life(fit)."
        )
    aliases = [*layout.units, "age"] if len(layout.units) == 1 else []
    covariates = [covariate.name for covariate in layout.covariates]
    found = as_fleet(fleet, layout.scales, layout.units, layout.history_of, aliases, covariates)
    cases = layout.cases(found, given)
    cautions = [*layout.outside(cases), *layout.strangers(found), *found.assumed]
    cautions += [_NO_HISTORY] * bool(is_linked(fit) and found.usage.any())
    cautions += [_NO_READINGS] * bool(isinstance(fit, HasMeasuredUnits) and found.usage.any())
    return Units(
        found.usage, found.count, cases, found.labels, cautions, found.warranty or np.inf, table=found
    )
