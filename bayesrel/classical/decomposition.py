"""Zhou and others' (2022) seven steps, from a fleet's Weibull plot to a line for each module.

On Weibull paper x is log age and y is log cumulative hazard.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayesrel.classical.nonparametric import exact_curve
from bayesrel.data.records import Lives
from bayesrel.errors import ModelError, caution
from bayesrel.numerics import Array, Tensor
from bayesrel.numerics.solve import increasing_root
from bayesrel.text import percent, quoted

#: Each candidate is a f(x) + b x + c. These are f and its slope.
CURVES: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "x log x": (lambda x: x * np.log(x), lambda x: np.log(x) + 1),
    "exp x": (np.exp, np.exp),
    "x squared": (np.square, lambda x: 2 * x),
}
ENVELOPED, COVERAGE, REPEATS = 0.995, 0.9, 20


@dataclass(frozen=True)
class Bend:
    """a f(x + shift) + b (x + shift) + c."""

    name: str
    a: float
    b: float
    c: float
    shift: float = 0.0

    def __call__(self, x: Tensor) -> Tensor:
        return self.a * CURVES[self.name][0](x + self.shift) + self.b * (x + self.shift) + self.c

    def tangent(self, x: Tensor) -> tuple[float, float]:
        """The slope and the intercept of the line that touches the curve at x."""
        slope = float(self.a * CURVES[self.name][1](x + self.shift) + self.b)
        return slope, float(self(x) - slope * x)


def choose_curve(x: Array, y: Array) -> tuple[Bend, dict[str, float]]:
    """Step 2: the candidate with the least mean squared error. Each is linear in its coefficients."""
    curves, errors = {}, {}
    for name, (f, _) in CURVES.items():
        if name != "x log x" or x.min() > 0:
            design = np.column_stack([f(x), x, np.ones_like(x)])
            size = np.abs(design).max(axis=0)
            curves[name] = Bend(name, *map(float, np.linalg.lstsq(design / size, y, rcond=None)[0] / size))
            errors[name] = float(np.mean((curves[name](x) - y) ** 2))
    return curves[min(errors, key=errors.__getitem__)], errors


def envelope(curve: Bend, x: Array, y: Array) -> Bend:
    """Step 3: shift the curve up or left, whichever adds less, until it covers nearly every point."""
    place = int(np.ceil(ENVELOPED * len(x))) - 1
    up = replace(curve, c=curve.c + float(np.sort(y - curve(x))[place]))
    reach = increasing_root(lambda s, i: curve(x[i] + s) - y[i], np.zeros(len(x)), np.full(len(x), np.ptp(x)))
    left = replace(curve, shift=float(np.sort(reach)[place]))
    covers = np.sum(left(x) >= y - 1e-9) > place
    return left if covers and left(x).sum() < up(x).sum() else up


def touching_points(curve: Bend, x: Array, y: Array) -> list[float]:
    """Step 4: a tangent at the first point, and a new one at each point that the last leaves uncovered."""
    points = [x[0]]
    for xi, yi in zip(x[1:], np.minimum(y, curve(x))[1:], strict=True):
        slope, intercept = curve.tangent(points[-1])
        if slope * xi + intercept < yi - 1e-9:
            points.append(xi)
    return points


def _coverage(line: tuple[float, float], x: Array, y: Array) -> float:
    return float(np.mean(line[0] * x + line[1] >= y - 1e-9))


def tune(curve: Bend, points: list[float], x: Array, y: Array) -> tuple[float, float]:
    """Step 5: the tangent that best covers one module's failures, moved along them until it covers enough."""
    nearest = sorted(points, key=lambda point: abs(point - np.median(x)))
    first = max(map(curve.tangent, nearest), key=lambda line: _coverage(line, x, y))
    lines = [first, *map(curve.tangent, x[:: max(1, len(x) // 500)])]
    enough = (line for line in lines if _coverage(line, x, y) >= COVERAGE)
    return next(enough, max(lines, key=lambda line: _coverage(line, x, y)))


def mann_whitney(
    line: tuple[float, float], x: Array, y: Array, fleet: Array, rng: np.random.Generator
) -> float:
    """Step 6: the mean p-value of a module's points against samples of its line over their range."""
    from scipy.stats import mannwhitneyu

    within = fleet[(fleet >= x.min()) & (fleet <= x.max())]
    samples = line[0] * rng.choice(within, (REPEATS, max(len(x) // 2, 1))) + line[1]
    return float(np.mean([mannwhitneyu(y, sample).pvalue for sample in samples]))


def decompose(
    lives: Lives, rng: np.random.Generator
) -> tuple[dict[str, dict[str, float]], dict[str, object]]:
    """Each module's Weibull scale and shape, and the working of each step."""
    steps = exact_curve(lives)
    inside = (steps.reliability > 0) & (steps.reliability < 1)
    if inside.sum() < 6:
        raise ModelError("The decomposition needs failures at six or more different ages.")
    ages = steps.time[inside]
    x, y = np.log(ages), np.log(-np.log(steps.reliability[inside]))
    fitted, errors = choose_curve(x, y)
    curve = envelope(fitted, x, y)
    points = touching_points(curve, x, y)
    lines, checks = {}, {}
    for k, cause in enumerate(lives.causes):
        own = np.isin(ages, lives.lower[lives.named[:, k] & (lives.named.sum(axis=1) == 1), 0])
        if own.any():
            lines[cause] = line = tune(curve, points, x[own], y[own])
            checks[cause] = {
                "coverage": _coverage(line, x[own], y[own]),
                "p_value": mann_whitney(line, x[own], y[own], x, rng),
            }
    lines = lines or {f"module {k + 1}": curve.tangent(point) for k, point in enumerate(points)}
    if min(slope for slope, _ in lines.values()) <= 0:
        raise ModelError(
            "The fitted curve falls somewhere, so its tangents are not Weibull lives. Use fit()."
        )
    if len(set(lines.values())) < len(lines):
        caution("Some modules share one tangent: the decomposition cannot tell them apart on these records.")
    if curve.a <= 0:
        caution(
            "The fleet's Weibull plot does not bend upward, so tangents lie above it and do not split it."
        )
    if failing := [
        name for name, check in checks.items() if check["coverage"] < COVERAGE or check["p_value"] < 0.05
    ]:
        caution(
            f"The lines for {quoted(failing)} cover under {percent(COVERAGE)} of their failures, or fail the "
            "Mann-Whitney check."
        )
    values = {
        name: {"scale": float(np.exp(-c / slope)), "shape": slope} for name, (slope, c) in lines.items()
    }
    details = {"curve": curve.name, "coefficients": [curve.a, curve.b, curve.c], "shift": curve.shift}
    return values, details | {"mean_squared_error": errors, "tangents": len(points), "checks": checks}
