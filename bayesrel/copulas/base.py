"""What a copula is.

The log-space methods take a = log(-log u) and b = log(-log v). For a reliability that is the log
cumulative hazard, and it keeps full precision at both ends of (0, 1).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bayesrel.numerics import Array, Tensor, ops
from bayesrel.numerics.solve import increasing_root


def _loglog(p: ArrayLike) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.clip(np.log(-np.log(p)), ops.LOG_ZERO, ops.LOG_HUGE))


class Copula(ABC):
    """An exchangeable bivariate copula with at most one parameter, theta.

    Write its methods with `ops`. They take a = log(-log u) and b = log(-log v).

    Attributes:
        name: What models and saved fits know it by.
        independent_at: theta at independence, or None if the copula has no parameter.
        signed: Whether it allows negative dependence. theta is then any real number.
        symmetric: Whether turning it through 180 degrees leaves it unchanged.
    """

    name: str
    independent_at: float | None
    signed = False
    symmetric = False

    @abstractmethod
    def log_cdf(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        """log C(u, v)."""

    @abstractmethod
    def log_partial(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        """log dC/du. Swap the arguments for dC/dv."""

    @abstractmethod
    def log_pdf(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        """log of the density."""

    @abstractmethod
    def tau(self, theta: Tensor) -> Tensor:
        """Kendall's tau."""

    @abstractmethod
    def theta_near(self, tau: Tensor) -> Tensor:
        """A closed form for theta from tau: the inverse of `tau`, or a smooth likeness of it."""

    def tail_dependence(self, theta: Tensor) -> tuple[Tensor, Tensor]:
        """The lower and the upper tail coefficient: none, unless a copula says otherwise."""
        return 0 * theta, 0 * theta

    def log_excess(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        """log(C / (u v)). A copula that is not symmetric gives it without cancellation."""
        return self.log_cdf(a, b, theta) + ops.capped_exp(a) + ops.capped_exp(b)

    def theta(self, tau: ArrayLike) -> Array:
        """theta from Kendall's tau."""
        return np.asarray(self.theta_near(np.asarray(tau, dtype=float)))

    def cdf(self, u: ArrayLike, v: ArrayLike, theta: ArrayLike) -> Array:
        """C(u, v)."""
        return np.asarray(np.exp(self.log_cdf(_loglog(u), _loglog(v), np.asarray(theta, dtype=float))))

    def partial(self, u: ArrayLike, v: ArrayLike, theta: ArrayLike) -> Array:
        """dC/du, which is P(V <= v | U = u)."""
        return np.asarray(np.exp(self.log_partial(_loglog(u), _loglog(v), np.asarray(theta, dtype=float))))

    def pdf(self, u: ArrayLike, v: ArrayLike, theta: ArrayLike) -> Array:
        """The density."""
        return np.asarray(np.exp(self.log_pdf(_loglog(u), _loglog(v), np.asarray(theta, dtype=float))))

    def contour(self, u: ArrayLike, level: ArrayLike, theta: ArrayLike) -> Array:
        """The v at which C(u, v) equals `level`; NaN where u is below the level."""
        v = np.exp(-np.exp(_solve_b(self.log_cdf, _loglog(u), np.log(level), theta)))
        return np.where(np.less(u, level), np.nan, v)

    def sample(self, theta: ArrayLike, size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
        """Random pairs (u, v) along a new first axis, by inverting the conditional law of v."""
        a = np.log(rng.standard_exponential(size))
        b = _solve_b(self.log_partial, a, -rng.standard_exponential(size), theta)
        return np.asarray(np.exp(-np.exp(np.stack([a, b]))))


def _solve_b(f: Callable[[Array, Array, Array], Array], a: Array, target: Array, theta: ArrayLike) -> Array:
    """The b at which f(a, b, theta), which falls as b rises, equals `target`."""
    shape = np.broadcast_shapes(np.shape(a), np.shape(target), np.shape(theta))
    a, target, thetas = (np.broadcast_to(x, shape).astype(float).ravel() for x in (a, target, theta))
    low, high = np.full(a.size, -45.0), np.full(a.size, 6.6)
    return increasing_root(lambda b, i: target[i] - f(a[i], b, thetas[i]), low, high, 1e-13).reshape(shape)
