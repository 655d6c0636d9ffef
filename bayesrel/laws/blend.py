"""A population made of sub-populations."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel.laws.base import Law
from bayesrel.numerics import Array, Tensor


@dataclass(frozen=True)
class Blend(Law):
    """R = immune + sum of weight * R. The weights and the immune share add up to 1."""

    parts: tuple[Law, ...]
    weights: tuple[Array, ...]
    immune: Array

    def _log_surviving(self, t: Tensor) -> Array:
        """log of the share of all units that belong to each part, the immune last, and still work."""
        with np.errstate(divide="ignore"):
            shares = [np.log(w) - part.cumhaz(t) for w, part in zip(self.weights, self.parts, strict=True)]
            return np.stack(np.broadcast_arrays(*shares, np.log(self.immune)))

    def cumhaz(self, t: Tensor) -> Array:
        failed = sum(w * -np.expm1(-part.cumhaz(t)) for w, part in zip(self.weights, self.parts, strict=True))
        late = -special.logsumexp(self._log_surviving(t), axis=0)
        return np.where(np.less(failed, 0.5), -np.log1p(-np.minimum(failed, 0.5)), late)

    def hazard(self, t: Tensor) -> Array:
        among_survivors = special.softmax(self._log_surviving(t), axis=0)
        return np.asarray(sum(s * p.hazard(t) for s, p in zip(among_survivors, self.parts, strict=False)))

    def bracket(self, cumhaz: Tensor) -> tuple[Array, Array]:
        # The H that the units able to fail must reach, for the whole population to reach the target.
        with np.errstate(divide="ignore", invalid="ignore"):
            mortal = -np.log1p(np.maximum(np.expm1(-cumhaz) / (1 - self.immune), -1))
        mortal = np.where(self.immune > 0, mortal, cumhaz)
        ages = np.broadcast_arrays(*(part.age_at(mortal) for part in self.parts))
        return np.min(ages, axis=0), np.max(ages, axis=0)

    def mean(self) -> Array:
        mortal = sum(np.where(w > 0, p.mean(), 0) * w for w, p in zip(self.weights, self.parts, strict=True))
        return np.where(self.immune > 0, np.inf, mortal)
