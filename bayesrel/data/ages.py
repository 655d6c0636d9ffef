"""The layouts in which lives are written down. Each gives the bounds on every unit's life."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesrel.data.outcomes import Outcomes
from bayesrel.data.reading import Reading, as_flag
from bayesrel.data.status import DEAD, FAILED, INTERVAL, LEFT, RUNNING, is_unfailed
from bayesrel.errors import DataError
from bayesrel.numerics import Array, Index
from bayesrel.text import counted, listed, number

#: Ages that differ by a smaller share than this are one age, which arithmetic has parted.
_TIE = 1e-10


class Spans(NamedTuple):
    """The bounds on each life, as (row, scale), and each row's place in `STATES`."""

    lower: Array
    upper: Array
    states: Index

    @classmethod
    def of(cls, ages: Array, states: Index) -> "Spans":
        """From one age for each row. A unit that was dead on arrival has no life to count."""
        ages, each = ages.reshape(len(ages), -1), states.reshape(len(ages), -1)
        lower, upper = (
            np.where(each == LEFT, 0.0, ages),
            np.where(is_unfailed(each) | (each == DEAD), np.inf, ages),
        )
        return cls(lower, upper, np.where(np.isfinite(upper).any(axis=1), FAILED, each.max(axis=1)))


def from_times(reading: Reading, time: Sequence[str], outcomes: Outcomes, skip_blank: bool) -> Spans:
    """An age on each scale, with one status for the unit or one for each scale."""
    if len(outcomes.status) > len(time):
        raise DataError("Two status columns need two time columns.")
    reading.require(time, skip_blank)
    ages = np.column_stack([reading.ages(name) for name in time])
    each = [outcomes.or_failed(reading, k) for k in range(len(outcomes.status) or 1)]
    for name, states in zip(outcomes.status, each, strict=False):
        reading.sheet.column(name).refuse(
            (states == INTERVAL) | ((states == LEFT) & (len(time) == 2)),
            "{} needs both ends of the interval, on one scale. Give lower= and upper= in place of time=.",
        )
    each = [
        outcomes.with_dead(reading, name, each[k % len(each)], ages[:, k] == 0) for k, name in enumerate(time)
    ]
    reading.sheet.column(time[0]).refuse(
        (each[0] == DEAD) != (each[-1] == DEAD),
        "the unit is dead on arrival on one scale only. Correct the row.",
    )
    if len(time) == 2 and len(outcomes.status) < 2:
        _check_ratios(reading, time, ages)
    return Spans.of(ages, np.column_stack(each))


def from_bounds(reading: Reading, lower: str, upper: str, outcomes: Outcomes, skip_blank: bool) -> Spans:
    """The last age seen working and the age found failed. A blank or * is an open end."""
    sheet = reading.sheet
    sheet.column(lower).refuse_errors()
    reading.numbers(upper, spared=reading.open_end(upper, outcomes.marks.running) != FAILED)
    blank = np.isnan(reading.ages(lower)) & ~np.isfinite(reading.ages(upper, open_ended=True))
    if not as_flag("skip_blank", skip_blank):
        sheet.column(lower).refuse(
            blank, "both ends are blank. Fill one in, or skip such rows with skip_blank=True."
        )
    reading.drop(blank, "with both ends blank")
    low, high = np.nan_to_num(reading.numbers(lower)), reading.numbers(upper)
    high, column = np.where(np.isnan(high), np.inf, high), sheet.column(upper)
    column.refuse(high < low, f"{{}} is before the age in {lower!r}. Swap or correct them.")
    states = outcomes.read(reading) if outcomes.status else None
    if states is None:
        said = reading.open_end(upper, outcomes.marks.running)
        states = np.where(np.isinf(high) & (said == FAILED), RUNNING, said)
    unfailed = is_unfailed(states)
    column.refuse(
        ~unfailed & np.isinf(high), "the unit failed, but the age by which it had is blank. Fill it in."
    )
    column.refuse(
        unfailed & (low > 0) & (low < high) & np.isfinite(high),
        "the status says that the unit has not failed, and the bounds that it had by {}. Clear this cell, or "
        "correct the status.",
    )
    states = outcomes.with_dead(reading, upper, states, high == 0)
    low = np.where(unfailed & np.isfinite(high), high, np.where((states == LEFT) & (low == high), 0, low))
    return Spans(low[:, None], np.where(unfailed | (states == DEAD), np.inf, high)[:, None], states)


def from_two_columns(reading: Reading, failures: str, survivors: str, outcomes: Outcomes) -> Spans:
    """Failures' ages in one column and survivors' in another. A row may hold one of each."""
    for name in (failures, survivors):
        reading.sheet.column(name).refuse_errors()
    reading.drop(np.isnan(reading.ages(failures)) & np.isnan(reading.ages(survivors)), "with neither age")
    both = np.stack([reading.ages(failures), reading.ages(survivors)])
    survived, rows = np.nonzero(~np.isnan(both))
    ages = both[survived, rows]
    reading.keep(rows)
    reading.parsed[failures] = np.where(survived, np.nan, ages)
    reading.parsed[survivors] = np.where(survived, ages, np.nan)
    return Spans.of(
        ages, outcomes.with_dead(reading, failures, np.where(survived, RUNNING, FAILED), ages == 0)
    )


def from_totals(reading: Reading, failures: str, exposure: str, skip_blank: bool) -> tuple[Spans, Array]:
    """Failures in a total use, and the count of each row. Equal shares give a constant rate's likelihood."""
    reading.require([exposure], skip_blank)
    use, events = reading.ages(exposure), reading.counts(failures)
    reading.sheet.column(exposure).refuse(
        (use == 0) & (events > 0), "there are failures, but no use. Correct the row."
    )
    count = np.maximum(events, 1)
    return Spans.of(use / count, np.where(events > 0, FAILED, RUNNING)), count


def with_ties(reading: Reading, *bounds: Array) -> list[Array]:
    """Bounds of (row, scale), in which ages that differ only by rounding are equal."""
    ages = np.stack(bounds)
    for scale in np.moveaxis(ages, 2, 0):
        distinct = np.unique(scale[np.isfinite(scale)])
        apart = np.diff(distinct, prepend=-np.inf) > _TIE * distinct
        if not apart.all():
            close = distinct[~apart | np.r_[~apart[1:], False]]
            # np.isin would sort a copy of all the ages, which takes several times their memory.
            tied = np.stack([close.take(np.searchsorted(close, each), mode="clip") == each for each in scale])
            first = distinct[apart][np.searchsorted(distinct[apart], scale[tied], "right") - 1]
            scale[tied] = [float(f"{age:.12g}") for age in first]
            reading.sheet.notes.append("Ages that agree to ten digits are taken as equal.")
    return list(ages)


def entry_ages(reading: Reading, entry: Sequence[str | None], lower: Array, upper: Array) -> Array:
    """The age at which each unit came under observation. A blank is 0."""
    ages = np.column_stack([reading.ages(name) if name else np.full(len(lower), np.nan) for name in entry])
    seen = np.where((lower == 0) & np.isfinite(upper), upper, lower)
    for name, age, last, end in zip(entry, ages.T, seen.T, upper.T, strict=True):
        if name:
            reading.sheet.column(name).refuse(
                age > last, "the entry age {} is after the unit's last recorded age. Correct one of them."
            )
            reading.sheet.column(name).refuse(
                (age == end) & (len(entry) == 1 or (np.nan_to_num(ages, nan=np.inf) >= upper).all(axis=1)),
                "the unit failed at its entry age {}, so it was never seen working. Correct the row.",
            )
    half = np.isnan(ages) & (ages[:, ::-1] > 0)
    if half.any():
        on_ray = lower * ages[:, ::-1] / np.where(half, lower[:, ::-1], 1)
        ages = np.where(half, on_ray, ages)
        reading.warn(
            f"The entry age of {counted(half.sum(), 'record')} is known on one scale only. "
            "On the other it was placed on the unit's own usage ratio."
        )
    return np.asarray(np.nan_to_num(ages))


def _check_ratios(reading: Reading, names: Sequence[str], ages: Array) -> None:
    """Warn of units whose ratio between two scales is far from the fleet's."""
    used = (ages > 0).all(axis=1)
    if used.sum() < 5:
        return
    ratio = np.log(ages[used, 1] / ages[used, 0])
    distance = np.abs(ratio - np.median(ratio))
    odd = distance > max(np.log(1.8), 6 * np.median(distance))
    if odd.any():
        reading.warn(
            f"In {counted(odd.sum(), 'row')} ({listed(reading.sheet.frame.index[used][odd], 8)}) the ratio "
            f"of {names[1]!r} to {names[0]!r} is far from the fleet's {number(np.exp(np.median(ratio)), 3)}. "
            "Check for typing errors."
        )
