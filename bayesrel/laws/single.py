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
        closed_form = self.marginal.family.mean
        if closed_form is None:
            return super().mean()
        with np.errstate(over="ignore"):
            return np.broadcast_to(closed_form(self.marginal.theta), self.shape)
