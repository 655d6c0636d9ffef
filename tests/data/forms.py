"""A table's rows, saved as people save them. A cell is text, a number, a date or None."""

import csv
import datetime as dt
import io
from dataclasses import dataclass

import openpyxl
import pandas as pd
import xlwt
from hypothesis import strategies as st
from odf import opendocument, table, text

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
#: The marks for thousands and for decimals.
MARKS = [("", "."), (",", "."), ("", ","), (".", ","), (" ", ",")]


@dataclass(frozen=True)
class Form:
    kind: str = "csv"
    encoding: str = "utf-8"
    delimiter: str = ","
    ending: str = "\n"
    marks: tuple[str, str] = ("", ".")
    dates: str = "%Y-%m-%d"
    title: bool = False
    #: Empty columns on the left, and an empty row after every third.
    gaps: bool = False
    shouted: bool = False

    def save(self, rows, path):
        """What a reader takes: the path with its suffix, or a DataFrame."""
        rows = [[f" {name.upper()}" if self.shouted else name for name in rows[0]], *rows[1:]]
        if self.kind in FRAMES:
            return FRAMES[self.kind](pd.DataFrame(rows[1:], columns=rows[0]))
        if self.gaps:
            rows = [r for i, row in enumerate(rows) for r in [[None, None, *row], []][: 1 + (i % 3 == 2)]]
        rows = [["Plant Süd, removals"], [], *rows] if self.title else rows
        path = path.with_suffix(f".{self.kind}")
        {"csv": self._text, "xlsx": _xlsx, "xls": _xls, "ods": _ods}[self.kind](rows, path)
        return path

    def _text(self, rows, path):
        def written(cell):
            if isinstance(cell, float):
                return f"{cell:,.2f}".translate({44: self.marks[0], 46: self.marks[1]})
            return cell.strftime(self.dates) if isinstance(cell, dt.date) else cell

        writer = csv.writer(out := io.StringIO(), delimiter=self.delimiter, lineterminator=self.ending)
        writer.writerows([map(written, row) for row in rows])
        path.write_bytes(out.getvalue().encode(self.encoding))


def _stamped(frame):
    dated = [name for name, cells in frame.items() if any(isinstance(cell, dt.date) for cell in cells)]
    return frame.assign(**{name: pd.to_datetime(frame[name]) for name in dated})


FRAMES = {
    "plain": lambda frame: frame,
    "nullable": lambda frame: _stamped(frame).convert_dtypes(),
    "categorical": lambda frame: _stamped(frame).astype("category"),
}


def _xlsx(rows, path):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def _xls(rows, path):
    sheet, dated = (book := xlwt.Workbook()).add_sheet("log"), xlwt.easyxf(num_format_str="d-mmm-yy")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, *[dated] * isinstance(cell, dt.date))
    book.save(path)


def _ods(rows, path):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="log")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for cell in row or [None]:
            if isinstance(cell, str):
                (made := table.TableCell(valuetype="string")).addElement(text.P(text=cell))
            elif isinstance(cell, dt.date):
                made = table.TableCell(valuetype="date", datevalue=cell.isoformat())
            else:
                made = table.TableCell() if cell is None else table.TableCell(valuetype="float", value=cell)
            line.addElement(made)
    book.spreadsheet.addElement(sheet)
    book.save(path)


def forms(kind):
    """Every form of one kind."""
    return st.builds(
        Form,
        st.just(kind),
        *map(st.sampled_from, (ENCODINGS, ",;\t", ["\n", "\r\n", "\r"], MARKS)),
        st.sampled_from(["%Y-%m-%d", "%d-%b-%Y", "%Y/%m/%d 00:00", "%B %d, %Y"]),
        *[st.booleans()] * 3,
    )
