"""Cautions for columns that look as if the reader should have been told of them."""

from contextlib import suppress

import numpy as np

from bayesrel.data.reading import Reading
from bayesrel.data.sheet import Column
from bayesrel.data.status import is_unfailed, parse_status, worded
from bayesrel.data.suggest import role_of
from bayesrel.errors import DataError
from bayesrel.numerics import Mask
from bayesrel.text import counted, listed

_ADVICE = {
    "count": "Each row counts as one unit. If {0!r} says how many it stands for, name it with count=.",
    "entry": "Every unit is taken as watched from new. If {0!r} says when watching began, give entry={0!r}.",
    "status": "No status column was named, though {0!r} looks like one. Give status={0!r}.",
    "cause": "Some rows of {0!r} say that the unit has not failed. To read it so, give cause={0!r}.",
    "unit": "Each row counts as a unit of its own, but names repeat in {0!r}. For periods of one unit's "
    "life, give unit={0!r}; for its repairs, use read_history.",
}


def _disagreement(column: Column, unfailed: Mask) -> Mask | None:
    with suppress(DataError):
        return np.asarray(is_unfailed(parse_status(column)[0]) != unfailed)
    return None


def point_out(reading: Reading, options: set[str], unfailed: Mask | None = None, **advice: str) -> None:
    """`options` are those that the reader has and was not given. `unfailed` is how it read each row."""
    for name in reading.sheet.frame.columns:
        column = reading.sheet.at(name)
        role = None if name in reading.used else role_of(column)
        if role == "status" and unfailed is not None:
            against = _disagreement(column, unfailed)
            if against is not None and not against.any():
                continue
            if against is not None and role not in options:
                reading.warn(
                    f"The column {name!r} is not used, and contradicts how {counted(against.sum(), 'row')} "
                    f"({listed(column.cells.index[against], 8)}) were read. Check which is right."
                )
        if role == "cause" and not ("status" in options and is_unfailed(worded(column)).any()):
            continue
        if role == "unit" and not column.cells[column.texts() != ""].duplicated().any():
            continue
        if role in options:
            reading.warn((_ADVICE | advice)[role].format(name))
