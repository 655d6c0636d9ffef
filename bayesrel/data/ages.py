"""The layouts in which lives are written down. Each gives the bounds on every unit's life."""

from collections.abc import Sequence

import numpy as np

from bayesrel.data.dates import parse_as_of, parse_dates, settle_order
from bayesrel.data.reading import Reading, as_flag
from bayesrel.data.status import FAILED, INTERVAL, LEFT, RUNNING, parse_status
from bayesrel.data.suggest import looks_like_status
from bayesrel.errors import DataError
from bayesrel.numerics import Array, Index
from bayesrel.text import counted, listed, number

_FAILED_AT_ZERO = (
    "a failure at age 0 has no likelihood. If the unit was found failed at a first check, give the age "
    "of that check with the status 'left' (left-censored); if it was dead on arrival, remove the row."
)


def kinds_of(reading: Reading, status: str | None, failed: object) -> Index:
    """Each row's kind. With no status column, every row is a failure."""
    sheet = reading.sheet
    if status is not None:
        kinds, note = parse_status(sheet.column(status), failed)
        sheet.notes += [note] if note else []
        return kinds
    if failed is not None:
        raise DataError("failed= needs status=, the column that holds that value.")
    for name in sheet.frame.columns:
        if looks_like_status(sheet.at(name)):
            reading.warn(f"No status column was named, though {name!r} looks like one. Give status={name!r}.")
    sheet.notes.append("With no status column, every row is a failure.")
    return np.full(len(sheet.frame), FAILED)


def from_times(
    reading: Reading, time: Sequence[str], status: Sequence[str], failed: object, skip_blank: bool
) -> tuple[Array, Array]:
    """An age on each scale, with one status for the unit or one for each scale."""
    if len(status) > len(time):
        raise DataError("Two status columns need two time columns.")
    sheet = reading.sheet
    reading.require(time, skip_blank)
    ages = np.column_stack([reading.ages(name) for name in time])
    kinds = np.column_stack([kinds_of(reading, name, failed) for name in [*status, None][: len(status) or 1]])
    for name, kind in zip(status, kinds.T, strict=False):
        sheet.column(name).refuse(
            (kind == INTERVAL) | ((kind == LEFT) & (len(time) == 2)),
            "{} needs both ends of the interval, on one scale. Give lower= and upper= in place of time=.",
        )
    at_zero = (ages == 0) & (kinds != RUNNING)
    for name, bad in zip(time, at_zero.T, strict=True):
        sheet.column(name).refuse(bad, _FAILED_AT_ZERO)
    return np.where(kinds == LEFT, 0.0, ages), np.where(kinds == RUNNING, np.inf, ages)


def from_bounds(
    reading: Reading, lower: str, upper: str, status: str | None, failed: object, skip_blank: bool
) -> tuple[Array, Array]:
    """The last age seen working and the age found failed. A blank or * is an open end."""
    sheet = reading.sheet
    blank = np.isnan(reading.ages(lower)) & ~np.isfinite(reading.ages(upper, open_ended=True))
    if not as_flag("skip_blank", skip_blank):
        sheet.column(lower).refuse(
            blank, "both ends are blank. Fill one in, or skip such rows with skip_blank=True."
        )
    reading.drop(blank, "with both ends blank")
    low, high = np.nan_to_num(reading.numbers(lower)), reading.numbers(upper)
    high = np.where(np.isnan(high), np.inf, high)
    sheet.column(upper).refuse(high < low, f"{{}} is before the age in {lower!r}. Swap or correct them.")
    if status is not None:
        running = kinds_of(reading, status, failed) == RUNNING
        sheet.column(upper).refuse(
            ~running & np.isinf(high), "the unit failed, but the age by which it had is blank. Fill it in."
        )
        low, high = np.where(running & np.isfinite(high), high, low), np.where(running, np.inf, high)
    sheet.column(upper).refuse(high == 0, _FAILED_AT_ZERO)
    return low[:, None], high[:, None]


def from_two_columns(reading: Reading, failures: str, survivors: str) -> tuple[Array, Array]:
    """Failures' ages in one column and survivors' in another. A row may hold one of each."""
    sheet = reading.sheet
    reading.drop(np.isnan(reading.ages(failures)) & np.isnan(reading.ages(survivors)), "with neither age")
    both = np.stack([reading.ages(failures), reading.ages(survivors)])
    sheet.column(failures).refuse(both[0] == 0, _FAILED_AT_ZERO)
    survived, rows = np.nonzero(~np.isnan(both))
    ages = both[survived, rows]
    reading.keep(rows)
    reading.parsed[failures] = np.where(survived, np.nan, ages)
    reading.parsed[survivors] = np.where(survived, ages, np.nan)
    return ages[:, None], np.where(survived, np.inf, ages)[:, None]


def from_dates(
    reading: Reading,
    dates: tuple[str, str],
    as_of: object,
    dayfirst: bool | None,
    status: str | None,
    failed: object,
    skip_blank: bool,
) -> tuple[Array, Array]:
    """Ages in days from installation to removal. A blank removal is a unit running on `as_of`."""
    reading.require(dates[:1], skip_blank, "date")
    installed, removed = columns = [reading.sheet.column(name) for name in dates]
    order = settle_order(columns, None if dayfirst is None else as_flag("dayfirst", dayfirst))
    start, end = (parse_dates(column, order) for column in columns)
    in_service = np.isnan(end)
    if as_of is None:
        removed.refuse(in_service, "a blank removal is a unit still running. Say on what date with as_of=.")
    else:
        today = parse_as_of(as_of)
        installed.refuse(in_service & (start > today), "{} is after as_of. Correct one of them.")
        end = np.where(in_service, today, end)
    removed.refuse(end < start, "{} is before the installation. Correct one of the dates.")
    running = in_service
    if status is not None:
        kinds = kinds_of(reading, status, failed)
        reading.sheet.column(status).refuse(kinds > RUNNING, "{} cannot be used with dates. Give ages.")
        running = kinds == RUNNING
        removed.refuse(in_service & ~running, "the unit failed, but has no removal date. Fill it in.")
    else:
        reading.sheet.notes.append("With no status column, every removal is a failure.")
    removed.refuse((end == start) & ~running, _FAILED_AT_ZERO)
    return (end - start)[:, None], np.where(running, np.inf, end - start)[:, None]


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


def check_ratios(reading: Reading, names: Sequence[str], ages: Array) -> None:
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
