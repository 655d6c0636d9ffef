"""Simulated lives as inspections would have recorded them, and the share failed that they then show."""

import numpy as np

from bayesrel.data.records import Lives
from bayesrel.numerics import Array, Index

_MOST_AGES, _ROUNDS = 40, 300


def _periods(lives: Lives, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Each unit's time between inspections: 0 if it is watched throughout, infinite if inspected once."""
    lower, upper, entry = lives.lower[:, 0], lives.upper[:, 0], lives.entry[:, 0]
    failed, width = np.isfinite(upper), upper - lower
    first = failed & (width > 0) & (lower == entry)
    repeated = width[failed & (width > 0) & ~first]
    periods = np.tile(width, (shape[0], 1))
    # A unit found failed at its first inspection would have had more, unless it waited longer than any other.
    once = first & (width > repeated.max(initial=0) * (1 + 1e-9))
    periods[:, once] = np.inf
    periods[:, first & ~once] = rng.choice(repeated, (shape[0], (first & ~once).sum()))
    # A running unit's record does not say how it was watched, so it takes after one that failed.
    like = rng.choice(np.flatnonzero(failed), (shape[0], (~failed).sum()))
    periods[:, ~failed] = np.take_along_axis(periods, like, 1)
    return periods


def _shared_ages(lives: Lives) -> Array:
    """The ages of inspection, if the records look like those of one repeated schedule for all units."""
    lower, upper, entry = lives.lower[:, 0], lives.upper[:, 0], lives.entry[:, 0]
    found = np.isfinite(upper) & (upper > lower)
    passed = lower[found & (lower > entry)]
    ages = np.unique(np.r_[passed, upper[found]])
    skipped = np.searchsorted(ages, upper[found]) > np.searchsorted(ages, lower[found], "right")
    return ages if len(passed) and not skipped.any() else ages[:0]


def as_inspected(lives: Lives, ages: Array, stops: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The bounds that would be recorded for lives of (set, unit), each watched until its stop.

    Records hold at most two of a unit's inspections. Its others are those that all units share, or
    else repeat at its own period.
    """
    entry, known = lives.entry[:, 0], np.where(np.isfinite(lives.upper), lives.upper, lives.lower)[:, 0]
    periods, shared = _periods(lives, ages.shape, rng), _shared_ages(lives)
    once = np.isinf(periods) & (not len(shared))
    step = np.where((periods > 0) & np.isfinite(periods), periods, 1)
    upper = known + np.ceil((np.minimum(ages, stops) - known) / step) * step
    lower = upper - step
    if len(shared):
        place, edges = np.searchsorted(shared, ages), np.r_[0, shared, np.inf]
        lower, upper = edges[place], edges[place + 1]
    lower, upper = np.where(periods == 0, ages, [lower, upper])
    lower, upper, stops = np.where(once, 0, lower), np.where(once, known, upper), np.where(once, known, stops)
    failed = ages <= stops
    return np.where(failed, np.maximum(lower, entry), stops), np.where(
        failed, np.minimum(upper, stops), np.inf
    )


def recorded_ages(lives: Lives) -> Array:
    """The ages at which units were seen, or an even choice of them."""
    ages = np.r_[lives.lower[lives.lower > lives.entry], lives.upper[np.isfinite(lives.upper)]]
    distinct = np.unique(ages)
    if len(distinct) <= _MOST_AGES:
        return np.asarray(distinct)
    return np.unique(distinct[np.linspace(0, len(distinct) - 1, _MOST_AGES).round().astype(int)])


def shares_failed(lower: Array, upper: Array, entry: Array, ages: Array) -> Array:
    """Turnbull's estimate at `ages` for each of many sets, as (set, age).

    Bounds are widened to `ages` and the iteration is cut short, because `turnbull` can take seconds a set.
    """
    sets, size = len(lower), len(ages) + 2
    offset = size * np.arange(sets)[:, None]
    # Cell k ends at ages[k]. The last but one is for survivors, and the last stays empty.
    stop = np.searchsorted(ages, upper * (1 - 1e-9)) + 1
    first = np.minimum(np.searchsorted(ages, lower * (1 + 1e-9), "right"), stop - 1)
    entered = np.minimum(np.searchsorted(ages, entry, "right"), first)
    kinds, count = np.unique((first + offset) * size + stop - first, return_counts=True)
    first, stop = kinds // size, kinds // size + kinds % size

    def running_total(places: Index, weights: Array) -> Array:
        totals = np.bincount(places.ravel(), weights, sets * size)
        return np.asarray(totals.reshape(sets, size).cumsum(axis=1))

    entrants = np.diff(running_total(entered + offset, np.ones(entered.size)), prepend=0)
    mass = np.tile(np.r_[np.ones(size - 1), 0], (sets, 1))
    for _ in range(_ROUNDS):
        above = np.maximum(mass[:, ::-1].cumsum(axis=1)[:, ::-1], 1e-100)
        seen = count / np.maximum(above.flat[first] - above.flat[stop], 1e-100)
        gain = np.maximum(running_total(first, seen) - running_total(stop, seen), 0)
        present = (entrants / above).cumsum(axis=1)
        mass *= np.divide(gain, present, out=np.zeros_like(gain), where=present > 0)
        mass /= mass.sum(axis=1, keepdims=True)
    return np.asarray(mass.cumsum(axis=1)[:, :-2])
