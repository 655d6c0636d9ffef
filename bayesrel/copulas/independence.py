"""Independence: C = u v."""

from bayesrel.copulas.base import Copula
from bayesrel.numerics import Tensor, ops


class Independence(Copula):
    """It ignores theta."""

    name = "independence"
    independent_at = None
    symmetric = True

    def log_cdf(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        return -ops.capped_exp(a) - ops.capped_exp(b)

    def log_partial(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        return 0 * a - ops.capped_exp(b)

    def log_pdf(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        return 0 * (a + b)

    def tau(self, theta: Tensor) -> Tensor:
        return 0 * theta

    def theta_near(self, tau: Tensor) -> Tensor:
        return 0 * tau
