"""A fit of a life on one scale. Every one-scale decision works on this."""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.data.steps import Steps, held_steps, steps_in
from bayesrel.errors import ModelError
from bayesrel.laws import Aged, Law, Ray
from bayesrel.numerics import Array, Index
from bayesrel.results.fit import Fit, Survival, Usual
from bayesrel.results.grid import Grid, quantile
from bayesrel.results.layout import Cases, Given, pick_label
from bayesrel.text import singular


class LifeFit(Fit):
    """Its methods return draws, as (chain, draw, ...). A list argument adds a dimension."""

    @property
    def unit(self) -> str:
        """The unit in which ages are counted."""
        return self.layout.units[0]

    @property
    def in_service(self) -> bool:
        """Whether this is the further life of a used unit."""
        return False

    def law(self, cases: Cases) -> Law:
        law: Law = super().law(cases)
        return law

    def survival(self, time: object, age: object, given: Given, **more: Array) -> Survival:
        ages = {name: checks.numbers(name, x, "non-negative") for name, x in (("time", time), ("age", age))}
        grid = Grid(self, given, ages | more)
        values = grid.evaluate(lambda law, t, a, *_: np.exp(-law.cumhaz_over(t, a)))
        cautions = grid.cautions + self.beyond(grid.arguments[0] + grid.arguments[1], grid.cases)
        return Survival(grid, values, cautions, lambda t, a: (np.array([t]), np.array([a])))

    def horizons(self, horizon: object) -> Array:
        return checks.numbers("horizon", horizon, "non-negative")[..., None]

    def usual_questions(self) -> list[Usual]:
        return [
            Usual("maintenance_interval", {"reliability": 0.9}),
            Usual("life", {"reliability": [0.9, 0.5]}),
        ]

    def usual_pictures(self) -> list[Usual]:
        return [
            Usual("probability", {}, "Probability paper. Points are the records' non-parametric estimate."),
            *(
                Usual("life_stress", {"stress": c.name}, f"Life against {c.name}.")
                for c in self.layout.stresses
            ),
            Usual("reliability", {}, "Reliability against age."),
            Usual("hazard", {}, "The rate of failure among working units."),
        ]

    def rival_draws(self) -> list[Index]:
        """Sets of draws, within each of which an assured life must hold."""
        return [np.arange(self.n_draws)]

    def _query(
        self, name: str, grid: Grid, function: Callable[..., Array], ages: Array | None, units: str
    ) -> xr.DataArray:
        values = grid.evaluate(function)
        reached = quantile(values + grid.arguments[-1], 0.5, -2) if ages is None else ages
        cautions = grid.cautions + self.beyond(reached, grid.cases)
        return self.answer(grid.draws(values, name=name), cautions, units=units)

    def reliability(self, time: ArrayLike, *, age: ArrayLike = 0, given: Given = None) -> xr.DataArray:
        """The probability that a unit working at `age` lasts a further `time`."""
        grid, values, cautions, _ = self.survival(time, age, given)
        return self.answer(grid.draws(values, name="reliability"), cautions, units="")

    def hazard(self, time: ArrayLike, *, given: Given = None) -> xr.DataArray:
        """The rate of failure, per unit of age, among units working at `time`."""
        grid = Grid(self, given, {"time": checks.numbers("time", time, "non-negative")})
        return self._query(
            "hazard", grid, lambda law, t: law.hazard(t), grid.arguments[0], f"per {singular(self.unit)}"
        )

    def life(self, reliability: ArrayLike, *, age: ArrayLike = 0, given: Given = None) -> xr.DataArray:
        """The age at which reliability falls to a level: `life(0.9)` is the B10 life.

        With `age`, it is the further life of a unit that has lasted so long.
        """
        asked = {"reliability": checks.numbers("reliability", reliability, "probability")}
        grid = Grid(self, given, asked | {"age": checks.numbers("age", age, "non-negative")})

        def further(law: Law, level: Array, now: Array) -> Array:
            return (Aged(law, now) if now.any() else law).age_at(-np.log(level))

        return self._query("life", grid, further, None, self.unit)

    def mean_life(self, *, age: ArrayLike = 0, given: Given = None) -> xr.DataArray:
        """The mean life, or what remains at `age`. Summarise by quantiles: the draws' mean may not exist."""

        def means(law: Law, ages: Array) -> Array:
            return np.array([(Aged(law, now) if now else law).mean() for now in ages.ravel().tolist()])

        grid = Grid(self, given, {"age": checks.numbers("age", age, "non-negative")})
        return self._query("mean_life", grid, means, None, self.unit)

    def under(self, stress: "Steps") -> Self:
        """The life under a stress that varies, by cumulative exposure.

        `stress` is a table with a column for each stress. Its column `share` is the share of the time at each
        row, in a quick cycle; or its column `from` is the age at which each row begins.
        """
        layout, held = (
            self.layout,
            held_steps(stress, {c.name: c.encode for c in self.layout.covariates if not c.levels}),
        )
        moved = tuple(c for c in layout.covariates if c.name in held)
        if (
            layout.held
            or layout.parts
            or getattr(self, "linked", False)
            or isinstance(self.law(layout.typical_case()), Ray)
        ):
            raise ModelError(
                "under() takes a life with stresses as it was fitted, on one scale and with no rule of "
                "repair."
            )
        every = {c.name: np.array([step[c.name] for step in steps_in(held)]) for c in moved}
        cautions = replace(layout, covariates=moved, tangles=()).outside(every)
        rest = tuple(c for c in layout.covariates if c not in moved)
        layout = replace(layout, covariates=rest, derived=layout.derived + moved, held=tuple(held.items()))
        fit = replace(self, layout=layout, records=None, cautions=(*self.cautions, *cautions))
        fit.law(layout.typical_case())
        return fit

    def simulate(self, units: int, *, seed: int | None = None, given: Given = None) -> xr.DataArray:
        """The lives of that many new units under each draw. A unit that never fails has an infinite one."""
        grid, rng = (
            Grid(self, given),
            np.random.default_rng(None if seed is None else checks.whole("seed", seed, 0)),
        )
        units = checks.whole("units", units)
        lives = grid.evaluate(lambda law: law.age_at(rng.standard_exponential((units, *law.shape))), (units,))
        return self.answer(
            grid.draws(lives, {"unit": np.arange(units)}, "life"), grid.cautions, units=self.unit
        )


def part_of(fit: Fit, label: str, scale: int = 0) -> LifeFit:
    """One of a fit's several lives, as a fit of its own."""
    layout, model = fit.layout, fit.model
    k = pick_label(model.part_dim, layout.labels, label)
    life, names = model.part(layout, k), model.families(layout)[k].names
    own = [name for name in map(str, fit.posterior) if name.removeprefix("log_").split("_")[0] in names]
    posterior = fit.posterior[own].isel({model.part_dim: k}, drop=True)
    used = {name for columns in life.acting(layout).values() for name in columns}
    layout = replace(
        layout,
        covariates=tuple(
            replace(c, oldest=tuple(each[scale : scale + 1] for each in c.oldest))
            for c in layout.covariates
            if c.name in used
        ),
        derived=tuple(c for c in layout.derived if set(c.columns) <= used),
        labels=(),
        named=0,
        wedge=(),
        **{
            name: getattr(layout, name)[scale : scale + 1]
            for name in ("scales", "units", "oldest", "history_of")
        },
    )
    tag = f"[{fit.layout.labels[k]}]"
    table = fit.diagnostics.table | {n.removesuffix(tag): row for n, row in fit.diagnostics.table.items()}
    kept = ("method", "uncertainty", "seed", "cautions", "versions", "priors", "adequacy", "edition")
    return LifeFit(
        model=life,
        records=None,
        idata=fit.with_posterior(posterior).idata,
        layout=layout,
        diagnostics=replace(fit.diagnostics, table=table),
        **{name: getattr(fit, name) for name in kept},
    )
