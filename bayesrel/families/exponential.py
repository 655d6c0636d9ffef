"""Exponential: R(t) = exp(-t / scale)."""

import numpy as np

from bayesrel.families.base import Family, Parameter
from bayesrel.families.sev import SMALLEST_EXTREME

EXPONENTIAL = Family(
    "exponential",
    "exponential",
    SMALLEST_EXTREME,
    log_age=True,
    parameters=(Parameter("scale", "location", positive=True),),
    mean=lambda theta: np.exp(theta.location),
    typical_spread=1.0,
)
