"""What decisions share: the kind of fit that they need, and bounds in sentences."""

from typing import Any

import numpy as np

from bayesrel.errors import ModelError
from bayesrel.models.fits.base import Fit, tail_levels
from bayesrel.models.fits.grid import quantile
from bayesrel.models.fits.life import LifeFit
from bayesrel.models.fits.surface import RayFit, SurfaceFit
from bayesrel.numerics import Array
from bayesrel.text import listed, number, percent, singular


def any_fit(fit: Any, decision: str) -> LifeFit | SurfaceFit:
    """A fit, and not the model that makes one."""
    if not isinstance(fit, LifeFit | SurfaceFit):
        raise ModelError(
            f"{decision} needs a fit, from fit(), estimate(), fixed() or load(), not {type(fit).__name__}."
        )
    return fit


def one_scale(fit: Any, decision: str) -> LifeFit:
    """A life on one scale."""
    found = any_fit(fit, decision)
    if isinstance(found, SurfaceFit):
        raise ModelError(
            f"{decision} needs a life on one scale. Follow the surface along a flight, as in "
            f"along({dict.fromkeys(found.scales, 1)})."
        )
    return found


def two_scales(fit: Any, decision: str) -> SurfaceFit:
    """A surface."""
    found = any_fit(fit, decision)
    if not isinstance(found, SurfaceFit):
        raise ModelError(f"{decision} needs a TwoScale fit, and this one has one usage scale.")
    return found


def in_service(fit: Fit) -> bool:
    """Whether this is the further life of a used unit."""
    return isinstance(fit, RayFit) and bool(fit._start.any())


def require_new(fit: Fit, decision: str) -> None:
    """Refuse a life that starts part of the way across a surface."""
    if in_service(fit):
        raise ModelError(
            f"{decision} counts from new, so leave start= out of along(). For a unit in service, give its "
            "state to remaining_life on the surface."
        )


def usage_text(fit: Fit, amounts: Any) -> str:
    """'3,000 cycles and 20,000 hours'."""
    return listed(
        f"{number(x)} {singular(unit) if x == 1 else unit}"
        for x, unit in zip(np.ravel(amounts), fit._layout.units, strict=True)
    )


def spread(draws: Array, prob: float, axis: int = -2) -> Array:
    """The lower bound, the median and the upper bound, along a new first axis."""
    return quantile(draws, tail_levels(prob), axis)


def between(fit: Fit, low: float, high: float, prob: float, show: Any = number) -> str:
    """' (90% interval 3 to 8)', or nothing for a point estimate."""
    return "" if fit.uncertainty == "none" else f" ({percent(prob)} interval {show(low)} to {show(high)})"
