"""A table with its header found, whose errors point at a cell."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd

from bayesrel.data.files import HEAD_ROWS, names_found, read_grid
from bayesrel.data.limits import check_grid
from bayesrel.errors import DataError
from bayesrel.numerics import Mask
from bayesrel.paths import expanded
from bayesrel.text import fold, listed, quoted, suggestion

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

#: What a number's cell may hold to say that there is none.
NO_VALUE = frozenset({"", "*", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"})


def cell_text(value: object) -> str:
    """A cell as it reads, so that 7 is '7' whether it came from a workbook or a text file."""
    if isinstance(value, str):
        return value.strip().strip("\ufeff\u200b")
    if value is None or value is pd.NA or value is pd.NaT or value != value:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer() and abs(float(value)) < 1e15:
        return str(int(value))
    return str(value)


@dataclass(frozen=True)
class Column:
    """One column's cells, indexed by row number."""

    name: str
    letter: str
    cells: pd.Series

    @cached_property
    def distinct(self) -> tuple[Any, list[Any]]:
        """Each cell's place in a list of the distinct values, and that list."""
        codes, values = pd.factorize(self.cells, use_na_sentinel=False)
        return codes, list(values)

    def each(self, function: Any, dtype: Any = object) -> Any:
        """A function of every cell, computed once per distinct value."""
        codes, values = self.distinct
        results = np.empty(len(values), dtype=dtype)
        results[:] = [function(value) for value in values]
        return results[codes]

    def texts(self) -> Any:
        """The cells as trimmed text."""
        return self.each(cell_text)

    def refuse(self, bad: Mask, problem: str) -> None:
        """Raise if any cell is bad. `{}` in the problem stands for the first such cell."""
        if bad.any():
            self.fail(bad, problem)

    def fail(self, bad: Mask, problem: str) -> NoReturn:
        """Raise for the bad cells."""
        rows = self.cells.index[bad]
        text = cell_text(self.cells.iloc[int(np.argmax(bad))])
        shown = repr(text[:60]) if text else "the blank cell"
        others = f" {len(rows):,} rows have this problem: {listed(rows, 8)}." if len(rows) > 1 else ""
        raise DataError(
            f"Row {rows[0]}, column {self.letter} ({self.name!r}): {problem.replace('{}', shown, 1)}{others}"
        )


@dataclass
class Sheet:
    """The rows under a header. Its index holds the row numbers that a spreadsheet shows."""

    frame: pd.DataFrame
    letters: dict[str, str]
    name: str
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None

    def at(self, name: str) -> Column:
        """The column of exactly that name."""
        return Column(name, self.letters[name], self.frame[name])

    def find(self, name: str) -> str | None:
        """The column of that name, in any case or spacing."""
        matches = [column for column in self.frame.columns if fold(column) == fold(name)]
        twins = [column for column in self.frame.columns if fold(column).startswith(fold(name) + "(column")]
        if matches and (twins or (len(matches) > 1 and name not in matches)):
            letters = listed(self.letters[column] for column in matches + twins)
            raise DataError(f"Columns {letters} are all named {name!r}. Rename all but one.")
        return name if name in matches else matches[0] if matches else None

    def column(self, name: str) -> Column:
        """The column of that name, or an error that lists the columns."""
        found = self.find(name)
        if found is None:
            raise DataError(missing_column(name, list(self.frame.columns), self.name))
        return self.at(found)


def missing_column(name: str, columns: Sequence[str], where: str) -> str:
    """The message for a column that is not there."""
    return f"There is no column {name!r} in {where}.{suggestion(name, columns)} It has {quoted(columns)}."


def _letter(position: int) -> str:
    return ("" if position < 26 else _letter(position // 26 - 1)) + chr(65 + position % 26)


def _name_columns(header: Sequence[object]) -> dict[str, str]:
    letters: dict[str, str] = {}
    for position, cell in enumerate(header):
        name, letter = " ".join(cell_text(cell).split()), _letter(position)
        letters[name if name and name not in letters else f"{name} (column {letter})".strip()] = letter
    return letters


def _header_row(head: pd.DataFrame, wanted: Sequence[str]) -> int:
    rows = {int(number): [cell_text(cell) for cell in row] for number, *row in head.itertuples()}
    filled = {number: sum(map(bool, row)) for number, row in rows.items()}
    wide = 0.6 * max(filled.values())

    def rank(number: int) -> tuple[int, bool, bool]:
        worded = not any(re.fullmatch(r"[-+\d.,: ]+", cell) for cell in rows[number])
        return names_found(rows[number], wanted), filled[number] > wide, worded

    return max(rows, key=rank)


def _is_blank(cells: pd.Series) -> Mask:
    return np.array([not cell_text(cell) for cell in cells], dtype=bool)


def _blank_rows(frame: pd.DataFrame) -> Mask:
    blank = np.ones(len(frame), dtype=bool)
    for _, cells in frame.items():
        blank[blank] = cells[blank].isna() if cells.dtype.kind in "fiub" else _is_blank(cells[blank])
    return blank


def open_sheet(
    source: Source, wanted: Sequence[str] = (), *, sheet: str | int | None = None, encoding: str | None = None
) -> Sheet:
    """A DataFrame or a file as a `Sheet`. `wanted` names help to find the header and the worksheet."""
    for name in wanted:
        if not isinstance(name, str):
            raise DataError(f"A column is named by its heading, as text, not by {name!r}.")
    if not isinstance(encoding, str | None):
        raise DataError(f"encoding= takes a name such as 'cp1252', not {encoding!r}.")
    if isinstance(source, pd.DataFrame):
        check_grid("The table", len(source))
        letters = _name_columns(source.columns)
        frame = source.set_axis(list(letters), axis=1).set_axis(pd.RangeIndex(2, len(source) + 2))
        result = Sheet(frame[~_blank_rows(frame)], letters, "the table")
    elif isinstance(source, str | os.PathLike):
        result = _from_file(expanded(source), wanted, sheet, encoding)
    else:
        raise DataError(f"Expected a path or a pandas DataFrame, not {type(source).__name__}.")
    if result.frame.empty:
        raise DataError(f"There are no rows of data in {result.name}.")
    return result


def _from_file(path: Path, wanted: Sequence[str], sheet: str | int | None, encoding: str | None) -> Sheet:
    grid, notes = read_grid(path, wanted, sheet, encoding)
    delimiter = grid.attrs.pop("delimiter", None)
    grid = grid[~_blank_rows(grid)]
    if grid.empty:
        raise DataError(f"{path.name} is empty.")
    top = _header_row(grid.head(HEAD_ROWS), wanted)
    if top > grid.index[0]:
        notes.append(f"The header is row {top}. What stands above it was taken as a title.")
    header = [cell_text(cell) for cell in grid.loc[top]]
    letters = _name_columns(header)
    result = Sheet(grid.loc[top + 1 :].set_axis(list(letters), axis=1), letters, path.name, notes, delimiter)
    last = max(position for position, name in enumerate(header) if name)
    for position, name in enumerate(letters):
        if header[position]:
            continue
        filled = ~_is_blank(result.frame[name])
        if position > last:
            # This is what an unquoted 1,234 does to a row, and every later cell of it is misplaced.
            result.column(name).refuse(
                filled,
                "{} lies beyond the last heading. Put quotes around values that hold the delimiter, "
                "or give this column a heading.",
            )
        if not filled.any():
            del result.frame[name]
    return result
