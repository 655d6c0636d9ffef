"""The highest mode of a density, and the normal approximation there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrel.errors import ModelError
from bayesrel.numerics import Array

LogDensity = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True)
class Frame:
    """Coordinates in which a density is near standard normal: point = centre + factor @ z."""

    centre: Array
    factor: Array

    @classmethod
    def of_draws(
        cls, points: Array, weights: Array | None = None, toward: "Frame | None" = None, share: float = 0
    ) -> "Frame":
        """From the mean and covariance of draws. The latter moves a `share` of the way `toward` another."""
        covariance = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0))
        if toward:
            covariance += share * (toward.factor @ toward.factor.T - covariance)
        values, vectors = np.linalg.eigh(covariance)
        factor = vectors * np.sqrt(np.maximum(values, 1e-12 * values.max() + 1e-300))
        return cls(np.average(points, axis=0, weights=weights), factor)


def finite(density: LogDensity, point: Array) -> bool:
    """Whether a sampler could start here."""
    value, gradient = density(point)
    return bool(value > -1e25 and np.isfinite(gradient).all())


def curvature(density: LogDensity, point: Array) -> Array:
    """Minus the Hessian, from differences of the gradient, unless the density has a quicker way."""
    if own := getattr(density, "curvature", None):
        return np.asarray(own(point))
    steps = 1e-5 * np.eye(len(point))
    rows = np.array([density(point - step)[1] - density(point + step)[1] for step in steps]) / 2e-5
    return np.asarray((rows + rows.T) / 2)


def climb(density: LogDensity, point: Array, steps: int = 200, close: float = 1e-9) -> tuple[float, Array]:
    """A local maximum and its height, by Newton steps within a growing or shrinking radius.

    SciPy's optimisers would do, but importing them takes longer than a small fit.
    """
    (value, gradient), radius = density(point), 1.0
    for _ in range(steps):
        matrix = curvature(density, point)
        values, vectors = np.linalg.eigh(matrix if np.isfinite(matrix).all() else np.eye(len(point)))
        newton = vectors @ (vectors.T @ gradient / np.maximum(np.abs(values), 1e-8))
        length = float(np.linalg.norm(newton))
        if not gradient @ newton > close:
            break
        while radius > 1e-10:
            trial = point + newton * min(1.0, radius / length)
            trial_value, trial_gradient = density(trial)
            if trial_value > value and np.isfinite(trial_gradient).all():
                point, value, gradient, radius = trial, trial_value, trial_gradient, min(2 * radius, 8.0)
                break
            radius = min(radius, length) / 4
        else:
            break
    return value, point


def usable_start(density: LogDensity, start: Array, spread: float, rng: np.random.Generator) -> Array:
    """A point near `start` at which the density is finite."""
    for attempt in range(400):
        point = start + spread * rng.uniform(-1, 1, len(start))
        if finite(density, point):
            return point
        spread = spread / 2 if attempt < 6 else 2.0 ** rng.uniform(-3, 3)
    raise ModelError(
        "The records are impossible under every parameter value tried. "
        "Check that the priors are in the records' units, and allow for the ages observed."
    )


def modes(
    density: LogDensity, start: Array, tries: int, rng: np.random.Generator
) -> list[tuple[float, Array]]:
    """Local maxima with their heights, from `start` and from scattered points, the highest first."""
    found = [
        climb(density, usable_start(density, start, 2.0 * (i > 0), rng), 100, 1e-4) for i in range(tries)
    ]
    return sorted(found, key=lambda mode: -mode[0])


def laplace(density: LogDensity, mode: Array) -> Frame:
    """The normal approximation at a mode. Flat directions are given a modest width."""
    matrix = curvature(density, mode)
    values, vectors = np.linalg.eigh(matrix if np.isfinite(matrix).all() else np.eye(len(mode)))
    return Frame(mode, vectors / np.sqrt(np.maximum(np.abs(values), 0.02)))


def steepness(values: Callable[[Array], Array], frame: Frame, probes: int, rng: np.random.Generator) -> float:
    """How many times faster than its normal approximation a density falls, at nearly its steepest."""
    z = rng.standard_normal((probes, len(frame.centre)))
    falls = values(frame.centre[None]) - values(frame.centre + z @ frame.factor.T)
    return float(np.quantile(np.nan_to_num(falls, nan=1e9, posinf=1e9) / (z * z / 2).sum(axis=1), 0.99))
