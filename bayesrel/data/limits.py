"""Sizes beyond which input is refused, checked before anything is allocated for it."""

import re
import zipfile
from pathlib import Path

from bayesrel.errors import DataError

MAX_BYTES = 1_000_000_000
MAX_ROWS = 10_000_000
MAX_CELLS = 200_000_000
# A workbook is read as a dense grid, from A1 to its last cell, at about 40 bytes a cell.
_MAX_SHEET_CELLS = 40_000_000
_WIDE_CELL = re.compile(rb' r="([A-Z]{2,3})\d')
_ROW = re.compile(rb'<(?:\w+:)?row [^>]*?r="(\d+)"')


def check_grid(name: str, rows: int, columns: int = 1) -> None:
    """Refuse a table with too many rows or cells. One row is allowed for the header."""
    if rows - 1 > MAX_ROWS or rows * columns > MAX_CELLS:
        raise DataError(
            f"{name} has more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells, which is the limit. "
            "Remove unused columns, merge identical rows and give a count column, or split the table."
        )


def check_workbook(path: Path) -> None:
    """Refuse a zipped workbook that unpacks, or spreads, beyond the limits."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_BYTES:
            raise DataError(
                f"{path.name} unpacks to {size / 1e9:.1f} GB, and the limit is 1 GB. "
                "Save the sheet that you need as CSV."
            )
        for member in archive.namelist():
            if not member.startswith("xl/worksheets/"):
                continue
            rows, columns = 1, 26
            with archive.open(member) as part:
                while block := part.read(1 << 22):
                    rows = max(rows, *map(int, _ROW.findall(block)), 1)
                    columns = max(columns, *map(_column_number, set(_WIDE_CELL.findall(block))), 1)
                    if rows * columns > _MAX_SHEET_CELLS:
                        raise DataError(
                            f"A sheet of {path.name} reaches row {rows:,} and column {columns:,}, beyond "
                            f"the limit of {_MAX_SHEET_CELLS:,} cells. Delete stray cells far from the "
                            "table, or save the table as CSV."
                        )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
