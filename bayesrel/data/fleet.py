"""Fleets and schedules: the units in service now, and the flights that they are to fly."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrel.data.opening import open_sheet
from bayesrel.data.reading import Reading, as_names
from bayesrel.data.records import Lives, Records
from bayesrel.data.sheet import Sheet, Source
from bayesrel.data.status import IN_SERVICE, REMOVED, RUNNING, Marks, is_unfailed, key_of, parse_status
from bayesrel.data.suggest import looks_like_status, role_of
from bayesrel.data.units import HOURS_IN, known_unit, unit_of
from bayesrel.data.unused import point_out
from bayesrel.errors import DataError
from bayesrel.numerics import Array
from bayesrel.text import counted, fold, quoted

_RENAME = "Each row counts as one unit. If {0!r} says how many it stands for, rename it 'count'."


@dataclass(frozen=True, eq=False, repr=False)
class Fleet(Records):
    """Units in service, or kinds of flight: a usage on each scale, and how many there are."""

    usage: Array
    count: Array
    #: The age at which a unit leaves.
    warranty: float | None = None
    #: What had to be assumed to make a fleet of records.
    assumed: tuple[str, ...] = ()

    @property
    def labels(self) -> list[str] | list[int]:
        """Each row's name: its entry in a column of serial numbers, or else its position."""
        for name in self.table.columns:
            if role_of(self.column(name)) == "unit" and self.table[name].is_unique:
                return list(self.table[name])
        return list(range(len(self)))

    def describe(self) -> str:
        return f"{self.count.sum():,.0f} in all, on {len(self):,} rows, by {quoted(self.names)}."


FleetLike: TypeAlias = "Source | Lives | Fleet | Mapping[str, ArrayLike] | Sequence[object]"


def read_fleet(
    table: Source,
    *,
    time: str | Sequence[str],
    count: str | None = None,
    skip_blank: bool = False,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Fleet:
    """Read a fleet or a schedule whose file needs options, or whose columns are not the fit's.

    `time` names the usage columns. Two are matched to the fit's scales by name or by the unit in
    their names, and failing that by order. `count` defaults to a column named count or, in a
    schedule, flights.
    """
    names = as_names("time", time)
    reading = Reading(open_sheet(table, names, sheet=sheet, encoding=encoding), decimal)
    return _fleet(reading, names, count, skip_blank)


def _fleet(
    reading: Reading,
    names: Sequence[str],
    count: str | None,
    skip_blank: bool = False,
    unit: str | None = None,
) -> Fleet:
    """Durations in a column that names no unit are read in `unit`."""
    sheet = reading.sheet
    found = tuple(sheet.column(name).name for name in names)
    reading.used |= set(found)
    units = reading.settle_units([[name] for name in found], None)
    units = tuple(name if own == unit_of(name) else own for name, own in zip(found, units, strict=True))
    if unit and known_unit(unit) in HOURS_IN and not known_unit(sheet.units.get(found[0], found[0])):
        units = (reading.units[found[0]],) = (unit,)
    reading.require(found, skip_blank)
    count = count or next((n for n in ("count", "flights") if sheet.find(n) not in (None, *found)), None)
    for name in [
        name for name in sheet.frame.columns if name not in found and looks_like_status(sheet.at(name))
    ]:
        _keep_in_service(reading, name)
    point_out(reading, set() if reading.has(count) else {"count"}, count=_RENAME)
    usage, counts = np.column_stack([reading.ages(name) for name in found]), reading.counts(count)
    if not counts.any():
        raise DataError(f"Every count in {sheet.name} is 0.")
    rows = sheet.frame.index.to_numpy()
    return Fleet(reading.table({}), rows, found, units, tuple(sheet.notes), sheet.letters, usage, counts)


def _keep_in_service(reading: Reading, name: str) -> None:
    column = reading.sheet.at(name)
    try:
        states, _ = parse_status(column, Marks(), events=True)
    except DataError:
        states = np.where(column.each(key_of) == "removed", REMOVED, IN_SERVICE)
    column.refuse(
        ~is_unfailed(states),
        "{} marks a failed unit, and a fleet holds running ones. Remove such rows, or read the file "
        "with read_lives and pass the records.",
    )
    reading.drop(states == REMOVED, "of units that are out of service")


def assumed_in_service(units: float) -> str:
    """What an answer must say of a fleet whose records cannot tell."""
    return (
        f"The records do not say whether {counted(units, 'unit')} are still in service, and the fleet "
        "assumes that they are. Say which are with running=, or give a fleet table."
    )


def _of_lives(lives: Lives) -> Fleet:
    """The units that are in service, and those of which the records say only that they have not failed."""
    running, doubted = lives.select(lives.marked(RUNNING, IN_SERVICE)), lives.count @ lives.marked(RUNNING)
    if not len(running) or lives.totals:
        raise DataError("The records hold no running unit, so there is no fleet. Give a fleet table.")
    common = (running.table, running.rows, running.names, running.units, (), running.letters)
    return Fleet(
        *common,
        running.lower,
        running.count,
        lives.warranty,
        (assumed_in_service(float(doubted)),) * bool(doubted),
    )


def _age_column(sheet: Sheet, names: Sequence[str], aliases: Sequence[str], covariates: Sequence[str]) -> str:
    """The column of ages for a life on one scale. A fit from stated values has no name of its own for it."""
    if found := next((name for name in (*names, *aliases) if sheet.find(name)), None):
        return found
    if names:
        return names[0]
    free = [name for name in sheet.frame.columns if fold(name) not in map(fold, covariates)]
    candidates = free if len(free) == 1 else [name for name in free if role_of(sheet.at(name)) == "time"]
    if len(candidates) != 1:
        raise DataError(
            f"Name the fleet's column of ages 'age'. In {sheet.name} the columns are {quoted(free)}."
        )
    return str(candidates[0])


def as_fleet(
    source: FleetLike,
    names: Sequence[str],
    units: Sequence[str],
    history_of: Sequence[str] = (),
    aliases: Sequence[str] = (),
    covariates: Sequence[str] = (),
) -> Fleet:
    """A fleet on the scales `names` and in their `units`, from anything that a decision accepts as one.

    On one scale, the ages may instead be under one of the `aliases`, or be a bare list.
    """
    if isinstance(source, Lives):
        source = _of_lives(source)
    if isinstance(source, Fleet):
        return _in_units(_in_order(source, names or aliases[:1], units), names, units)
    if isinstance(source, Mapping):
        try:
            source = pd.DataFrame({key: np.atleast_1d(value) for key, value in source.items()})
        except ValueError:
            raise DataError("The lists that describe a fleet must have one length.") from None
    elif isinstance(source, list | tuple) and source and all(isinstance(row, Mapping) for row in source):
        source = pd.DataFrame(source)
    elif aliases and isinstance(source, list | tuple | np.ndarray | pd.Series):
        source = pd.DataFrame({aliases[-1]: list(source)})
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise DataError(f"Expected a path, a DataFrame or records for the fleet, not {source!r}.")
    reading = Reading(open_sheet(source, [*names, *history_of, *aliases]))
    if history_of and not reading.sheet.find(names[0]) and reading.sheet.find(history_of[0]):
        reading.warn(
            f"The fleet's {quoted(history_of)} is taken as usage since the last repair, not since new."
        )
        names = history_of
    elif aliases:
        ages = _fleet(reading, [_age_column(reading.sheet, names, aliases, covariates)], None, unit=units[0])
        return _in_units(ages, names, units)
    return _fleet(reading, names, None)


def _in_order(fleet: Fleet, names: Sequence[str], units: Sequence[str]) -> Fleet:
    if len(fleet.names) != len(names):
        raise DataError(f"The fleet is on {quoted(fleet.names)}, but the fit is on {quoted(names)}.")

    def agreement(each: Fleet) -> tuple[int, int]:
        kinds = zip(map(known_unit, each.units), map(known_unit, units), strict=True)
        return (
            sum(fold(own) == fold(name) for own, name in zip(each.names, names, strict=True)),
            sum(own is not None and own == kind for own, kind in kinds),
        )

    swapped = replace(fleet, names=fleet.names[::-1], units=fleet.units[::-1], usage=fleet.usage[:, ::-1])
    return max(fleet, swapped, key=agreement)


def _in_units(fleet: Fleet, names: Sequence[str], units: Sequence[str]) -> Fleet:
    for column, own, name, unit in zip(fleet.names, fleet.units, names or ["age"], units, strict=True):
        # The fit's time_unit= overrules what the name of its own column suggests.
        if fold(column) == fold(name) and own in (column, unit_of(column)):
            continue
        found, wanted = known_unit(own), known_unit(unit)
        if found and wanted and found != wanted:
            raise DataError(
                f"The usage {column!r} is in {unit_of(own)}, but the fit is in {unit}. Convert it to {unit}, "
                f"and give it in a column named {name!r}."
            )
    return fleet
