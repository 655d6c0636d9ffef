"""What the readers share: ages, counts, blank rows and the table as understood."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayesrel.data.numbers import numeric_share, parse_numbers
from bayesrel.data.sheet import NO_VALUE, Sheet, cell_text
from bayesrel.errors import DataError, caution
from bayesrel.numerics import Array, Index, Mask
from bayesrel.text import counted, fold, listed

_COUNTS = {"counts", "n", "qty", "quantity", "freq", "frequency", "numberinstate", "units"}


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


@dataclass
class Reading:
    """A sheet in the course of being understood."""

    sheet: Sheet
    decimal: str | None = None
    #: The columns already turned into numbers.
    parsed: dict[str, Array] = field(default_factory=dict)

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

    def numbers(self, name: str) -> Array:
        """A column as floats, with NaN for blanks."""
        column = self.sheet.column(name)
        if column.name not in self.parsed:
            self.parsed[column.name] = parse_numbers(column, self.decimal, self._hint)
            if column.cells.dtype.kind == "m" or any(":" in cell_text(c) for c in column.cells.head(1000)):
                self.sheet.notes.append(f"Durations in {column.name!r} were read as hours: 30:30 is 30.5.")
        return self.parsed[column.name]

    def ages(self, name: str, open_ended: bool = False) -> Array:
        """A column of ages, with NaN for blanks."""
        column, values = self.sheet.column(name), self.numbers(name)
        column.refuse(values < 0, "{} is negative, which an age cannot be. Correct it.")
        column.refuse(np.isinf(values) & (not open_ended), "{} is not a finite age. Correct it.")
        return values

    def counts(self, name: str | None, remedy: str = "name it with count=") -> Array:
        """The number of units in each row."""
        if name is None:
            for other in self.sheet.frame.columns:
                if other not in self.parsed and (
                    fold(other) in _COUNTS or sorted(fold(other)) == sorted("count")
                ):
                    self.warn(
                        f"Each row counts as one unit. If {other!r} says how many it stands for, {remedy}."
                    )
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
                blank = column.each(lambda cell: cell_text(cell).lower() in NO_VALUE, bool)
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
                return column.texts()
            try:
                values = parse_numbers(column, self.decimal, self._hint)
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
