"""Frank: C = -log(1 - theta g(u) g(v) / g(1)) / theta, with g(u) = (1 - exp(-theta u)) / theta.

g is positive for either sign of theta, and so is each term of
D = g(1) - theta g(u) g(v) = exp(-theta u) g(v) + exp(-theta v) g(1 - v).
"""

import numpy as np
from numpy.typing import ArrayLike

from bayesrel.copulas.base import Copula
from bayesrel.numerics import Array, Tensor, ops
from bayesrel.numerics.solve import gauss_rule, increasing_root


def _log_g(log_u: Tensor, theta: Tensor) -> Tensor:
    x = theta * ops.exp(log_u)
    return log_u + ops.where(x < 0, -x, 0.0) + ops.log(ops.expm1_ratio(-ops.magnitude(x)))


def _halves_of_d(a: Tensor, b: Tensor, theta: Tensor) -> tuple[Tensor, Tensor]:
    log_u, log_v = -ops.capped_exp(a), -ops.capped_exp(b)
    return (
        _log_g(log_v, theta) - theta * ops.exp(log_u),
        _log_g(ops.log_cdf(b), theta) - theta * ops.exp(log_v),
    )


class Frank(Copula):
    """theta is any real number, and has the sign of the dependence."""

    name = "frank"
    independent_at = 0.0
    signed = True
    symmetric = True

    def log_cdf(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        log_g1 = _log_g(0.0, theta)
        product = _log_g(-ops.capped_exp(a), theta) + _log_g(-ops.capped_exp(b), theta) - log_g1
        w = theta * ops.exp(ops.at_most(product, 100.0))
        small = ops.magnitude(w) < 0.5
        near = product + ops.log(ops.log1p_ratio(-ops.where(small, w, 0.0)))
        far = (log_g1 - ops.log_add(*_halves_of_d(a, b, theta))) / ops.where(small, 1.0, theta)
        return ops.where(small, near, ops.log(ops.where(small, 1.0, far)))

    def log_partial(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        first, second = _halves_of_d(a, b, theta)
        return -ops.softplus(second - first)

    def log_pdf(self, a: Tensor, b: Tensor, theta: Tensor) -> Tensor:
        both = ops.exp(-ops.capped_exp(a)) + ops.exp(-ops.capped_exp(b))
        return _log_g(0.0, theta) - theta * both - 2 * ops.log_add(*_halves_of_d(a, b, theta))

    def tau(self, theta: Tensor) -> Tensor:
        # 1 - 4 / x + 4 / x ** 2 times the integral of t / (exp(t) - 1), which is complete by t = 40.
        small = ops.magnitude(theta) < 0.1
        x = ops.where(small, 1.0, ops.magnitude(theta))
        end = ops.at_most(x, 40.0)
        nodes, weights = gauss_rule(32)
        t = end[..., None] * nodes
        far = 1 - 4 / x + 4 * end * ops.total(weights * t / ops.expm1(t), axis=-1) / (x * x)
        square = theta * theta
        near = theta * (1 / 9 - square * (1 / 900 - square * (1 / 52920 - square / 2721600)))
        return ops.where(small, near, ops.where(theta < 0, -far, far))

    def theta_near(self, tau: Tensor) -> Tensor:
        # Exact in the limits tau -> 0 and tau -> 1, and within 3% between.
        return tau * (9 - tau * tau) / (1 - tau * tau)

    def theta(self, tau: ArrayLike) -> Array:
        size = np.maximum(np.abs(np.ravel(tau)), 1e-300)
        guess = np.log(self.theta_near(size))
        root = increasing_root(
            lambda x, i: self.tau(np.exp(x)) / size[i] - 1, guess - 0.1, guess + 0.1, 1e-14
        )
        return np.asarray(np.sign(tau) * np.exp(root).reshape(np.shape(tau)))
