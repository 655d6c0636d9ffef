"""The distributions that the default priors are made of, besides the normal.

Their fields are numbers in Python and data in a graph, so one graph serves every setting.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from bayesrel.families.base import StandardLaw
from bayesrel.numerics import Tensor, ops


@dataclass(frozen=True)
class Density:
    """A proper distribution of one coordinate."""

    def settings(self) -> dict[str, Tensor]:
        """The fields that are numbers."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if not isinstance(value, StandardLaw)}

    def at(self, *settings: Tensor) -> Self:
        """With other values of those fields."""
        return replace(self, **dict(zip(self.settings(), settings, strict=True)))

    def leaning(self, x: Tensor) -> Tensor:
        """The part of the log density that prefers some lives to others."""
        raise NotImplementedError

    def log_density(self, x: Tensor) -> Tensor:
        """The normalised log density."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        """Random values."""
        raise NotImplementedError


@dataclass(frozen=True)
class Plateau(Density):
    """Flat from `low` to `high`, and half of a normal beyond each. With equal ends it is a normal."""

    low: Tensor
    high: Tensor
    sd: Tensor

    @property
    def _area(self) -> Tensor:
        return self.high - self.low + math.sqrt(2 * math.pi) * self.sd

    def widened(self, factor: float) -> "Plateau":
        """That many times as wide, about its middle."""
        middle, half = (self.low + self.high) / 2, factor * (self.high - self.low) / 2
        return Plateau(middle - half, middle + half, factor * self.sd)

    def leaning(self, x: Tensor) -> Tensor:
        return -0.5 * ((ops.at_least(self.low - x, 0.0) + ops.at_least(x - self.high, 0.0)) / self.sd) ** 2

    def log_density(self, x: Tensor) -> Tensor:
        return self.leaning(x) - ops.log(self._area)

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        flat, beyond = self.low + self._area * rng.random(size), self.sd * rng.standard_normal(size)
        return np.where(flat < self.high, flat, beyond + np.where(beyond < 0, self.low, self.high))[()]


@dataclass(frozen=True)
class GammaHazard(Density):
    """The distribution of z - `origin` under which the law's cumulative hazard at z is gamma."""

    law: StandardLaw
    origin: Tensor
    power: Tensor
    log_scale: Tensor
    log_gamma: Tensor

    @classmethod
    def of(cls, law: StandardLaw, origin: float, power: float, log_mean: float) -> "GammaHazard":
        """From the gamma's shape, `power`, and its mean."""
        return cls(law, origin, power, log_mean - math.log(power), math.lgamma(power))

    def leaning(self, x: Tensor) -> Tensor:
        relative = self.law.log_cumhaz(self.origin + x, 0.0) - self.log_scale
        return self.power * relative - ops.capped_exp(relative)

    def log_density(self, x: Tensor) -> Tensor:
        z = self.origin + x
        return self.leaning(x) - self.log_gamma + (self.law.log_hazard(z, 0.0) - self.law.log_cumhaz(z, 0.0))

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        # A gamma of small shape underflows, so its logarithm is drawn.
        log_draw = np.log(rng.standard_gamma(self.power + 1, size)) + np.log(rng.random(size)) / self.power
        return self.law.inverse(self.log_scale + log_draw, 0.0) - self.origin


@dataclass(frozen=True)
class Logistic(Density):
    """The logit of a uniform share, times `scale`."""

    scale: Tensor = 1.0

    def leaning(self, x: Tensor) -> Tensor:
        return 0 * x

    def log_density(self, x: Tensor) -> Tensor:
        return -ops.softplus(x / self.scale) - ops.softplus(-x / self.scale) - ops.log(self.scale)

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Tensor:
        return rng.logistic(0, self.scale, size)
