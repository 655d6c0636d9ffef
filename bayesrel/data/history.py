"""`read_history`: a log of repairs becomes lives between repairs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrel.data import events, repairs
from bayesrel.data.ages import Spans
from bayesrel.data.events import Watch, Window
from bayesrel.data.lives import Names, assemble, calendar_unit
from bayesrel.data.outcomes import Outcomes
from bayesrel.data.reading import Reading, as_names, difference
from bayesrel.data.records import History
from bayesrel.data.register import Register
from bayesrel.data.repairs import Events
from bayesrel.data.sheet import Source
from bayesrel.data.status import FAILED, RENEWED, Marks
from bayesrel.data.unused import point_out
from bayesrel.errors import DataError
from bayesrel.numerics import Array

_PARTS = "Each failure counts as one part. If {0!r} says how many were replaced, name it with count=."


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
    way, columns = _way(time, date, gap, time_on, time_off, installed)
    outcomes = Outcomes(as_names("status", status, 1), Marks(failed, running, renewed), cause, events=True)
    own = [*columns, *outcomes.status, cause, count, cost]
    log = Reading.open(table, [unit, *own], decimal, sheet, encoding)
    listing = None if units is None else Reading.open(units, [unit], decimal, units_sheet, encoding)
    clocks = tuple(log.sheet.column(name).name for name in columns)
    if time and as_of is None and listing and all(map(listing.has, clocks)):
        as_of = clocks  # The register's column of the same name is each unit's age now.
    window = Window(installed, entry, as_of, removed)
    scales: list[tuple[str, ...]] = [clocks] if way == "runs" else [(name,) for name in clocks]
    usage = calendar_unit(time_unit) if date else _usage_units(log, listing, scales, window, time_unit)
    log.require([unit], skip_blank, "unit")
    log.require(clocks, skip_blank, "date" if date else "time")

    register = Register.of(log, listing, unit)
    age, watch = _ages(register, way, clocks, window, dayfirst)
    found = repairs.events_of(register, outcomes, clocks[-1], age, watch, count, cost)
    unused = {name for name, value in (("count", count), ("entry", entry), ("cause", cause)) if value is None}
    unused |= {"status"} if (found.states == FAILED).all() and not status else set()
    point_out(log, unused, found.states != FAILED, count=_PARTS)
    found = repairs.in_order(log, repairs.closed(register, found, watch, own), clocks, cause)
    history = _between(register, found, watch, outcomes, ("days",) if date else clocks[-len(scales) :], usage)
    return history if cost else replace(history, cost=None)


def _way(
    time: Names, date: str | None, gap: Names, time_on: str | None, time_off: str | None, installed: object
) -> tuple[str, tuple[str, ...]]:
    """How the log says when each event was, and in which columns."""
    ways = {"time": as_names("time", time), "date": as_names("date", date, 1), "gap": as_names("gap", gap)}
    ways["runs"] = as_names("time_on", time_on, 1) + as_names("time_off", time_off, 1)
    given = [(way, names) for way, names in ways.items() if names]
    if len(given) != 1 or len(ways["runs"]) == 1:
        raise DataError(
            "Say when each event was in one way: time=; or date=; or gap=; or time_on= and time_off=."
        )
    if (date and installed is None) or (installed is not None and not (date or time)):
        raise DataError("date= needs installed=, the date on which units were new. It also goes with time=.")
    return given[0]


def _usage_units(
    log: Reading, listing: Reading | None, scales: list[tuple[str, ...]], window: Window, stated: Names
) -> tuple[str, ...]:
    """The unit of each scale, in which the window's columns must be too."""
    columns = [[*scale, *map(log.has, events.column_names(window, k))] for k, scale in enumerate(scales)]
    units = log.settle_units(columns, stated)
    if listing:
        for k, unit in enumerate(units):
            listing.hold_to(unit, events.column_names(window, k), stated is None)
    return units


def _ages(
    register: Register, way: str, clocks: tuple[str, ...], window: Window, dayfirst: bool | None
) -> tuple[Array, Watch]:
    """The age since new at each event, and when each unit was watched."""
    log, owner = register.log, register.owner
    if way == "date":
        dayfirst = register.date_order(clocks[0], list(window), dayfirst)
    watch, origin = events.watch_of(
        register, window, 1 if way == "runs" else len(clocks), way == "date", dayfirst
    )
    if way == "date":
        age = difference(log.dates(clocks, dayfirst)[0][:, None], origin[owner])
        return age, events.to_end_of_day(watch, origin, age, owner)
    if way == "runs":
        if any(value is not None for value in window):
            log.warn(
                "With periods of running, entry=, as_of= and removed= are taken as a unit's total time run, "
                f"and not as readings like those in {clocks[1]!r}."
            )
        return events.from_runs(log, clocks[0], clocks[1], owner), watch
    readings = np.column_stack([log.ages(name) for name in clocks])
    if way == "gap":
        return events.summed(readings, owner), watch
    events.point_out_gaps(log, clocks[0], readings[:, 0], owner)
    if len(clocks) == 1 and (begun := log.has(window.entry)):
        events.require_unbroken(log, begun, readings[:, 0], owner)
    return readings if window.installed is None else difference(readings, origin[owner]), watch


def _between(
    register: Register,
    found: Events,
    watch: Watch,
    outcomes: Outcomes,
    scales: tuple[str, ...],
    units: tuple[str, ...],
) -> History:
    """The lives between events that are in order."""
    log, (age, owner, states, parts, costs) = register.log, found
    first = np.r_[True, owner[1:] != owner[:-1]]
    spans = Spans.of(np.where(first[:, None], age, difference(age, np.roll(age, 1, axis=0))), states)
    made = pd.Series(owner).groupby(np.cumsum(first | np.roll(states == RENEWED, 1))).cumcount().to_numpy()
    if watch.entry.any():
        log.sheet.notes.append(
            "Repairs made before a unit was watched are not known. They are not counted, and its first life "
            "is counted from new."
        )
    names = ("gap",) if len(scales) == 1 else tuple(f"gap_{name}" for name in scales)
    entered, ones = watch.entry[owner] * first[:, None], np.ones(len(age))
    lives = assemble(log, names, units, spans, entered, ones, outcomes, repairs=made)
    lives = replace(lives, repair_column="repairs", history_of=scales)
    history = History(**vars(lives), labels=register.labels, unit=owner, age=age, events=parts, cost=costs)
    return history.subset(np.ones(len(age), dtype=bool))
