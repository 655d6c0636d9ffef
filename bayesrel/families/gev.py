"""Generalised extreme value: F(t) = exp(-(1 + shape z) ** (-1 / shape)), z = (t - loc) / scale.

The shape is SciPy's -c. Below 0 it gives an upper end point, and above 0 a lower one.
"""

from bayesrel.families.base import Family, Parameter, StandardLaw
from bayesrel.families.gumbel import LARGEST_EXTREME
from bayesrel.numerics import Tensor, ops


def _as_gumbel(z: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
    """log(1 + shape z) / shape, which is standard Gumbel, and where it exists."""
    inside = shape * z > -1
    return z * ops.log1p_ratio(ops.where(inside, shape * z, 0.0)), inside


def _log_cumhaz(z: Tensor, shape: Tensor) -> Tensor:
    y, inside = _as_gumbel(z, shape)
    return ops.where(inside, LARGEST_EXTREME.log_cumhaz(y, 0.0), ops.where(z > 0, ops.LOG_HUGE, ops.LOG_ZERO))


def _log_hazard(z: Tensor, shape: Tensor) -> Tensor:
    y, inside = _as_gumbel(z, shape)
    outside = ops.where(z > 0, ops.LOG_HUGE, ops.LOG_ZERO)
    return ops.where(inside, LARGEST_EXTREME.log_hazard(y, 0.0) - shape * y, outside)


def _inverse(log_cumhaz: Tensor, shape: Tensor) -> Tensor:
    y = LARGEST_EXTREME.inverse(log_cumhaz, 0.0)
    return y * ops.expm1_ratio(shape * y)


GEV = Family(
    "gev",
    "generalised extreme value",
    StandardLaw(_log_cumhaz, _log_hazard, _inverse),
    log_age=False,
    parameters=(
        Parameter("loc", "location"),
        Parameter("scale", "spread", positive=True),
        Parameter("shape", "shape"),
    ),
    end_point=True,
)
