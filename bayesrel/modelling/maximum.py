"""Maximum likelihood, on the same description that the sampler uses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrel.errors import ModelError
from bayesrel.inference.laplace import climb, curvature
from bayesrel.modelling.builder import Builder, Point
from bayesrel.numerics import Array

#: A spread's coordinate this far below 0 is on its way to nothing.
_COLLAPSED = -11.0
ALL_HELD = "Every parameter is held, so there is nothing to fit. Use fixed()."


@dataclass(frozen=True)
class Maximum:
    """The best point found."""

    point: Point
    log_likelihood: float
    #: Whether the likelihood falls away in every direction.
    interior: bool
    #: Whether a life has shrunk onto one age, where the likelihood has no bound.
    collapsed: bool
    coordinates: Array


def maximise(describe: Callable[[Builder], None], tries: int = 1, polish: bool = True) -> Maximum:
    """Climb from the priors' centre and `tries` - 1 scattered points. A rough height needs no `polish`."""
    from scipy.optimize import minimize

    def evaluated(x: Array | None) -> Point:
        describe(point := Point(x, "likelihood"))
        return point

    def height(x: Array) -> float:
        value = evaluated(x).log_likelihood()
        return value if value > -1e300 else -1e300

    def with_slope(x: Array) -> tuple[float, Array]:
        return height(x), np.array([height(x + h) - height(x - h) for h in 2e-5 * np.eye(len(x))]) / 4e-5

    def loss(x: Array) -> float:
        # Far from the maximum the log likelihood falls exponentially, which defeats a line search.
        return float(np.arcsinh((origin - height(x)) / units))

    with np.errstate(all="ignore"):
        start = evaluated(None)
        size, origin = len(start.coordinates), start.log_likelihood()
        if not size:
            raise ModelError(ALL_HELD)
        units = sum(float(np.sum(count)) for _, count in start.terms())
        origin = origin if origin > -1e3 * units else 0.0
        rng = np.random.default_rng(0)
        starts = [np.zeros(size), *rng.uniform(-1.5, 1.5, (tries - 1, size))]
        options = {"ftol": 1e-13, "gtol": 1e-9, "maxiter": 300} if polish else {"ftol": 1e-6, "maxiter": 50}
        found = [
            minimize(loss, x, method="L-BFGS-B", bounds=[(-40, 40)] * size, options=options) for x in starts
        ]
        best = min(found, key=lambda result: result.fun).x
        spreads = [name.endswith("relative_log_spread") or "bounded_" in name for name in start.coordinates]
        collapsed = bool((best[spreads] < _COLLAPSED).any())
        if size > 30 or not polish:  # Too many for a Hessian by differences.
            return Maximum(evaluated(best), height(best), bool(np.abs(best).max() < 10), collapsed, best)
        value, best = climb(with_slope, best, steps=6)
        matrix = np.nan_to_num(curvature(with_slope, best))
        step = np.linalg.lstsq(matrix, np.nan_to_num(with_slope(best)[1]), rcond=None)[0]
        peaked = np.linalg.eigvalsh(matrix)[0] > 1e-3 and np.abs(step).max() < 0.02
        return Maximum(evaluated(best), value, bool(peaked and np.abs(best).max() < 39), collapsed, best)
