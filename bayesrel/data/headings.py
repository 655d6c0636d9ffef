"""The headings of a warranty table's periods, and whether they are in order of time."""

import re
from collections.abc import Sequence
from itertools import pairwise

_NAMES = (
    "jan(?:uary?)? feb(?:ruary?)? m[aä]r(?:ch|z)? apr(?:il)? ma[iy] jun[ei]? jul[iy]? aug(?:ust)? "
    "sep(?:t|tember)? o[ck]t(?:ober)? nov(?:ember)? de[cz](?:ember)?"
)
_MONTHS = _NAMES.split()
#: The heading of a period: one with a digit, or a month.
PERIOD = re.compile(rf"\d|^(?:{'|'.join(_MONTHS)})\.?$", re.IGNORECASE)
_PART = re.compile(rf"\b(?:{'|'.join(f'({month})' for month in _MONTHS)})\b|\d{{1,9}}", re.IGNORECASE)


def form_of(name: str) -> str:
    """What the headings of one series have in common."""
    return _PART.sub("#", name).lower()


def _moments(names: Sequence[str]) -> list[list[tuple[int, ...]]]:
    """The headings in a form that sorts by time, under each order in which their parts may stand."""
    if len(names) < 3 or len(set(map(form_of, names))) > 1:
        return []
    parts = [tuple(part.lastindex or int(part[0]) for part in _PART.finditer(name)) for name in names]
    if not all(parts) or all(own[0] > 1900 for own in parts):
        return [parts]
    turned = [own[::-1] for own in parts]
    if len(parts[0]) > 2:  # The day may be first, or the month.
        return [turned, [own[-1:] + own[:-1] for own in parts]]
    year_last = all(own[-1] > 1900 for own in parts) or all(name[0].isalpha() for name in names)
    return [turned] if year_last else [turned, parts]


def run_backwards(names: Sequence[str]) -> bool:
    """Whether each heading is earlier than the one before, however they are read."""
    readings = _moments(names)
    return bool(readings) and all(a > b for moments in readings for a, b in pairwise(moments))


def sorted_as_text(names: Sequence[str]) -> bool:
    """Whether they stand as a pivot table may leave them: 'Apr', 'Aug', 'Dec', or '1', '10', '2'."""
    readings = _moments(names)
    return bool(readings) and list(names) == sorted(names) and all(each != sorted(each) for each in readings)
