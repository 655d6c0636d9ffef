"""Clocks that run at another rate than age does. A family in log age can be read against any of them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from bayesrel.families.base import Age
from bayesrel.numerics import Array, Tensor, ops


class Clock(Protocol):
    """A reading that never falls with age."""

    def read(self, age: Age) -> tuple[Age, Tensor]:
        """The reading, and the log of the rate at which it grows."""

    def age_at(self, reading: Array) -> Array:
        """The age of a reading. NumPy only."""


@dataclass(frozen=True)
class Delayed:
    """It starts at a threshold, before which nothing fails."""

    threshold: Tensor

    def read(self, age: Age) -> tuple[Age, Tensor]:
        return Age.of(ops.at_least(age.t - self.threshold, 0.0)), 0.0

    def age_at(self, reading: Array) -> Array:
        return np.asarray(reading + self.threshold)


@dataclass(frozen=True)
class Stepped:
    """Cumulative exposure: it runs at one rate from each of the `starts`, of which the first is 0."""

    starts: tuple[Tensor, ...]
    log_rates: tuple[Tensor, ...]

    def read(self, age: Age) -> tuple[Age, Tensor]:
        total, log_rate = 0.0, self.log_rates[0]
        for start, end, own in zip(self.starts, (*self.starts[1:], 1e300), self.log_rates, strict=True):
            total = total + ops.at_least(ops.at_most(age.t, end) - start, 0.0) * ops.capped_exp(own)
            log_rate = ops.where(age.t > start, own, log_rate)
        return Age.of(total), log_rate

    def age_at(self, reading: Array) -> Array:
        age: Tensor = 0.0
        for start, end, own in zip(self.starts, (*self.starts[1:], np.inf), self.log_rates, strict=True):
            spent = np.clip(reading * np.exp(-own), 0, end - start)
            with np.errstate(invalid="ignore"):
                age, reading = age + spent, reading - spent * np.exp(own)
        return np.asarray(age)


@dataclass(frozen=True)
class Bent:
    """Its log reading is a quadratic spline in log age, with those `slopes` at the `knots`.

    The slope is constant beyond the outer knots, and the clock is right at the log age `centre`.
    """

    knots: tuple[Tensor, ...]
    slopes: tuple[Tensor, ...]
    centre: Tensor

    def _rise(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """From the first knot; and the slope there."""
        knots, slopes = self.knots, self.slopes
        rise = slopes[0] * ops.at_most(x - knots[0], 0.0) + slopes[-1] * ops.at_least(x - knots[-1], 0.0)
        slope = slopes[0]
        for (left, right), (first, last) in zip(pairwise(knots), pairwise(slopes), strict=True):
            run = ops.at_least(ops.at_most(x, right) - left, 0.0)
            share = run / (right - left)
            rise, slope = rise + run * (first + (last - first) * share / 2), slope + (last - first) * share
        return rise, slope

    def read(self, age: Age) -> tuple[Age, Tensor]:
        rise, slope = self._rise(age.log_t)
        log_t = self.centre + rise - self._rise(self.centre)[0]
        # A family in log age needs of the reading itself only that it be 0 at age 0.
        return Age(age.t, log_t), ops.log(slope) + log_t - age.log_t

    def age_at(self, reading: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            rise = np.log(reading) - self.centre + self._rise(self.centre)[0]
            x = self.knots[0] + np.minimum(rise, 0) / self.slopes[0]
            for (left, right), (first, last) in zip(pairwise(self.knots), pairwise(self.slopes), strict=True):
                whole = (right - left) * (first + last) / 2
                part, rise = np.clip(rise, 0, whole), rise - whole
                square = np.maximum(first**2 + 2 * part * (last - first) / (right - left), 0)
                x = x + 2 * part / (first + np.sqrt(square))
            return np.asarray(np.exp(x + np.maximum(rise, 0) / self.slopes[-1]))
