"""Clayton: C = (u ** -theta + v ** -theta - 1) ** (-1 / theta)."""

from bayesrel.copulas.base import Copula
from bayesrel.numerics import Tensor, ops

# The formulas divide by theta. At this value they equal independence to rounding error.
_LEAST = 1e-30


class Clayton(Copula):
    """theta is 0 or more."""

    name = "clayton"
    independent_at = 0.0

    def log_excess(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        theta = ops.at_least(theta, _LEAST)
        x, y = theta * ops.capped_exp(a), theta * ops.capped_exp(b)
        both = ops.expm1(-x) * ops.expm1(-y)  # (1 - u ** theta) (1 - v ** theta)
        near_one = ops.log_add(-x, -y + ops.log_cdf(ops.log(theta) + a))
        return -ops.where(both < 0.5, ops.log1p(-ops.at_most(both, 0.5)), near_one) / theta

    def log_cdf(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        return self.log_excess(a, b, theta) - ops.capped_exp(a) - ops.capped_exp(b)

    def log_partial(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        theta = ops.at_least(theta, _LEAST)
        gap = theta * (ops.capped_exp(b) - ops.capped_exp(a))
        return -(1 + 1 / theta) * ops.softplus(gap + ops.log_cdf(ops.log(theta) + b))

    def log_pdf(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        both = ops.capped_exp(a) + ops.capped_exp(b)
        return ops.log1p(theta) + (1 + 2 * theta) * self.log_excess(a, b, theta) - theta * both

    def tau(self, theta: Tensor) -> Tensor:
        return theta / (theta + 2)

    def theta_near(self, tau: Tensor) -> Tensor:
        return 2 * tau / (1 - tau)

    def tail_dependence(self, theta: Tensor) -> tuple[Tensor, Tensor]:
        return 2 ** (-1 / ops.at_least(theta, _LEAST)), 0 * theta
