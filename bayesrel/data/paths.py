"""`read_paths`: readings of units as they wear."""

import numpy as np
import pandas as pd

from bayesrel.data.lives import Names
from bayesrel.data.reading import Reading, as_names
from bayesrel.data.records import Paths
from bayesrel.data.sheet import Source
from bayesrel.errors import DataError
from bayesrel.text import counted, listed


def read_paths(
    table: Source,
    *,
    unit: str,
    time: str,
    value: Names,
    time_unit: str | None = None,
    skip_blank: bool = False,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Paths:
    """Read a long table with a row per inspection, and one or two measured columns.

    Times may differ between units, a blank value is a missing reading, and repeats are kept.

    >>> wear = pd.DataFrame({"wheel": [1, 1, 2], "km": [0, 5e4, 5e4], "mm": [0.7, 2.3, 3.1]})
    >>> read_paths(wear, unit="wheel", time="km", value="mm")
    3 readings of mm on 2 units, over km.
    """
    values = as_names("value", value)
    if not values:
        raise DataError("value= must name one or two measured columns.")
    reading = Reading.open(table, [unit, time, *values], decimal, sheet, encoding)
    rows = reading.sheet
    units = reading.settle_units([[time]], time_unit)
    reading.require([unit], skip_blank, "unit")
    reading.require([time], skip_blank)
    times = reading.ages(time)
    for name in values:
        column, numbers = rows.column(name), reading.numbers(name)
        column.refuse(np.isinf(numbers), "{} is not a finite reading. Correct it, or leave it blank.")
        if not (np.isfinite(numbers) & (times > 0)).any():
            raise DataError(f"Column {column.letter} ({column.name!r}) has no reading after time 0.")
    measured = np.column_stack([reading.numbers(name) for name in values])
    owner, labels = pd.factorize(reading.labels(unit))
    repeats = pd.DataFrame({"unit": owner, "time": times}).duplicated().sum()
    if repeats:
        rows.notes.append(f"{counted(repeats, 'row')} repeat a unit and a time, and are kept as replicates.")
    unread = np.bincount(owner, weights=np.isfinite(measured).any(axis=1)) == 0
    if unread.any():
        reading.warn(f"There is no reading of {listed(labels[unread])}; the other units stand in for that.")
    return Paths(
        reading.table({}),
        rows.frame.index.to_numpy(),
        tuple(rows.column(name).name for name in values),
        units,
        tuple(rows.notes),
        rows.letters,
        tuple(labels),
        owner,
        times,
        measured,
        rows.column(time).name,
    )
