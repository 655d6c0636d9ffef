"""Reliability with no distribution assumed: Kaplan-Meier and Turnbull."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from bayesrel import checks
from bayesrel.data.records import Lives
from bayesrel.errors import ModelError, caution
from bayesrel.numerics import Array, Mask
from bayesrel.text import number


class Curve(NamedTuple):
    """Reliability just after each age at which a unit failed."""

    time: Array
    reliability: Array
    at_risk: Array
    failures: Array

    @property
    def positions(self) -> Array:
        """The share failed at the middle of each step, which is where a point is plotted."""
        return np.asarray(1 - (self.reliability + np.r_[1, self.reliability[:-1]]) / 2)


def product_limit(exits: Array, failed: Mask, count: Array, entry: Array) -> Curve:
    """Kaplan-Meier. A unit is at risk after its entry, up to and including its exit."""
    time, place = np.unique(exits[failed], return_inverse=True)
    failures = np.bincount(place, count[failed], len(time)).astype(float)

    def before(ages: Array) -> Array:
        order = np.argsort(ages)
        return np.asarray(np.r_[0, np.cumsum(count[order])][np.searchsorted(ages[order], time)])

    at_risk = np.maximum(before(np.where(entry > 0, entry, -1)) - before(exits), failures)
    return Curve(time, np.cumprod(1 - failures / at_risk), at_risk, failures)


def _one_scale(lives: object) -> tuple[Array, Array, Array]:
    if not isinstance(lives, Lives) or len(lives.names) != 1:
        raise ModelError("This estimate needs records on one usage scale, from read_lives or read_history.")
    if not lives.has_ages:
        raise ModelError(
            "Totals, and failures up to a cut-off, do not show the share failed without a model."
        )
    return lives.lower[:, 0], lives.upper[:, 0], lives.entry[:, 0]


def _mind_the_gap(time: Array, reliability: Array, lives: Lives) -> None:
    ended = time[reliability < 1e-3]
    if len(ended) and ended[0] <= lives.entry.max():
        caution(
            f"Every unit watched at {number(ended[0])} {lives.units[0]} failed before the next ones entered, "
            "so the records do not settle reliability beyond that age without a model."
        )


def exact_curve(lives: Lives) -> Curve:
    """Kaplan-Meier for records whose failure ages are all known."""
    lower, upper, entry = _one_scale(lives)
    if (np.isfinite(upper) & (upper > lower)).any():
        raise ModelError(
            "Some failures are known only within an interval, which this method cannot use. See turnbull."
        )
    return product_limit(lower, np.isfinite(upper), lives.count, entry)


def kaplan_meier(lives: Lives, *, prob: float = 0.9) -> xr.Dataset:
    """Reliability just after each failure, with Greenwood's log-log confidence bounds."""
    curve, z = exact_curve(lives), special.ndtri((1 + checks.scalar("prob", prob, "probability")) / 2)
    _mind_the_gap(curve.time, curve.reliability, lives)
    with np.errstate(all="ignore"):
        variance = np.cumsum(curve.failures / (curve.at_risk * (curve.at_risk - curve.failures)))
        factor = np.exp(z * np.sqrt(variance) / -np.log(curve.reliability))
    columns = {"reliability": curve.reliability, "lower": curve.reliability**factor}
    columns |= {
        "upper": curve.reliability ** (1 / factor),
        "at_risk": curve.at_risk,
        "failures": curve.failures,
    }
    attrs = {"units": lives.units[0], "prob": prob}
    return xr.Dataset(
        {name: ("time", values) for name, values in columns.items()}, {"time": curve.time}, attrs
    )


def turnbull(lives: Lives) -> xr.Dataset:
    """The non-parametric maximum likelihood for any censoring and late entry.

    Failures fall somewhere between each `start` and `time`; `reliability` holds from that `time` on.
    """
    lower, upper, entry = _one_scale(lives)
    if not (np.isfinite(upper) & (upper > lower)).any():
        curve = exact_curve(lives)
        return _steps(curve.time, curve.time, curve.reliability, lives)
    # Mass can lie only where the start of one unit's interval is followed by an end, or by an entry.
    opens = np.where(lower == upper, np.nextafter(lower, 0), lower)
    closes = np.unique(np.r_[upper, entry[entry > 0]])
    starts = np.unique(opens)
    ends = closes[np.searchsorted(closes, starts, side="right")]
    last = np.r_[ends[1:] > ends[:-1], True]
    starts, ends = starts[last], ends[last]
    ranges = np.c_[
        np.searchsorted(starts, opens), np.searchsorted(ends, upper, "right"), np.searchsorted(starts, entry)
    ]
    ranges, place = np.unique(ranges, axis=0, return_inverse=True)
    count, (first, stop, entered), size = np.bincount(place.ravel(), lives.count), ranges.T, len(starts)
    mass = np.full(size, 1 / size)
    for _ in range(min(50_000, 200 + 200_000_000 // len(count))):
        above = np.r_[np.cumsum(mass[::-1])[::-1], 0]
        seen, present = count / np.maximum(above[first] - above[stop], 1e-300), count / above[entered]
        gain = np.cumsum(np.bincount(first, seen, size + 1) - np.bincount(stop, seen, size + 1))[:-1]
        factor = np.maximum(gain, 0) / np.cumsum(np.bincount(entered, present, size))
        change, mass = np.abs(mass * (factor - 1)).max(), mass * factor / (mass @ factor)
        if change < 1e-11:
            break
    kept = np.isfinite(ends) & (mass > 1e-7)
    return _steps(starts[kept], ends[kept], np.clip(1 - np.cumsum(mass), 0, 1)[kept], lives)


def _steps(start: Array, end: Array, reliability: Array, lives: Lives) -> xr.Dataset:
    _mind_the_gap(end, reliability, lives)
    coords = {"time": end, "start": ("time", start)}
    return xr.Dataset({"reliability": ("time", reliability)}, coords, {"units": lives.units[0]})


def watched_until(
    exits: Array, failed: Mask, count: Array, sets: int, never: float, rng: np.random.Generator
) -> Array:
    """How long each unit would have been watched, as (set, unit).

    For a failure it is drawn from the running units' ages, and is `never` if it lies beyond them all.
    """
    stops = product_limit(exits, ~failed, count, np.zeros(len(exits)))
    still = np.r_[1, stops.reliability][np.searchsorted(stops.time, exits)]
    place = np.searchsorted(-stops.reliability, -still * rng.random((sets, len(exits))))
    return np.where(failed, np.maximum(np.r_[stops.time, never][place], exits), exits)
