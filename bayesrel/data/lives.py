"""`read_lives`: one row per unit, or per group of identical units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from bayesrel.data import ages
from bayesrel.data.ages import Spans
from bayesrel.data.causes import parse_causes
from bayesrel.data.outcomes import Outcomes
from bayesrel.data.periods import from_periods, stated, watched_from
from bayesrel.data.reading import Reading, as_flag, as_names, difference, with_columns
from bayesrel.data.records import NO_REPAIRS, Lives
from bayesrel.data.sheet import Source
from bayesrel.data.status import (
    CONTINUED,
    DEAD,
    IN_SERVICE,
    KINDS,
    PLANNED,
    REMOVED,
    STATES,
    Marks,
    is_unfailed,
)
from bayesrel.data.steps import Steps, with_steps
from bayesrel.data.units import known_unit
from bayesrel.data.unused import point_out
from bayesrel.errors import DataError
from bayesrel.numerics import Array, Index
from bayesrel.text import fold, quoted, suggestion

Names = str | Sequence[str] | None

#: The ways of naming the ages, and the other options that each cannot take.
LAYOUTS = {
    ("time",): (),
    ("lower", "upper"): (),
    ("installed", "removed"): (),
    ("time_on", "time_off"): (),
    ("failures", "survivors"): ("status", "count", "entry", "cause", "unit", "cutoff"),
    ("failures", "exposure"): ("status", "count", "entry", "unit", "cutoff", "cause"),
}


def read_lives(
    table: Source,
    *,
    time: Names = None,
    status: Names = None,
    failed: object = None,
    running: object = None,
    count: str | None = None,
    entry: Names | Mapping[str, str] = None,
    cause: str | None = None,
    unit: str | None = None,
    repairs: str | Literal[False] | None = None,
    lower: str | None = None,
    upper: str | None = None,
    failures: str | None = None,
    survivors: str | None = None,
    exposure: str | None = None,
    installed: str | None = None,
    removed: str | None = None,
    time_on: str | None = None,
    time_off: str | None = None,
    as_of: object = None,
    cutoff: object = None,
    steps: "Steps | None" = None,
    profile: str | None = None,
    dead_on_arrival: bool = False,
    dayfirst: bool | None = None,
    time_unit: Names = None,
    skip_blank: bool = False,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Lives:
    """Read lives from a DataFrame, a CSV or TSV file, or a workbook.

    Name the ages in one way: `time` (one column, or a pair for two usage scales); `lower` and `upper`
    (inspections); the dates `installed` and `removed`, or the meter readings `time_on` and `time_off`, with
    `as_of` for units still running; `failures` and `survivors`; or a count of `failures` in a total
    `exposure`. `failed` and `running` are the values in `status` that mark a failure and a unit in service,
    where words or the column's name do not settle it. `unit` joins rows that are periods of one life.
    `cutoff` is the age, date or reading after which a failure would have gone unrecorded, for records that
    hold nothing but failures. Other columns stay available as covariates and groups. `repairs` names the
    one that counts the repairs before each life, or is False if none does. For a step-stress test, `steps`
    is a table with the age `from` which each step holds and a column for each stress; if units differ, the
    column `profile` of both tables says which steps are whose.

    >>> table = pd.DataFrame({"hours": [410, 780, 2500], "state": ["F", "F", "S"], "n": [1, 1, 3]})
    >>> read_lives(table, time="hours", status="state", count="n").counts
    {'failed': 2, 'running': 3, 'left': 0, 'interval': 0}
    """
    given = {name: value for name, value in locals().items() if value is not None}
    times, statuses, layout = as_names("time", time), as_names("status", status), _layout(given)
    outcomes = Outcomes(statuses, Marks(failed, running), cause, as_flag("dead_on_arrival", dead_on_arrival))
    if len(statuses) > 1 and not times:
        raise DataError("That layout takes one status column.")
    columns = times or [given[name] for name in layout]
    reading = Reading.open(table, [*columns, *statuses, count, cause, unit], decimal, sheet, encoding)
    found, dated = tuple(reading.sheet.column(name).name for name in columns), installed is not None
    names = found if times else found[:1] if lower else ("days",) if dated else ("age",)
    entries = _entry_columns(entry, names)
    reading.used |= {reading.sheet.column(name).name for name in entries if name}
    units = _usage_units(reading, layout, found, entries, [as_of, cutoff], time_unit)
    if as_of is not None and not (dated or time_on):
        reading.warn("as_of= goes with installed= or time_on=, and is ignored here.")
    if count is not None:
        reading.drop(reading.numbers(count) == 0, "with a count of 0")

    counts, origin = None, np.zeros(1)
    if times:
        spans = ages.from_times(reading, found, outcomes, skip_blank)
    elif lower:
        spans = ages.from_bounds(reading, found[0], found[1], outcomes, skip_blank)
    elif survivors:
        spans = ages.from_two_columns(reading, found[0], found[1], outcomes)
    elif exposure:
        spans, counts = ages.from_totals(reading, found[0], found[1], skip_blank)
    else:
        ends = found[0], found[1]
        spans, origin = from_periods(reading, ends, dated, as_of, dayfirst, outcomes, skip_blank)
        if entries[0]:
            watched_from(reading, entries[0], origin, dated, dayfirst)

    entered = ages.entry_ages(reading, entries, spans.lower, spans.upper)
    # A unit that entered late and was then found failed is known to have worked at its entry.
    spans = spans._replace(lower=np.maximum(spans.lower, entered))
    if unit is not None:
        spans = spans._replace(states=_one_unit_each(reading, unit, spans, entered))
    limits = None
    if cutoff is not None:
        limits = difference(stated(reading, "cutoff", cutoff, dated, dayfirst), origin)
        limits = _checked_cutoffs(reading, found[-1], spans, limits)
    counter = _repair_column(reading, repairs)
    _point_out_unused(reading, given, layout, spans, len(statuses))
    counts = reading.counts(count) if counts is None else counts
    lives = assemble(reading, names, units, spans, entered, counts, outcomes, shown=not (times or lower))
    lives = replace(lives, cutoff=limits, totals=bool(exposure), repair_column=counter)
    if steps is None and profile is not None:
        raise DataError("profile= goes with steps=, the table of each profile's steps.")
    return lives if steps is None else with_steps(lives, steps, profile)


def _layout(given: Mapping[str, object]) -> tuple[str, ...]:
    named = {name for layout in LAYOUTS for name in layout if given.get(name) not in (None, (), [])}
    for layout, barred in LAYOUTS.items():
        if named == set(layout):
            if extra := [name for name in barred if name in given]:
                raise DataError(f"{layout[0]}= with {layout[-1]}= takes no {extra[0]}=. Leave it out.")
            return layout
    ways = "; or ".join(" and ".join(f"{name}=" for name in layout) for layout in LAYOUTS)
    raise DataError(f"Name the ages in one way: {ways}.")


def _usage_units(
    reading: Reading,
    layout: tuple[str, ...],
    found: Sequence[str],
    entries: Sequence[str | None],
    ends: Sequence[object],
    told: Names,
) -> tuple[str, ...]:
    """The unit of each scale. `ends` are the options that may name more columns in that unit."""
    if "installed" in layout:
        reading.units |= dict.fromkeys(reading.used, "days")
        return calendar_unit(told)
    scales = [[name] for name in found] if "time" in layout else [list(found["exposure" in layout :])]
    columns = [[*own, name, *map(reading.has, ends)] for own, name in zip(scales, entries, strict=True)]
    return reading.settle_units(columns, told, "" if "time" in layout else "units of age")


def _repair_column(reading: Reading, repairs: object) -> str:
    """The covariate that counts repairs. Every other option must have taken its columns by now."""
    if repairs is None or repairs is False:
        return "" if repairs is None else NO_REPAIRS
    if not isinstance(repairs, str):
        raise DataError(f"repairs= takes the name of a column, or False if there is none, not {repairs!r}.")
    name, spare = reading.sheet.find(repairs), [c for c in reading.sheet.frame if c not in reading.used]
    if name is None or name in reading.used:
        why = "another option takes that column" if name else "there is no such column"
        hint = "" if name else suggestion(repairs, spare)
        raise DataError(
            f"repairs={repairs!r} names no covariate: {why}.{hint} "
            + (f"Name one of {quoted(spare)}, or give" if spare else "There is no other column, so give")
            + " repairs=False if none counts repairs."
        )
    made = reading.numbers(name)
    reading.sheet.at(name).refuse(
        ~(np.isfinite(made) & (made >= 0) & (made == np.round(made))),
        "{} is not a count of repairs. Give a whole number, which is 0 for a new unit.",
    )
    reading.used.add(name)
    return name


def _point_out_unused(
    reading: Reading, given: Mapping[str, object], layout: tuple[str, ...], spans: Spans, statuses: int
) -> None:
    unfailed = is_unfailed(spans.states)
    options = {"status", "count", "entry", "cause", "unit"} - {*given, *LAYOUTS[layout]}
    options -= {"status"} if unfailed.any() else set()
    point_out(reading, options, None if statuses > 1 or "failures" in layout else unfailed)


def calendar_unit(time_unit: Names) -> tuple[str, ...]:
    """The unit of ages that come from dates."""
    (unit,) = as_names("time_unit", time_unit or "days", 1)
    if known_unit(str(unit)) not in (None, "days"):
        raise DataError(f"Ages from dates are in days, and not in {unit}. Leave out time_unit=.")
    return (str(unit),)


def _entry_columns(entry: Names | Mapping[str, str], names: Sequence[str]) -> list[str | None]:
    if isinstance(entry, Mapping):
        by_scale = {fold(scale): column for scale, column in entry.items()}
        if set(by_scale) - set(map(fold, names)):
            raise DataError(f"The keys of entry= must be among {quoted(names)}, not {quoted(entry)}.")
        return [by_scale.get(fold(name)) for name in names]
    columns = as_names("entry", entry)
    if columns and len(columns) != len(names):
        raise DataError(
            f"entry= takes a column for each scale, or a mapping such as {{{names[-1]!r}: {columns[0]!r}}}."
        )
    return list(columns) or [None] * len(names)


def _one_unit_each(reading: Reading, unit: str, spans: Spans, entered: Array) -> Index:
    """The states, with each unit in service in its last period alone."""
    reading.require([unit], False, "unit")
    owner = pd.factorize(reading.labels(unit))[0]
    order = np.lexsort((spans.lower[:, 0], entered[:, 0], owner))
    same = owner[order[1:]] == owner[order[:-1]]
    earlier, later = order[:-1][same], order[1:][same]
    ended = np.where(np.isfinite(spans.upper), spans.upper, spans.lower)[earlier, 0]
    reading.sheet.column(unit).refuse(
        np.isin(np.arange(len(owner)), later[entered[later, 0] < ended * (1 - 1e-10)]),
        "another row of {} covers the same ages. Give each period's start with entry=; or, if the rows are "
        "repairs, use read_history.",
    )
    states = spans.states.copy()
    states[earlier] = np.where(is_unfailed(states[earlier]), CONTINUED, states[earlier])
    return states


def _checked_cutoffs(reading: Reading, name: str, spans: Spans, limits: Array) -> Array:
    column, upper = reading.sheet.column(name), spans.upper[:, 0]
    if spans.upper.shape[1] > 1:
        raise DataError("cutoff= is for ages on one scale.")
    column.refuse(
        np.isinf(upper),
        "with cutoff=, every row is a failure after age 0, and this is not. Leave out one or the other.",
    )
    column.refuse(np.isnan(limits), "this failure's cut-off is blank. Fill it in.")
    column.refuse(
        upper > limits * (1 + 1e-10),
        "{} is after the cut-off, so it could not have been recorded. Correct one of them.",
    )
    return np.asarray(np.maximum(limits, upper))


def assemble(
    reading: Reading,
    names: tuple[str, ...],
    units: tuple[str, ...],
    spans: Spans,
    entry: Array,
    counts: Array,
    outcomes: Outcomes,
    shown: bool = True,
    **added: object,
) -> Lives:
    """Records from the ages of a sheet's rows. If they are `shown`, they become columns, as `added` do."""
    sheet, states = reading.sheet, np.where(spans.states == PLANNED, REMOVED, spans.states)
    causes: tuple[str, ...] = ()
    named = np.zeros((len(counts), 0), dtype=bool)
    if outcomes.cause is not None:
        column = sheet.column(outcomes.cause)
        column = replace(column, cells=column.cells.where(states != DEAD))
        causes, named, merged = parse_causes(
            column, np.isinf(spans.upper.min(axis=1)), outcomes.marks.running
        )
        for note in merged:
            reading.warn(note)
    bounds = ages.with_ties(reading, spans.lower, spans.upper, entry)
    whole = bool((bounds[0] == np.round(bounds[0])).all() and bounds[0].max() < 1e15)
    own = dict(zip(names, bounds[0].T.astype(np.int64 if whole else float), strict=True)) if shown else {}
    table, rows = reading.table(own | added), sheet.frame.index.to_numpy()
    lives = Lives(
        table, rows, names, units, (), sheet.letters, bounds[0], bounds[1], bounds[2], counts, causes, named
    )
    states = np.where(states < len(KINDS), lives.kinds, states)
    read_as = pd.Categorical.from_codes(np.where(states == IN_SERVICE, lives.kinds, states), STATES)
    read_as = read_as.set_categories([*KINDS, *(s for s in STATES[len(KINDS) :] if s in read_as)])
    table = with_columns(table, {"read_as": read_as}, sheet.notes)
    state = states if states.max() >= len(KINDS) else None
    return replace(lives, table=table, notes=tuple(dict.fromkeys(sheet.notes)), state=state)
