"""A family with its parameters: the object that likelihoods and laws both evaluate."""

from dataclasses import dataclass, replace

import numpy as np

from bayesrel.families.base import Age, Family, Theta
from bayesrel.families.clocks import Clock
from bayesrel.numerics import Array, Tensor, ops


@dataclass(frozen=True)
class Marginal:
    """One life distribution, conditioned on survival to age 0 if `truncate` is set."""

    family: Family
    theta: Theta
    truncate: bool = True
    #: What the family is read against, if that is not age itself.
    clock: Clock | None = None

    @property
    def _conditioned(self) -> bool:
        return self.truncate and not self.family.log_age

    def _whole_log_cumhaz(self, age: Age) -> Tensor:
        age = self.clock.read(age)[0] if self.clock else age
        return self.family.law.log_cumhaz(self.family.standardise(age, self.theta), self.theta.shape)

    def _log_cumhaz_below_zero(self) -> Tensor:
        return self._whole_log_cumhaz(Age(0.0, ops.LOG_ZERO))

    def log_cumhaz(self, age: Age) -> Tensor:
        """log H, where reliability is exp(-H)."""
        whole = self._whole_log_cumhaz(age)
        if not self._conditioned:
            return whole
        return ops.where(age.t > 0, ops.log_subtract(whole, self._log_cumhaz_below_zero()), ops.LOG_ZERO)

    def log_cumhaz_survived(self, age: Age) -> Tensor:
        """log H at an age that a unit is known to have reached. Age 0 says nothing."""
        if self.family.log_age or self.truncate:
            return self.log_cumhaz(age)
        return ops.where(age.t > 0, self.log_cumhaz(age), ops.LOG_ZERO)

    def log_hazard(self, age: Age) -> Tensor:
        """log of the hazard per unit of age."""
        if self.clock:
            reading, log_rate = self.clock.read(age)
            plain = replace(self, clock=None).log_hazard(reading)
            return ops.where(reading.t > 0, plain + log_rate, ops.LOG_ZERO)
        z = self.family.standardise(age, self.theta)
        per_z = self.family.law.log_hazard(z, self.theta.shape) - self.theta.log_spread
        return per_z - age.log_t if self.family.log_age else per_z

    def age_at(self, log_cumhaz: Array) -> Array:
        """The age at which log H reaches a value, or 0 if it starts above it. NumPy only."""
        if self._conditioned:
            log_cumhaz = np.logaddexp(log_cumhaz, self._log_cumhaz_below_zero())
        with np.errstate(over="ignore"):
            z = self.family.law.inverse(log_cumhaz, self.theta.shape)
            x = self.theta.location + z * np.exp(self.theta.log_spread)
            reading = np.asarray(np.exp(x) if self.family.log_age else np.maximum(x, 0))
            return self.clock.age_at(reading) if self.clock else reading

    def mean(self) -> Array | None:
        """The mean, where it has a closed form."""
        with np.errstate(over="ignore"):
            return self.family.mean(self.theta) if self.family.mean and not self.clock else None
