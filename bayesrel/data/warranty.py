"""`read_warranty`: what was sold and what came back."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrel.data.ages import Spans
from bayesrel.data.dates import is_after, parse_date, settle_order
from bayesrel.data.headings import PERIOD, form_of, run_backwards, sorted_as_text
from bayesrel.data.lives import assemble, calendar_unit
from bayesrel.data.numbers import numeric_share
from bayesrel.data.outcomes import Outcomes
from bayesrel.data.reading import Reading, as_flag, as_names, difference
from bayesrel.data.records import Lives
from bayesrel.data.sheet import Source, cell_text, name_key
from bayesrel.data.status import FAILED, IN_SERVICE, REMOVED, Marks
from bayesrel.data.totals import TOTAL
from bayesrel.data.unused import point_out
from bayesrel.errors import DataError
from bayesrel.numerics import Array, Index
from bayesrel.text import counted, listed, quoted

#: For each return: its lot's row, the bounds on its age, and its count. Then the age of each lot.
Returns = tuple[Index, Array, Array, Array, Array]

_SUMMARY = re.compile(r"total|surviv|remain|%|\brate", re.IGNORECASE)
_SHIPPED = "Each sale counts as one unit. If {0!r} says how many it stands for, name it with shipped=."


def read_warranty(
    table: Source,
    *,
    shipped: str | None = None,
    periods: Sequence[str] | None = None,
    returns: "Source | None" = None,
    sold: str | None = None,
    returned: str | None = None,
    lot: str | None = None,
    count: str | None = None,
    cause: str | None = None,
    as_of: object = None,
    warranty: float | None = None,
    dayfirst: bool | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    returns_sheet: str | int | None = None,
    encoding: str | None = None,
) -> Lives:
    """Read a warranty (Nevada) table, or a list of sales with a list of `returns`.

    A table names its lots in the first column, has the number `shipped`, and a column of returns for each
    period. A lot's first filled cell holds its returns at ages 0 to 1, and its survivors are as old as its
    last. `periods` names those columns, if other columns hold numbers too.

    In lists, ages are days from the date `sold` to the date `returned`, or to `as_of`. A return finds its
    sale by `lot` (a serial number will do), or else by the date sold. `count` and `cause` are the returns'.

    Units leave the records, and any forecast, at the age `warranty`.

    >>> table = pd.DataFrame({"lot": ["A", "B"], "shipped": [100, 120], "June": [3, None], "July": [4, 2]})
    >>> read_warranty(table, shipped="shipped", time_unit="months").counts
    {'failed': 0, 'running': 211, 'left': 5, 'interval': 4}
    """
    if warranty is not None and (isinstance(warranty, bool | str) or not 0 < warranty < np.inf):
        raise DataError(
            f"warranty= takes the age at which cover ends, as a number above 0, not {warranty!r}."
        )
    listed_only = (sold, returned, as_of, lot, count, cause)
    if None in (listed_only[:3] if returns is not None else [shipped]) or (
        returns is None and any(listed_only)
    ):
        raise DataError(
            "A warranty table takes shipped=. Lists of sales take returns=, sold=, returned= and as_of=."
        )
    sales, claims = Reading.open(table, [shipped, sold, lot], decimal, sheet, encoding), None
    if returns is None:
        found, units = (
            _from_table(sales, str(shipped), periods),
            as_names("time_unit", time_unit or "periods", 1),
        )
    else:
        claims = Reading.open(
            returns, [returned, lot or sold, count, cause], decimal, returns_sheet, encoding
        )
        found = _from_lists(
            sales, claims, str(sold), str(returned), lot, count, parse_date("as_of", as_of), dayfirst
        )
        units = calendar_unit(time_unit)
    (source, lower, upper, number, age), size = found, sales.counts(shipped)
    sales.sheet.column(shipped or lot or str(sold)).refuse(
        np.bincount(source, number, len(size)) > size,
        "more of these came back than were shipped. Correct the numbers, and leave out returns of "
        "replacements.",
    )
    cover = np.inf if warranty is None else float(warranty)
    if (late := number @ (lower >= cover) - number @ ((lower == cover) & (upper == cover))) > 0:
        sales.warn(
            f"Left out {counted(late, 'return')} after the warranty's end. Those units lasted until then."
        )
    kept = np.flatnonzero((number > 0) & ((lower < cover) | (upper <= cover)))
    left = size - np.bincount(source[kept], number[kept], len(size))
    lots = np.flatnonzero(left > 0)
    if not size.any():
        raise DataError(f"Nothing was shipped in {sales.sheet.name}.")
    if warranty is None:
        sales.sheet.notes.append(
            "No end of cover is given, so units stay in a forecast at any age. See warranty=."
        )
    rows = np.r_[source[kept], lots]
    order = np.argsort(rows, kind="stable")
    sales.keep(rows[order])
    if claims is not None and cause is not None:
        column = claims.sheet.column(cause)
        sales.sheet.frame = sales.sheet.frame.assign(
            **{column.name: np.r_[column.texts()[kept], [""] * len(lots)][order]}
        )
        sales.sheet.letters[column.name] = f"{column.letter} of the returns"
    spans = Spans(
        np.r_[lower[kept], np.minimum(age[lots], cover)][order, None],
        np.r_[np.minimum(upper[kept], cover), np.full(len(lots), np.inf)][order, None],
        np.r_[np.full(len(kept), FAILED), np.where(age[lots] < cover, IN_SERVICE, REMOVED)][order],
    )
    counts, name = np.r_[number[kept], left[lots]][order], "age" if returns is None else "days"
    outcomes = Outcomes((), Marks(), cause)
    lives = assemble(
        sales, (name,), units, spans, 0 * spans.lower, counts, outcomes, count=counts.astype(np.int64)
    )
    return replace(lives, warranty=None if warranty is None else cover)


def _period_columns(sales: Reading, shipped: str) -> list[str]:
    sheet = sales.sheet
    others = [name for name in sheet.frame.columns[1:] if name != shipped]
    if sums := [name for name in others if TOTAL.fullmatch(name) or _SUMMARY.search(name)]:
        sheet.notes.append(f"{quoted(sums)} is taken for a summary, and not for a period.")
    others = [name for name in others if name not in sums]
    periods, first = [name for name in others if PERIOD.search(name)], sheet.frame.columns[0]
    if first != shipped and form_of(first) in map(form_of, periods) and numeric_share(sheet.at(first)) == 1:
        periods.insert(0, first)
    numeric = [name for name in others if name not in periods and numeric_share(sheet.at(name)) > 0.5]
    if numeric and periods:
        sales.warn(f"{quoted(numeric)} is not taken for a period. If it is one, name them all with periods=.")
    if not periods + numeric:
        raise DataError(
            f"There is no column of returns in {sheet.name}. It has {quoted(sheet.frame.columns)}."
        )
    if run_backwards(periods):
        periods.reverse()
        sales.warn(f"The periods run backwards, so they are read from {periods[0]!r} to {periods[-1]!r}.")
    elif sorted_as_text(periods):
        sales.warn(
            f"The periods are read as they stand, {quoted(periods)}, which looks like the order of the "
            "alphabet. If it is not that of time, list them in order with periods=."
        )
    return periods or numeric


def _from_table(sales: Reading, shipped: str, periods: Sequence[str] | None) -> Returns:
    sheet, shipped = sales.sheet, sales.sheet.column(shipped).name
    names = [sheet.column(cell_text(name)).name for name in as_names("periods", periods, 100_000)]
    names, cells = names or _period_columns(sales, shipped), []
    for name in names:
        sheet.at(name).refuse_errors()
        cells.append(values := sales.numbers(name))
        whole = (values >= 0) & (values <= 1e12) & (values == np.round(values))
        sheet.at(name).refuse(
            ~whole & ~np.isnan(values), "{} is not a count of returns. Give a whole number."
        )
    table = np.column_stack(cells)
    filled = ~np.isnan(table)
    first, last = filled.argmax(axis=1), len(names) - filled[:, ::-1].argmax(axis=1)
    age, rows = (last - first) * filled.any(axis=1), sheet.frame.index
    if (holes := filled.sum(axis=1) < age).any():
        sales.warn(
            f"A blank between two filled cells is taken as no returns: see row {listed(rows[holes], 8)}."
        )
    if len(set(first[age > 0])) > 1 and (short := (age > 0) & (last < last.max())).any():
        sales.warn(
            f"Row {listed(rows[short], 8)} stops before the last period, so its survivors are taken as "
            "watched only until then. If none came back, write 0."
        )
    if len(table) > 2 and filled.all() and (np.diff((table > 0).argmax(axis=1)) > 0).mean() > 0.5:
        sales.warn(
            "Every cell is filled, so all lots are of one age. Clear the periods before a lot was in service."
        )
    sheet.frame = sheet.frame.drop(columns=names)
    source, column = np.nonzero(table > 0)
    lower = 1.0 * (column - first[source])
    return source, lower, lower + 1, table[source, column], 1.0 * age


def _from_lists(
    sales: Reading,
    claims: Reading,
    sold: str,
    returned: str,
    lot: str | None,
    count: str | None,
    now: float,
    dayfirst: bool | None,
) -> Returns:
    dated = [(sales, sold), (claims, returned), *[(claims, sold)] * (lot is None)]
    for table, name in dated:
        table.require([name], False, "date")
    first = None if dayfirst is None else as_flag("dayfirst", dayfirst)
    first = settle_order([table.sheet.column(name) for table, name in dated], first)
    start, end, *again = (table.dates([name], first)[0] for table, name in dated)
    sales.sheet.column(sold).refuse(start > now, "{} is after as_of. Correct one of them.")
    if lot is None:
        keys, wanted = start, again[0]
    else:
        keys, wanted = (
            each.sheet.column(lot).each(lambda cell: name_key(cell_text(cell))) for each in (sales, claims)
        )
    sales.sheet.column(lot or sold).refuse(
        pd.Index(keys).duplicated(),
        "{} is in the sales twice, so a return cannot find its sale. Merge the rows, or give lot=.",
    )
    source, number = pd.Index(keys).get_indexer(wanted), claims.counts(count)
    try:
        claims.sheet.column(lot or sold).refuse(
            source < 0, "{} is not among the sales. Correct it, or add its sale."
        )
        claims.sheet.column(returned).refuse(
            end < start[source], "{} is before the sale. Correct one of the dates."
        )
    except DataError as error:
        raise DataError(f"In the returns: {error}") from None
    point_out(claims, set() if count else {"count"})
    point_out(sales, set() if len(sales.used) > 1 + bool(lot) else {"count"}, count=_SHIPPED)
    if (late := is_after(end, now)).any():
        sales.warn(f"Left out {counted(number @ late, 'return')} after as_of. Those units were running then.")
    ages = difference(end, start[source])
    if (ages == 0).any():
        sales.sheet.notes.append(
            "A return on the day of its sale is taken as a failure within the first day."
        )
    sales.sheet.notes += [f"In the returns: {note}" for note in claims.sheet.notes]
    return source, ages, np.where(ages > 0, ages, 1), number * ~late, difference(now, start)
