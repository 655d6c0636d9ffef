"""A value at many points at once, so that a formula written for one point runs on them all.

The points lie along a hidden last axis. NumPy hands its functions over to this class, so `ops` needs no more.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from bayesrel.numerics import Array, Tensor


def whole(value: Tensor) -> Tensor:
    """With the axis of points, which for a constant has length 1."""
    return value.values if isinstance(value, Many) else value[..., None] if np.ndim(value) else value


def _alike(values: Sequence[Tensor]) -> list[Array]:
    points = next(value.values.shape[-1] for value in values if isinstance(value, Many))
    return [np.broadcast_to(whole(value), (*np.shape(value), points)) for value in values]


class Many(NDArrayOperatorsMixin):
    """`values` has the value's own axes, and then one for the points."""

    __iter__ = None

    def __init__(self, values: Array) -> None:
        self.values = values

    def __bool__(self) -> NoReturn:
        raise TypeError("A formula cannot branch on a value. Use ops.where.")

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("A formula must be written with ops.")

    def __getitem__(self, index: Tensor) -> "Many":
        return Many(self.values[(*(index if isinstance(index, tuple) else (index,)), slice(None))])

    def __array_ufunc__(
        self, function: Callable[..., Array], method: str, *inputs: Tensor, **options: object
    ) -> Any:
        return NotImplemented if method != "__call__" else Many(function(*map(whole, inputs)))

    def __array_function__(
        self, function: Callable[..., Array], _: object, inputs: Tensor, options: Mapping[str, Any]
    ) -> Any:
        name, own = function.__name__, tuple(range(self.values.ndim - 1))
        if name in ("shape", "ndim"):
            return function(self.values[..., 0])
        if name == "where":
            return Many(function(*map(whole, inputs)))
        if name in ("stack", "concatenate"):
            return Many(function(_alike(inputs[0])))
        if name in ("sum", "max", "cumsum"):
            axis = options.get("axis", 0 if name == "cumsum" else None)
            return Many(function(self.values, axis=own if axis is None else own[axis]))
        if name == "atleast_1d":
            return self if own else self[None]
        return NotImplemented


def plainly(function: Callable[..., tuple[Array, ...]], *inputs: Tensor) -> tuple[Tensor, ...]:
    """An elementwise function that needs real arrays."""
    if not any(isinstance(value, Many) for value in inputs):
        return function(*inputs)
    return tuple(map(Many, function(*map(whole, inputs))))
