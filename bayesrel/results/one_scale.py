"""A fit of a life on one scale. Every one-scale decision works on this."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.laws import Law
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
        reached = quantile(values, 0.5, -2) if ages is None else ages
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

    def life(self, reliability: ArrayLike, *, given: Given = None) -> xr.DataArray:
        """The age at which reliability falls to a level: `life(0.9)` is the B10 life."""
        grid = Grid(self, given, {"reliability": checks.numbers("reliability", reliability, "probability")})
        return self._query("life", grid, lambda law, level: law.age_at(-np.log(level)), None, self.unit)

    def mean_life(self, *, given: Given = None) -> xr.DataArray:
        """The mean life. Summarise its draws by quantiles: their own mean may not exist."""
        return self._query("mean_life", Grid(self, given), lambda law: law.mean(), None, self.unit)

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
