"""Score tests of a model's form, on the cumulative hazard that it says each unit met.

If the model is right, failures come at a rate of 1 on that scale, whatever the censoring, entry and
covariates. Placed by the share of all exposure that lies below them, they are then uniform. Legendre
polynomials of those places give scores of known variance: Neyman's smooth test. Whatever the
parameters absorb shows as variance across the draws, and is taken out (Robins et al. 2000).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrel.data.steps import steps_in
from bayesrel.numerics import Array, Mask
from bayesrel.results.layout import Cases, Layout

#: The fewest failures for each score.
_FEWEST = 5
#: The most levels of a covariate that are tested apart.
_MOST_LEVELS = 8


def _legendre(order: int, x: Array) -> Array:
    return np.asarray(np.sqrt(2 * order + 1) * special.eval_legendre(order, x))


@dataclass(frozen=True)
class Exposure:
    """Rows of units. Each array but `count` has a row for each draw, or one for all."""

    entry: Array
    exit: Array
    #: The number of the row's units that failed on exit.
    failures: Array
    count: Array

    def take(self, rows: Mask) -> "Exposure":
        """Some of the rows."""
        return Exposure(self.entry[:, rows], self.exit[:, rows], self.failures[:, rows], self.count[rows])

    @property
    def seen(self) -> float:
        """The number of failures."""
        return float(self.failures.sum(axis=1).mean())

    def _places(self) -> Array:
        """The share of all exposure that lies below each row's exit."""
        late = self.entry.any(axis=0)
        points = np.hstack(
            [self.exit, np.broadcast_to(self.entry[:, late], (len(self.exit), int(late.sum())))]
        )
        order, changes = np.argsort(points, axis=1), np.r_[-self.count, self.count[late]]
        at_risk = self.count[~late].sum() + np.cumsum(changes[order], axis=1) - changes[order]
        below = np.cumsum(np.diff(np.take_along_axis(points, order, 1), prepend=0) * at_risk.clip(0), axis=1)
        np.put_along_axis(points, order, below / np.maximum(below[:, -1:], 1e-300), 1)
        return points[:, : len(self.count)]

    def scores(self, orders: Sequence[int], slope_free: bool = False) -> Array:
        """As (draw, order), each of variance 1. Order 0 is the excess of failures.

        With `slope_free`, the part that a change of slope on Weibull paper would remove is taken out.
        """
        seen = np.maximum(self.failures.sum(axis=1), 1)
        expected = np.maximum(self.exit - self.entry, 0) @ self.count
        places = 2 * self._places() - 1 if max(orders) else self.exit
        # A failure that ends the records lies at the top by design, and not by chance.
        last = self.failures * (places > 1 - 1e-12)
        free = self.failures - last / np.maximum(last.sum(axis=1, keepdims=True), 1)
        found = np.column_stack([(_legendre(k, places) * free).sum(axis=1) for k in orders])
        found /= np.sqrt(np.maximum(free.sum(axis=1, keepdims=True), 1))
        if orders[0] == 0:  # The square root steadies the variance of a count.
            found[:, 0] = 2 * (np.sqrt(seen) - np.sqrt(expected))
        if slope_free:
            even, start = (np.arange(200) + 0.5) / 100 - 1, self.entry[0].min()
            met = np.interp(even, np.r_[-1, np.sort(places[0])], np.r_[start, np.sort(self.exit[0])])
            logs = np.log(np.maximum(met, 1e-300))
            along = np.array([_legendre(k, even) @ (logs - logs.mean()) for k in orders])
            along /= max(np.linalg.norm(along), 1e-300)
            found -= np.outer(found @ along, along)
        return found


class Test(NamedTuple):
    """What is wrong if it fails: its `kind`, and what it is `about`."""

    kind: str
    about: str
    p: float


def p_value(scores: Array, absorbed: int = 0) -> float:
    """From scores as (draw, score), of which `absorbed` directions are known to be 0."""
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(scores.T, ddof=0)))
    left = np.maximum(1 - values, 0)
    # A direction that is all but absorbed has a variance that so few draws cannot measure.
    square = ((scores.mean(axis=0) @ vectors) ** 2 / np.maximum(left, 0.35)).sum()
    return float(special.chdtrc(max(np.minimum(left / 0.35, 1).sum() - absorbed, 1), square))


def over_age(kind: str, about: str, exposure: Exposure, estimated_slope: bool) -> Iterator[Test]:
    """Whether the hazard has the right form. `estimated_slope` is for a point estimate."""
    orders = range(1, min(int(exposure.seen // _FEWEST), 4) + 1)
    if len(orders) > 1:
        yield Test(kind, about, p_value(exposure.scores(orders, estimated_slope), estimated_slope))


def across(
    kind: str, about: str, exposure: Exposure, groups: Sequence[Mask], order: int = 1
) -> Iterator[Test]:
    """Whether each group of rows has the right number of failures, and the right trend in them."""
    parts = [part for rows in groups if (part := exposure.take(rows)).seen >= _FEWEST]
    if len(parts) > 1:
        yield Test(kind, about, p_value(np.hstack([part.scores(range(order + 1)) for part in parts])))


def thirds(values: Array, weights: Array) -> list[Mask]:
    """The rows of low, middling and high values, with about the same weight in each."""
    distinct, place = np.unique(values, return_inverse=True)
    each = np.bincount(place, weights)
    share = (np.cumsum(each) - each / 2) / max(each.sum(), 1e-300)
    third = np.arange(3) if len(distinct) <= 3 else np.minimum(3 * share, 2).astype(int)
    return [third[place] == k for k in range(3)]


def across_covariates(layout: Layout, cases: Cases, exposure: Exposure) -> Iterator[Test]:
    """One test for each covariate: among its commonest levels, or thirds of its range."""
    failures = exposure.failures.mean(axis=0)
    stepped = {name for step in steps_in(cases) for name in step}  # A unit's last step depends on its life.
    for covariate in (c for c in layout.covariates if c.name not in stepped):
        values = cases[covariate.name]
        if covariate.levels:
            commonest = np.argsort(-np.bincount(values, failures), kind="stable")[:_MOST_LEVELS]
            groups = [values == level for level in commonest]
        else:
            groups = thirds(values, failures)
        yield from across("covariate", covariate.name, exposure, groups)


def given_first(second: Exposure, first: Array, log_partial: Array) -> Iterator[Test]:
    """Whether a copula gives the right hazard for the second life, among short and long first lives."""
    joined = replace(second, entry=np.zeros((1, len(first))), exit=np.maximum(-log_partial, 0))
    groups = thirds(first, joined.failures.mean(axis=0))
    yield from across("copula", "", joined, groups, 2)
    low, high = (joined.take(groups[k]) for k in (0, 2))
    if min(low.seen, high.seen) >= _FEWEST:
        yield Test("copula", "", p_value((low.scores([0]) - high.scores([0])) / np.sqrt(2)))
