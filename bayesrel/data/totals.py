"""Rows of totals. A maker may be called Total, and a duty Average, so such a word is not enough."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from bayesrel.data.numbers import is_value, numeric_share, parse_numbers
from bayesrel.data.sheet import Sheet, cell_text
from bayesrel.errors import DataError, caution
from bayesrel.numerics import Mask
from bayesrel.text import counted, listed

_WORDS = "total,totals,grand total,subtotal,sub-total,sum,average,mean,summe,gesamt,totaal,totale"
TOTAL = re.compile(rf"(?:.+ )?(?:{_WORDS.replace(',', '|')})(?: ?[:(].*| \w+:?)?", re.IGNORECASE)
_EXACT = [f(w) + end for w in _WORDS.split(",") for f in (str, str.upper, str.title) for end in ("", ":")]
#: No group has such a name.
_CERTAIN = re.compile(r"totals|grand total|sub-?total|.*:", re.IGNORECASE)
_MEAN = re.compile(r"average|mean", re.IGNORECASE)


def _labels(frame: pd.DataFrame) -> pd.Series:
    """Each row's word for a total, or ''. 'Pump Total' is sought only above a last row of totals."""
    labels, exact = np.full(len(frame), "", dtype=object), set(_EXACT)
    for cells in (cells.tolist() for _, cells in frame.items() if cells.dtype.kind == "O"):
        closed = any(TOTAL.fullmatch(cell_text(cell)) for cell in cells[-4:])
        words = {cell for cell in cells if isinstance(cell, str) and (closed or cell in exact)}
        if found := {word for word in words if TOTAL.fullmatch(cell_text(word))}:
            rows = [k for k, cell in enumerate(cells) if isinstance(cell, str) and cell in found]
            labels[rows] = [cell_text(cells[k]) for k in rows]
    return pd.Series(labels, frame.index, dtype=object)


def _adds_up(sheet: Sheet, rows: Mask, means: Mask) -> tuple[Mask, Mask]:
    """Whether every number in each of these rows sums up the others; and whether one does, beyond chance.

    A sum is of all the other rows. Where totals close the table, it may also be of the rows above, or of
    those since the last total. `means` may hold averages instead.
    """
    every, some, telling = (np.full(rows.sum(), start) for start in (True, False, False))
    for column in map(sheet.at, sheet.frame.columns):
        with suppress(DataError), np.errstate(all="ignore"):
            values = parse_numbers(column) if numeric_share(column) == 1 else np.full(len(rows), np.nan)
            own, others = values[rows], np.where(rows, np.nan, values)
            sums, sizes = np.nancumsum(others)[rows], np.cumsum(~np.isnan(others))[rows]
            closing = sizes[-1] == np.count_nonzero(~np.isnan(others))
            if not closing:
                sums = np.full(len(own), np.nansum(others))
            parts, lengths = np.diff(sums, prepend=0), np.diff(sizes, prepend=0)
            summed = np.isclose(own, [sums, parts], rtol=2e-3, atol=0).any(axis=0)
            averaged = closing & np.isclose(own, [sums / sizes, parts / lengths], rtol=2e-2, atol=0).any(
                axis=0
            )
            every &= summed | (means & averaged) | np.isnan(own)
            some |= own > 0
            # A count or a flag often equals the sum of a few others.
            telling |= summed & (own > np.nanmax(np.r_[others, 0])) & (len(np.unique(others)) > 3)
    return every & some, telling


def leave_out_totals(sheet: Sheet) -> None:
    """A row goes if it adds up, or is mostly blank; and only if every row with the same label does."""
    frame, labels = sheet.frame, _labels(sheet.frame)
    marked = (labels != "").to_numpy(copy=True)
    unnamed = len(frame) > 4 and not cell_text(frame.iloc[-1, 0])
    if not (marked.any() or unnamed):
        return
    head = frame[~marked].iloc[:-1].head(50).astype(object).map(cell_text)
    full = head.columns[(head != "").all()]
    marked[-1] |= unnamed and frame.columns[0] in full
    if not marked.any() or marked.all():
        return
    rows, labels = frame[marked].astype(object).map(cell_text), labels[marked]
    worded = rows.map(lambda text: bool(text) and not is_value(text) and not TOTAL.fullmatch(text))
    plain, named = ~worded.any(axis=1).to_numpy(), (labels != "").to_numpy()
    last = np.logical_and.accumulate(marked[::-1])[::-1][marked]
    every, telling = _adds_up(sheet, marked, labels.str.contains(_MEAN).to_numpy(bool))
    leading = (rows.where(rows != "").bfill(axis=1).iloc[:, 0] == labels).to_numpy()
    exact, blanks = labels.isin(_EXACT).to_numpy(), (rows[full] == "").sum(axis=1).to_numpy()
    # One blank among filled cells is what a survivor's cause, or a missing covariate, looks like.
    sparse = blanks > (rows != "").sum(axis=1).to_numpy() - 1
    likely = labels.str.fullmatch(_CERTAIN).to_numpy(bool) | (sparse & leading & last)
    found = (plain & (every | (named & likely))) | (named & telling & (plain | last))
    near = named & (found | (plain & leading & last & (blanks > 0)))
    found &= exact | leading | ~named  # A cause may be 'Total loss'.
    single = ~labels.duplicated(keep=False).to_numpy()
    found = pd.Series(found).groupby(labels.to_numpy()).transform("all").to_numpy()
    if (doubted := ~found & ((near & (single | telling)) | (exact & plain & single))).any():
        row = rows.index[doubted][0]
        sheet.notes.append(
            f"Row {row} says {labels[row]!r}, but may be a record, and is kept as one. "
            "If it is a row of totals, delete it."
        )
        caution(sheet.notes[-1])
    if found.any():
        sheet.notes.append(
            f"Left out {counted(found.sum(), 'row')} of totals: {listed(rows.index[found], 8)}."
        )
        sheet.frame = frame.drop(index=rows.index[found])
        caution(sheet.notes[-1])
