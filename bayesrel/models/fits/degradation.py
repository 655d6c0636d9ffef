"""A fit of degradation paths: the system's life, each characteristic's, and each measured unit's."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel.errors import ModelError
from bayesrel.families import Age
from bayesrel.models import wear
from bayesrel.models.coefficients import column_of
from bayesrel.models.fits.life import LifeFit, part_of
from bayesrel.models.layout import Cases
from bayesrel.numerics import Array


class DegradationFit(LifeFit):
    """As a life, it is that of a new system, which fails with its first characteristic."""

    @property
    def characteristics(self) -> tuple[str, ...]:
        """The names of the measured quantities."""
        return self._layout.labels

    def _beyond(self, ages: ArrayLike, cases: Cases) -> list[str]:
        if not (last := self._layout.passed(0, ages, cases)):
            return []
        return [
            f"The answer reaches beyond the last reading{last}. It is an extrapolation, and assumes that the "
            "paths keep their shape."
        ]

    def characteristic(self, name: str) -> LifeFit:
        """The life on one characteristic alone."""
        return part_of(self, name)

    def independent(self) -> "DegradationFit":
        """The same system if its characteristics were independent."""
        priors = self.model.priors
        if not isinstance(priors, str):
            priors = {name: prior for name, prior in priors.items() if name not in ("theta", "tau")}
        fit = self._with_posterior(self._posterior.drop_vars(["theta", "tau"], errors="ignore"))
        return replace(fit, model=self.model._with(copula="independence", priors=priors))

    def unit_lives(self) -> xr.DataArray:
        """Draws of the age at which each measured unit's path meets each threshold."""
        if "unit_life" not in self._posterior:
            raise ModelError("This fit has no measured units.")
        lives = self._posterior["unit_life"].transpose("chain", "draw", "unit", ...).copy()
        return self._answer(lives, self._beyond(lives.median(("chain", "draw")), {}), units=self.unit)

    def _last_seen(self) -> xr.DataArray:
        last = np.zeros(len(self.records.labels))
        np.maximum.at(last, self.records.unit, self.records.time)
        return xr.DataArray(last, {"unit": list(self.records.labels)})

    def remaining_life(self) -> xr.DataArray:
        """Draws of each measured unit's life beyond its last inspection; 0 if its path is already across."""
        lives = self.unit_lives()
        left = (lives.min("characteristic", skipna=False) - self._last_seen()).clip(min=0)
        return left.rename("remaining_life").assign_attrs(lives.attrs)

    def _along_path(self, k: int, values: xr.Dataset, time: Array, life: Array) -> tuple[Array, float]:
        """The share of the way to the threshold, and that threshold."""
        path, limit = (self.model._each(option, self.characteristics)[k] for option in ("path", "fails_at"))
        curvature: Array | float = 0.0
        if path != "linear":
            curvature = (
                np.log(column_of(values["power"])) if path == "power" else column_of(values["curvature"])
            )
        return wear.SHAPES[path](Age.of(time).log_t - Age.of(life).log_t, curvature), limit

    def _new_readings(self, k: int, time: Array, life: Array, rng: np.random.Generator) -> Array:
        """Simulated readings, as (unit, draw, time), of units whose lives are given as (unit, draw, 1)."""
        values = self._posterior.isel(characteristic=k)
        g, limit = self._along_path(k, values, time, life)
        start = column_of(values["start"]) + column_of(values["start_sd"]) * rng.standard_normal(life.shape)
        return np.asarray(
            start + (limit - start) * g + column_of(values["noise"]) * rng.standard_normal(g.shape)
        )
