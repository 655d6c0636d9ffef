"""Lognormal: R(t) = 1 - Phi((log t - mu) / sigma)."""

import numpy as np

from bayesrel.families.base import Family, Parameter
from bayesrel.families.normal import STANDARD_NORMAL

LOGNORMAL = Family(
    "lognormal",
    "lognormal",
    STANDARD_NORMAL,
    log_age=True,
    parameters=(Parameter("mu", "location"), Parameter("sigma", "spread", positive=True)),
    mean=lambda theta: np.exp(theta.location + np.exp(2 * theta.log_spread) / 2),
    typical_spread=0.8,
)
