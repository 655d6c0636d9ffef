"""Log-logistic: R(t) = 1 / (1 + (t / scale) ** shape). The mean is infinite unless shape > 1."""

import numpy as np

from bayesrel.families.base import Family, Parameter, StandardLaw, Theta
from bayesrel.numerics import Array, Tensor, ops


def _log_cumhaz(z: Tensor, _: Tensor) -> Tensor:
    return ops.where(z < -36, z, ops.log(ops.softplus(ops.at_least(z, -36.0))))


def _mean(theta: Theta) -> Array:
    spread = np.exp(theta.log_spread)
    return np.where(spread < 1, np.exp(theta.location) / np.sinc(np.minimum(spread, 1)), np.inf)


LOGLOGISTIC = Family(
    "loglogistic",
    "log-logistic",
    StandardLaw(
        _log_cumhaz,
        log_hazard=lambda z, _: -ops.softplus(-z),
        inverse=lambda log_cumhaz, _: ops.exp(log_cumhaz) + ops.log_cdf(log_cumhaz),
    ),
    log_age=True,
    parameters=(
        Parameter("scale", "location", positive=True),
        Parameter("shape", "spread", positive=True, reciprocal=True),
    ),
    mean=_mean,
)
