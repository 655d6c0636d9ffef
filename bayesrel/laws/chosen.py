"""Laws and surfaces of which each draw follows one of several forms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from bayesrel.copulas import Copula
from bayesrel.families import Age, Marginal
from bayesrel.laws.base import Law
from bayesrel.laws.surface import Surface
from bayesrel.numerics import Array, Tensor


@dataclass(frozen=True)
class _Choice:
    parts: tuple[Any, ...]
    #: Each draw's place among the parts.
    which: Array

    def _own(self, ask: Callable[[Any], Tensor]) -> Array:
        found = np.zeros(self.which.shape)
        for k in np.unique(self.which).astype(int):
            found = np.where(self.which == k, ask(self.parts[k]), found)
        return found


@dataclass(frozen=True)
class Chosen(Law):
    """On one scale."""

    choice: _Choice

    @classmethod
    def among(cls, laws: Sequence[Law], which: Array) -> "Chosen":
        """`which` has a row for each draw."""
        return cls(_Choice(tuple(laws), which))

    def cumhaz(self, t: Tensor) -> Array:
        return self.choice._own(lambda law: law.cumhaz(t))

    def hazard(self, t: Tensor) -> Array:
        return self.choice._own(lambda law: law.hazard(t))

    def age_at(self, cumhaz: Tensor) -> Array:
        return self.choice._own(lambda law: law.age_at(cumhaz))

    def bracket(self, cumhaz: Tensor) -> tuple[Array, Array]:
        return (self.age_at(cumhaz),) * 2

    def mean(self) -> Array:
        return self.choice._own(lambda law: law.mean())


class _Marginal(_Choice):
    def log_cumhaz(self, age: Age) -> Array:
        return self._own(lambda part: part.log_cumhaz(age))

    def log_hazard(self, age: Age) -> Array:
        return self._own(lambda part: part.log_hazard(age))

    def age_at(self, log_cumhaz: Array) -> Array:
        return self._own(lambda part: part.age_at(log_cumhaz))

    def mean(self) -> None:
        """There is no closed form."""


class _Copula:
    """Its theta is a choice among pairs of a copula and that copula's theta."""

    name = "averaged"

    def __getattr__(self, method: str) -> Callable[..., Array]:
        if method not in ("log_cdf", "log_partial", "log_pdf"):
            raise AttributeError(method)
        return lambda a, b, theta: theta._own(lambda part: getattr(part[0], method)(a, b, part[1]))

    def sample(self, theta: _Choice, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return theta._own(lambda part: np.stack(part[0].sample(part[1], shape, rng)))


def chosen_surface(surfaces: Sequence[Surface], which: Array) -> Surface:
    """On two scales."""
    marginals = (_Marginal(each, which) for each in zip(*(s.marginals for s in surfaces), strict=True))
    theta = _Choice(tuple((surface.copula, surface.theta) for surface in surfaces), which)
    return Surface(cast(tuple[Marginal, ...], tuple(marginals)), cast(Copula, _Copula()), theta)
