"""`read_history`: a log of repairs becomes lives between repairs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrel.data import events
from bayesrel.data.ages import Spans, with_ties
from bayesrel.data.events import Watch, Window
from bayesrel.data.lives import Names, assemble, calendar_unit
from bayesrel.data.outcomes import Outcomes
from bayesrel.data.reading import Reading, as_names, difference
from bayesrel.data.records import History
from bayesrel.data.register import Register
from bayesrel.data.sheet import Source
from bayesrel.data.status import FAILED, IN_SERVICE, INTERVAL, LEFT, PLANNED, REMOVED, RENEWED, RUNNING, Marks
from bayesrel.data.unused import point_out
from bayesrel.errors import DataError
from bayesrel.numerics import Array, Index, Mask
from bayesrel.text import counted, listed


def read_history(
    table: Source,
    *,
    unit: str,
    time: Names = None,
    date: str | None = None,
    gap: Names = None,
    time_on: str | None = None,
    time_off: str | None = None,
    status: str | None = None,
    failed: object = None,
    running: object = None,
    renewed: object = None,
    cause: str | None = None,
    count: str | None = None,
    cost: str | None = None,
    units: "Source | None" = None,
    installed: object = None,
    entry: object = None,
    as_of: object = None,
    removed: object = None,
    dayfirst: bool | None = None,
    time_unit: Names = None,
    skip_blank: bool = False,
    decimal: str | None = None,
    sheet: str | int | None = None,
    units_sheet: str | int | None = None,
    encoding: str | None = None,
) -> History:
    """Read a log with a row for each repair, or for each work order.

    Say when each event was in one way: `time` (the age or meter reading), `date`, `gap` (the use since the
    event before), or periods of running from `time_on` to `time_off`. `installed`, `entry` (when watching
    began), `as_of` (when it ended) and `removed` are each a column, or one value for all. `units` is a
    register with a row for each unit, those that never failed included, and may hold those columns.
    `renewed` is the status of work that makes a unit as good as new, and `count` the parts replaced.

    Each record is the `gap` since the last repair or renewal, and its `repairs` column counts the repairs
    since the unit was new or renewed. Failures of one unit at one age are one repair.

    >>> log = pd.DataFrame({"engine": [7, 7, 7, 8], "days": [98, 326, 667, 500], "failed": [1, 1, 0, 0]})
    >>> read_history(log, unit="engine", time="days", status="failed").table[["gap", "repairs"]]
       gap  repairs
    0   98        0
    1  228        1
    2  341        2
    3  500        0
    """
    ways = [as_names("time", time), as_names("date", date, 1), as_names("gap", gap)]
    ways.append(as_names("time_on", time_on, 1) + as_names("time_off", time_off, 1))
    if sum(map(bool, ways)) != 1 or len(ways[3]) == 1:
        raise DataError(
            "Say when each event was in one way: time=; or date=; or gap=; or time_on= and time_off=."
        )
    if (date and installed is None) or (installed is not None and not (date or time)):
        raise DataError("date= needs installed=, the date on which units were new. It also goes with time=.")
    outcomes = Outcomes(as_names("status", status, 1), Marks(failed, running, renewed), cause, events=True)
    log = Reading.open(
        table, [unit, *max(ways, key=len), *outcomes.status, cause, count, cost], decimal, sheet, encoding
    )
    clocks = tuple(log.sheet.column(name).name for name in max(ways, key=len))
    listing = None if units is None else Reading.open(units, [unit], decimal, units_sheet, encoding)
    log.require([unit], skip_blank, "unit")
    if time and as_of is None and listing and all(map(listing.has, clocks)):
        as_of = clocks  # The register's column of the same name is each unit's age now.
    register, window = Register.of(log, listing, unit), Window(installed, entry, as_of, removed)

    scales = [clocks] if time_on else [(name,) for name in clocks]
    if date:
        names = calendar_unit(time_unit)
        log.require(clocks, skip_blank, "date")
        dayfirst = register.date_order(date, list(window), dayfirst)
    else:
        own = [[*scale, *map(log.has, events.column_names(window, k))] for k, scale in enumerate(scales)]
        names = log.settle_units(own, time_unit)
        for k, name in enumerate(names if listing else ()):
            assert listing is not None
            listing.hold_to(name, events.column_names(window, k), time_unit is None)
        log.require(clocks, skip_blank)
    watch, origin = events.watch_of(register, window, [scale[0] for scale in scales], bool(date), dayfirst)
    owner = register.owners()
    if time_on:
        age = events.from_runs(log, clocks[0], clocks[1], owner)
    else:
        age = np.column_stack(log.dates(clocks, dayfirst) if date else [log.ages(name) for name in clocks])
        age = events.summed(age, owner) if gap else difference(age, origin[owner]) if installed else age
    if time:
        events.point_out_gaps(log, clocks[0], age[:, 0], owner)
    states = _states(log, outcomes, clocks, age, owner, watch)
    late = (age > watch.end[owner]).any(axis=1)
    log.drop(late, "after as_of")
    age, owner, states = age[~late], owner[~late], states[~late]
    if (begun := log.has(entry) if len(scales) == 1 and not date else None) and time:
        _require_unbroken(log, begun, age[:, 0] + origin[owner, 0], owner)
    options = {
        name for name, value in (("count", count), ("entry", entry), ("cause", cause)) if value is None
    }
    options |= {"status"} if (states == FAILED).all() and not status else set()
    point_out(
        log,
        options,
        states != FAILED,
        count="Each failure counts as one part. If {0!r} says how many were replaced, name it with count=.",
    )
    parts = _parts(log, count, states)
    costs = np.zeros(len(age)) if cost is None else _costs(log, cost, states)

    # Each unit's watch ends in a row of its own, unless the log has that row.
    closed = (age == watch.end[owner]).all(axis=1) & np.isin(states, (RUNNING, IN_SERVICE, REMOVED))
    gone = np.isin(np.arange(len(register.labels)), owner[states == REMOVED])
    ends = np.flatnonzero(
        np.isfinite(watch.end).all(axis=1) & ~gone & (np.bincount(owner, closed, len(gone)) == 0)
    )
    register.refuse(
        ~np.isin(np.arange(len(gone)), np.r_[owner, ends]),
        "{} has no event, and nothing says how long it has run. Give as_of=, as a column or one value.",
    )
    states = np.where(closed & watch.removed[owner], REMOVED, states)
    if len(ends) or listing:
        blank = {
            log.sheet.column(name).name for name in [*clocks, *outcomes.status, cause, count, cost] if name
        }
        register.add_rows(owner, ends, blank)
    age, owner = np.r_[age, watch.end[ends]], np.r_[owner, ends]
    states = np.r_[states, np.where(watch.removed[ends], REMOVED, IN_SERVICE)]
    amounts = np.pad([parts, costs], ((0, 0), (0, len(ends))))
    if listing is None and np.bincount(owner, states == FAILED)[np.unique(owner)].all():
        log.warn(
            "Every unit in this log has failed. A log of repairs leaves out the units that never did, so "
            "lives "
            "look shorter than they are. If there are such units, list them all in units=."
        )
    (age,) = with_ties(log, age)
    age, owner, states, amounts = _in_order(log, clocks, outcomes, age, owner, states, amounts)

    first = np.r_[True, owner[1:] != owner[:-1]]
    lengths = np.where(first[:, None], age, difference(age, np.roll(age, 1, axis=0)))
    repairs = pd.Series(owner).groupby(np.cumsum(first | np.roll(states == RENEWED, 1))).cumcount().to_numpy()
    if watch.entry.any():
        log.sheet.notes.append(
            "Repairs made before a unit was watched are not known. They are not counted, and its first life "
            "is "
            "counted from new."
        )
    gaps = ("gap",) if len(scales) == 1 else tuple(f"gap_{name}" for name in clocks)
    entered, ones = watch.entry[owner] * first[:, None], np.ones(len(age))
    lives = assemble(log, gaps, names, Spans.of(lengths, states), entered, ones, outcomes, repairs=repairs)
    lives = replace(lives, repair_column="repairs", history_of=("days",) if date else clocks[-len(scales) :])
    return History(
        **vars(lives),
        labels=register.labels,
        unit=owner,
        age=age,
        events=amounts[0],
        cost=None if cost is None else amounts[1],
    ).subset(np.ones(len(age), dtype=bool))


def _states(
    log: Reading, outcomes: Outcomes, clocks: tuple[str, ...], age: Array, owner: Index, watch: Watch
) -> Index:
    """Each event's, once it is known to lie within its unit's life."""
    column, states = log.sheet.column(clocks[-1]), outcomes.or_failed(log)
    column.refuse((age < 0).any(axis=1), "{} is before the unit's installation. Correct one of them.")
    column.refuse(
        (age < watch.entry[owner]).any(axis=1), "{} is before watching began. Correct it, or entry=."
    )
    column.refuse(
        (age > watch.end[owner]).any(axis=1) & watch.removed[owner],
        "{} is after the unit's removal. Correct one of them.",
    )
    column.refuse(
        np.isin(states, (LEFT, INTERVAL)),
        "a history needs the age of each repair, and this one is left-censored.",
    )
    if (states == PLANNED).any() and outcomes.marks.renewed is None:
        log.warn(
            f"Planned work ({counted((states == PLANNED).sum(), 'row')}) is taken to leave a unit as it was. "
            "If "
            "it makes the unit as good as new, give its status as renewed=."
        )
    return outcomes.with_dead(log, clocks[-1], states, (age == 0).any(axis=1))


def _require_unbroken(log: Reading, entry: str, readings: Array, owner: Index) -> None:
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


def _parts(log: Reading, count: str | None, states: Index) -> Array:
    if count is None:
        return np.where(states == FAILED, 1.0, 0.0)
    parts = np.where(states == FAILED, log.numbers(count), 0)
    whole = (parts >= 1) & (parts <= 1e12) & (parts == np.round(parts))
    log.sheet.column(count).refuse(
        (states == FAILED) & ~whole, "{} is not a count of failed parts. Give a whole number from 1."
    )
    return parts


def _costs(log: Reading, cost: str, states: Index) -> Array:
    costs, column = log.numbers(cost), log.sheet.column(cost)
    column.refuse((costs < 0) | np.isinf(costs), "{} is not a cost. Correct it.")
    column.refuse(
        np.isnan(costs) & (states == FAILED), "this repair's cost is blank. Fill it in, if only with 0."
    )
    return np.asarray(np.nan_to_num(costs) * np.isin(states, (FAILED, RENEWED)))


def _in_order(
    log: Reading,
    clocks: tuple[str, ...],
    outcomes: Outcomes,
    age: Array,
    owner: Index,
    states: Index,
    amounts: Array,
) -> tuple[Array, Index, Index, Array]:
    """By unit and age, with the events that end no life left out, and those of one moment as one."""
    turn = np.select([states == FAILED, states == RENEWED, states == PLANNED], [0, 1, 2], 3)
    order = np.lexsort((turn, *age.T[::-1], owner))
    age, owner, states, amounts = age[order], owner[order], states[order], amounts[:, order]
    log.keep(order)
    same_unit, step = np.r_[False, owner[1:] == owner[:-1]], np.diff(age, axis=0, prepend=0)
    log.sheet.column(clocks[-1]).refuse(
        same_unit & (step[:, -1] < 0), f"{{}} falls while {clocks[0]!r} rises. Correct one of them."
    )
    last, ending = np.r_[~same_unit[1:], True], np.isin(states, (FAILED, RENEWED))
    repeat = same_unit & ending & (step == 0).all(axis=1) & (states == np.roll(states, 1))
    _explain(log, repeat & (states == FAILED), ~ending & ~last & (states != PLANNED), last & ending)
    if outcomes.cause is not None:
        _merge_causes(log, outcomes.cause, repeat, (states == FAILED) | ~ending & last & (states != PLANNED))
    keep = ~repeat & (ending | last)
    amounts = np.add.reduceat(amounts, np.flatnonzero(keep), axis=1)
    log.keep(keep)
    return age[keep], owner[keep], np.where(states == PLANNED, RUNNING, states)[keep], amounts


def _merge_causes(log: Reading, cause: str, repeat: Mask, wanted: Mask) -> None:
    """A repair with several causes was due to one of them. What planned work was for is no cause."""
    column = log.sheet.column(cause)
    texts, group = np.where(wanted, column.texts(), ""), np.cumsum(~repeat)
    shared = np.isin(group, group[repeat])
    texts[shared] = pd.Series(texts[shared], dtype=object).groupby(group[shared]).transform("|".join)
    log.sheet.frame = log.sheet.frame.assign(**{column.name: texts})


def _explain(log: Reading, repeat: Mask, passed: Mask, unfinished: Mask) -> None:
    rows = log.sheet.frame.index
    if repeat.any():
        log.warn(
            f"Events of one unit at the same age count as one repair: {counted(repeat.sum(), 'row')} "
            f"({listed(rows[repeat], 8)}) merged with the event before."
        )
    if passed.any():
        log.warn(
            f"A later row of the same unit supersedes {counted(passed.sum(), 'row')} "
            f"({listed(rows[passed], 8)}) in which it was still running."
        )
    if unfinished.any():
        log.sheet.notes.append(
            f"The history of {counted(unfinished.sum(), 'unit')} ends at a repair. If they ran on, give "
            "as_of=, "
            "or add a running row with the latest age: without it, lives look shorter than they are."
        )
