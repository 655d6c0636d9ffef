"""A description evaluated on NumPy at many points at once. It has no gradient, and needs no compiler."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import special

from bayesrel.modelling import graph
from bayesrel.modelling.builder import Builder, Point
from bayesrel.modelling.priors import Prior, Support, is_normal
from bayesrel.numerics import Array, Tensor, ops
from bayesrel.numerics.many import Many, whole

#: Pairs of a point and a record in one pass. Fewer waste time in Python, and more fall out of the cache.
_CELLS = 120_000


class UnknownPriorError(TypeError):
    """Only PyMC has this prior's density."""


def _normal(x: Tensor, mu: float, sigma: float) -> Tensor:
    return -0.5 * ((x - mu) / sigma) ** 2 - math.log(sigma * math.sqrt(2 * math.pi))


def _gamma(x: Tensor, alpha: float, beta: float) -> Tensor:
    return alpha * (math.log(beta) + x) - beta * ops.exp(x) - math.lgamma(alpha)


def _beta(x: Tensor, alpha: float, beta: float) -> Tensor:
    return -alpha * ops.softplus(-x) - beta * ops.softplus(x) - special.betaln(alpha, beta)


def _on_link(prior: Prior, support: Support) -> tuple[float, Callable[[Tensor], Tensor]]:
    """The middle and the log density of the parameter, or of its logarithm or logit."""
    p = dict(prior.parameters)
    if is_normal(prior, support):
        return p["mu"], lambda x: _normal(x, **p)
    if set(p) == {"alpha", "beta"} and min(p.values()) > 0:
        density = {("Gamma", "positive"): _gamma, ("Beta", "share"): _beta}.get((prior.distribution, support))
        if density:
            return math.log(p["alpha"] / p["beta"]), lambda x: density(x, **p)
    raise UnknownPriorError


class Points(Point):
    """Its point is (coordinate, point), and its values are `Many`."""

    def __init__(self, points: Array) -> None:
        super().__init__(Many(np.ascontiguousarray(points.T)))  # type: ignore[arg-type]

    def data(self, name: str, value: Tensor) -> Tensor:
        return value

    def _stated(self, name: str, prior: Prior, support: Support, unit: Tensor) -> tuple[Tensor, Tensor]:
        (middle, density), unit = _on_link(prior, support), unit if support == "real" else 1.0
        link = middle + unit * self.flat(name)
        self.log_prior(name, log_density := density(link) + ops.log(unit))
        return (
            link if support == "real" else ops.sigmoid(link) if support == "share" else ops.exp(link)
        ), log_density

    def stated_density(self, name: str, prior: Prior, value: Tensor) -> Tensor:
        if is_normal(prior, "real"):
            return _on_link(prior, "real")[1](value)
        return _on_link(prior, "positive")[1](ops.log(value)) - ops.log(value)


class Direct:
    """A posterior's log density, as `inference.sample` takes one. It raises TypeError if it cannot serve."""

    def __init__(self, describe: Callable[[Builder], None], outline: Point, threads: int = 1) -> None:
        self._describe, self._threads, self.start = describe, threads, np.zeros(len(outline.coordinates))
        self.work = max((array.size for array in outline.arrays.values()), default=1)
        self.values(self.start[None])

    def _at(self, points: Array) -> Points:
        self._describe(found := Points(points))
        return found

    def _heights(self, points: Array) -> Array:
        total = np.zeros(len(points))
        with np.errstate(all="ignore"):
            found = self._at(points)
            for term in (*found.log_priors, *(term * count for term, count in found.terms())):
                total += whole(ops.total(term))
        return total

    def _runs(self, points: Array, work: int) -> Iterator[Array]:
        return iter(np.array_split(points, min(len(points) * work // _CELLS + 1, len(points))))

    def values(self, points: Array) -> Array:
        """At many points, which run along the first axis."""
        if self._threads == 1 or len(points) * self.work < _CELLS:
            return np.concatenate(list(map(self._heights, self._runs(points, self.work))))
        with ThreadPoolExecutor(self._threads) as pool:
            return np.concatenate(list(pool.map(self._heights, self._runs(points, self.work))))

    def __call__(self, point: Array) -> tuple[float, Array]:
        steps = 1e-5 * np.eye(len(point))
        middle, ups, downs = np.split(
            self.values(np.vstack([point, point + steps, point - steps])), [1, 1 + len(point)]
        )
        return middle.item(), (ups - downs) / 2e-5

    def curvature(self, point: Array) -> Array:
        """Minus the Hessian, from second differences along each pair of coordinates."""
        first, second = np.triu_indices(len(point))
        steps = 1e-4 * (np.eye(len(point))[first] + np.eye(len(point))[second])
        middle, ups, downs = np.split(
            self.values(np.vstack([point, point + steps, point - steps])), [1, 1 + len(steps)]
        )
        along = np.empty((len(point),) * 2)
        along[first, second] = along[second, first] = (2 * middle - ups - downs) / 1e-8
        own = np.diag(along) / 4
        return np.asarray((along - own - own[:, None]) / 2)

    def expand(self, points: Array) -> dict[str, Array]:
        """The reported quantities, and each prior's log density."""
        runs = list(map(self._reported, self._runs(points, self.work // 4 + 1)))
        return {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}

    def _reported(self, points: Array) -> dict[str, Array]:
        with np.errstate(all="ignore"):
            found = self._at(points)

        def spread(value: Tensor) -> Array:
            return np.moveaxis(np.broadcast_to(whole(value), (*np.shape(value), len(points))), -1, 0).astype(
                float
            )

        values = {name: spread(value) for name, value in found.values.items()}
        return values | (
            {graph.LEANINGS: np.column_stack(list(map(spread, found.leanings.values())))}
            if found.leanings
            else {}
        )
