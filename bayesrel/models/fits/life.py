"""A fit of a life on one scale. Every one-scale decision works on this."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.models.fits.base import Fit
from bayesrel.models.fits.grid import Grid, quantile
from bayesrel.models.layout import Cases, Given, pick_label
from bayesrel.numerics import Array, Index
from bayesrel.text import singular


class LifeFit(Fit):
    """Its methods return draws, as (chain, draw, ...). A list argument adds a dimension."""

    @property
    def unit(self) -> str:
        """The unit in which ages are counted."""
        return self._layout.units[0]

    def _beyond(self, ages: ArrayLike, cases: Cases) -> list[str]:
        """A caution if an answer rests on ages that the records do not reach, for the cases asked about."""
        if not (oldest := self._layout.passed(0, ages, cases)):
            return []
        return [
            f"The answer reaches beyond the oldest record{oldest}. It is an extrapolation, and rests on the "
            "model's form."
        ]

    def _rival_draws(self) -> list[Index]:
        """Sets of draws, within each of which an assured life must hold."""
        return [np.arange(self._draws)]

    def _query(
        self, name: str, grid: Grid, function: Callable[..., Array], ages: Any, units: str
    ) -> xr.DataArray:
        values = grid.evaluate(function)
        reached = quantile(values, 0.5, -2) if ages is None else ages
        cautions = grid.cautions + self._beyond(reached, grid.cases)
        return self._answer(grid.draws(values, name=name), cautions, units=units)

    def reliability(self, time: ArrayLike, *, age: ArrayLike = 0, given: Given = None) -> xr.DataArray:
        """The probability that a unit working at `age` lasts a further `time`."""
        ages = {
            "time": checks.numbers("time", time, "non-negative"),
            "age": checks.numbers("age", age, "non-negative"),
        }
        grid = Grid(self, given, ages)
        return self._query(
            "reliability", grid, lambda law, t, a: np.exp(-law.cumhaz_over(t, a)), sum(grid.arguments), ""
        )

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
        return self._answer(
            grid.draws(lives, {"unit": np.arange(units)}, "life"), grid.cautions, units=self.unit
        )


def part_of(fit: Fit, label: Any, scale: int = 0) -> LifeFit:
    """One of a fit's several lives, as a fit of its own."""
    layout, model = fit._layout, fit.model
    k = pick_label(model._dim, layout.labels, label)
    life = model._lives(layout.labels)[k]
    own = [
        name
        for name in map(str, fit._posterior)
        if name.removeprefix("log_").split("_")[0] in life._family.names
    ]
    posterior = fit._posterior[own].isel({model._dim: k}, drop=True)
    used = [*life.pool.values(), *(name for names in life.covariates.values() for name in names)]
    layout = replace(
        layout,
        covariates=tuple(
            replace(c, oldest=tuple(each[scale : scale + 1] for each in c.oldest))
            for c in dict.fromkeys(map(layout.covariate, used))
        ),
        labels=(),
        named=0,
        wedge=(),
        **{
            name: getattr(layout, name)[scale : scale + 1]
            for name in ("scales", "units", "oldest", "history_of")
        },
    )
    tag = f"[{fit._layout.labels[k]}]"
    table = fit.diagnostics.table | {n.removesuffix(tag): row for n, row in fit.diagnostics.table.items()}
    kept = {n: getattr(fit, n) for n in ("seed", "cautions", "versions", "priors", "adequacy", "_edition")}
    tree = fit._with_posterior(posterior).idata
    diagnostics = replace(fit.diagnostics, table=table)
    return LifeFit(life, None, tree, layout, fit.method, fit.uncertainty, diagnostics=diagnostics, **kept)
