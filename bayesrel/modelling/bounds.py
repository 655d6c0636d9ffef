"""Likelihood-ratio bounds: the least and greatest value of a quantity where the likelihood is high enough."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import xarray as xr
from scipy import special

from bayesrel.errors import ModelError
from bayesrel.inference.diagnostics import flatten
from bayesrel.inference.laplace import curvature
from bayesrel.laws import Law, Surface
from bayesrel.modelling.builder import Builder, Point
from bayesrel.modelling.maximum import Maximum
from bayesrel.numerics import Array
from bayesrel.results.bounds import b_life

_MOST_COORDINATES = 30
#: A search that gets this many standard errors from the estimate has found no bound.
_FAR = 300.0


def likelihood_bounds(
    describe: Callable[[Builder], None],
    best: Maximum,
    prob: float,
    levels: Array,
    law: Callable[[xr.Dataset], Law | Surface],
) -> dict[str, Array]:
    """The lower bound, the estimate and the upper bound of each parameter, and of the life at each level."""
    from scipy.optimize import minimize

    size, fall = len(best.coordinates), special.chdtri(1, 1 - prob) / 2
    if size > _MOST_COORDINATES:
        raise ModelError(f"Likelihood-ratio bounds take up to {_MOST_COORDINATES} parameters, not {size}.")

    def at(x: Array) -> Point:
        describe(point := Point(x, "likelihood"))
        return point

    def slope(function: Callable[[Array], Array], x: Array) -> Array:
        return np.array([function(x + h) - function(x - h) for h in 1e-5 * np.eye(size)]) / 2e-5

    def height(x: Array) -> Array:
        return np.asarray(np.nan_to_num(at(x).log_likelihood(), nan=-1e300))

    def quantities(points: Array) -> dict[str, Array]:
        each = [at(x).values for x in points]
        values = {name: np.array([own[name] for own in each])[None] for name in each[0]}
        posterior = best.point.label(values)
        found = {name: x[0] for name, x in flatten(posterior) if not name.startswith("log_")}
        if len(levels) and isinstance(life := law(posterior), Law):
            found |= {b_life(level): life.age_at(-np.log(level))[:, 0] for level in levels}
        return found

    with np.errstate(all="ignore"):
        values, vectors = np.linalg.eigh(curvature(lambda x: (0.0, slope(height, x)), best.coordinates))
        factor = vectors / np.sqrt(np.maximum(values, 1e-3))

        @lru_cache(8)
        def around(z: tuple[float, ...]) -> dict[str, Array]:
            """Each quantity there, and a small step along each coordinate."""
            return quantities(best.coordinates + (z + 1e-6 * np.eye(size + 1, size, -1)) @ factor.T)

        def slack(z: Array) -> Array:
            return np.asarray(np.arcsinh(height(best.coordinates + factor @ z) - best.log_likelihood + fall))

        def bound(name: str, side: float) -> float:
            first = around((0.0,) * size)[name]
            link = np.log if first[0] > 0 and not np.any(probes[name] < 0) else np.asarray
            steepest = (link(first[1:]) - link(first[0])) / 1e-6
            if not (scale := np.linalg.norm(steepest)) > 1e-9:
                return float(first[0])

            def loss(z: Array) -> tuple[float, Array]:
                near = np.clip(np.nan_to_num(link(around(tuple(z))[name])), -1e6, 1e6) * -side / scale
                return near[0], (near[1:] - near[0]) / 1e-6

            found = minimize(
                loss,
                side * np.sqrt(fall) * steepest / scale,
                jac=True,
                method="SLSQP",
                bounds=[(-_FAR, _FAR)] * size,
                constraints={"type": "ineq", "fun": slack, "jac": lambda z: slope(slack, z)},
                options={"ftol": 1e-7, "maxiter": 80},
            )
            value = float(around(tuple(found.x))[name][0])
            if slack(found.x) < -1e-3:
                return np.nan
            if np.abs(found.x).max() > 0.99 * _FAR and abs(link(value) - link(first[0])) > 20 * scale:
                return side * np.inf if side > 0 or link is not np.log else 0.0
            return value

        probes = quantities(
            best.coordinates + 30 * np.r_[factor.T, -factor.T]
        )  # They show what can be negative.
        return {n: np.array([bound(n, -1), x[0], bound(n, 1)]) for n, x in around((0.0,) * size).items()}
