"""Dates, read without guessing between day-first and month-first."""

import datetime as dt
import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bayesrel.data.sheet import NO_VALUE, Column, cell_text, narrow
from bayesrel.errors import DataError
from bayesrel.numerics import Array, Mask
from bayesrel.text import listed

_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"\d{4}([-/.]\d\d?[-/.]\d\d?|[01]\d[0-3]\d$)")
_NAMED_MONTH = re.compile(
    r"(\d\d?[-/ .]*[a-z]{3,9}[-/ .,]*|[a-z]{3,9}\.? \d\d?,? )(\d{4}|\d\d)(?!\d)", re.IGNORECASE
)
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d+)?")
_EPOCH = dt.datetime(1970, 1, 1)
#: A spreadsheet's number for 1 January 1970.
_SERIAL_EPOCH = 25569
#: Dates from 31 December 2099 on are what databases write for 'not yet'.
NEVER = 47481.0
_SOON_AFTER_1900 = 7 - _SERIAL_EPOCH


def looks_like_date(value: object) -> bool:
    """Whether a cell has the form of a whole date."""
    text = narrow(cell_text(value))
    return any(form.match(text) for form in (_DAY_AND_MONTH, _YEAR_FIRST, _NAMED_MONTH))


def date_text(day: float) -> str:
    """Days since 1970, as 2024-03-31."""
    return str(np.datetime64(int(day // 1), "D"))


def _order(value: object) -> str:
    """'day' or 'month' if only that can come first, 'either' if it matters and both can."""
    parts = _DAY_AND_MONTH.match(narrow(value.strip())) if isinstance(value, str) else None
    if parts is None or int(parts[1]) == int(parts[2]):
        return ""
    return "day" if int(parts[1]) > 12 else "month" if int(parts[2]) > 12 else "either"


def settle_order(columns: Sequence[Column], dayfirst: bool | None) -> bool:
    """Whether the day comes first, as the user says or as the dates themselves prove."""
    orders = [column.each(_order) for column in columns]
    if dayfirst is None:
        days, months = (sum(int((order == kind).sum()) for order in orders) for kind in ("day", "month"))
        for column, order in zip(columns, orders, strict=True):
            column.refuse(
                (order == "either") & (days + months == 0),
                "{} could be day-first or month-first, and no date settles it. "
                "Give dayfirst=True or dayfirst=False.",
            )
        dayfirst = days > months
    for column, order in zip(columns, orders, strict=True):
        column.refuse(
            order == ("month" if dayfirst else "day"),
            f"{{}} is not a {'day' if dayfirst else 'month'}-first date like the others. Correct it.",
        )
    return dayfirst


def _short_year(text: str) -> re.Match[str] | None:
    parts = _DAY_AND_MONTH.match(text) or _NAMED_MONTH.match(text)
    return parts if parts and len(parts.groups()[-1]) == 2 else None


def _moment(text: str, dayfirst: bool) -> dt.datetime:
    """The common forms are read directly, because pandas takes a hundred times as long over one date."""
    if short := _short_year(text):
        text = (
            f"{text[: short.end() - 2]}{19 if int(short.groups()[-1]) > 49 else 20}{text[short.end() - 2 :]}"
        )
    if parts := _DAY_AND_MONTH.match(text):
        day, month = (parts[1], parts[2]) if dayfirst else (parts[2], parts[1])
        text = f"{parts[3]}-{month:0>2}-{day:0>2}{text[parts.end() :]}"
    try:
        return dt.datetime.fromisoformat(text)
    except ValueError:
        with warnings.catch_warnings(action="ignore"):
            moment: dt.datetime = pd.to_datetime(text).to_pydatetime()
        return moment


def _day_number(value: object, dayfirst: bool) -> float:
    text = narrow(cell_text(value))
    if _SERIAL.fullmatch(text):
        return float(text.replace(",", ".")) - _SERIAL_EPOCH
    try:
        moment = _moment(text, dayfirst) if looks_like_date(text) else None
    except (ValueError, OverflowError):
        return np.nan
    if moment is None:
        return np.nan
    since = moment.replace(tzinfo=None) - _EPOCH - (moment.utcoffset() or dt.timedelta())
    return since / dt.timedelta(days=1)


def parse_dates(
    column: Column, dayfirst: bool, warn: Callable[[str], None], spared: Mask | bool = False
) -> Array:
    """Days since 1970, with NaN for blanks and for the `spared` cells."""
    days: Array = column.each(lambda value: _day_number(value, dayfirst), float)
    filled = column.each(lambda value: cell_text(value).lower() not in NO_VALUE, bool)
    column.refuse(np.isnan(days) & filled & ~np.asarray(spared), "{} is not a date. Write it as 2024-03-31.")
    for reading, marked in (
        (
            "Two-digit years are taken as 1950 to 2049",
            lambda cell: isinstance(cell, str) and _short_year(cell),
        ),
        (
            "Numbers are taken as a spreadsheet's days from 1900",
            lambda cell: _SERIAL.fullmatch(cell_text(cell)),
        ),
    ):
        if (own := column.each(lambda cell, test=marked: bool(test(cell)), bool) & np.isfinite(days)).any():
            first, last = date_text(days[own].min()), date_text(days[own].max())
            warn(f"{reading}, so in {column.name!r} they run from {first} to {last}.")
    if (early := days < _SOON_AFTER_1900).any():
        warn(
            f"In {column.name!r}, row {listed(column.cells.index[early], 8)} is dated "
            f"{date_text(days[early][0])} or so. If that stands for an unknown date, correct it."
        )
    return days


def is_after(day: Array, end: Array | float) -> Mask:
    """An end with no time of day lasts the whole day."""
    return np.asarray(np.where(end == np.floor(end), np.floor(day), day) > end)


def parse_date(option: str, value: object, dayfirst: bool | None = None) -> float:
    """A date that the user states."""
    order = _order(value)
    first = dayfirst if order == "either" else order == "day"
    day = np.nan if first is None or not looks_like_date(value) else _day_number(value, first)
    if np.isnan(day):
        raise DataError(f"{option} must be a date written as 2024-03-31, not {value!r}.")
    return day
