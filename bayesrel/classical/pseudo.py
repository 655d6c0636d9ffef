"""Pseudo lives: each unit's own least-squares path, carried on to the threshold."""

import numpy as np

from bayesrel.data.records import Paths
from bayesrel.numerics import Array, Index, ops


def straight_lines(unit: Index, x: Array, y: Array, units: int) -> tuple[Array, Array, Array]:
    """Each unit's intercept, slope and squared error. With readings at one x only, they are NaN."""

    def total(values: Array) -> Array:
        return np.asarray(np.bincount(unit, values, units), dtype=float)

    with np.errstate(all="ignore"):
        n = np.bincount(unit, minlength=units)
        x_mean, y_mean = total(x) / n, total(y) / n
        dx, dy = x - x_mean[unit], y - y_mean[unit]
        slope = np.where(total(dx * dx) > 1e-20 * total(x * x), total(dx * dy) / total(dx * dx), np.nan)
        # Rounding must not tilt a level path.
        slope = np.where(total(dy * dy) <= 1e-24 * total(y * y), 0 * slope, slope)
        return y_mean - slope * x_mean, slope, total((dy - slope[unit] * dx) ** 2)


def pseudo_lives(paths: Paths, k: int, limit: float, path: str) -> Array:
    """When each unit's path meets `limit`: infinite if it never does, NaN with too few readings."""
    read, units, end = np.isfinite(paths.value[:, k]), len(paths.labels), paths.time.max()
    unit, time, value = paths.unit[read], paths.time[read] / end, paths.value[read, k]

    def basis(bend: Array) -> Array:
        return np.asarray(
            time ** np.exp(bend[unit]) if path == "power" else time * ops.expm1_ratio(bend[unit] * time)
        )

    bend = np.zeros(units)
    times = np.bincount(np.unique(np.c_[unit, time], axis=0)[:, 0].astype(int), minlength=units)
    for width in (2.5 if path == "power" else 10.0) / 10.0 ** np.arange(0 if path == "linear" else 6):
        steps = width * np.linspace(-1, 1, 21)
        errors = np.nan_to_num([straight_lines(unit, basis(bend + step), value, units)[2] for step in steps])
        bend = np.where(times > 2, bend + steps[errors.argmin(axis=0)], 0)
    start, slope, _ = straight_lines(unit, basis(bend), value, units)
    with np.errstate(all="ignore"):
        needed = (limit - start) / slope
        life = needed ** np.exp(-bend) if path == "power" else needed * ops.log1p_ratio(bend * needed)
    life = np.where(np.isnan(slope), np.nan, np.where((needed > 0) & np.isfinite(life), life, np.inf))
    # A unit that was seen across the threshold has failed, whatever its line says.
    toward = np.sign(limit - np.median(value[time <= np.quantile(time, 0.05)]))
    across, first, seen = toward * (value - limit) >= 0, np.full(units, np.inf), np.full(units, np.inf)
    np.minimum.at(first, unit, time)
    np.minimum.at(seen, unit[across], np.maximum(time[across], time[time > 0].min()))
    overruled = np.isfinite(seen) & (
        ~np.isfinite(life) | (toward * slope <= 0) | ((seen <= first) & (life > seen))
    )
    return np.asarray(np.where(overruled, seen, life) * end)


def anderson_darling(cumhaz: Array) -> float:
    """A squared, from the fitted cumulative hazard at each life of a complete sample."""
    cumhaz, n = np.sort(cumhaz), len(cumhaz)
    return float(-n - np.mean((2 * np.arange(1, n + 1) - 1) * (np.log(-np.expm1(-cumhaz)) - cumhaz[::-1])))
