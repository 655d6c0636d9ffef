"""One life distribution."""

from dataclasses import dataclass

import numpy as np

from bayesrel.families import Age, Marginal
from bayesrel.laws.base import Law
from bayesrel.numerics import Array, Tensor, ops


@dataclass(frozen=True)
class Single(Law):
    """The law of one family."""

    marginal: Marginal

    def cumhaz(self, t: Tensor) -> Array:
        return np.asarray(ops.capped_exp(self.marginal.log_cumhaz(Age.of(t))))

    def hazard(self, t: Tensor) -> Array:
        return np.asarray(ops.capped_exp(self.marginal.log_hazard(Age.of(np.maximum(t, 1e-300)))))

    def age_at(self, cumhaz: Tensor) -> Array:
        age = self.marginal.age_at(np.log(np.clip(cumhaz, 1e-300, 1e250)))
        return np.where(np.isinf(cumhaz), np.inf, np.where(np.greater(cumhaz, 0), age, 0.0))

    def bracket(self, cumhaz: Tensor) -> tuple[Array, Array]:
        return (self.age_at(cumhaz),) * 2

    def mean(self) -> Array:
        exact = self.marginal.mean()
        return super().mean() if exact is None else np.broadcast_to(exact, self.shape)


@dataclass(frozen=True)
class Aged(Law):
    """The further life of a unit that works at `age`."""

    law: Law
    age: Tensor

    def cumhaz(self, t: Tensor) -> Array:
        return self.law.cumhaz_over(t, self.age)

    def hazard(self, t: Tensor) -> Array:
        return self.law.hazard(self.age + t)

    def age_at(self, cumhaz: Tensor) -> Array:
        before = self.law.cumhaz_by(self.age)
        further = np.maximum(self.law.age_at(before + cumhaz) - self.age, 0)
        # So far out that the sum has lost the further hazard to rounding, that hazard is met at one rate.
        if (lost := before > 1e7 * cumhaz).any():
            further = np.where(lost, cumhaz / np.maximum(self.law.hazard(self.age), 1e-300), further)
        return np.asarray(further)

    def bracket(self, cumhaz: Tensor) -> tuple[Array, Array]:
        return (self.age_at(cumhaz),) * 2
