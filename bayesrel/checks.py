"""Checks on arguments, with messages that name the argument and the fix."""

import inspect
from collections.abc import Callable, Collection, Iterable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bayesrel.errors import ModelError
from bayesrel.text import quoted, suggestion

MAX_RESULT = 200_000_000
T = TypeVar("T")

_RANGES: dict[str, tuple[str, Callable[[NDArray[np.float64]], NDArray[np.bool_]]]] = {
    "finite": ("a finite number", np.isfinite),
    "positive": ("a number above 0", lambda x: np.isfinite(x) & (x > 0)),
    "non-negative": ("a number of 0 or more", lambda x: np.isfinite(x) & (x >= 0)),
    "probability": ("between 0 and 1, ends excluded (0.9 for 90%)", lambda x: (x > 0) & (x < 1)),
}


def numbers(name: str, value: object, kind: str = "finite") -> NDArray[np.float64]:
    """A number or a flat list of numbers within a range, as an array of 0 or 1 dimensions."""
    wanted, inside = _RANGES[kind]
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be {wanted}, not {value!r}.") from None
    if array.ndim > 1 or array.size == 0:
        raise ModelError(f"{name} must be one number or a flat list of numbers.")
    outside = ~inside(array)
    if outside.any():
        raise ModelError(f"{name} must be {wanted}, not {array[outside][0]:g}.")
    return array


def scalar(name: str, value: object, kind: str = "finite") -> float:
    """One number within a range."""
    array = numbers(name, value, kind)
    if array.ndim:
        raise ModelError(f"{name} must be one number, not a list.")
    return float(array)


def whole(name: str, value: object, least: int = 1) -> int:
    """A whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ModelError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def flag(name: str, value: object) -> bool:
    """True or False, and not a word that merely looks like one."""
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """One of a few names."""
    valid = list(options)
    if not isinstance(value, str) or value not in valid:
        raise ModelError(
            f"Unknown {name} {value!r}.{suggestion(value, valid)} Choose from {quoted(valid, 'or')}."
        )
    return value


def require_keys(function: Callable[..., object], what: str, leading: int, options: Collection[str]) -> None:
    """Refuse options that a function does not take after its `leading` arguments, or any that it lacks."""
    parameters = list(inspect.signature(function).parameters.values())[leading:]
    names = [parameter.name for parameter in parameters]
    for key in options:
        if key not in names:
            raise ModelError(
                f"Unknown key {key!r} for {what}.{suggestion(key, names)} It takes {quoted(names)}."
            )
    missing = [p.name for p in parameters if p.default is p.empty and p.name not in options]
    if missing:
        raise ModelError(f"Give {quoted(missing)} for {what}.")


def call(function: Callable[..., T], what: str, /, *leading: object, **options: object) -> T:
    """Call with options that a user wrote in a file, naming any that is unknown or missing."""
    require_keys(function, what, len(leading), options)
    return function(*leading, **options)


def result_size(size: float, remedy: str = "Ask for fewer values at a time") -> None:
    """Refuse a result that would not fit in memory, before it is allocated."""
    if size > MAX_RESULT:
        raise ModelError(
            f"The result would hold {size:,.0f} numbers, and the limit is {MAX_RESULT:,}. "
            f"{remedy}, or keep fewer draws with fit.thin(10)."
        )
