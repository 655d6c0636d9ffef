"""Rank regression, as in Weibull++ and Minitab: Johnson's adjusted ranks and Benard's median ranks."""

import numpy as np

from bayesrel import checks
from bayesrel.classical.nonparametric import exact_curve
from bayesrel.data.records import Lives
from bayesrel.errors import ModelError
from bayesrel.families import Family, Theta
from bayesrel.numerics import Array


def median_ranks(lives: Lives) -> tuple[Array, Array]:
    """Each failure's age and estimated share failed. At a tie, failures come before running units."""
    if lives.entry.any():
        raise ModelError("Ranks cannot allow for late entry. Use method='mle'.")
    curve, units = exact_curve(lives), lives.count.sum()
    checks.result_size(10 * curve.failures.sum(), "Use method='mle'")
    repeats = curve.failures.astype(int)
    tied_before = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    remaining = np.repeat(curve.at_risk, repeats) - tied_before
    ranks = (units + 1) * (1 - np.cumprod(remaining / (remaining + 1)))
    return np.repeat(curve.time, repeats), (ranks - 0.3) / (units + 0.4)


def rank_regression(lives: Lives, family: Family, on_x: bool) -> tuple[dict[str, float], float]:
    """The line on the family's probability paper, and R squared. `on_x` minimises the errors in age."""
    if family.playing("shape"):
        raise ModelError(f"The {family.title} has no probability paper. Use method='mle'.")
    ages, shares = median_ranks(lives)
    if len(np.unique(ages)) < 2:
        raise ModelError("Rank regression needs failures at two or more different ages. Use fit().")
    x, y = np.log(ages) if family.log_age else ages, family.law.inverse(np.log(-np.log1p(-shares)), 0.0)
    (xx, xy), (_, yy) = np.cov(x, y)
    if family.playing("spread"):
        spread = xy / yy if on_x else xx / xy
        theta = Theta(x.mean() - spread * y.mean(), np.log(spread))
    else:  # The exponential's paper is cumulative hazard against age, with the line through the origin.
        cumhaz = np.exp(y)
        theta = Theta(np.log(ages @ cumhaz / (cumhaz @ cumhaz) if on_x else ages @ ages / (ages @ cumhaz)))
    links = family.links(theta)
    return {p.name: float(p.value(links[p.name])) for p in family.parameters}, float(xy**2 / (xx * yy))
