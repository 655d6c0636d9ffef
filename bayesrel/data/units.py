"""The unit of age that a heading speaks of."""

import re

_UNITS = "megacycles cycles hours minutes seconds days weeks months years miles km landings flights".split()  # noqa: SIM905
_SAME_UNIT = {"landings": "cycles", "flights": "cycles"}
_SPELLINGS = {
    "hrs": "hours",
    "mins": "minutes",
    "secs": "seconds",
    "wks": "weeks",
    "yrs": "years",
    "kms": "km",
    "kilometres": "km",
    "kilometers": "km",
}
#: These are units only in brackets.
_SYMBOLS = {"h": "hours", "min": "minutes", "s": "seconds", "d": "days", "y": "years", "mi": "miles"}
#: A figure that multiplies the unit, as in 'x1000' or '(1000 hours)', and not '(1000 rpm)'.
_TIMES = (
    r"(?:(?<![a-z])x|[\u00d7*{}]) ?(?:{})\b"
    rf"(?![,.]\d| *(?!(?:{'|'.join([*_UNITS, *_SPELLINGS, 'h'])})\b)[a-z\u00b0])"
)
_MULTIPLES = {
    "millions": r"\bmillions?\b|" + _TIMES.format("(", r"1,?000,?000|1e6|10\^6"),
    "thousands": r"\bthousands?\b|\b1?000'?s\b|\('?000\)|\b(kilo|k ?)(?=cycles|hours|hrs|miles)|"
    + _TIMES.format("(", r"1,?000|1e3|10\^3"),
    "hundreds": r"\bhundreds?\b|" + _TIMES.format("", "100"),
}
#: The length of each unit of time, in hours.
HOURS_IN = {
    "seconds": 1 / 3600,
    "minutes": 1 / 60,
    "hours": 1.0,
    "days": 24.0,
    "weeks": 168.0,
    "months": 730.5,
    "years": 8766.0,
}


def words_of(name: str) -> list[str]:
    """The words of a heading, in lower case."""
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _mentioned(name: str) -> tuple[str, list[str]]:
    """Any multiple, as 'thousands of ', and the units that a name mentions."""
    text, multiple = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower(), ""
    for word, form in _MULTIPLES.items():
        text, found = re.subn(form, "(", text)
        multiple = multiple or f"{word} of " * bool(found)
    words = words_of(text)
    # A singular is a unit only when it stands alone: 'second stage' is not in seconds.
    bracketed = re.findall(r"[(\[] *([a-z]+)\.? *[)\]]", text)
    words += [f"{word}s" for word in bracketed + words * (len(words) == 1)]
    words = [_SPELLINGS.get(word, word) for word in words] + [_SYMBOLS.get(word, "") for word in bracketed]
    return multiple, [unit for unit in _UNITS if unit in words]


def unit_of(column: str) -> str:
    """The unit that a column's name mentions, or failing that the name.

    >>> unit_of("age_days"), unit_of("TSN"), unit_of("Life (h)"), unit_of("Cycles (x1000)")
    ('days', 'TSN', 'hours', 'thousands of cycles')
    """
    multiple, units = _mentioned(column)
    return multiple + units[0] if units else column


def known_unit(text: str) -> str | None:
    """The one unit that a name speaks of, under a single spelling. None if that is in doubt.

    >>> known_unit("Landings"), known_unit("TSN hrs"), known_unit("day"), known_unit("flight_time")
    ('cycles', 'hours', 'days', None)
    """
    multiple, units = _mentioned(text)
    found = {_SAME_UNIT.get(unit, unit) for unit in units}
    return multiple + found.pop() if len(found) == 1 else None
