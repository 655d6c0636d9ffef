"""Normal: R(t) = 1 - Phi((t - loc) / scale)."""

import math

import numpy as np
from scipy import special

from bayesrel.families.base import Family, Parameter, StandardLaw
from bayesrel.numerics import Tensor, ops

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_FAR = 25.0


def _log_density(z: Tensor) -> Tensor:
    return -0.5 * z * z - _LOG_ROOT_TWO_PI


def _far_log_hazard(z: Tensor) -> Tensor:
    """The asymptotic series, for where erfc is close to underflow."""
    z = ops.at_least(z, _FAR)
    w = 1 / (z * z)
    return ops.log(z) - ops.log1p(-w * (1 - w * (3 - w * (15 - w * (105 - w * 945)))))


def _log_tail(z: Tensor) -> Tensor:
    """log(1 - Phi(z))."""
    near = ops.log(0.5 * ops.erfc(ops.at_most(z, _FAR) * math.sqrt(0.5)))
    return ops.where(z > _FAR, _log_density(z) - _far_log_hazard(z), near)


def _log_cumhaz(z: Tensor, _: Tensor) -> Tensor:
    mirrored = ops.log(-_log_tail(ops.at_most(ops.magnitude(z), 1e100)))
    return ops.where(z < 0, ops.complement(mirrored), mirrored)


def _log_hazard(z: Tensor, _: Tensor) -> Tensor:
    return ops.where(z > _FAR, _far_log_hazard(z), _log_density(z) - _log_tail(z))


def _inverse(log_cumhaz: Tensor, _: Tensor) -> Tensor:
    below = special.ndtri_exp(ops.log_cdf(log_cumhaz))
    return np.where(log_cumhaz < 0, below, -special.ndtri_exp(-np.exp(log_cumhaz)))


STANDARD_NORMAL = StandardLaw(_log_cumhaz, _log_hazard, _inverse)

NORMAL = Family(
    "normal",
    "normal",
    STANDARD_NORMAL,
    log_age=False,
    parameters=(Parameter("loc", "location"), Parameter("scale", "spread", positive=True)),
)
