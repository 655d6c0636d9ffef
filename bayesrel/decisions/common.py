"""What decisions share: the kind of fit that they need, and bounds in sentences."""

from bayesrel.errors import ModelError
from bayesrel.numerics import Array
from bayesrel.results.fit import Fit, tail_levels
from bayesrel.results.grid import quantile
from bayesrel.results.one_scale import LifeFit
from bayesrel.results.surface import SurfaceFit
from bayesrel.text import percent, rounded


def any_fit(fit: object, decision: str) -> LifeFit | SurfaceFit:
    """A fit, and not the model that makes one."""
    if not isinstance(fit, LifeFit | SurfaceFit):
        raise ModelError(
            f"{decision} needs a fit, from fit(), estimate(), fixed() or load(), not {type(fit).__name__}."
        )
    return fit


def one_scale(fit: object, decision: str) -> LifeFit:
    """A life on one scale."""
    found = any_fit(fit, decision)
    if isinstance(found, SurfaceFit):
        raise ModelError(
            f"{decision} needs a life on one scale. Follow the surface along a flight, as in "
            f"along({dict.fromkeys(found.scales, 1)})."
        )
    return found


def two_scales(fit: object, decision: str) -> SurfaceFit:
    """A surface."""
    found = any_fit(fit, decision)
    if not isinstance(found, SurfaceFit):
        raise ModelError(f"{decision} needs a TwoScale fit, and this one has one usage scale.")
    return found


def require_new(fit: LifeFit, decision: str) -> None:
    """Refuse a life that starts part of the way across a surface."""
    if fit.in_service:
        raise ModelError(
            f"{decision} counts from new, so leave start= out of along(). For a unit in service, give its "
            "state to remaining_life on the surface."
        )


def spread(draws: Array, prob: float, axis: int = -2) -> Array:
    """The lower bound, the median and the upper bound, along a new first axis."""
    return quantile(draws, tail_levels(prob), axis)


def about(fit: Fit, middle: float, low: float, high: float, prob: float, unit: str = "") -> str:
    """'5 days (90% interval 3 to 8)', in the digits that the interval supports. A point estimate has none."""
    sd = 0 if fit.uncertainty == "none" or low == high else (high - low) / 3.3
    bounds = f" ({percent(prob)} interval {rounded(low, sd, down=True)} to {rounded(high, sd)})"
    return f"{rounded(middle, sd)} {unit}".rstrip() + bounds * (fit.uncertainty != "none")
