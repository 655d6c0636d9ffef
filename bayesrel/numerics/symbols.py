"""Stand-ins for tensors that remember how they were computed, and nothing else.

A formula run on these gives a digest of its graph, without PyTensor. Whatever is not a `Symbol` is a
constant of the graph, and enters the digest by its value.
"""

import hashlib
from collections.abc import Callable
from typing import NoReturn

import numpy as np


def _spelled(part: object) -> str:
    if isinstance(part, Symbol):
        return part.digest
    if isinstance(part, list | tuple):
        return f"{type(part).__name__}({', '.join(map(_spelled, part))})"
    if isinstance(part, np.ndarray):  # Its repr leaves digits and elements out.
        return f"{part.dtype}{part.shape}{part.tobytes().hex()}"
    return repr(part)


def _operator(name: str) -> Callable[..., "Symbol"]:
    return lambda *operands: Symbol(name, *operands)


class Symbol:
    """Two have the same `digest` only if they were made from the same parts."""

    __array_ufunc__ = None  # NumPy leaves `array * symbol` to the symbol.
    __iter__ = None

    def __init__(self, *parts: object) -> None:
        self.digest = hashlib.sha256(_spelled(parts).encode()).hexdigest()

    def __bool__(self) -> NoReturn:
        raise TypeError("A graph cannot branch on the value of a tensor. Use ops.where.")

    __add__, __sub__, __mul__, __truediv__, __pow__ = map(_operator, ("x+", "x-", "x*", "x/", "x**"))
    __radd__, __rsub__, __rmul__, __rtruediv__, __rpow__ = map(_operator, ("+x", "-x", "*x", "/x", "**x"))
    __lt__, __le__, __gt__, __ge__ = map(_operator, ("<", "<=", ">", ">="))
    __neg__, __abs__, __getitem__ = map(_operator, ("negative", "abs", "item"))


class Functions:
    """Stands in for `pytensor.tensor`."""

    def __getattr__(self, name: str) -> Callable[..., Symbol]:
        return lambda *operands, **options: Symbol(name, operands, sorted(options.items()))
