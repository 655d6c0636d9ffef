"""The survival copula: u + v - 1 + C(1 - u, 1 - v), for a copula C that joins two CDFs."""

from bayesrel.copulas.base import Copula
from bayesrel.numerics import Tensor, ops


class Rotated(Copula):
    """A positively dependent copula, turned through 180 degrees."""

    def __init__(self, inner: Copula) -> None:
        self.inner = inner
        self.name = inner.name
        self.independent_at = inner.independent_at

    def log_cdf(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        # u v + (C - (1 - u) (1 - v)): two terms of one sign, so nothing cancels in the far tail.
        excess = self.inner.log_excess(ops.complement(a), ops.complement(b), theta)
        log_u, log_v = -ops.capped_exp(a), -ops.capped_exp(b)
        both_failed = ops.log_cdf(a) + ops.log_cdf(b)
        gain = ops.at_most(both_failed + ops.log_subtract(excess, 0.0), ops.at_most(log_u, log_v))
        # At independence the gain's logarithm has no slope, so a small gain is added as a ratio.
        ratio = ops.exp(ops.at_most(both_failed - log_u - log_v, 30.0)) * ops.expm1(ops.at_most(excess, 1.0))
        small = (gain - log_u - log_v < -7) & (both_failed - log_u - log_v < 30) & (excess < 1)
        near = log_u + log_v + ops.log1p(ops.where(small, ratio, 0.0))
        return ops.where(small, near, ops.log_add(log_u + log_v, gain))

    def log_partial(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        inner = self.inner.log_partial(ops.complement(a), ops.complement(b), theta)
        return ops.log1mexp(ops.at_most(inner, -1e-250))

    def log_pdf(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        return self.inner.log_pdf(ops.complement(a), ops.complement(b), theta)

    def tau(self, theta: Tensor) -> Tensor:
        return self.inner.tau(theta)

    def theta_near(self, tau: Tensor) -> Tensor:
        return self.inner.theta_near(tau)

    def tail_dependence(self, theta: Tensor) -> tuple[Tensor, Tensor]:
        lower, upper = self.inner.tail_dependence(theta)
        return upper, lower
