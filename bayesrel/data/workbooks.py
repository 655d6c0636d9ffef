"""Workbooks. Calamine reads the values, but gives errors, unsaved formulas and merged cells as blanks."""

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from bayesrel.data.limits import check_workbook
from bayesrel.errors import DataError
from bayesrel.text import fold, quoted, suggestion

#: Stands in for a formula whose result the workbook does not hold.
UNSAVED = "#UNSAVED!"
#: A cell's row and column, from 0, and what it really holds.
Cell: TypeAlias = tuple[int, int, object]
#: The first and the last cell of a merged range.
Range: TypeAlias = tuple[tuple[int, int], tuple[int, int]]

_XLSX_SIGNS = re.compile(
    rb""" t=["']e["']|(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*(?!\s|<(?:\w+:)?v>[^<])"""
)
_ODS_SIGNS = re.compile(rb"table:formula|-spanned|value-type=.error")


def is_early(cell: object) -> bool:
    """Whether a cell is a date so early that it is more likely a number in the wrong format."""
    return isinstance(cell, dt.date) and cell.year < 1925


def read_workbook(
    path: Path, score: Callable[[Sequence[Sequence[object]]], int], sheet: str | int | None, zipped: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The sheet named, or the one whose rows `score` best. Its merged ranges are left in `attrs`."""
    from python_calamine import CalamineWorkbook

    try:
        if zipped:
            check_workbook(path)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = book.sheet_names if sheet is None else [_sheet_named(sheet, book.sheet_names)]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        cells = {name: each.to_python(skip_empty_area=False) for name, each in sheets.items()}
        found = {name: score(rows) for name, rows in cells.items() if rows}
        best = [name for name, n in found.items() if n == max(found.values())]
        if not best:
            raise DataError(f"{path.name} is empty.")
        if len(best) > 1:
            raise DataError(f"{path.name} has the sheets {quoted(best)}. Say which to read with sheet=.")
        grid, merged = np.array(cells[best[0]], dtype=object), sheets[best[0]].merged_cell_ranges or []
        hidden = list(_hidden(path, best[0], grid, merged) if zipped else _in_xls(path, best[0], grid))
    except (DataError, OSError, KeyboardInterrupt):
        raise
    except BaseException as error:  # Damage comes as any error of four libraries, or as a panic in Rust.
        raise DataError(
            f"{path.name} cannot be opened as a workbook ({str(error)[:200]}). "
            "If it has a password, remove it; otherwise save it again."
        ) from None
    hidden = [cell for cell in hidden if cell[1] < grid.shape[1] and cell[0] < 2 * len(grid) + 100]
    below = max((row + 1 - len(grid) for row, *_ in hidden), default=0)
    grid = np.pad(grid, ((0, max(below, 0)), (0, 0)), constant_values="")
    for row, column, value in hidden:
        grid[row, column] = value
    frame = pd.DataFrame(grid, dtype=object)
    frame.attrs["merged"] = merged
    return frame, [f"Read the sheet {best[0]!r}, which has the columns asked for."] * (len(found) > 1)


def _sheet_named(sheet: str | int, names: list[str]) -> str:
    for name in names:
        if fold(name) == fold(sheet):
            return name
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return names[sheet]
    raise DataError(f"There is no sheet {sheet!r}.{suggestion(sheet, names)} The sheets are {quoted(names)}.")


def _early_cells(grid: Any) -> list[tuple[int, int]]:
    return [divmod(place, grid.shape[1]) for place, cell in enumerate(grid.flat) if is_early(cell)]


def _hidden(path: Path, name: str, grid: Any, merged: list[Range]) -> Iterator[Cell]:
    """A second reading is slow, so it is made only if the bytes show a need for it."""
    early = _early_cells(grid)
    with zipfile.ZipFile(path) as archive:
        parts = archive.namelist()

        def shows(signs: re.Pattern[bytes], start: str) -> bool:
            for member in (part for part in parts if part.startswith(start)):
                with archive.open(member) as part:
                    tail = b""
                    while block := part.read(1 << 22):
                        if signs.search(tail + block):
                            return True
                        tail = block[-200:]
            return False

        if "content.xml" in parts:  # A duration has a type of its own there.
            yield from ((i, j, dt.date(*grid[i, j].timetuple()[:3])) for i, j in early)
            if shows(_ODS_SIGNS, "content.xml"):
                with archive.open("content.xml") as content:
                    yield from _in_ods(content, name, merged)
        elif "xl/workbook.xml" in parts and (early or shows(_XLSX_SIGNS, "xl/worksheets/")):
            yield from _in_xlsx(path, name, set(early))


def _as_formatted(days: float, form: str) -> object:
    """A small number in a format of dates or of times: a duration if the format shows no date."""
    shown = re.sub(r'"[^"]*"|\[[^\]hms]*\]|\\.', "", form.lower())
    if not re.search("[dy]|mmm", shown):
        return dt.timedelta(days=days)
    moment = dt.datetime(1899, 12, 31 if days < 60 else 30) + dt.timedelta(days=days)
    return moment if "h" in shown else moment.date()


def _in_xlsx(path: Path, name: str, early: set[tuple[int, int]]) -> Iterator[Cell]:
    import openpyxl
    from openpyxl.utils.datetime import to_excel

    with path.open("rb") as first, path.open("rb") as second, warnings.catch_warnings(action="ignore"):
        values = openpyxl.load_workbook(first, read_only=True, data_only=True)
        sheets = values[name], openpyxl.load_workbook(second, read_only=True)[name]
        for each in sheets:
            each.reset_dimensions()
        for i, rows in enumerate(zip(*(each.rows for each in sheets), strict=True)):
            for j, (cell, written) in enumerate(zip(*rows, strict=True)):
                if cell.data_type == "e":
                    yield i, j, cell.value or UNSAVED
                elif written.data_type == "f" and cell.value is None and cell.data_type != "str":
                    yield i, j, UNSAVED
                elif (i, j) in early and is_early(cell.value):
                    yield i, j, _as_formatted(to_excel(cell.value, values.epoch), cell.number_format)


def _in_xls(path: Path, name: str, grid: Any) -> Iterator[Cell]:
    import io

    import xlrd

    book = xlrd.open_workbook(path, logfile=io.StringIO(), formatting_info=True)
    sheet = book.sheet_by_name(name)
    for i in range(sheet.nrows):
        for j, kind in enumerate(sheet.row_types(i)):
            if kind == xlrd.XL_CELL_ERROR:
                yield i, j, xlrd.error_text_from_code.get(sheet.cell_value(i, j), UNSAVED)
    for i, j in _early_cells(grid):
        form = book.format_map[book.xf_list[sheet.cell_xf_index(i, j)].format_key].format_str
        yield i, j, _as_formatted(sheet.cell_value(i, j), form)


def _in_ods(content: Any, name: str, merged: list[Range]) -> Iterator[Cell]:
    """It also adds to `merged`, which Calamine leaves empty for this format."""

    def settings(element: ElementTree.Element) -> dict[str, str]:
        return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}

    i, wanted = 0, False
    for event, element in ElementTree.iterparse(content, ("start", "end")):
        if event == "start" and element.tag.endswith("}table"):
            i, wanted = 0, settings(element).get("name") == name
        if event == "start" or not element.tag.endswith("}table-row"):
            continue
        j = 0
        for cell in element if wanted else ():
            own, text = settings(cell), "".join(cell.itertext()).strip()
            down, across = (int(own.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
            merged += [((i, j), (i + down, j + across))] * bool(down or across)
            if own.get("value-type") == "error" or ("formula" in own and re.match("#|Err:", text)):
                yield i, j, text if text.startswith("#") else "#VALUE!"
            elif "formula" in own and "value-type" not in own and not len(cell):
                yield i, j, UNSAVED
            j += int(own.get("number-columns-repeated", 1))
        i += int(settings(element).get("number-rows-repeated", 1))
        element.clear()
