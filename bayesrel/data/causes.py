"""Causes of failure: known, one of several, or not recorded."""

import numpy as np

from bayesrel.data.sheet import ERRORS, NO_VALUE, Column, cell_text, name_key, one_spelling
from bayesrel.data.status import EITHER, FAILED, worded
from bayesrel.numerics import Mask
from bayesrel.text import fold

_UNKNOWN = NO_VALUE | {"unknown", "unk", "?", "masked", "unrecorded", "notrecorded"}
_STATUSES = {"s", "c", "0", "0.0", "ok", "right", "removed", "preventive", "pm", "scheduled", "overhaul"}


def _named(cell: object) -> list[str]:
    names = [" ".join(part.split()) for part in cell_text(cell).split("|") if part.strip()]
    return [] if any(fold(name) in _UNKNOWN for name in names) else names


def parse_causes(
    column: Column, unfailed: Mask, running: object = None
) -> tuple[tuple[str, ...], Mask, list[str]]:
    """The causes' names, which of them each row names (none, if unknown), and notes."""
    (codes, cells), survived = column.distinct, worded(column, running) != FAILED
    column.refuse(
        column.each(lambda cell: cell_text(cell).lower() in ERRORS - {"#n/a"}, bool),
        "{} is a spreadsheet's error, and not a cause. Correct the cell, or clear it.",
    )
    survived &= np.isin(codes, codes[unfailed]) | column.each(lambda cell: fold(cell) not in EITHER, bool)
    column.refuse(survived & ~unfailed, "{} says that the unit has not failed, but it has. Correct the row.")
    # A word that only unfailed units have, and that a status may be, is no cause.
    survived |= ~np.isin(codes, codes[~unfailed]) & column.each(lambda cell: fold(cell) in _STATUSES, bool)
    named = [
        [] if idle else _named(cell) for cell, idle in zip(cells, np.bincount(codes, survived), strict=True)
    ]
    column.refuse(
        np.array([bool(names) for names in named])[codes] & unfailed,
        "{} is a cause, but the unit is still running. Clear the cause, or mark the unit as failed.",
    )
    uses = (
        (name, int(rows)) for names, rows in zip(named, np.bincount(codes), strict=True) for name in names
    )
    chosen, notes = one_spelling(uses, "cause")
    labels = tuple(sorted(set(chosen.values()), key=name_key))
    place = {label: position for position, label in enumerate(labels)}
    flags = np.zeros((len(cells), len(labels)), dtype=bool)
    for row, names in enumerate(named):
        flags[row, [place[chosen[name]] for name in names]] = True
    return labels, flags[codes], notes
