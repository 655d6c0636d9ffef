"""A fit of degradation paths: the system's life, each characteristic's, and each measured unit's."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel.errors import ModelError
from bayesrel.modelling.coefficients import column_of
from bayesrel.modelling.model import model_from_spec
from bayesrel.models.degradation import wear
from bayesrel.models.degradation.readings import progress
from bayesrel.numerics import Array
from bayesrel.results.fit import Usual
from bayesrel.results.layout import Cases, pick_label
from bayesrel.results.one_scale import LifeFit, part_of


class DegradationFit(LifeFit):
    """As a life, it is that of a new system, which fails with its first characteristic."""

    @property
    def characteristics(self) -> tuple[str, ...]:
        """The names of the measured quantities."""
        return self.layout.labels

    def beyond(self, ages: ArrayLike, cases: Cases) -> list[str]:
        if not (last := self.layout.passed(0, ages, cases)):
            return []
        return [
            f"The answer reaches beyond the last reading{last}. It is an extrapolation, and assumes that the "
            "paths keep their shape."
        ]

    def characteristic(self, name: str) -> LifeFit:
        """The life on one characteristic alone."""
        if not getattr(self.model, "wandering", None):
            return part_of(self, name)
        k = pick_label("characteristic", self.characteristics, name)
        posterior = self.posterior.drop_vars(["theta", "tau", "unit_life"], errors="ignore").isel(
            characteristic=[k]
        )
        layout = replace(self.layout, labels=self.characteristics[k : k + 1])
        return replace(
            self.with_posterior(posterior), model=self.model.part(self.layout, k), layout=layout, records=None
        )

    def independent(self) -> "DegradationFit":
        """The same system if its characteristics were independent."""
        spec = self.model.spec()
        priors = spec["priors"]
        if not isinstance(priors, str):
            priors = {name: prior for name, prior in priors.items() if name not in ("theta", "tau")}
        fit = self.with_posterior(self.posterior.drop_vars(["theta", "tau"], errors="ignore"))
        return replace(fit, model=model_from_spec(spec | {"copula": "independence", "priors": priors}))

    def unit_lives(self) -> xr.DataArray:
        """Draws of the age at which each measured unit's path meets each threshold."""
        if "unit_life" not in self.posterior:
            raise ModelError("This fit has no measured units.")
        lives = self.posterior["unit_life"].transpose("chain", "draw", "unit", ...).copy()
        return self.answer(lives, self.beyond(lives.median(("chain", "draw")), {}), units=self.unit)

    def last_seen(self) -> xr.DataArray:
        """Each measured unit's age at its last reading."""
        last = np.zeros(len(self.records.labels))
        np.maximum.at(last, self.records.unit, self.records.time)
        return xr.DataArray(last, {"unit": list(self.records.labels)})

    def remaining_life(self) -> xr.DataArray:
        """Draws of each measured unit's life beyond its last inspection; 0 if its path is already across."""
        lives = self.unit_lives()
        left = (lives.min("characteristic", skipna=False) - self.last_seen()).clip(min=0)
        return left.rename("remaining_life").assign_attrs(lives.attrs)

    def threshold(self, k: int) -> float:
        """The value at which a characteristic fails."""
        return float(wear.each("fails_at", self.model.spec()["fails_at"], self.characteristics)[k])

    def new_readings(self, k: int, time: Array, unit: int | None, rng: np.random.Generator) -> Array:
        """Simulated readings, as (draw, time), of the measured unit in that place, or of a new one."""
        if process := getattr(self.model, "wandering", None):
            return np.asarray(process.new_readings(self, k, time, unit, rng))
        if unit is not None:
            life = self.posterior["unit_life"].isel(characteristic=k, unit=unit).values.ravel()
        else:  # Two units for each draw, with the covariates of two of the records.
            some = self.records.select(rng.integers(len(self.records), size=2))
            law = self.characteristic(self.characteristics[k]).law(self.layout.cases(some))
            life = law.age_at(rng.standard_exponential((self.n_draws, 2))).T
        values, life = self.posterior.isel(characteristic=k), np.atleast_2d(life)[..., None]
        g = progress(
            wear.each("path", self.model.spec()["path"], self.characteristics)[k], values, time, life
        )
        start = column_of(values["start"]) + column_of(values["start_sd"]) * rng.standard_normal(life.shape)
        noise = column_of(values["noise"]) * rng.standard_normal(g.shape)
        return np.reshape(start + (self.threshold(k) - start) * g + noise, (-1, len(time)))

    def usual_questions(self) -> list[Usual]:
        return super().usual_questions() + [Usual("remaining_life", {})] * ("unit_life" in self.posterior)

    def usual_pictures(self) -> list[Usual]:
        read = self.characteristics if self.records is not None else ()
        return [
            *(
                Usual("paths", {"characteristic": n}, f"Readings of {n}, and the paths to expect.")
                for n in read
            ),
            *(
                Usual("life_stress", {"stress": c.name}, f"Life against {c.name}.")
                for c in self.layout.stresses
            ),
            Usual(
                "dependence" if len(self.characteristics) == 2 else "reliability",
                {},
                "The reliability of a new unit.",
            ),
        ]
