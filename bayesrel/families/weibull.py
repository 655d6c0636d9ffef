"""Weibull: R(t) = exp(-(t / scale) ** shape)."""

import numpy as np
from scipy import special

from bayesrel.families.base import Family, Parameter
from bayesrel.families.sev import SMALLEST_EXTREME

WEIBULL = Family(
    "weibull",
    "Weibull",
    SMALLEST_EXTREME,
    log_age=True,
    parameters=(
        Parameter("scale", "location", positive=True),
        Parameter("shape", "spread", positive=True, reciprocal=True),
    ),
    mean=lambda theta: np.exp(theta.location + special.gammaln(1 + np.exp(theta.log_spread))),
    typical_spread=1 / 1.5,
)
