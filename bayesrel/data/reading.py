"""What the readers share: ages, counts, blank rows and the table as understood."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesrel.data.dates import looks_like_date, parse_dates, settle_order
from bayesrel.data.numbers import numeric_share, parse_amounts
from bayesrel.data.opening import open_sheet
from bayesrel.data.sheet import NO_LABEL, NO_VALUE, Column, Sheet, Source, cell_text, narrow
from bayesrel.data.status import FAILED, worded
from bayesrel.data.units import HOURS_IN, known_unit, unit_of
from bayesrel.errors import DataError, caution
from bayesrel.numerics import Array, Index, Mask, Tensor
from bayesrel.text import counted, fold, listed, number, quoted


def as_names(option: str, value: object, most: int = 2) -> tuple[str, ...]:
    """An option that names no column, one, or a few."""
    names = () if value is None else tuple(value) if isinstance(value, list | tuple) else (value,)
    if len(names) > most or len(set(map(fold, names))) < len(names):
        raise DataError(f"{option}= takes at most {counted(most, 'different column')}, not {value!r}.")
    return names


def as_flag(option: str, value: object) -> bool:
    """True or false, and not a word that looks like one."""
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{option}= must be true or false, without quotes, not {value!r}.")
    return bool(value)


def _is_timed(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(re.search(r"\d:\d\d|\d days?", cell))
    return isinstance(cell, dt.timedelta | dt.time | dt.datetime) and cell is not pd.NaT


def difference(later: Tensor, earlier: Tensor) -> Array:
    """Without the last digits' noise, which would part ages that are equal."""
    size = np.maximum(np.abs(later), np.abs(earlier))
    step = 10.0 ** np.clip(13 - np.ceil(np.log10(np.where(size > 0, size, 1))), -200, 200)
    return np.asarray(np.round((later - earlier) * step) / step)


@dataclass
class Reading:
    """A sheet in the course of being understood."""

    sheet: Sheet
    decimal: str | None = None
    #: The columns already turned into numbers.
    parsed: dict[str, Array] = field(default_factory=dict)
    #: The unit of each column of ages, where that is known.
    units: dict[str, str] = field(default_factory=dict)
    #: The columns that the reader's options name.
    used: set[str] = field(default_factory=set)

    @classmethod
    def open(
        cls,
        table: Source,
        names: Sequence[Tensor],
        decimal: str | None,
        sheet: str | int | None,
        encoding: str | None,
    ) -> "Reading":
        """A table that must have the columns named. None stands for an option that was not given."""
        wanted = [name for name in names if name is not None]
        opened = open_sheet(table, wanted, sheet=sheet, encoding=encoding)
        return cls(opened, decimal, used={opened.column(name).name for name in wanted})

    def has(self, value: object) -> str | None:
        """The column that an option names, if it names one. That column then counts as used."""
        found = self.sheet.find(value) if isinstance(value, str) else None
        self.used |= {found} if found else set()
        return found

    @cached_property
    def _hint(self) -> str | None:
        """',' if the file is laid out, or writes other numbers, as decimal-comma locales do."""
        cells = self.sheet.frame.head(200).select_dtypes(exclude="number").to_numpy().ravel()
        commas = any(isinstance(c, str) and re.fullmatch(r"-?[\d.]+,(\d\d?|\d{4,})", c) for c in cells)
        return "," if commas or self.sheet.delimiter == ";" else None

    def warn(self, message: str) -> None:
        """Record a note that should not wait to be asked for."""
        self.sheet.notes.append(message)
        caution(message)

    def settle_units(
        self, scales: Sequence[Sequence[str | None]], stated: object, unknown: str = ""
    ) -> tuple[str, ...]:
        """The unit of each scale, whose columns must agree on it. Durations are then read in that unit."""
        several = isinstance(stated, list | tuple) or not stated
        told: Tensor = stated or [None] * len(scales) if several else [stated]
        if len(told) != len(scales) or not all(isinstance(unit, str) for unit in told if stated):
            raise DataError("time_unit= takes one name for each usage scale.")
        found = []
        for names, unit in zip(scales, told, strict=True):
            columns = [self.sheet.column(name) for name in names if name is not None]
            headings = {c.name: self.sheet.units.get(c.name, c.name) for c in columns}
            named = {name: known for name, text in headings.items() if (known := known_unit(text))}
            if len(set(named.values())) > 1 and unit is None:
                raise DataError(
                    f"The columns {quoted(named)} must be in one unit, but their headings say "
                    f"{listed(named.values())}. Convert one; or, if they are, name it with time_unit=."
                )
            own = [unit_of(text) for text in headings.values() if unit_of(text) != text or known_unit(text)]
            timed = not own and any(_is_timed(cell) for c in columns for cell in c.cells.head(1000))
            found.append(unit or next(iter(own), "hours" if timed else unknown or columns[0].name))
            self.units |= dict.fromkeys(headings, found[-1])
        return tuple(found)

    def numbers(self, name: str, spared: Mask | None = None) -> Array:
        """A column as floats, with NaN for blanks and for the `spared` cells."""
        column = self.sheet.column(name)
        if column.name not in self.parsed:
            if spared is not None and spared.any():
                column = Column(column.name, column.letter, column.cells.astype(object).where(~spared, ""))
            values, timed = parse_amounts(column, self.decimal, self._hint)
            self.parsed[column.name] = self._in_own_unit(column, values, timed) if timed.any() else values
            if any(isinstance(cell, str) and narrow(cell) != cell for cell in column.cells.head(1000)):
                self.sheet.notes.append(f"Full-width digits in {column.name!r} were read as plain ones.")
        return self.parsed[column.name]

    def _in_own_unit(self, column: Column, values: Array, timed: Mask) -> Array:
        unit = known_unit(self.units.get(column.name, column.name)) or "hours"
        if unit not in HOURS_IN:
            column.fail(timed, f"{{}} is a duration, but the column is in {unit}. Correct one of them.")
        if HOURS_IN[unit] < 1:
            column.refuse(
                column.each(lambda cell: isinstance(cell, str) and cell.count(":") == 1, bool),
                f"{{}} could be hours and minutes, or minutes and seconds. Write it as h:mm:ss, or in "
                f"{unit}.",
            )
        example = number(30.5 / HOURS_IN[unit])
        self.sheet.notes.append(f"Durations in {column.name!r} were read as {unit}: 30:30 is {example}.")
        return np.where(timed, values / HOURS_IN[unit], values)

    def open_end(self, name: str, running: object) -> Index:
        """For a column in which a blank is a survivor: the state of each cell that says so in words."""
        column = self.sheet.column(name)
        column.refuse_errors()
        states = np.full(len(column.cells), FAILED)
        if column.cells.dtype.kind == "O":
            words = np.array([isinstance(c, str) and not c[:1].isdigit() for c in column.cells.tolist()])
            words |= running is not None
            states[words] = worded(replace(column, cells=column.cells[words]), running)
        return states

    def dates(self, names: Sequence[str], dayfirst: bool | None, spared: Mask | bool = False) -> list[Array]:
        """Columns of dates as days, with NaN for blanks. The last may have `spared` cells."""
        columns = [self.sheet.column(name) for name in names]
        order = settle_order(columns, None if dayfirst is None else as_flag("dayfirst", dayfirst))
        return [parse_dates(c, order, self.warn, spared if c is columns[-1] else False) for c in columns]

    def holds_dates(self, name: str) -> bool:
        """Whether a column's first cells are dates."""
        return any(map(looks_like_date, self.sheet.column(name).cells.head(1000)))

    def hold_to(self, unit: str, values: Sequence[object], strict: bool) -> None:
        """The columns among these values are in this unit. If `strict`, no heading may say otherwise."""
        for name in filter(None, map(self.has, values)):
            own, self.units[name] = known_unit(self.sheet.units.get(name, name)), unit
            if strict and own and known_unit(unit) not in (None, own):
                raise DataError(
                    f"The column {name!r} of {self.sheet.name} is in {own}, and not in {unit}. Convert it."
                )

    def labels(self, name: str, what: str = "unit") -> Tensor:
        """A column of names, each in one spelling."""
        labels, notes = self.sheet.column(name).labels(what)
        for note in notes:
            self.warn(note)
        return labels

    def ages(self, name: str, open_ended: bool = False) -> Array:
        """A column of ages, with NaN for blanks."""
        column, values = self.sheet.column(name), self.numbers(name)
        column.refuse(values < 0, "{} is negative, which an age cannot be. Correct it.")
        column.refuse(np.isinf(values) & (not open_ended), "{} is not a finite age. Correct it.")
        return values

    def counts(self, name: str | None) -> Array:
        """The number of units in each row."""
        if name is None:
            return np.ones(len(self.sheet.frame))
        values = self.numbers(name)
        self.sheet.column(name).refuse(
            ~((values >= 0) & (values <= 1e12) & (values == np.round(values))),
            "{} is not a count. Give a whole number of units.",
        )
        return values

    def keep(self, rows: Mask | Index) -> None:
        """Go on with the rows picked by a mask or by positions."""
        self.sheet.frame = self.sheet.frame.iloc[rows]
        self.parsed = {name: values[rows] for name, values in self.parsed.items()}

    def drop(self, rows: Mask, reason: str) -> None:
        """Leave rows out, and say so."""
        if rows.all():
            raise DataError(f"There are no rows in {self.sheet.name} but those {reason}.")
        if rows.any():
            self.warn(
                f"Skipped {counted(rows.sum(), 'row')} {reason}: {listed(self.sheet.frame.index[rows], 8)}."
            )
            self.keep(~rows)

    def require(self, names: Sequence[str], skip_blank: bool, what: str = "time") -> None:
        """Refuse, or on request skip, the rows in which any of these columns is blank."""
        for name in names:
            column = self.sheet.column(name)
            if what == "time":
                blank = np.isnan(self.numbers(name))
            else:
                blanks = NO_LABEL if what == "unit" else NO_VALUE
                blank = column.each(lambda cell, none=blanks: cell_text(cell).lower() in none, bool)
            if blank.any() and skip_blank is False:
                column.refuse_errors()
            if not as_flag("skip_blank", skip_blank):
                column.refuse(
                    blank, f"the {what} is blank. Fill it in, or skip such rows with skip_blank=True."
                )
            self.drop(blank, f"with a blank {column.name!r}")

    def table(self, added: Mapping[str, object]) -> pd.DataFrame:
        """The table as understood: numbers where a whole column is numbers, and otherwise text."""
        columns = {name: self._understood(name) for name in self.sheet.frame.columns}
        return with_columns(pd.DataFrame(columns), added, self.sheet.notes)

    def _understood(self, name: str) -> pd.Series:
        values, cells = self.parsed.get(name), self.sheet.frame[name]
        if values is None:
            if cells.dtype.kind in "fiubM" or isinstance(cells.dtype, pd.CategoricalDtype):
                return cells.array
            column = self.sheet.at(name)
            # Serial and part numbers are labels: 007 is not 7.
            if numeric_share(column) < 1 or any(
                re.match(r"0\d+$|\d{16}", cell_text(c)) for c in cells.head(1000)
            ):
                if len(column.distinct[1]) <= 100 and name not in self.used:
                    self.sheet.notes += [f"In {name!r}, {note}" for note in column.labels()[1]]
                return column.texts()
            try:
                values, timed = parse_amounts(column, self.decimal, self._hint)
                values = self._in_own_unit(column, values, timed) if timed.any() else values
            except DataError:
                return column.texts()
        whole = bool((np.abs(values) < 1e15).all() and (values == np.round(values)).all())
        return values.astype(np.int64) if whole else values


def with_columns(table: pd.DataFrame, added: Mapping[str, object], notes: list[str]) -> pd.DataFrame:
    """The table with the reader's own columns. A user's column of the same name is kept under another."""
    for name, values in added.items():
        for taken in [column for column in table.columns if fold(column) == fold(name)]:
            table = table.rename(columns={taken: f"{taken} (in file)"})
            notes.append(f"The column {taken!r} is kept as '{taken} (in file)'.")
        table[name] = values
    return table
