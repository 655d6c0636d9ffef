"""The answers as a workbook, with a sheet for each question. It keeps the results' names and digits."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from bayesrel.text import printable

#: Each sheet's lines of text, and its tables.
Sheets = Mapping[str, tuple[Sequence[str], Sequence[pd.DataFrame]]]
_MOST_ROWS = 50_000


def write_workbook(sheets: Sheets, path: Path) -> None:
    """Text is stored as text, whatever it begins with."""
    book = Workbook(write_only=True)
    for title, (lines, tables) in sheets.items():
        sheet = book.create_sheet(re.sub(r"[\[\]:*?/\\']", " ", printable(title))[:31].strip())
        for column in range(1, 1 + max((table.shape[1] for table in tables), default=0)):
            sheet.column_dimensions[get_column_letter(column)].width = 16

        def row(values: Iterable[object], bold: bool = False, sheet: object = sheet) -> list[object]:
            cells: list[object] = []
            for value in values:
                if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
                    value = None if pd.isna(value) else "Infinity" if value > 0 else "-Infinity"
                if isinstance(value, str):
                    value = WriteOnlyCell(sheet, printable(value).encode(errors="replace").decode()[:32_000])
                    value.data_type, value.font = "s", Font(bold=bold)
                cells.append(value)
            return cells

        for k, line in enumerate(lines):
            sheet.append(row([line], bold=not k))
        for table in tables:
            sheet.append([])
            sheet.append(row(map(str, table.columns), bold=True))
            for values in table.head(_MOST_ROWS).astype(object).itertuples(index=False):
                sheet.append(row(values))
            if len(table) > _MOST_ROWS:
                sheet.append(row([f"The other {len(table) - _MOST_ROWS:,} rows are in answers.json."]))
    book.save(path)
