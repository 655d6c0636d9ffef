"""From a file on disk to a grid of cells, numbered as a spreadsheet numbers them."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayesrel.data.limits import MAX_BYTES, check_grid
from bayesrel.data.numbers import is_value
from bayesrel.data.workbooks import read_workbook
from bayesrel.errors import DataError
from bayesrel.text import counted, fold, suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "cp949"]
_DELIMITERS = ",;\t|"
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
#: How many rows are searched for the header.
HEAD_ROWS = 60


def read_grid(
    path: Path, wanted: Sequence[str], sheet: str | int | None, encoding: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Every cell of a file, indexed by row number from 1, and notes on how it was read.

    A text file's delimiter is left in the grid's `attrs`.
    """
    try:
        size = path.stat().st_size
        if size > MAX_BYTES:
            raise DataError(
                f"{path.name} is {size / 1e9:.1f} GB, and the limit is 1 GB. "
                "Remove unused columns, or merge identical rows and give a count column."
            )
        with path.open("rb") as file:
            start = file.read(4)
        if start in (_ZIP, _OLE):
            grid, notes = read_workbook(
                path, lambda rows: max(names_found(r, wanted) for r in rows[:HEAD_ROWS]), sheet, start == _ZIP
            )
        elif sheet is not None:
            raise DataError(f"{path.name} is a text file and has no sheets. Leave out sheet=.")
        else:
            grid, notes = _read_text(path, wanted, encoding)
    except FileNotFoundError:
        nearby = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        raise DataError(f"There is no file {str(path)!r}.{suggestion(path.name, nearby)}") from None
    except OSError as error:
        raise DataError(f"Cannot read {str(path)!r}: {error.strerror}.") from error
    grid.index = pd.RangeIndex(1, len(grid) + 1)
    return grid, notes


def names_found(cells: Sequence[object], wanted: Sequence[str]) -> int:
    """How many of the wanted column names a row holds."""
    names = {fold(cell) for cell in cells}
    return len((names | {name.partition("(")[0] for name in names}) & {fold(name) for name in wanted})


def _guess_encoding(path: Path, wanted: Sequence[str]) -> tuple[str, list[str]]:
    with path.open("rb") as file:
        head = file.read(4096)
        for mark, name in _MARKS:
            if head.startswith(mark):
                return name, []
        if head.count(0) > len(head) / 4:
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", []
        file.seek(0)
        decoder, block = codecs.getincrementaldecoder("utf-8")(), b""
        try:
            while block := file.read(1 << 20):
                decoder.decode(block)
            return "utf-8", []
        except UnicodeDecodeError as error:
            text = block.decode("utf-8", "replace")
            if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > 2 * text.count("\ufffd"):
                read = file.tell() - len(block) + error.start
                file.seek(0)
                row = file.read(read).count(b"\n") + 1
                raise DataError(
                    f"{path.name} is UTF-8 but for a stray byte in row {row}. Retype that row, or give "
                    "encoding=."
                ) from None
            name = _code_page(block, head, wanted)
    return name, [
        f"The file is not UTF-8, and was read as {name}. If names look wrong, give encoding= its code page."
    ]


def _code_page(sample: bytes, head: bytes, wanted: Sequence[str]) -> str:
    accented = [fold(name) for name in wanted if not name.isascii()]
    for page in _CODE_PAGES if accented else []:
        if all(name in fold(head.decode(page, "replace")) for name in accented):
            return page
    # Western text has its accents one or two at a time, which is too little for a detector to go on.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _delimiter(head: str, wanted: Sequence[str]) -> tuple[str, int]:
    """The delimiter that splits the first rows most evenly, and the widest of those rows."""
    declared = re.match(r'"?sep=(.)"?\s*$', head.partition("\n")[0], re.IGNORECASE)
    ranked = []
    for delimiter in declared.group(1) if declared else _DELIMITERS:
        rows = [row for row in csv.reader(io.StringIO(head), delimiter=delimiter) if row]
        rows = rows or [[""]]
        width, times = Counter(len(row) for row in rows).most_common(1)[0]
        found = max(names_found(row, wanted) for row in rows[:HEAD_ROWS])
        # Decimal commas split rows evenly too, but never the header.
        headed = any(len(row) == width and not re.match(r'\s*"?[-\d]', row[0]) for row in rows[:HEAD_ROWS])
        score = (found, width > 1 and headed, times if width > 1 else 0)
        ranked.append((score, delimiter, max(map(len, rows))))
    _, delimiter, widest = max(ranked, key=lambda entry: entry[0])
    return delimiter, widest


def _read_text(path: Path, wanted: Sequence[str], encoding: str | None) -> tuple[pd.DataFrame, list[str]]:
    encoding, notes = (encoding, []) if encoding else _guess_encoding(path, wanted)
    try:
        with path.open(encoding=encoding) as file:
            head = file.read(1 << 16).lstrip("\ufeff")
            if not head.strip():
                raise DataError(f"{path.name} is empty.")
            if "\x00" in head and not re.search("[\x01-\x08\x0e-\x19]", head):
                row = head.count("\n", 0, head.index("\x00")) + 1
                raise DataError(
                    f"Row {row} of {path.name} holds a zero byte, so it is not a table of plain text. "
                    "Remove such bytes, or save it again as CSV."
                )
            if (
                "\x00" in head
                or head.startswith("%PDF")
                or re.match(r"\s*<(\?xml|html|!doctype)", head, re.I)
            ):
                raise DataError(f"{path.name} is not a table. Save it as CSV or as an Excel workbook.")
            delimiter, width = _delimiter(head, wanted)
            rows, ending = head.count("\n"), head
            check_grid(path.name, rows, width)
            while block := file.read(1 << 22):
                rows, ending = rows + block.count("\n"), block
                check_grid(path.name, rows, width)
                if "\x00" in block:
                    raise DataError(f"{path.name} is damaged after row {rows:,}: it holds zero bytes.")
            file.seek(0)
            grid = pd.read_csv(
                file,
                sep=delimiter,
                header=None,
                names=range(width),
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=delimiter != " ",
            )
    except LookupError:
        raise DataError(f"Unknown encoding {encoding!r}. Try 'utf-8', 'utf-16' or 'cp1252'.") from None
    except UnicodeError:
        raise DataError(
            f"{path.name} cannot be read as {encoding}. Give encoding= its code page, or save it as UTF-8."
        ) from None
    except (pd.errors.ParserError, csv.Error) as error:
        raise DataError(_parser_message(path, str(error))) from None
    if rows > len(grid) - (not ending.endswith("\n")):
        _refuse_swallowed_rows(path, grid, delimiter)
    grid.attrs["delimiter"] = delimiter
    return grid, notes


def _refuse_swallowed_rows(path: Path, grid: pd.DataFrame, delimiter: str) -> None:
    """Between two stray quotes, rows become one cell, whose lines have numbers just where its row does."""
    for place, cells in grid.items():
        for row in cells.index[cells.str.contains("\n", regex=False, na=False)]:
            numeric = {j for j, cell in enumerate(grid.loc[row]) if is_value(cell)} - {place}
            first, *middle, last = (line.split(delimiter) for line in cells[row].split("\n"))
            lines = [[""] * place + first, last, *middle]
            filled = [{j for j, cell in enumerate(line) if is_value(cell)} for line in lines]
            wanted = [{j for j in numeric if j > place}, {j for j in numeric if j < place}]
            wanted += [numeric] * len(middle)
            if any(
                own and own <= found and len(line) > 1
                for own, found, line in zip(wanted, filled, lines, strict=True)
            ):
                raise DataError(
                    f"Row {row + 1} of {path.name} opens a quote that runs on over the next "
                    f"{counted(len(middle) + 1, 'line')}, which look like rows. Close the quote, or remove "
                    "it."
                )


def _parser_message(path: Path, error: str) -> str:
    if wide := re.search(r"in line (\d+), saw", error):
        return (
            f"Row {wide.group(1)} of {path.name} has more cells than the header. "
            "Put quotes around values that hold the delimiter."
        )
    if unclosed := re.search(r"starting at row (\d+)", error):
        return f"Row {int(unclosed.group(1)) + 1} of {path.name} opens a quote that never closes. Close it."
    return f"{path.name} cannot be read as a table ({error.strip()}). Save it again as CSV."
