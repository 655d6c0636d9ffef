"""The layouts of a history. Each gives the age since new at every event, and when each unit was watched."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.data.dates import is_after
from bayesrel.data.reading import Reading, as_names, difference
from bayesrel.data.register import Register
from bayesrel.errors import DataError
from bayesrel.numerics import Array, Index, Mask

#: A heading of the time from one event to the next.
BETWEEN = re.compile(r"between|\bgap|_gap|tbf|interarrival|since.?(last|prev|repair)", re.IGNORECASE)


class Window(NamedTuple):
    """The options that say when units were watched: each a column, or one value for all."""

    installed: object
    entry: object
    as_of: object
    removed: object


class Watch(NamedTuple):
    """Ages since new, as (unit, scale). An `end` that nothing states is NaN."""

    entry: Array
    end: Array
    #: Whether each unit left service at its end.
    removed: Mask


def _per_scale(option: str, value: object, scales: int) -> Sequence[object]:
    values = list(value) if isinstance(value, list | tuple) else [value] * (scales if value is None else 1)
    if len(values) != scales:
        raise DataError(f"{option}= takes one column or value for each usage scale.")
    return values


def watch_of(
    register: Register, window: Window, scales: int, dated: bool, dayfirst: bool | None
) -> tuple[Watch, Array]:
    """And what the calendar or the meter read when each unit was new."""
    found = {}
    for option, value in window._asdict().items():
        values = _per_scale(option, value, scales)
        found[option] = np.column_stack(
            [register.each(option, v, dated, dayfirst, option == "entry") for v in values]
        )
    origin = found["installed"]
    if window.installed is not None:
        register.refuse(np.isnan(origin).any(axis=1), "{} has no installation. Fill it in.")
    origin = np.nan_to_num(origin)
    entry, now, off = (difference(found[name], origin) for name in ("entry", "as_of", "removed"))
    register.refuse((off < 0).any(axis=1), "{} is removed before its installation. Correct one of them.")
    register.refuse(
        (now < 0).any(axis=1), "{} is installed after as_of. Correct one of them, or leave the unit out."
    )
    entry, removed = np.maximum(np.nan_to_num(entry), 0), (np.isfinite(off) & ~(off > now)).all(axis=1)
    end = np.where(removed[:, None], off, now)
    register.refuse(
        (entry > now).any(axis=1) & ~removed, "{} is first watched after as_of. Correct one of them."
    )
    # A unit that had gone before the log began was never watched.
    return Watch(np.where(removed[:, None], np.fmin(entry, end), entry), end, removed), origin


def to_end_of_day(watch: Watch, origin: Array, ages: Array, owner: Index) -> Watch:
    """A watch that ends on a date with no time of day takes in the events of that day."""
    end = watch.end.copy()
    within = ~is_after(np.round(ages + origin[owner], 6), np.round(end + origin, 6)[owner])[:, 0]
    with np.errstate(invalid="ignore"):
        np.maximum.at(end, owner[within], ages[within])
    return watch._replace(end=end)


def column_names(window: Window, k: int) -> list[object]:
    """The options' values for one scale."""
    return [
        as_names("it", value)[k] if isinstance(value, list | tuple) and len(value) > k else value
        for value in window
    ]


def point_out_gaps(log: Reading, name: str, ages: Array, owner: Index) -> None:
    """Times between repairs, read as ages, give wrong lives and no error."""
    steps = np.sign(pd.Series(ages).groupby(owner).diff()).groupby(owner)
    advice = f"If it holds the time between repairs, and not the age, give gap={name!r} in place of time=."
    if ((steps.min() < 0) & (steps.max() > 0)).any():
        log.warn(f"Within a unit, {name!r} both rises and falls, so its rows were sorted. {advice}")
    elif BETWEEN.search(name):
        log.warn(f"The column {name!r} is read as ages. {advice}")


def require_unbroken(log: Reading, entry: str, readings: Array, owner: Index) -> None:
    """Rows that each have an entry are periods, and each must begin where the last one ended."""
    order, begun, broken = np.lexsort((readings, owner)), log.ages(entry), np.zeros(len(owner), dtype=bool)
    again = begun > pd.Series(begun).groupby(owner).transform("min").to_numpy()
    broken[order[1:]] = again[order[1:]] & ~np.isclose(
        begun[order[1:]], readings[order[:-1]], rtol=1e-9, atol=0
    )
    log.sheet.column(entry).refuse(
        broken,
        "{} is not where this unit's last row ended. For periods of running, give time_on= and time_off=.",
    )


def summed(gaps: Array, owner: Index) -> Array:
    """Ages from the times between events, which are in order within each unit."""
    return difference(pd.DataFrame(gaps).groupby(owner).cumsum().to_numpy(), 0.0)


def from_runs(log: Reading, on: str, off: str, owner: Index) -> Array:
    """Ages from periods of running. The time between two periods is no use, so it is not counted."""
    start, end = log.ages(on), log.ages(off)
    log.sheet.column(off).refuse(end < start, f"{{}} is before the reading in {on!r}. Correct one of them.")
    order, overlaps, ages = (
        np.lexsort((end, start, owner)),
        np.zeros(len(owner), dtype=bool),
        np.empty((len(owner), 1)),
    )
    overlaps[order[1:]] = (owner[order[1:]] == owner[order[:-1]]) & (start[order[1:]] < end[order[:-1]])
    log.sheet.column(on).refuse(
        overlaps, "{} is before the end of this unit's last period. Correct one of them."
    )
    ages[order] = summed(difference(end, start)[order, None], owner[order])
    return ages
