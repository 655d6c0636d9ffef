"""Life-stress relations: covariates that are a function of a column, or a product of two."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from bayesrel.errors import ModelError
from bayesrel.numerics import Array, Mask, Tensor, ops
from bayesrel.text import fold, quoted, suggestion

#: Kelvin in an electron-volt, so that the effect of this over a temperature is an activation energy.
KELVIN_PER_EV = 11604.518
THERMAL = ("arrhenius", "eyring")
_FUNCTIONS = (*THERMAL, "log", "reciprocal")
#: For each scale of temperature: its name, absolute zero, the kelvin in a degree, and how a heading shows it.
_DEGREES = {
    "C": ("Celsius", -273.15, 1.0, "celsius|centigrade"),
    "K": ("kelvin", 0.0, 1.0, "kelvin"),
    "F": ("Fahrenheit", -459.67, 5 / 9, "fahrenheit"),
}
_CALL = re.compile(r"\s*([a-z]+)\s*\((.+?)(?:,\s*\u00b0?([a-z]))?\s*\)\s*", re.IGNORECASE)


def degrees_in(heading: str) -> str:
    """The scale of temperature that a heading names, if it names one."""
    for letter, (*_, words) in _DEGREES.items():
        if re.search(rf"{words}|(?:[\W_]|temp|deg|degrees){letter}(?![a-z0-9])", heading, re.IGNORECASE):
            return letter
    return ""


class Factor(NamedTuple):
    """A function of a column; or, with no `function`, the column itself."""

    column: str
    function: str = ""
    degrees: str = "C"

    def kelvin(self, x: Tensor) -> Tensor:
        """The absolute temperature."""
        _, zero, size, _ = _DEGREES[self.degrees]
        return (x - zero) * size

    def of(self, x: Tensor) -> Tensor:
        """The function's value."""
        if self.function in THERMAL:
            return KELVIN_PER_EV / self.kelvin(x)
        return ops.log(x) if self.function == "log" else 1 / x if self.function else x

    def undo(self, value: Tensor) -> Tensor:
        """The column's value from the function's."""
        if self.function in THERMAL:
            _, zero, size, _ = _DEGREES[self.degrees]
            return KELVIN_PER_EV / value / size + zero
        return np.exp(value) if self.function == "log" else self.of(value)

    def check(self, x: Array, refuse: Callable[[Mask, str], None]) -> None:
        """Have `refuse` raise for the values that the function cannot take."""
        if self.function in THERMAL:
            name, zero, *_ = _DEGREES[self.degrees]
            refuse(x <= zero, f"{{}} is not above absolute zero ({zero:g} {name}). Correct it.")
        elif self.function:
            what = "logarithm" if self.function == "log" else "reciprocal that a life can follow"
            refuse(x <= 0, f"{{}} has no {what}. Give a value above 0, or use the column as it stands.")


def _factor(text: str, columns: Collection[str]) -> Factor:
    if fold(text) in columns or not (call := _CALL.fullmatch(text)):
        return Factor(text.strip())
    function, column, degrees = call[1].lower(), call[2].strip(), (call[3] or "C").upper()
    if function not in _FUNCTIONS:
        if fold(column) in columns:
            raise ModelError(
                f"There is no relation {call[1]!r}.{suggestion(function, _FUNCTIONS)} Choose from "
                f"{quoted(_FUNCTIONS, 'or')}."
            )
        return Factor(text.strip())
    if degrees not in _DEGREES or (call[3] and function not in THERMAL):
        raise ModelError(f"In {text!r}, only a temperature takes a unit, and that is C, K or F.")
    if function in THERMAL and (named := degrees_in(column)) not in ("", degrees):
        raise ModelError(
            f"{text!r} takes {column!r} in {_DEGREES[degrees][0]}, but its heading says "
            f"{_DEGREES[named][0]}. Write {function}({column}, {named})."
        )
    return Factor(column, function, degrees)


def factors_of(text: str, columns: Collection[str] = ()) -> tuple[Factor, ...]:
    """What a covariate's text is a product of; nothing, if it is a column. `columns` are folded names.

    >>> [factor.column for factor in factors_of("arrhenius(temp, K) * log(volts)")]
    ['temp', 'volts']
    """
    if fold(text) in columns:
        return ()
    for sign in re.finditer("[*:]", text):
        halves = text[: sign.start()], text[sign.end() :]
        if all(half.count("(") == half.count(")") for half in halves):
            pair = tuple(_factor(half, columns) for half in halves)
            if all(each.function or fold(each.column) in columns for each in pair):
                return pair
    alone = _factor(text, columns)
    return (alone,) if alone.function else ()
