"""From a grid of cells to a `Sheet`: its header, and the rows around the data that are not data."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrel.data.files import HEAD_ROWS, names_found, read_grid
from bayesrel.data.limits import check_grid
from bayesrel.data.numbers import is_value
from bayesrel.data.sheet import NO_VALUE, Sheet, Source, cell_text
from bayesrel.data.status import legend
from bayesrel.data.totals import leave_out_totals
from bayesrel.data.units import known_unit
from bayesrel.data.workbooks import Range
from bayesrel.errors import DataError, caution
from bayesrel.numerics import Mask
from bayesrel.paths import expanded
from bayesrel.text import listed

#: What a row of units may hold for money, a share or a plain number.
_SIGN = re.compile(r"[$\u20ac\u00a3\u00a5%#-]")


def _letter(position: int) -> str:
    return ("" if position < 26 else _letter(position // 26 - 1)) + chr(65 + position % 26)


def _name_columns(header: Sequence[object]) -> dict[str, str]:
    letters: dict[str, str] = {}
    for position, cell in enumerate(header):
        name, letter = " ".join(cell_text(cell).split()), _letter(position)
        letters[name if name and name not in letters else f"{name} (column {letter})".strip()] = letter
    return letters


def _header_row(head: pd.DataFrame, wanted: Sequence[str]) -> tuple[int, bool]:
    """The header's row; or, if there is none, the first row of data. And whether there is one."""
    rows = {int(number): [cell_text(cell) for cell in row] for number, *row in head.itertuples()}
    filled = {number: sum(map(bool, row)) for number, row in rows.items()}
    wide = 0.6 * max(filled.values())

    def rank(number: int) -> tuple[int, bool, bool]:
        worded = not any(re.fullmatch(r"[-+\d.,: ]+", cell) for cell in rows[number])
        return names_found(rows[number], wanted), filled[number] > wide, worded

    best, first = max(rows, key=rank), max(rows, key=lambda number: filled[number] > wide)
    # A heading is a word above a column of numbers.
    valued = {j for row in list(rows.values())[-5:] for j, cell in enumerate(row) if is_value(cell)}
    above = [rows[n][j] for n in (best, first) for j in valued]
    headed = any(cell.lower() not in NO_VALUE and not is_value(cell) for cell in above)
    # A name of one letter may be a column's letter, and a cell that holds it no heading.
    named = len(wanted) == rank(best)[0] and any(len(name) > 1 or name.isdigit() for name in wanted)
    if headed or named or not any(map(is_value, rows[first])):
        return best, True
    # A record with a blank age still has a status or a group that others have too.
    words = {(j, cell) for n, row in rows.items() if n >= first for j, cell in enumerate(row) if cell}
    records = (
        n for n, row in rows.items() if any(is_value(row[j]) for j in valued) or words & set(enumerate(row))
    )
    return min(records), False


def _earlier_table(above: pd.DataFrame, header: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """A caution, if what was taken as a title has the wanted headings too, with values under them."""
    rows = [[cell_text(cell) for cell in row] for row in above.to_numpy()]
    for k, row in enumerate(rows[:-1]):
        if 0 < names_found(row, wanted) == names_found(header, wanted) and any(
            names_found([name], wanted) and is_value(cell)
            for name, cell in zip(row, rows[k + 1], strict=True)
        ):
            return [
                f"Row {above.index[k]} looks like the header of another table, whose rows are left out. "
                "If they are records, put them all under one header."
            ]
    return []


def _is_blank(cells: pd.Series) -> Mask:
    return np.array([not cell_text(cell) for cell in cells.tolist()], dtype=bool)


def _blank_rows(frame: pd.DataFrame) -> Mask:
    blank = np.ones(len(frame), dtype=bool)
    for _, cells in frame.items():
        if not blank.any():
            break
        blank[blank] = cells[blank].isna() if cells.dtype.kind in "fiubmM" else _is_blank(cells[blank])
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
        frame = frame.astype({name: object for name, kind in frame.dtypes.items() if kind.kind == "U"})
        result = Sheet(frame[~_blank_rows(frame)], letters, "the table")
    elif isinstance(source, str | os.PathLike):
        result = _from_file(expanded(source), wanted, sheet, encoding)
    else:
        raise DataError(f"Expected a path or a pandas DataFrame, not {type(source).__name__}.")
    if len(result.frame) > 1:
        _take_units(result)
        leave_out_totals(result)
    if result.frame.empty:
        raise DataError(f"There are no rows of data in {result.name}.")
    return result


def _fill_merged(grid: pd.DataFrame, ranges: Sequence[Range], top: int) -> list[str]:
    """Ranges are counted from 0, so those that start at `top` lie under the header."""
    cells, filled = grid.to_numpy(copy=True), []
    for (i, j), (last_i, last_j) in ranges:
        if top <= i < len(cells) and j < cells.shape[1] and cell_text(cells[i, j]):
            cells[i : last_i + 1, j : last_j + 1] = cells[i, j]
            filled.append(f"{_letter(j)}{i + 1}")
    grid.loc[:, :] = cells
    return [f"Each merged cell's value fills its whole range: {listed(filled, 8)}."] * bool(filled)


def _from_file(path: Path, wanted: Sequence[str], sheet: str | int | None, encoding: str | None) -> Sheet:
    grid, notes = read_grid(path, wanted, sheet, encoding)
    delimiter, merged = grid.attrs.pop("delimiter", None), grid.attrs.pop("merged", ())
    used = ~_blank_rows(grid)
    if not used.any():
        raise DataError(f"{path.name} is empty.")
    top, headed = _header_row(grid.iloc[np.flatnonzero(used)[:HEAD_ROWS]], wanted)
    if merged:
        notes += _fill_merged(grid, merged, top)
        used = ~_blank_rows(grid)
    grid = grid[used]
    if top > grid.index[0]:
        first = "header is" if headed else "data begin in"
        notes.append(f"The {first} row {top}. What stands above it was taken as a title.")
    header = [cell_text(cell) for cell in grid.loc[top]]
    for note in _earlier_table(grid.loc[: top - 1], header, wanted):
        notes.append(note)
        caution(note)
    if not headed:
        header = [_letter(j) * bool(cells.loc[top:].map(cell_text).any()) for j, cells in grid.items()]
        notes.append("There is no header, so the columns are named by their letters.")
    letters = _name_columns(header)
    frame = grid.loc[top + headed :].set_axis(list(letters), axis=1)
    result = Sheet(frame, letters, path.name, notes, delimiter)
    last = max(position for position, name in enumerate(header) if name)
    for position, name in enumerate(letters):
        if header[position]:
            continue
        filled = ~_is_blank(result.frame[name])
        if position > last:
            # This is what an unquoted 1,234 does to a row, and every later cell of it is misplaced.
            result.at(name).refuse(
                filled,
                "{} lies beyond the last heading. Put quotes around values that hold the delimiter, "
                "or give this column a heading.",
            )
        if not filled.any():
            del result.frame[name]
    return result


def _take_units(sheet: Sheet) -> None:
    """A first row that holds no value, and names a unit above a column of numbers or explains its codes."""
    first, rest = sheet.frame.iloc[0], sheet.frame.iloc[1:21]
    texts = {name: cell_text(cell).strip("()[] ") for name, cell in first.items()}
    numeric = [name for name in texts if any(map(is_value, rest[name]))]
    units = {name: unit for name in numeric if (unit := known_unit(f"({texts[name]})"))}
    codes = {name: f"{name} ({texts[name]})" for name in texts if legend(texts[name])}
    signs = {name: text for name, text in texts.items() if text}
    signs = signs if all(name in numeric and _SIGN.fullmatch(text) for name, text in signs.items()) else {}
    if (units or codes or signs) and not any(map(is_value, first)):
        said = (f"{name!r} in {unit}" for name, unit in (units or signs).items())
        named = listed([*said, *map(repr, codes.values())])
        sheet.notes.append(f"Row {sheet.frame.index[0]} holds units, and not a record: {named}.")
        sheet.frame, sheet.units = sheet.frame.iloc[1:].rename(columns=codes), units
        sheet.letters |= {new: sheet.letters[name] for name, new in codes.items()}
