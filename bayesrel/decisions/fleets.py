"""A fleet as a fit sees it: each unit's present state and covariates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bayesrel.data.fleet import FleetLike, as_fleet
from bayesrel.numerics import Array, Index, Tensor
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Cases, Given

F = TypeVar("F", bound=Fit)

#: The classes that a large fleet is first pooled into.
_CLASSES = 512
#: The most pairs of a draw and a class that a fleet-wide total is computed on.
_MOST_CELLS = 10_000_000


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
        cases, which = self.distinct
        for run, law in fit.law(cases).chunks(cost * len(which)):
            yield run, law.block(cases=which)

    def pooled(self, fit: F, totals: Callable[[F, "Units"], Array]) -> tuple[F, "Units"]:
        """For fleet-wide totals: near neighbours as one class, and no more draws than those classes allow.

        Classes are split until `totals` agrees with the whole fleet's on a few draws, to a small
        part of what chance would do to a count of that size.
        """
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
            self, start=start, count=count, cases={n: centre(v) for n, v in self.cases.items()}, labels=[]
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


def units_of(fit: Fit, fleet: FleetLike, given: Given) -> Units:
    """Read a fleet for a fit, with cautions for covariates that the records do not cover."""
    layout = fit.layout
    aliases = [*layout.units, "age"] if len(layout.units) == 1 else []
    covariates = [covariate.name for covariate in layout.covariates]
    found = as_fleet(fleet, layout.scales, layout.units, layout.history_of, aliases, covariates)
    cases = layout.cases(found, given)
    cautions = [*layout.outside(cases), *layout.strangers(found), *found.assumed]
    return Units(found.usage, found.count, cases, found.labels, cautions, found.warranty or np.inf)
