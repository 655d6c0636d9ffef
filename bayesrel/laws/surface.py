"""Reliability over two usage scales, and the one-scale life met along a line across it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel.copulas import Copula
from bayesrel.families import Age, Marginal
from bayesrel.laws.base import Batch, Law
from bayesrel.laws.single import Single
from bayesrel.numerics import Array, Tensor, ops


@dataclass(frozen=True)
class Surface(Batch):
    """S(c, h) = C(R1(c), R2(h)). The log-space methods also build the likelihood's graph."""

    marginals: tuple[Marginal, ...]
    copula: Copula
    theta: Tensor

    def _log_cumhazes(self, ages: Sequence[Age]) -> list[Tensor]:
        return [m.log_cumhaz(age) for m, age in zip(self.marginals, ages, strict=True)]

    def _with_densities(self, ages: Sequence[Age]) -> list[Tensor]:
        """Each scale's log H, and then each one's log density."""
        each = list(zip(self.marginals, ages, levels := self._log_cumhazes(ages), strict=True))
        return levels + [m.log_hazard(age) - ops.capped_exp(level) for m, age, level in each]

    def log_reliability(self, ages: Sequence[Age]) -> Tensor:
        """log S."""
        a, b = self._log_cumhazes(ages)
        return self.copula.log_cdf(a, b, self.theta)

    def log_slopes(self, ages: Sequence[Age]) -> tuple[Tensor, Tensor]:
        """log(-dS/dc) and log(-dS/dh)."""
        a, b, first, second = self._with_densities(ages)
        partial = self.copula.log_partial
        return first + partial(a, b, self.theta), second + partial(b, a, self.theta)

    def log_density(self, ages: Sequence[Age]) -> Tensor:
        """log of the joint density of the two lives."""
        a, b, first, second = self._with_densities(ages)
        return first + second + self.copula.log_pdf(a, b, self.theta)

    def cumhaz(self, first: Tensor, second: Tensor) -> Array:
        """-log S. NumPy only."""
        a, b = self._log_cumhazes([Age.of(first), Age.of(second)])
        joint, alone = -self.copula.log_cdf(a, b, self.theta), ops.capped_exp(np.maximum(a, b))
        # Where one scale has met no hazard, the other's holds exactly, without the copula's rounding.
        return np.asarray(np.where(np.minimum(a, b) < -700, alone, np.maximum(joint, alone)))


@dataclass(frozen=True)
class Ray(Law):
    """The life of a unit that starts at `start` and gains `usage` with each unit of age."""

    surface: Surface
    usage: tuple[Tensor, Tensor]
    start: tuple[Tensor, Tensor] = (0.0, 0.0)

    def point(self, t: Tensor) -> list[Tensor]:
        """The usage on each scale at an age."""
        with np.errstate(over="ignore"):
            return [s + np.minimum(t, 1e300) * u for s, u in zip(self.start, self.usage, strict=True)]

    @cached_property
    def _at_start(self) -> Tensor:
        used = np.greater(self.start[0] + self.start[1], 0)
        return np.where(used, self.surface.cumhaz(*self.start), 0.0) if used.any() else 0.0

    def cumhaz(self, t: Tensor) -> Array:
        before = self._at_start
        further = np.maximum(self.surface.cumhaz(*self.point(t)) - before, 0)
        return np.where((before > 1e200) & np.greater(t, 0), 1e250, further)

    def hazard_by_scale(self, t: Tensor) -> Array:
        """The part of the hazard due to each scale, along a new first axis."""
        ages = [Age.of(x) for x in self.point(np.maximum(t, 1e-200))]
        slopes, log_s = self.surface.log_slopes(ages), self.surface.log_reliability(ages)
        hazards = [u * ops.capped_exp(slope - log_s) for u, slope in zip(self.usage, slopes, strict=True)]
        # Past an end point, the two logarithms cancel.
        return np.asarray(np.stack(hazards) + 1e250 * np.less(log_s, -1e200))

    def hazard(self, t: Tensor) -> Array:
        return np.asarray(self.hazard_by_scale(t).sum(axis=0))

    def _first_to_reach(self, cumhaz: Tensor) -> Array:
        times = []
        for marginal, start, usage in zip(self.surface.marginals, self.start, self.usage, strict=True):
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                gap = np.maximum(Single(marginal).age_at(cumhaz) - start, 0)
                times.append(np.where(np.greater(usage, 0), gap / usage, np.where(gap > 0, np.inf, 0.0)))
        return np.asarray(np.minimum(*times))

    def bracket(self, cumhaz: Tensor) -> tuple[Array, Array]:
        # Every copula lies between max(u + v - 1, 0) and min(u, v).
        level = cumhaz + self._at_start
        return self._first_to_reach(-np.log1p(np.expm1(-level) / 2)), self._first_to_reach(level)

    def time_to(self, reliability: Tensor) -> Array:
        """The age at which the unit reaches a contour of the surface; 0 if it is beyond it."""
        return self.age_at(np.maximum(-np.log(reliability) - self._at_start, 0))
