"""A fit of units that are repaired."""

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.data.history import read_history
from bayesrel.data.records import History
from bayesrel.data.sheet import cell_text
from bayesrel.errors import ModelError, holding_cautions
from bayesrel.laws.repaired import Repaired
from bayesrel.modelling.model import model_from_spec
from bayesrel.numerics import Array
from bayesrel.results.fit import Usual
from bayesrel.results.grid import Grid, quantile
from bayesrel.results.layout import Cases, Given, pick_label
from bayesrel.results.one_scale import LifeFit
from bayesrel.text import number, rounded

_SELECTED = (
    "With repairs above 0, this is for a unit picked at random, had it been repaired so often. Units that "
    "really were are weaker than that. For one of those, ask fit.for_unit."
)


class RepairableFit(LifeFit):
    """As a life, it is the time to the first failure of a unit picked at random."""

    model: Any

    @property
    def linked(self) -> bool:
        """Whether a unit's next life depends on more of its history than its covariates and last repair."""
        return bool(self.model.linked)

    @property
    def in_service(self) -> bool:
        return "virtual_age" in self.posterior

    def process(self, cases: Cases) -> Repaired:
        """A unit's failures, for each draw and case."""
        law: Repaired = self.model.process(self.posterior, self.layout, cases)
        return law

    def next_lives(self, history: History) -> Repaired:
        """Each unit's failures from the end of its history, with a case for each unit."""
        if self.in_service:
            raise ModelError("This fit is one unit's already. Give the history to the whole fit.")
        gaps = self.model.gaps(history, self.layout, onward=True)
        last = np.flatnonzero(np.diff(gaps.arrays["owner"], append=-1))
        law: Repaired = self.model.record_laws(self.posterior, self.layout, gaps).block(cases=last)
        return law.survived((gaps.arrays["length"] - gaps.arrays["entry"])[last])

    def beyond(self, ages: ArrayLike, cases: Cases) -> list[str]:
        counter = self.model.counter(self.layout)
        repaired = self.model.frailty and counter in cases and cases[counter].max() > 0
        return super().beyond(ages, cases) + [_SELECTED] * bool(repaired)

    def for_unit(self, unit: object, history: History | None = None) -> "RepairableFit":
        """That unit's life from the end of its history, which is in the fit's records or in `history`.

        The posterior then holds the unit's `virtual_age` and mean `frailty`; `phi` is the doubt left.
        """
        history = self.records if history is None else history
        if not isinstance(history, History):
            raise ModelError(
                "for_unit needs the unit's history, from read_history: as the fit's records, or as history=."
            )
        k = pick_label("unit", history.labels, cell_text(unit))
        law = self.next_lives(history.select(history.unit == k))
        family, frail = law.base.marginal.family, self.model.frailty
        values = {p.name: p.value(family.links(law.base.marginal.theta)[p.name]) for p in family.parameters}
        values |= {name: getattr(law, name) for name in self.model.own} | {"virtual_age": law.start}
        values |= ({"frailty": law.frailty} if frail else {}) | (
            {"lasting_age": law.floor} if law.lasting else {}
        )
        posterior = xr.Dataset(
            {
                name: self.labelled(np.broadcast_to(x, (self.n_draws, 1)).copy(), name, {})
                for name, x in values.items()
            }
        )
        spec = {"kind": "repairable", "repair": self.model.repair, "frailty": frail, "family": family.name}
        reach = tuple(max(age - float(np.median(law.start)), 0.0) for age in self.layout.oldest)
        return replace(
            self.with_posterior(posterior),
            model=model_from_spec(spec | {"truncate_at_zero": self.model.truncate_at_zero}),
            records=None,
            layout=replace(self.layout, covariates=(), tangles=(), history_of=(), oldest=reach),
            notes=(f"This is the further life of unit {history.labels[k]}, from the end of its history.",),
        )

    def expected_failures(self, time: ArrayLike, *, given: Given = None) -> xr.DataArray:
        """Draws of a new unit's mean number of failures by each age, with no renewal on the way."""
        grid = Grid(self, self.from_new(given), {"time": checks.numbers("time", time, "non-negative")})
        ages = grid.arguments[0].ravel()
        values = self.process(grid.cases).expected(ages).reshape(*grid.lead, *grid.shape)
        seen = (
            replace(self.layout, oldest=(self.records.age.max(),))
            if isinstance(self.records, History)
            else self.layout
        )
        cautions = grid.cautions + LifeFit.beyond(replace(self, layout=seen), ages.max(), {})
        return self.answer(grid.draws(values, name="expected_failures"), cautions, units="")

    def from_new(self, given: Given) -> Given:
        """With no repairs so far, unless it says otherwise."""
        counter = self.model.counter(self.layout)
        return given if counter is None else {counter: 0} | self.layout.given(given, [counter])

    def _growth(self, age: float, cases: Cases) -> dict[str, Array]:
        if (
            self.model.repair != "minimal"
            or self.model.family != "weibull"
            or self.model.counter(self.layout)
        ):
            raise ModelError(
                "Growth is for the power law: Repairable with minimal repair and a Weibull baseline."
            )
        base = self.process(cases).base
        cumulative, shape = (
            age / np.maximum(base.cumhaz(age), 1e-300),
            np.exp(-base.marginal.theta.log_spread),
        )
        return {"growth_rate": 1 - shape, "present_mtbf": cumulative / shape, "cumulative_mtbf": cumulative}

    def growth(self, age: float | None = None, *, given: Given = None) -> xr.Dataset:
        """Draws of the Crow-AMSAA `growth_rate` (1 - shape), `present_mtbf` and `cumulative_mtbf`.

        They are for a unit of mean frailty at `age`, which is the oldest in the records by default.
        """
        at = checks.scalar("age", next(iter(self.layout.oldest), None) if age is None else age, "positive")
        grid = Grid(self, given)
        found = {
            n: grid.draws(np.broadcast_to(x, grid.shape), name=n)
            for n, x in self._growth(at, grid.cases).items()
        }
        said = {} if grid.given else {"sentence": self.growth_sentence(at)}
        return self.answer(xr.Dataset(found), grid.cautions + self.beyond(at, grid.cases), age=at, **said)

    def growth_sentence(self, age: float | None = None) -> str:
        """The figures of `growth` in words."""
        age, unit = age or self.layout.oldest[0], self.unit

        def shown(draws: Array) -> str:
            ends = quantile(draws.ravel(), [0.05, 0.5, 0.95], 0)
            low, middle, high = (rounded(x, np.ptp(ends) / 3.3) for x in ends)
            return middle + f" ({low} to {high})" * (self.n_draws > 1)

        rate, present, cumulative = map(shown, self._growth(age, {}).values())
        return (
            f"The growth rate is {rate}; below 0, failures come ever faster. At {number(age)} {unit}, the "
            f"present MTBF is {present} and the cumulative MTBF {cumulative} {unit}."
        )

    def simulate(
        self, units: int, *, seed: int | None = None, given: Given = None, until: float | None = None
    ) -> Any:
        """With `until`, the history of that many new units to that age, under one draw taken at random.

        Without it, their first lives under each draw.
        """
        if until is None:
            return super().simulate(units, seed=seed, given=given)
        units, until = checks.whole("units", units), checks.scalar("until", until, "positive")
        rng, grid = (
            np.random.default_rng(None if seed is None else checks.whole("seed", seed, 0)),
            Grid(self, self.from_new(given)),
        )
        if grid.shape[1] > 1:
            raise ModelError(
                "A simulated history is of one setting, so given= takes one value for each covariate."
            )
        law = self.process(grid.cases).block(rng.integers(self.n_draws, size=1))
        checks.result_size(
            20 * units * (1 + law.expected(np.array([until]), 0).item()), "Simulate fewer units"
        )
        parts = list(
            law.sampled(rng, units).stretches(until, (rng.standard_exponential(units) for _ in count()))
        )
        ends, counter = np.concatenate([part.ends[:, 0] for part in parts]), self.model.counter(self.layout)
        table = pd.DataFrame(
            {"unit": np.concatenate([part.units for part in parts]) + 1, "age": np.minimum(ends, until)}
        )
        table = table.assign(
            status=np.where(ends < until, "failed", "in service"),
            **{n: v for n, v in grid.given.items() if n != counter},
        )
        with holding_cautions():
            found = read_history(table, unit="unit", time="age", status="status", time_unit=self.unit)
        return replace(found, notes=("These records are simulated.",))

    def usual_questions(self) -> list[Usual]:
        if not self.linked or not isinstance(self.records, History):
            return super().usual_questions()
        oldest = float(self.records.age.max())
        ahead, ages = float(f"{oldest / 10:.1g}"), [float(f"{oldest * share:.2g}") for share in (0.45, 0.9)]
        return [
            Usual("forecast", {"horizon": ahead}),
            Usual("rank_units", {"horizon": ahead}),
            Usual("expected_failures", {"time": ages}),
            Usual("life", {"reliability": [0.9, 0.5]}, "Life to the first failure"),
        ]

    def usual_pictures(self) -> list[Usual]:
        if not self.linked or not isinstance(self.records, History):
            return super().usual_pictures()
        return [
            Usual(
                "mcf",
                {},
                "Failures per unit by each age: the fit against the records' mean cumulative function.",
            ),
            Usual("events", {}, "Each unit's failures and renewals while it was watched."),
            Usual("reliability", {}, "Reliability until a new unit's first failure."),
        ]
