"""Gumbel: C = exp(-A), A = (x ** theta + y ** theta) ** (1 / theta), x = -log u, y = -log v."""

from bayesrel.copulas.base import Copula
from bayesrel.numerics import Tensor, ops


def _log_a(a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
    return ops.at_least(a, b) + ops.softplus(-theta * ops.magnitude(a - b)) / theta


class Gumbel(Copula):
    """theta is 1 or more."""

    name = "gumbel"
    independent_at = 1.0

    def log_cdf(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        return -ops.capped_exp(_log_a(a, b, theta))

    def log_excess(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        gap = ops.magnitude(a - b)
        relative = ops.exp(-gap) - ops.expm1(ops.softplus(-theta * gap) / theta)
        return ops.capped_exp(ops.at_least(a, b)) * relative

    def log_partial(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        lift = ops.softplus(theta * (b - a)) / theta  # log(A / x)
        return ops.capped_exp(_log_a(a, b, theta)) * ops.expm1(-lift) - (theta - 1) * lift

    def log_pdf(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        log_a = _log_a(a, b, theta)
        return (
            self.log_excess(a, b, theta)
            + (theta - 1) * (a + b - 2 * log_a)
            + ops.log1p((theta - 1) * ops.capped_exp(-log_a))
        )

    def tau(self, theta: Tensor) -> Tensor:
        return 1 - 1 / theta

    def theta_near(self, tau: Tensor) -> Tensor:
        return 1 / (1 - tau)

    def tail_dependence(self, theta: Tensor) -> tuple[Tensor, Tensor]:
        return 0 * theta, 2 - 2 ** (1 / theta)
