"""A model's log density, compiled once for each structure and reused for any data."""

import math
import timeit
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel import imports
from bayesrel.inference import cache, stack
from bayesrel.inference.cache import Kernels
from bayesrel.numerics import Array


@dataclass(frozen=True)
class Program:
    """A PyMC model, and what is needed to run it without building it again."""

    #: Builds the model. Everything that varies between data sets must be a `pm.Data`.
    build: Callable[[], Any]
    #: The value of each `pm.Data`.
    data: Mapping[str, Any]
    #: Equal for two programs only if their graphs are the same.
    key: str


class Density:
    """The log density of a flat, unconstrained vector, with its gradient."""

    def __init__(self, program: Program) -> None:
        self._kernels = _kernels(program)
        self._data = self._kernels.arguments(program.data)
        self.start = np.array(self._kernels.start)
        #: The number of values in the largest data array.
        self.work = max((array.size for array in self._data), default=1)
        #: The time of one call. It may decide how work is shared out, but never a result.
        self.seconds = min(timeit.repeat(lambda: self(self.start), number=1, repeat=3))

    def __call__(self, point: Array) -> tuple[float, Array]:
        out = np.empty((1, 1 + len(self.start)))
        self._kernels.density(np.array(point, dtype=float, ndmin=2), out, *self._data)
        return out.item(0), out[0, 1:]

    def values(self, points: Array) -> Array:
        """The log density at many points, which run along the first axis."""
        out = np.empty((len(points), 1 + len(self.start)))
        self._kernels.density(np.array(points, dtype=float, order="C"), out, *self._data)
        return out[:, 0]

    def expand(self, points: Array) -> dict[str, Array]:
        """The model's deterministic variables at many points, which run along the first axis."""
        shapes = self._kernels.outputs
        ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
        flat = np.empty((len(points), ends[-1]))
        self._kernels.report(np.array(points, dtype=float, order="C"), flat, *self._data)
        parts = zip(shapes.items(), np.split(flat, ends[:-1], axis=1), strict=True)
        return {name: part.reshape(len(points), *shape).copy() for (name, shape), part in parts}


_IN_MEMORY: dict[str, Kernels] = {}


def _kernels(program: Program) -> Kernels:
    with stack.ONE_AT_A_TIME, imports.without_collection():
        if program.key not in _IN_MEMORY:
            stack.distinct_symbols()
            folder = cache.folder_for(program.key)
            _IN_MEMORY[program.key] = cache.load(folder, program.data) or _compile(program, folder)
    return _IN_MEMORY[program.key]


def _compile(program: Program, folder: Path) -> Kernels:
    stack.nutpie()
    pytensor = imports.library("pytensor")
    # With fast maths, fresh and cached code round differently, and one seed gives two sets of draws.
    flags = {"numba__fastmath": False, "numba__cache": False}
    with warnings.catch_warnings(), pytensor.config.change_flags(**flags), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", message=".*(BLAS|g\\+\\+ not)")
        model = program.build()
        start, (point, *data), logp, reported = _flattened(model)

        def function(outputs: list[Any], mode: Any) -> Any:
            return pytensor.function([point, *data], outputs, mode=mode, on_unused_input="ignore")

        inputs = {variable.name: variable.dtype for variable in data}
        arrays = [np.array(program.data[name], dtype, order="C") for name, dtype in inputs.items()]
        trial = start + np.linspace(0.05, 0.2, len(start))
        expected = function([logp, *reported], stack.python_mode())(trial, *arrays)
        pt = imports.library("pytensor.tensor")
        in_a_row = pt.concatenate([pt.flatten(value).astype("float64") for value in reported])
        return cache.create(
            folder,
            function([logp, pytensor.grad(logp, point)], "NUMBA").vm.jit_fn,
            function([in_a_row], "NUMBA").vm.jit_fn,
            lambda kernels: _verify(kernels, trial, arrays, np.concatenate(list(map(np.ravel, expected)))),
            inputs=inputs,
            outputs={
                v.name: value.shape for v, value in zip(model.deterministics, expected[1:], strict=True)
            },
            start=start.tolist(),
        )


def _verify(kernels: Kernels, point: Array, data: list[Array], expected: Array) -> None:
    """Hold new machine code to the same graph run on NumPy. Wrong code would pass every diagnostic."""
    density, reported = np.empty((1, 1 + len(point))), np.empty((1, len(expected) - 1))
    kernels.density(point[None].copy(), density, *data)
    kernels.report(point[None].copy(), reported, *data)
    found = np.append(density[0, 0], reported)
    wrong = (np.abs(expected) < 1e10) & ~np.isclose(found, expected, rtol=1e-6, atol=1e-6)
    if wrong.any():
        raise RuntimeError(
            f"The compiled model gives {found[wrong][0]}, and should give {expected[wrong][0]}. This is a "
            "fault in the compiler, and not in your records. Upgrade numba and pytensor, and report it."
        )


def _flattened(model: Any) -> tuple[Array, list[Any], Any, list[Any]]:
    """A start; the inputs, which are one vector and the data; the log density; and what is reported."""
    pytensor, pt = imports.library("pytensor"), imports.library("pytensor.tensor")
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        initial = model.initial_point(random_seed=0)

    point, used, replacements = pt.dvector("point"), 0, {}
    for variable in model.value_vars:
        shape, size = initial[variable.name].shape, initial[variable.name].size
        piece = point[used : used + size].reshape(shape) if shape else point[used]
        replacements[variable] = variable.type.filter_variable(piece)
        used += size
    data = [variable.type(variable.name) for variable in model.data_vars]
    replacements |= dict(zip(model.data_vars, data, strict=True))
    logp, *reported = pytensor.graph.replace.clone_replace(
        [model.logp(), *model.replace_rvs_by_values(model.deterministics)], replacements
    )

    # Transforms keep every parameter valid, and machine code that held these checks would need PyMC.
    unchecked = imports.library("pymc.logprob.utils").local_remove_check_parameter
    rewrite = imports.library("pytensor.graph.rewriting.basic").in2out(unchecked)
    logp = pytensor.graph.rewrite_graph(logp, include=(), custom_rewrite=rewrite)
    start = np.concatenate([np.ravel(initial[variable.name]) for variable in model.value_vars])
    return start.astype(float), [point, *data], logp, reported
