"""Smallest extreme value: R(t) = exp(-exp((t - loc) / scale))."""

from bayesrel.families.base import Family, Parameter, StandardLaw
from bayesrel.numerics import Tensor


def _identity(z: Tensor, _: Tensor) -> Tensor:
    return z


SMALLEST_EXTREME = StandardLaw(log_cumhaz=_identity, log_hazard=_identity, inverse=_identity)

SEV = Family(
    "sev",
    "smallest extreme value",
    SMALLEST_EXTREME,
    log_age=False,
    parameters=(Parameter("loc", "location"), Parameter("scale", "spread", positive=True)),
)
