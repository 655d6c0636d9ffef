"""Where the default priors are centred: rough figures from the records, so that units do not matter."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayesrel.data.steps import FROM, steps_in
from bayesrel.modelling.rows import Rows
from bayesrel.numerics import Array, Mask, Tensor
from bayesrel.results.layout import Cases, Layout


@dataclass(frozen=True)
class Limit:
    """Ages that a distribution with an end point must reach, with their covariates."""

    ages: Array
    cases: Cases


@dataclass(frozen=True)
class Anchor:
    """The records' rough picture of one life."""

    #: An age at which failures are seen.
    age: float
    #: The cumulative hazard at that age, were the hazard constant.
    cumhaz: float
    failures: float
    #: Whether the failures are known to be this life's.
    located: bool = True
    #: Whether they are only inferred, from readings.
    latent: bool = False
    #: Whether the failures can settle the life's spread with no help from a prior.
    settled: bool = False
    #: The standard deviation of the failures' log ages; 0 if it is not known.
    scatter: float = 0.0
    #: Among the failures, each numeric covariate's mean, and the share of each level of the others.
    middle: Mapping[str, Array] = field(default_factory=dict)
    #: Whether to sample the age at `cumhaz`, as for a component that may lie far from `age`.
    roaming: bool = False
    #: The least spread, relative to age, of a life that could collapse onto tied failures.
    floor: float = 0.0
    #: Ages that must lie below an upper end point, and ages that must lie above a lower one.
    survived: Limit | None = None
    died: Limit | None = None
    #: The log of how many times `age` has grown at the same rate of failure, if that depends on a parameter.
    drift: Tensor = None
    #: The greatest threshold that the prior allows, and the greatest that the records do.
    latest: float = np.inf
    limit: float = np.inf


def failure_ages(rows: Rows) -> Array:
    """Each row's age at failure, or the middle of its interval, or its age now."""
    return np.asarray(np.where(rows.failed, (rows.lower[:, 0] + rows.upper[:, 0]) / 2, rows.lower[:, 0]))


def settles_spread(rows: Rows, own: Mask) -> bool:
    """Whether two failures in units watched from 0 lie away from 0, and some unit outlasted a failure.

    `own` marks the failures of the life in question. Otherwise the likelihood does not fall as the
    spread grows, or as it shrinks, without end.
    """
    seen = own & (rows.entry[:, 0] == 0) & (rows.lower[:, 0] > 0)
    return bool(rows.count @ seen >= 2 and rows.upper[own].min() < rows.lower.max())


def middle_of(layout: Layout, cases: Cases, weights: Array) -> dict[str, Array]:
    """The weighted mean of each numeric covariate, and the share of each level of the others."""
    shares = weights / weights.sum()
    return {
        c.name: np.bincount(cases[c.name], shares, len(c.levels)) if c.levels else shares @ c.values(cases)
        for c in (*layout.covariates, *layout.derived)
    } | {f"offset of {c.name}": shares @ c.offset(cases) for c in layout.derived if c.has_offset}


def _at_last_stress(rows: Rows) -> Rows:
    """Ages as if at the last step of stress, were each step twice as harsh as the one before."""
    spared, starts = np.zeros(len(rows)), [step[FROM] for step in steps_in(rows.cases)]
    for start in starts:
        spared = np.where(start < rows.lower[:, 0], (spared + start) / 2, spared)
    if not starts:
        return rows
    lower, upper, entry = (np.maximum(x - spared[:, None], 0) for x in (rows.lower, rows.upper, rows.entry))
    return replace(rows, lower=lower, upper=upper, entry=entry)


def anchor_of(rows: Rows, layout: Layout, weights: Array | None = None) -> Anchor:
    """From one-scale rows. `weights` is the number of each row's failures that are this life's."""
    rows = _at_last_stress(rows)
    ages = failure_ages(rows)
    weights = rows.count * rows.failed if weights is None else weights
    exposure = max(float(rows.count @ (ages - rows.entry[:, 0])), 1e-6 * ages.max())
    failures = float(weights.sum())
    middle = middle_of(layout, rows.cases, weights if failures else rows.count)
    if not failures:
        age = float(np.sqrt(np.average(ages**2, weights=rows.count)))
        return Anchor(age, 10 * age / exposure, 0.0, located=False, middle=middle)
    # An inspection tells of the share failed at its own age, and little of earlier ones.
    logs, weights = np.log(rows.upper[weights > 0, 0]), weights[weights > 0]
    mean = np.average(logs, weights=weights)
    age, scatter = float(np.exp(mean)), float(np.sqrt(np.average((logs - mean) ** 2, weights=weights)))
    return Anchor(age, failures * age / exposure, failures, scatter=scatter, middle=middle)


def survived(rows: Rows) -> Limit:
    """The ages at which units were working."""
    keep = np.arange(len(rows)) if rows.cases else np.array([rows.lower[:, 0].argmax()])
    return Limit(rows.lower[keep, 0], rows.take(keep).cases)


def died(rows: Rows) -> Limit | None:
    """The ages by which units had failed."""
    rows = rows.take(rows.failed)
    if not len(rows):
        return None
    keep = np.arange(len(rows)) if rows.cases else np.array([rows.upper[:, 0].argmin()])
    return Limit(rows.upper[keep, 0], rows.take(keep).cases)


def threshold_limit(rows: Rows) -> float:
    """Just short of the first failure. Ties show rounding, and leave the likelihood no bound there."""
    exact = rows.take(rows.lower[:, 0] == rows.upper[:, 0])
    ages = np.unique(exact.lower)
    rounding = np.diff(ages).min() / 2 if 1 < len(ages) < exact.count.sum() else 0.0
    first = ages.min(initial=np.inf)
    return float(min(max(first - rounding, first / 2), rows.upper.min()) * (1 - 1e-9))


def tie_floor(rows: Rows) -> tuple[float, int]:
    """The least spread for a life whose failures are not labelled, and the most failures at one age.

    A likelihood grows without bound as a component narrows onto tied ages, so no component may
    be narrower than half the gap between such an age and its neighbour.
    """
    exact = rows.lower[:, 0] == rows.upper[:, 0]
    ages, place = np.unique(np.log(rows.lower[exact, 0]), return_inverse=True)
    ties = np.bincount(place, weights=rows.count[exact], minlength=1)
    if ties.max() < 3:
        return 0.005, int(ties.max())
    gaps = np.diff(ages, prepend=-np.inf, append=np.inf)
    nearest = np.minimum(gaps[:-1], gaps[1:])[ties >= 3].min()
    return float(np.clip(nearest / 2, 1 / 30, 0.15)), int(ties.max())
