"""Causes of failure: known, one of several, or not recorded."""

from collections import Counter, defaultdict

import numpy as np

from bayesrel.data.sheet import NO_VALUE, Column, cell_text
from bayesrel.numerics import Mask
from bayesrel.text import fold, quoted

_UNKNOWN = NO_VALUE | {"unknown", "unk", "?", "masked", "unrecorded", "notrecorded"}


def _named(cell: object) -> list[str]:
    names = [" ".join(part.split()) for part in cell_text(cell).split("|") if part.strip()]
    return [] if any(fold(name) in _UNKNOWN for name in names) else names


def parse_causes(column: Column, running: Mask) -> tuple[tuple[str, ...], Mask, list[str]]:
    """The causes' names, which of them each row names (none, if unknown), and notes."""
    codes, cells = column.distinct
    named = [_named(cell) for cell in cells]
    column.refuse(
        np.array([bool(names) for names in named])[codes] & running,
        "{} is a cause, but the unit is still running. Clear the cause, or mark the unit as failed.",
    )
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for names, rows in zip(named, np.bincount(codes), strict=True):
        for name in names:
            spellings[fold(name)][name] += int(rows)
    keys = sorted(spellings)
    labels = tuple(min(spellings[key], key=lambda name: (-spellings[key][name], name)) for key in keys)
    notes = [
        f"{quoted(spellings[key])} differ only in case or spacing, and are read as one cause, {label!r}."
        for key, label in zip(keys, labels, strict=True)
        if len(spellings[key]) > 1
    ]
    place = {key: position for position, key in enumerate(keys)}
    flags = np.zeros((len(cells), len(keys)), dtype=bool)
    for row, names in enumerate(named):
        flags[row, [place[fold(name)] for name in names]] = True
    return labels, flags[codes], notes
