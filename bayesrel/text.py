"""Numbers and names as they appear in sentences."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def number(value: float, digits: int = 4) -> str:
    """A number to a few significant digits: six if it is large, and enough to tell a chance from 1.

    >>> number(26296.85), number(0.031416), number(2.5e12), number(0.9999999)
    ('26,297', '0.03142', '2.5e+12', '0.9999999')
    """
    if math.isnan(value):
        return "n/a"
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    if 10 ** (digits - 1) <= abs(value) < 1e10:
        return f"{float(f'{value:.6g}'):,.0f}"
    if 0 < 1 - value < 10.0 ** (1 - digits):
        digits = min(1 - math.floor(math.log10(1 - value)), 15)
    return f"{value:.{digits}g}"


def rounded(value: float, sd: float, down: bool = False) -> str:
    """To the last digit that an uncertainty of `sd` supports, but to two at least. With none, to four.

    >>> rounded(168.6, 34, down=True), rounded(84.16, 17), rounded(26297, 400), rounded(0.99871, 0.0004)
    ('160', '84', '26,300', '0.9987')
    """
    if not value or not 1e-12 < abs(value) < 1e12:
        return number(value, 2)
    # A chance keeps two digits of its distance from 1, unless that distance is lost in the uncertainty.
    size = 1 - value if 0.9 < value < 1 and not sd > 100 * (1 - value) else abs(value)
    place = math.floor(math.log10(max(size, 1e-13))) - 1
    if sd > 0:
        place = min(place + (size != abs(value)), max(math.floor(math.log10(min(sd, 1e12) / 1.5)), place - 4))
    else:
        place = min(
            place,
            math.floor(math.log10(abs(value))) - (5 if abs(value) >= 1000 else 3),
            0 if abs(value) < 1e6 else 9,
        )
        place = max(place, 0) if abs(value) >= 1000 else place
    steps = value / 10.0**place
    kept = (math.floor(steps + 1e-9) if down else round(steps)) * 10.0**place
    return f"{kept:,.0f}" if abs(kept) >= 1000 else f"{kept:.12g}"


def chance(share: float) -> str:
    """An estimated share as a percentage, to two digits of its distance from 0 or from 1.

    >>> chance(0.1342), chance(0.0456), chance(0.99871)
    ('13%', '4.6%', '99.87%')
    """
    gap = float(f"{min(share, 1 - share):.2g}") if 0 < share < 1 else 0
    return percent(share if not gap else gap if share < 0.5 else 1 - gap)


def as_given(value: float) -> str:
    """A figure that the user stated, with every digit.

    >>> as_given(0.9), as_given(0.9999999)
    ('0.9', '0.9999999')
    """
    return f"{value:.15g}"


def percent(share: float) -> str:
    """A share as a percentage that reads 0 or 100 only when it is.

    >>> percent(0.134), percent(0.05), percent(0.99996)
    ('13.4%', '5%', '99.996%')
    """
    gap = min(share, 1 - share)
    decimals = 1 if gap <= 0 or gap >= 0.01 else min(12, 1 - math.floor(math.log10(100 * gap)))
    return f"{100 * share:.{decimals}f}".rstrip("0").rstrip(".") + "%"


def counted(n: SupportsFloat, noun: str) -> str:
    """'1 row', '2,000 rows'."""
    return f"{float(n):,.0f} {noun}" + ("" if n == 1 else "s")


def singular(unit: str) -> str:
    """'hour' for 'hours', and 'unit of age' for 'units of age'."""
    if multiple := re.match(r"(hundred|thousand|million)s of (.*)", unit):
        return " ".join(multiple.groups())
    return re.sub(r"(?<=[a-z]{2}[^su])s(?= of |$)", "", unit, count=1)


def listed(items: Iterable[object], most: int = 12, joiner: str = "and") -> str:
    """'a, b and c', cut short after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return f" {joiner} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(items: Iterable[object], joiner: str = "and") -> str:
    """Like `listed`, with each item in quotes."""
    return listed((repr(str(item)) for item in items), joiner=joiner)


def fold(name: object) -> str:
    """The form in which names that differ only in case or spacing are equal."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFC", str(name))).casefold()


def suggestion(name: object, options: Iterable[object]) -> str:
    """' Did you mean ...?' where one option is close, and otherwise nothing."""
    folded = {fold(option): option for option in options}
    close = difflib.get_close_matches(fold(name), folded, n=1)
    return f" Did you mean {str(folded[close[0]])!r}?" if close else ""


def json_ready(value: object) -> Any:
    """A value as strict JSON can hold it: NaN is null, and an infinity is the text 'Infinity'.

    >>> json_ready({"age": (1.5, math.inf, math.nan)})
    {'age': [1.5, 'Infinity', None]}
    """
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value if isinstance(value, str | int | float | None) else str(value)


def printable(text: str) -> str:
    """Text with control characters spelled out, so that it cannot drive a terminal."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match.group()):02x}", text)
