"""`read_history`: ages at repairs become lives between repairs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrel.data.ages import from_times
from bayesrel.data.lives import Names, assemble, unit_names
from bayesrel.data.reading import Reading, as_names
from bayesrel.data.records import Lives, unit_of
from bayesrel.data.sheet import Source, open_sheet
from bayesrel.errors import DataError
from bayesrel.numerics import Mask
from bayesrel.text import counted, listed


def read_history(
    table: Source,
    *,
    unit: str,
    time: Names,
    status: str | None = None,
    failed: object = None,
    cause: str | None = None,
    time_unit: Names = None,
    skip_blank: bool = False,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Lives:
    """Read a repair history: a row per repair, and a last row for each unit still running.

    `time` is the unit's age since new. Each record is the `gap` since the last repair, and its
    `repairs` column counts the repairs before it. Events of one unit at one age are one repair.

    >>> log = pd.DataFrame({"engine": [7, 7, 7], "days": [98, 326, 667], "failed": [1, 1, 0]})
    >>> read_history(log, unit="engine", time="days", status="failed").table[["gap", "repairs"]]
       gap  repairs
    0   98        0
    1  228        1
    2  341        2
    """
    times, statuses = as_names("time", time), as_names("status", status, 1)
    if not times:
        raise DataError("time= must name the column of ages since new.")
    reading = Reading(open_sheet(table, [unit, *times, *statuses], sheet=sheet, encoding=encoding), decimal)
    found = tuple(reading.sheet.column(name).name for name in times)
    reading.require([unit], skip_blank, "unit")
    age, upper = from_times(reading, found, statuses, failed, skip_blank)
    failure = np.isfinite(upper[:, 0])
    reading.sheet.column(found[0]).refuse(
        failure & (age[:, 0] == 0), "a history needs the age of each repair, and this one is left-censored."
    )
    owner = pd.factorize(reading.sheet.column(unit).texts())[0]
    steps = np.sign(pd.Series(age[:, 0]).groupby(owner).diff()).groupby(owner)
    if ((steps.min() < 0) & (steps.max() > 0)).any():
        reading.warn(
            f"Within a unit, {found[0]!r} both rises and falls, so its rows were sorted. If it holds the "
            "time between repairs, and not the age since new, read the file as plain lives, without unit=."
        )
    order = np.lexsort((~failure, *age.T[::-1], owner))
    age, failure, owner = age[order], failure[order], owner[order]
    reading.keep(order)

    same_unit = np.r_[False, owner[1:] == owner[:-1]]
    step = np.diff(age, axis=0, prepend=0)
    reading.sheet.column(found[-1]).refuse(
        same_unit & (step[:, -1] < 0), f"{{}} falls while {found[0]!r} rises. Correct one of them."
    )
    last = np.r_[~same_unit[1:], True]
    repeat = same_unit & failure & (step == 0).all(axis=1)
    passed = ~failure & ~last
    _explain(reading, repeat, passed, last & failure if statuses else np.zeros_like(last))
    keep = ~repeat & ~passed
    if cause is not None and repeat.any():
        _merge_causes(reading, cause, repeat)
    age, failure, owner = age[keep], failure[keep], owner[keep]
    reading.keep(keep)

    repairs = pd.Series(owner).groupby(owner).cumcount().to_numpy()
    gap = np.where(repairs[:, None] == 0, age, np.diff(age, axis=0, prepend=0))
    names = ("gap",) if len(found) == 1 else tuple(f"gap_{name}" for name in found)
    whole = bool((gap == np.round(gap)).all())
    added = dict(zip(names, gap.T.astype(np.int64 if whole else float), strict=True)) | {"repairs": repairs}
    bounds = (gap, np.where(failure[:, None], gap, np.inf), np.zeros_like(gap))
    units = unit_names(time_unit, [unit_of(name) for name in found])
    return replace(assemble(reading, names, units, bounds, None, cause, added), history_of=found)


def _merge_causes(reading: Reading, cause: str, repeat: Mask) -> None:
    """A repair with several causes was due to one of them."""
    column = reading.sheet.column(cause)
    merged = pd.Series(column.texts()).groupby(np.cumsum(~repeat)).transform("|".join)
    reading.sheet.frame = reading.sheet.frame.assign(**{column.name: merged.to_numpy()})


def _explain(reading: Reading, repeat: Mask, passed: Mask, unfinished: Mask) -> None:
    rows = reading.sheet.frame.index
    if repeat.any():
        reading.warn(
            f"Events of one unit at the same age count as one repair: {counted(repeat.sum(), 'row')} "
            f"({listed(rows[repeat], 8)}) merged with the event before."
        )
    if passed.any():
        reading.warn(
            f"A later row of the same unit supersedes {counted(passed.sum(), 'row')} "
            f"({listed(rows[passed], 8)}) in which it was still running."
        )
    if unfinished.any():
        reading.sheet.notes.append(
            f"The history of {counted(unfinished.sum(), 'unit')} ends at a repair. If they ran on, add a "
            "running row with the latest age: without it, lives look shorter than they are."
        )
