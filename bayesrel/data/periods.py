"""Lives from when a unit went on and came off: by the calendar, or by a meter."""

import time

import numpy as np

from bayesrel.data.ages import Spans
from bayesrel.data.dates import NEVER, date_text, is_after, parse_date
from bayesrel.data.outcomes import Outcomes
from bayesrel.data.reading import Reading, difference
from bayesrel.data.status import FAILED, IN_SERVICE, INTERVAL, LEFT, REMOVED, RUNNING, is_unfailed
from bayesrel.errors import DataError
from bayesrel.numerics import Array, Tensor
from bayesrel.text import counted, listed


def stated(reading: Reading, option: str, value: Tensor, dated: bool, dayfirst: bool | None = None) -> Array:
    """An option that is a column, or else one date or one reading for every row. Blanks are NaN."""
    if name := reading.has(value):
        reading.sheet.at(name).refuse_errors()
        return reading.dates([name], dayfirst)[0] if dated else reading.ages(name)
    if dated:
        if isinstance(value, str) and not any(map(str.isdigit, value)):
            reading.sheet.column(value)
        return np.full(len(reading.sheet.frame), parse_date(option, value, dayfirst))
    try:
        amount = float(value)
    except (TypeError, ValueError):
        amount = np.nan
    if not 0 <= amount < np.inf or isinstance(value, bool):
        raise DataError(
            f"{option}= takes a column of {reading.sheet.name}, or a number of 0 or more, not {value!r}."
        )
    return np.full(len(reading.sheet.frame), amount)


def watched_from(reading: Reading, entry: str, start: Array, dated: bool, dayfirst: bool | None) -> None:
    """Turn a column of dates on which watching began into ages. Numbers are ages already."""
    if dated and reading.holds_dates(entry):
        watched = stated(reading, "entry", entry, True, dayfirst)
        reading.parsed[reading.sheet.column(entry).name] = np.maximum(difference(watched, start), 0)
    elif not dated and start.any() and not (reading.ages(entry) < start).any():
        reading.warn(
            f"{entry!r} is taken as ages. If it holds meter readings, subtract the reading at fitting."
        )


def from_periods(
    reading: Reading,
    ends: tuple[str, str],
    dated: bool,
    as_of: object,
    dayfirst: bool | None,
    outcomes: Outcomes,
    skip_blank: bool,
) -> tuple[Spans, Array]:
    """The lives, and when each began. A blank end is a unit in service on `as_of`."""
    sheet, (on, off), running = reading.sheet, ends, outcomes.marks.running
    reading.require([on], skip_blank, "date" if dated else "time")
    spared = reading.open_end(off, running) != FAILED
    if dated:
        start, end = reading.dates(ends, dayfirst, spared)
    else:
        reading.numbers(off, spared)
        start, end = reading.ages(on), reading.ages(off)
    now = np.full(len(end), np.nan) if as_of is None else stated(reading, "as_of", as_of, dated, dayfirst)
    never = (end >= NEVER) & dated & ~(now >= NEVER)
    blank = np.isnan(end) | never
    sheet.column(off).refuse(
        blank & np.isnan(now),
        f"{{}} is a unit still running. Say {'on what date' if dated else 'at what reading'} with as_of=.",
    )
    sheet.column(off).refuse(
        end < start, f"{{}} is before the {'installation' if dated else on}. Correct one of them."
    )
    sheet.column(on).refuse(blank & (start > now), "{} is after as_of. Correct one of them.")
    unborn = start > now
    reading.drop(unborn, "that began after as_of")
    start, end, now, blank = start[~unborn], end[~unborn], now[~unborn], blank[~unborn]

    states = outcomes.read(reading) if outcomes.status or outcomes.cause else None
    if states is None:
        sheet.notes.append("With no status column, every removal is a failure.")
        states = np.full(len(end), FAILED)
    elif outcomes.status:
        sheet.column(outcomes.status[0]).refuse(
            np.isin(states, (LEFT, INTERVAL)), "{} cannot be used here. Give ages."
        )
        sheet.column(off).refuse(
            np.isnan(end) & ~is_unfailed(states), "the unit failed, but this does not say when. Fill it in."
        )
        sheet.column(off).refuse(
            np.isnan(end) & (states == REMOVED),
            "the unit was removed, but this does not say when. Fill it in.",
        )
    later, rows = is_after(end, now) if dated else end > now, sheet.frame.index
    if later.any():
        if outcomes.cause is not None:
            cause = sheet.column(outcomes.cause)
            sheet.frame = sheet.frame.assign(**{cause.name: np.where(later, "", cause.texts())})
        reading.warn(
            f"In {counted(later.sum(), 'row')} ({listed(rows[later], 8)}) the removal is after as_of, so the "
            "unit is taken as still running then."
        )
    elif dated and as_of is None and end.max() > time.time() / 86400 + 1:
        reading.warn(
            f"Removals run to {date_text(end.max())}, in the future. If they are only planned, give as_of=."
        )
    # A unit that came off unfailed while others ran on is no longer in the fleet.
    gone = (states == RUNNING) & (end < now)
    states = np.where(blank | later, IN_SERVICE, np.where(gone, REMOVED, states))
    ages = difference(np.where(blank | later, now, end), start)
    return Spans.of(ages, outcomes.with_dead(reading, off, states, ages == 0)), start
