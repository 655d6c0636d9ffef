"""Numbers and durations as people write them. A column's decimal mark is decided once, never guessed."""

import datetime as dt
import re
from contextlib import suppress

import numpy as np
import pandas as pd

from bayesrel.data.dates import looks_like_date
from bayesrel.data.sheet import NO_VALUE, Column, cell_text, narrow
from bayesrel.data.workbooks import is_early
from bayesrel.errors import DataError
from bayesrel.numerics import Array, Mask

_SPACES = " '\u2019\u00a0\u202f\u2009"
_CLOCK = re.compile(
    r"(?:(\d{1,9}) days?,? )?(\d{1,15}|\d{1,3}(?:[ ,.]\d{3})+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?"
)
_EXCEL_CLOCK = re.compile(r"(1899-12-3[01]|190[0-9]-\d\d-\d\d)[ T]\d\d:\d\d(:\d\d(\.\d+)?)?")
_INFINITE = ("inf", "+inf", "infinity", "\u221e")
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = {
    ".": str.maketrans("", "", "," + _SPACES),
    ",": str.maketrans(",", ".", "." + _SPACES),
}


def _hours(value: object) -> float:
    """A duration in hours, or NaN. Excel hands long durations over as dates early in 1900."""
    if isinstance(value, str):
        # pandas writes whole days with no clock.
        if clock := _CLOCK.fullmatch(f"{value} 0:00" if value.endswith(("day", "days")) else value):
            days, hours, minutes, seconds = clock.groups("0")
            if int(minutes) > 59 or int(seconds[:2]) > 59:
                return np.nan
            whole = 24 * int(days) + int(hours if hours.isdigit() else re.sub(r"\D", "", hours))
            return whole + int(minutes) / 60 + float(seconds.replace(",", ".")) / 3600
        with suppress(ValueError):
            value = dt.datetime.fromisoformat(value) if _EXCEL_CLOCK.fullmatch(value) else value
    if isinstance(value, dt.timedelta):
        return value.total_seconds() / 3600
    if isinstance(value, dt.time):
        return value.hour + value.minute / 60 + (value.second + value.microsecond / 1e6) / 3600
    if isinstance(value, dt.date) and is_early(value):
        moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
        # Excel counts a 29 February 1900 that never was.
        origin = dt.datetime(
            1899, 12, 31 if dt.datetime(1899, 12, 31) <= moment < dt.datetime(1900, 3, 1) else 30
        )
        return (moment - origin).total_seconds() / 3600
    return np.nan


def _tidy(value: object) -> object:
    """A cell as a float, a duration or date, or trimmed text. Blank is ''."""
    if not isinstance(value, str):
        if isinstance(value, int | float | np.number) and not isinstance(value, bool):
            return "" if value != value else float(value)
        if isinstance(value, dt.timedelta | dt.time | dt.date) and value is not pd.NaT:
            return value
    text = narrow(cell_text(value)).replace("\u2212", "-").removeprefix("'")
    return "" if text.lower() in NO_VALUE else text


def _decimal_mark(column: Column, values: list[object], hint: str | None) -> str:
    """The mark that the column's own cells settle on."""
    codes = column.distinct[0]
    fits = {
        mark: np.array([isinstance(v, str) and bool(grammar.fullmatch(v)) for v in values])
        for mark, grammar in _GRAMMARS.items()
    }
    point, comma = (fits["."] & ~fits[","])[codes], (fits[","] & ~fits["."])[codes]
    if point.any() and comma.any():
        column.fail(
            comma if comma.sum() <= point.sum() else point,
            "{} uses another decimal mark than the rest of the column. Write all its numbers one way.",
        )
    if point.any() or comma.any():
        return "." if point.any() else ","
    marks = {mark for v in values if isinstance(v, str) and _THOUSANDS_OR_DECIMAL.fullmatch(v) for mark in v}
    # A lone point is a decimal point, unless the file shows that it writes decimal commas.
    doubted = ",." if hint == "," else ","
    if marks & set(doubted):
        column.fail(
            column.each(lambda v: bool(_THOUSANDS_OR_DECIMAL.fullmatch(cell_text(v))), bool),
            "{} could hold a thousands separator or a decimal mark, and nothing in the column settles it. "
            "Give decimal='.' if the decimal mark is a point, or decimal=',' if it is a comma.",
        )
    return "."


def _plain_floats(column: Column) -> Array | None:
    """The quick way, for a column that holds only numbers as a program writes them."""
    if column.cells.dtype.kind in "fiu":
        return np.asarray(column.cells.to_numpy(dtype=float, na_value=np.nan))
    cells = column.cells.to_numpy(dtype=object)
    try:
        if re.search(r"[^-+.\deE]", "".join(cells)):
            return None
        return np.asarray(np.where(cells == "", "nan", cells).astype(float))
    except (TypeError, ValueError):
        return None


def parse_numbers(column: Column) -> Array:
    """A column as floats, with NaN for blanks, and durations in hours."""
    return parse_amounts(column, None, None)[0]


def parse_amounts(column: Column, decimal: str | None, hint: str | None) -> tuple[Array, Mask]:
    """A column as floats, and which of them are durations such as 12564:34, which are given in hours.

    `decimal` is the user's word on the decimal mark. `hint` is ',' when the file suggests commas.
    """
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal must be '.' or ',', not {decimal!r}.")
    typed = column.cells.dtype.kind in "fiu"
    plain = _plain_floats(column) if typed or (decimal or hint) != "," else None
    if plain is not None:
        return plain, np.zeros(len(plain), dtype=bool)
    if column.cells.dtype.kind == "m":
        hours = (column.cells / pd.Timedelta(hours=1)).to_numpy(float, na_value=np.nan)
        return hours, np.isfinite(hours)
    codes, cells = column.distinct
    values = [_tidy(cell) for cell in cells]
    mark = decimal or _decimal_mark(column, values, hint)
    grammar, digits = _GRAMMARS[mark], _PLAIN[mark]
    read = [float(v.translate(digits)) if isinstance(v, str) and grammar.fullmatch(v) else v for v in values]
    numbers = np.array([value if isinstance(value, float) else _hours(value) for value in read], dtype=float)
    timed = np.array([not isinstance(value, float) for value in read], dtype=bool) & (numbers >= 0)
    # Midnight early in 1900 is a number in a date's format, unless it stands among durations.
    dated = np.array([is_early(v) and str(v)[11:] in ("", "00:00:00") for v in values], dtype=bool)
    column.refuse(
        (dated & (np.array([type(v) is dt.date for v in values]) | (timed == dated).all()))[codes],
        "the cell has a date format, and shows {}. Give it the format of a number, or [h]:mm for a duration.",
    )
    numbers[[isinstance(value, str) and value.lower() in _INFINITE for value in read]] = np.inf
    bad = (np.isnan(numbers) & np.array([value != "" for value in values]))[codes]
    if bad.any():
        column.fail(bad, _why_not(values[codes[np.argmax(bad)]]))
    return np.asarray(numbers[codes]), timed[codes]


def _why_not(value: object) -> str:
    if isinstance(value, dt.date) or re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b", str(value)):
        return "{} is a date, not a number. For ages from dates, give installed= and removed=."
    if _CLOCK.fullmatch(str(value)):
        return "{} is not a duration: minutes and seconds run from 00 to 59. Correct it."
    return "{} is not a number. Correct it, leaving out any unit or remark."


def is_number(cell: object) -> bool:
    """Whether a cell looks like a number or a duration."""
    value = _tidy(cell)
    if isinstance(value, str):
        return any(form.fullmatch(value) for form in (*_GRAMMARS.values(), _CLOCK))
    return isinstance(value, float | dt.timedelta | dt.time)


def is_value(cell: object) -> bool:
    """Whether a cell looks like a number, a duration or a date."""
    return is_number(cell) or looks_like_date(cell)


def numeric_share(column: Column) -> float:
    """The share of a column's filled cells, among its first thousand, that look like numbers."""
    numeric = [is_number(cell) for cell in column.cells.head(1000) if _tidy(cell) != ""]
    return float(np.mean(numeric)) if numeric else 0.0
