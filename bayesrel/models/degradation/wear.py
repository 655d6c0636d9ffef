"""Degradation paths: their shapes, their likelihood, and a first rough fit.

Readings are scaled so that paths start near 0 and fail at 1. Unit i follows
a_i + (1 - a_i) g(t / T_i), where g rises from 0 to 1, so T_i is the unit's life.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesrel.data.records import Paths
from bayesrel.errors import ModelError
from bayesrel.families import Age
from bayesrel.numerics import Array, Index, Tensor, ops
from bayesrel.results.layout import match_keys
from bayesrel.text import listed, number


def _exponential(log_s: Tensor, curvature: Tensor) -> Tensor:
    s = ops.exp(ops.at_most(log_s, 50.0))
    return s * ops.expm1_ratio(ops.at_most(curvature * s, 50.0)) / ops.expm1_ratio(curvature)


#: g from log(t / T) and a curvature that is 0 for a straight line.
SHAPES: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "linear": lambda log_s, _: ops.exp(ops.at_most(log_s, 50.0)),
    "power": lambda log_s, curvature: ops.exp(ops.at_most(ops.exp(curvature) * log_s, 50.0)),
    "exponential": _exponential,
}
#: A large curvature.
CURVATURE_SD = {"linear": 0.0, "power": 0.75, "exponential": 2.0}


@dataclass(frozen=True)
class Readings:
    """One characteristic's scaled readings, in order of unit."""

    unit: Index
    log_t: Array
    value: Array
    units: int

    def per_unit(self, values: Tensor) -> Array:
        """Sums over each unit's readings."""
        return np.bincount(self.unit, np.broadcast_to(values, self.unit.shape), self.units).astype(float)


def log_likelihood(
    value: Tensor, g: Tensor, edges: Tensor, sizes: Tensor, start: Tensor, start_sd: Tensor, noise: Tensor
) -> Tensor:
    """Each unit's, with its normal starting value integrated out. `edges` bound the units' readings."""

    def per_unit(values: Tensor) -> Tensor:
        totals = ops.join([0.0, ops.running_total(values)])[edges]
        return totals[1:] - totals[:-1]

    weight = 1 - g
    residual = value - g - start * weight
    ratio = (start_sd / noise) ** 2
    spread = 1 + ratio * ops.at_least(per_unit(weight**2), 0.0)
    square = per_unit(residual**2) - ratio * per_unit(weight * residual) ** 2 / spread
    return -0.5 * (ops.magnitude(square) / noise**2 + ops.log(spread) + sizes * ops.log(2 * np.pi * noise**2))


@dataclass(frozen=True)
class Rough:
    """A least-squares fit, which centres the priors and the sampler's coordinates."""

    log_life: Array
    #: What each unit's readings tell of its log life, times the noise variance.
    information: Array
    curvature: float
    start: float
    start_sd: float
    noise: float


@dataclass(frozen=True)
class Characteristic:
    """One measured quantity: its scaled readings and their rough fit."""

    name: str
    path: str
    limit: float
    origin: float
    #: Each reading's place among the records.
    place: Index
    readings: Readings
    rough: Rough

    @property
    def span(self) -> float:
        """From where the paths start to the threshold."""
        return self.limit - self.origin


def _fit_units(
    readings: Readings, path: str, curvature: float, start: float, pull: float
) -> tuple[Array, ...]:
    """Each unit's log life, start, information and squared error. `pull` draws starts to `start`."""
    unit, shape, total = readings.unit, SHAPES[path], readings.per_unit
    last = readings.log_t.max()
    log_life, starts = np.full(readings.units, last), np.full(readings.units, start)
    for _ in range(30):
        log_s = readings.log_t - log_life[unit]
        g = shape(log_s, curvature)
        slope = (1 - starts[unit]) * (shape(log_s - 1e-5, curvature) - g) / 1e-5
        residual = readings.value - g - starts[unit] * (1 - g)
        aa, au, uu = total((1 - g) ** 2) + pull, total((1 - g) * slope), total(slope**2)
        ra, ru = total((1 - g) * residual) - pull * (starts - start), total(slope * residual)
        information = np.maximum(uu - au**2 / aa, 0)
        step = np.clip((ru - au * ra / aa) / (information + 1e-12), -0.7, 0.7)
        step = np.clip(log_life + step, last - 8, last + 9) - log_life
        log_life, starts = log_life + step, np.minimum(starts + (ra - au * step) / aa, 0.95)
    return log_life, starts, information, total(residual**2)


def residuals(readings: Readings, path: str, curvature: float) -> Array:
    """Each reading less its unit's own least-squares path, scaled to have the variance of the noise."""
    log_life, starts, *_ = _fit_units(readings, path, curvature, 0.0, 1e-3)
    g = SHAPES[path](readings.log_t - log_life[readings.unit], curvature)
    # A reading far from its unit's others pulls the path to itself, which would hide it.
    unit, sizes = readings.unit, readings.per_unit(1.0)[readings.unit]
    apart = (g - readings.per_unit(g)[unit] / sizes) ** 2
    leverage = 1 / sizes + apart / np.maximum(readings.per_unit(apart)[unit], 1e-300)
    return np.asarray((readings.value - g - starts[unit] * (1 - g)) / np.sqrt(np.maximum(1 - leverage, 0.1)))


def rough_fit(readings: Readings, path: str) -> Rough:
    """Least squares with one curvature for all units, and then with their starts drawn together."""
    sizes, curvature = readings.per_unit(1.0), 0.0
    freedom = np.maximum(sizes - 2, 0).sum()
    for width in (3.0, 0.6, 0.12) if CURVATURE_SD[path] and freedom else ():
        grid = curvature + width * CURVATURE_SD[path] * np.linspace(-1, 1, 9)
        errors = [_fit_units(readings, path, c, 0.0, 1e-3)[3].sum() for c in grid]
        noise_floor = np.nanmin(errors) / freedom
        curvature = float(grid[np.nanargmin(errors + noise_floor * (grid / CURVATURE_SD[path]) ** 2)])
    _, starts, _, squares = _fit_units(readings, path, curvature, 0.0, 1e-3)
    noise = max(float(np.sqrt(squares.sum() / freedom)), 1e-4) if freedom else 0.03
    starts = starts[sizes >= min(2, sizes.max())]
    start = float(np.median(starts))
    scatter = (1.48 * np.median(np.abs(starts - start))) ** 2 - 3 * noise**2 / max(np.median(sizes), 1)
    start_sd = float(np.sqrt(max(scatter, (noise / 3) ** 2)))
    log_life, _, information, _ = _fit_units(readings, path, curvature, start, (noise / start_sd) ** 2)
    return Rough(log_life, information, curvature, start, start_sd, noise)


def each(option: str, value: object, names: Sequence[str]) -> list[Tensor]:
    """An option's value for each characteristic."""
    if isinstance(value, Mapping):
        found = match_keys("characteristic", value, names)
        value = tuple(found[name] for name in names if name in found)
    if isinstance(value, tuple | list) and len(value) != len(names):
        raise ModelError(f"{option} needs one value for each of {listed(names)}.")
    return list(value) if isinstance(value, tuple | list) else [value] * len(names)


def characteristics(
    paths: Paths, fails_at: object, shapes: object, like: Sequence[Characteristic] = ()
) -> list[Characteristic]:
    """Each one's readings, scaled from their own start or from that of those `like` them."""
    found, options = [], (each("fails_at", fails_at, paths.names), each("path", shapes, paths.names))
    for k, (name, limit, path) in enumerate(zip(paths.names, *options, strict=True)):
        read = np.flatnonzero(np.isfinite(paths.value[:, k]))
        read = read[np.lexsort((paths.time[read], paths.unit[read]))]
        unit, time, value = paths.unit[read], paths.time[read], paths.value[read, k]
        origin = like[k].origin if like else float(np.median(value[time <= np.quantile(time, 0.05)]))
        if origin == limit:
            raise ModelError(
                f"{name} starts at fails_at, {number(limit)}. Give the value at which a unit fails."
            )
        scaled = Readings(unit, Age.of(time).log_t, (value - origin) / (limit - origin), len(paths.labels))
        with np.errstate(all="ignore"):
            found.append(Characteristic(name, path, limit, origin, read, scaled, rough_fit(scaled, path)))
    return found
