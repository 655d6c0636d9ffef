"""`read_lives`: one row per unit, or per group of identical units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.data import ages
from bayesrel.data.causes import parse_causes
from bayesrel.data.reading import Reading, as_names, with_columns
from bayesrel.data.records import Lives, unit_of
from bayesrel.data.sheet import Source, open_sheet
from bayesrel.data.status import KINDS
from bayesrel.errors import DataError
from bayesrel.numerics import Array
from bayesrel.text import fold, quoted

Names = str | Sequence[str] | None


def read_lives(
    table: Source,
    *,
    time: Names = None,
    status: Names = None,
    failed: object = None,
    count: str | None = None,
    entry: Names | Mapping[str, str] = None,
    cause: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    failures: str | None = None,
    survivors: str | None = None,
    installed: str | None = None,
    removed: str | None = None,
    as_of: object = None,
    dayfirst: bool | None = None,
    time_unit: Names = None,
    skip_blank: bool = False,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Lives:
    """Read lives from a DataFrame, a CSV or TSV file, or a workbook.

    Name the ages in one of four ways: `time` (one column, or a pair for two usage scales);
    `lower` and `upper` (inspections); `failures` and `survivors`; or the dates `installed` and
    `removed`, with `as_of` for units still running. `failed` is the value in `status` that marks
    a failure, where words or the column's name do not settle it. Other columns stay available as
    covariates and groups.

    >>> table = pd.DataFrame({"hours": [410, 780, 2500], "state": ["F", "F", "S"], "n": [1, 1, 3]})
    >>> read_lives(table, time="hours", status="state", count="n").counts
    {'failed': 2, 'running': 3, 'left': 0, 'interval': 0}
    """
    times, statuses = as_names("time", time), as_names("status", status)
    pairs = [(lower, upper), (failures, survivors), (installed, removed)]
    given = [pair for pair in pairs if pair != (None, None)]
    if len(given) + bool(times) != 1 or any(None in pair for pair in given):
        raise DataError(
            "Name the ages in one way: time=; or lower= and upper=; or failures= and survivors=; "
            "or installed= and removed=."
        )
    if not times and (len(statuses) > 1 or (failures and (statuses or count or entry or cause))):
        raise DataError("That layout takes one status column, and failures= with survivors= takes no others.")
    age_columns = times or tuple(str(name) for name in given[0])
    wanted = [*age_columns, *statuses, *filter(None, [count, cause])]
    reading = Reading(open_sheet(table, wanted, sheet=sheet, encoding=encoding), decimal)
    found = tuple(reading.sheet.column(name).name for name in age_columns)
    one_status = statuses[0] if statuses else None
    if count is not None:
        reading.drop(reading.numbers(count) == 0, "with a count of 0")

    if times:
        names, (low, high) = found, ages.from_times(reading, found, statuses, failed, skip_blank)
        if len(found) == 2 and len(statuses) < 2:
            ages.check_ratios(reading, found, low)
    elif lower:
        names, (low, high) = (
            found[:1],
            ages.from_bounds(reading, found[0], found[1], one_status, failed, skip_blank),
        )
    elif failures:
        names, (low, high) = ("age",), ages.from_two_columns(reading, *found)
    else:
        dates = (found[0], found[1])
        low, high = ages.from_dates(reading, dates, as_of, dayfirst, one_status, failed, skip_blank)
        names = ("days",)

    entered = ages.entry_ages(reading, _entry_columns(entry, names), low, high)
    units = [unit_of(name) for name in (found[:1] if failures else names)]
    if not times and not installed and units[0] == found[0]:
        units = ["units of age"]
    added = {} if times or lower else {names[0]: low[:, 0]}
    # A unit that entered late and was then found failed is known to have worked at its entry.
    low = np.maximum(low, entered)
    return assemble(reading, names, unit_names(time_unit, units), (low, high, entered), count, cause, added)


def unit_names(time_unit: Names, default: Sequence[str]) -> tuple[str, ...]:
    """The user's names for the units, or the ones that the columns suggest."""
    several = isinstance(time_unit, list | tuple) or not time_unit
    units: tuple[Any, ...] = tuple(time_unit or default) if several else (time_unit,)
    if len(units) != len(default) or not all(isinstance(unit, str) for unit in units):
        raise DataError("time_unit= takes one name for each usage scale.")
    return units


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


def assemble(
    reading: Reading,
    names: tuple[str, ...],
    units: tuple[str, ...],
    bounds: tuple[Array, Array, Array],
    count: str | None,
    cause: str | None,
    added: Mapping[str, object],
) -> Lives:
    """Records from the lower, upper and entry ages of a sheet's rows."""
    sheet = reading.sheet
    counts = reading.counts(
        count, "give each unit its own rows" if "repairs" in added else "name it with count="
    )
    causes: tuple[str, ...] = ()
    named = np.zeros((len(counts), 0), dtype=bool)
    if cause is not None:
        causes, named, merged = parse_causes(sheet.column(cause), np.isinf(bounds[1].min(axis=1)))
        for note in merged:
            reading.warn(note)
    table, rows = reading.table(added), sheet.frame.index.to_numpy()
    lives = Lives(table, rows, names, units, (), sheet.letters, *bounds, counts, causes, named)
    table = with_columns(table, {"read_as": pd.Categorical.from_codes(lives.kinds, KINDS)}, sheet.notes)
    return replace(lives, table=table, notes=tuple(dict.fromkeys(sheet.notes)))
