"""Zhou and others' (2023) surface, fitted to Kaplan-Meier on a unit's distance from new."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrel.classical.nonparametric import product_limit
from bayesrel.copulas import Copula
from bayesrel.data.records import Lives
from bayesrel.errors import ModelError
from bayesrel.families import Age, Family, Marginal, Theta
from bayesrel.numerics import Array, Index, Mask, ops

_SPLITS, _TRAINING, _BEST = 20, 0.8, 4


@dataclass(frozen=True)
class Points:
    """The failures, each with the reliability at its capability within its own group."""

    usage: Array
    reliability: Array
    count: Array
    group: Index


def capability_points(lives: Lives, group: Index | None) -> Points:
    """Capability is the length of the usage vector, with each scale's greatest value as 1."""
    group = np.zeros(len(lives), dtype=np.intp) if group is None else group
    failed, reliability = np.asarray(np.isfinite(lives.upper).all(axis=1)), np.ones(len(lives))
    reached, entry = (np.hypot(*(usage / lives.oldest).T) for usage in (lives.lower, lives.entry))
    if failed.sum() < 5 or len(np.unique(group[failed])) < len(np.unique(group)):
        raise ModelError("This method needs five or more failures, and one in every group. Use fit().")
    for member in (group == code for code in np.unique(group)):
        curve = product_limit(reached[member], failed[member], lives.count[member], entry[member])
        reliability[member & failed] = curve.reliability[
            np.searchsorted(curve.time, reached[member & failed])
        ]
    return Points(lives.lower[failed], reliability[failed], lives.count[failed], group[failed])


def r_squared(points: Points, fitted: Array, among: Mask | slice = slice(None)) -> float:
    """The share of the variation in the points' reliability that a fit explains."""
    count, observed = points.count[among], points.reliability[among]
    spread = count @ (observed - np.average(observed, weights=count)) ** 2
    return float(1 - count @ (observed - fitted[among]) ** 2 / max(float(spread), 1e-300))


def fit_marginal(family: Family, truncate: bool, points: Points, k: int) -> tuple[dict[str, float], Array]:
    """Least squares on one scale. The groups share all but a location, given as offsets from its mean."""
    from scipy.optimize import least_squares

    ages, groups, others = Age.of(points.usage[:, k]), points.group.max() + 1, len(family.parameters) - 1
    x = ages.log_t if family.log_age else ages.t
    unit = max(float(x.std()), 1e-9 * abs(x.mean())) if others else 1.0

    def theta(v: Array, location: Array) -> Theta:
        return Theta(
            x.mean() + unit * location, np.log(unit) + v[groups] if others else 0.0, *v[groups + 1 :]
        )

    def residuals(v: Array) -> Array:
        fitted = np.exp(
            -ops.capped_exp(Marginal(family, theta(v, v[points.group]), truncate).log_cumhaz(ages))
        )
        return np.asarray(np.sqrt(points.count) * (fitted - points.reliability))

    best = least_squares(residuals, np.zeros(groups + others), xtol=1e-12, ftol=1e-12).x
    links = family.links(theta(best, best[:groups].mean()))
    values = {p.name: float(p.value(links[p.name])) for p in family.parameters}
    return values, unit * (best[:groups] - best[:groups].mean())


def best_theta(copula: Copula, loss: Callable[[float], float]) -> float:
    """The theta that minimises a loss, by a coarse scan and a bounded search."""
    from scipy.optimize import minimize_scalar

    def at(near: float) -> float:
        return loss(float(copula.theta_near(near)))

    grid = np.linspace(-0.999 if copula.signed else 0.0, 0.999, 21)
    k = int(np.nanargmin([at(near) for near in grid]))
    bounds = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
    return float(copula.theta_near(minimize_scalar(at, bounds=bounds, options={"xatol": 1e-9}).x))


def theta_from_tau(copula: Copula, points: Points) -> float:
    """Kendall's tau of the failures, inverted."""
    from scipy.stats import kendalltau

    tau = kendalltau(*np.repeat(points.usage, points.count.astype(int), axis=0).T).statistic
    if not abs(tau) < 1 - 1e-12 or (tau < 0 and not copula.signed):
        raise ModelError(f"Kendall's tau is {tau:.3g}, which the {copula.name} copula cannot have.")
    return float(copula.theta(tau))


def search_theta(
    copula: Copula, surface: Callable[[float], Array], points: Points, seed: int
) -> tuple[float, dict[str, float]]:
    """Fit theta on random training sets, and average those that validate best."""
    rng, n, found = np.random.default_rng(seed), len(points.count), []
    for _ in range(_SPLITS):
        training = rng.permutation(n) < min(round(_TRAINING * n), n - 2)
        theta = best_theta(copula, lambda t, among=training: -r_squared(points, surface(t), among))  # type: ignore[misc]
        found.append((r_squared(points, surface(theta), ~training), theta))
    score, theta = np.mean(sorted(found)[-_BEST:], axis=0)
    return float(theta), {"validation_r_squared": float(score)}
