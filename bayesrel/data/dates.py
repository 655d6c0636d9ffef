"""Dates, read without guessing between day-first and month-first."""

import datetime as dt
import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesrel.data.sheet import NO_VALUE, Column, cell_text
from bayesrel.errors import DataError
from bayesrel.numerics import Array

_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"\d{4}([-/.]\d\d?[-/.]\d\d?|[01]\d[0-3]\d$)")
_NAMED_MONTH = re.compile(r"\d\d?[- .]+[a-z]{3,9}[- .,]+\d{2,4}|[a-z]{3,9}\.? \d\d?,? \d{4}", re.IGNORECASE)


def looks_like_date(value: object) -> bool:
    """Whether a cell has the form of a whole date."""
    text = cell_text(value)
    return any(form.match(text) for form in (_DAY_AND_MONTH, _YEAR_FIRST, _NAMED_MONTH))


def _order(value: object) -> str:
    """'day' or 'month' if only that can come first, 'either' if it matters and both can."""
    parts = _DAY_AND_MONTH.match(cell_text(value))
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


def _day_number(value: object, dayfirst: bool) -> float:
    if not looks_like_date(value):
        return np.nan
    text = cell_text(value)
    try:
        with warnings.catch_warnings(action="ignore"):
            moment = pd.to_datetime(text, dayfirst=dayfirst and not _YEAR_FIRST.match(text))
    except (ValueError, OverflowError):
        return np.nan
    if moment.tzinfo is not None:
        moment = moment.tz_convert(None)
    return float((moment - dt.datetime(1970, 1, 1)) / dt.timedelta(days=1))


def parse_dates(column: Column, dayfirst: bool) -> Array:
    """Days since 1970, with NaN for blanks."""
    days: Array = column.each(lambda value: _day_number(value, dayfirst), float)
    filled = column.each(lambda value: cell_text(value).lower() not in NO_VALUE, bool)
    column.refuse(np.isnan(days) & filled, "{} is not a date. Write it as 2024-03-31.")
    return days


def parse_as_of(value: object) -> float:
    """The stated date on which units without a removal were running."""
    day = np.nan if _order(value) == "either" else _day_number(value, _order(value) == "day")
    if np.isnan(day):
        raise DataError(f"as_of must be a date written as 2024-03-31, not {value!r}.")
    return day
