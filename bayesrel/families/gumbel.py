"""Gumbel, the largest extreme value: F(t) = exp(-exp(-(t - loc) / scale))."""

from bayesrel.families.base import Family, Parameter, StandardLaw
from bayesrel.numerics import Tensor, ops


def _log_hazard(z: Tensor, _: Tensor) -> Tensor:
    return -z - ops.capped_exp(-z) - ops.log_cdf(-z)


LARGEST_EXTREME = StandardLaw(
    log_cumhaz=lambda z, _: ops.complement(-z),
    log_hazard=_log_hazard,
    inverse=lambda log_cumhaz, _: -ops.complement(log_cumhaz),
)

GUMBEL = Family(
    "gumbel",
    "Gumbel",
    LARGEST_EXTREME,
    log_age=False,
    parameters=(Parameter("loc", "location"), Parameter("scale", "spread", positive=True)),
)
