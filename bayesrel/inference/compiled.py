"""A model's log density, compiled once for each structure and reused for any data."""

import math
import timeit
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayesrel import imports
from bayesrel.inference import cache, stack
from bayesrel.inference.cache import Kernels
from bayesrel.numerics import Array, Tensor


@dataclass(frozen=True)
class Program:
    """A PyMC model, and what is needed to run it without building it again."""

    #: Builds the model. Everything that varies between data sets must be a `pm.Data`.
    build: Callable[[], stack.PyMCModel]
    #: The value of each `pm.Data`.
    data: Mapping[str, Array]
    #: The number of coordinates. A vector of zeros is a fair place to start.
    size: int
    #: The shape of each deterministic variable.
    outputs: Mapping[str, tuple[int, ...]]
    #: Equal for two programs only if their graphs are the same.
    key: str
    #: From a point and the outputs found there: NumPy's terms of the log density, and its outputs.
    expected: Callable[[Array, Mapping[str, Array]], tuple[Array, Mapping[str, Array]]]


class WrongCodeError(RuntimeError):
    """Machine code disagrees with NumPy."""


class Density:
    """The log density of a flat, unconstrained vector, with its gradient."""

    def __init__(self, program: Program, kernels: Kernels) -> None:
        self._program, self._kernels = program, kernels
        self._data = tuple(np.array(array, order="C") for array in program.data.values())
        self.start = np.zeros(program.size)
        #: The number of values in the largest data array.
        self.work = max((array.size for array in self._data), default=1)
        self.verify(np.linspace(0.05, 0.2, program.size))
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
        shapes = self._program.outputs
        ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
        flat = np.empty((len(points), ends[-1]))
        self._kernels.report(np.array(points, dtype=float, order="C"), flat, *self._data)
        parts = zip(shapes.items(), np.split(flat, ends[:-1], axis=1), strict=True)
        return {name: part.reshape(len(points), *shape).copy() for (name, shape), part in parts}

    def verify(self, point: Array) -> None:
        """Hold the machine code to the same model run on NumPy. Wrong code would pass every diagnostic."""
        outputs = {name: values[0] for name, values in self.expand(point[None]).items()}
        terms, wanted = self._program.expected(point, outputs)
        found = np.concatenate([[self(point)[0]], *map(np.ravel, outputs.values())])
        with np.errstate(all="ignore"):
            expected = np.concatenate([[terms.sum()], *map(np.ravel, wanted.values())])
            allowed = np.r_[1e-4 + 1e-8 * np.abs(terms).sum(), 1e-9 + 1e-6 * np.abs(expected[1:])]
            # Far from the records, the two may overflow in different ways.
            wrong = (np.abs(expected) < 1e10) & ~(np.abs(found - expected) <= allowed)
        if wrong.any():
            raise WrongCodeError(
                f"The compiled model gives {found[wrong][0]}, and should give {expected[wrong][0]}. This is "
                "a fault in the compiler, and not in your records. Upgrade numba and pytensor, and report it."
            )


_IN_MEMORY: dict[str, Kernels] = {}


def density_of(program: Program, fresh: bool = False) -> Density:
    """From code in memory or on disk, if that agrees with NumPy. Otherwise, or if `fresh`, from new code."""

    def checked(kernels: Kernels | None) -> Density | None:
        try:
            return None if kernels is None or fresh else Density(program, kernels)
        except Exception:  # Whatever is wrong with old code, compiling again mends it.
            return None

    if found := checked(_IN_MEMORY.get(program.key)):
        return found
    with stack.ONE_AT_A_TIME, imports.without_collection():
        stack.distinct_symbols()
        folder = cache.folder_for(program.key)
        found = checked(_IN_MEMORY.get(program.key)) or checked(cache.load(folder))
        found = found or _compile(program, folder)
        _IN_MEMORY[program.key] = found._kernels
    return found


def _compile(program: Program, folder: Path) -> Density:
    stack.nutpie()
    pytensor, pt = imports.library("pytensor"), imports.library("pytensor.tensor")
    # With fast maths, fresh and cached code round differently, and one seed gives two sets of draws.
    flags = {"numba__fastmath": False, "numba__cache": False}
    with warnings.catch_warnings(), pytensor.config.change_flags(**flags), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", message=".*(BLAS|g\\+\\+ not)")
        inputs, logp, reported = _flattened(program)

        def function(*outputs: Tensor) -> object:
            return pytensor.function(inputs, list(outputs), mode="NUMBA", on_unused_input="ignore").vm.jit_fn

        return cache.create(
            folder,
            function(logp, pytensor.grad(logp, inputs[0])),
            function(pt.concatenate([pt.flatten(value).astype("float64") for value in reported])),
            lambda kernels: Density(program, kernels),
        )


def _flattened(program: Program) -> tuple[list[Tensor], Tensor, list[Tensor]]:
    """The inputs, which are one vector and the data; the log density; and what is reported."""
    pytensor, pt = imports.library("pytensor"), imports.library("pytensor.tensor")
    model, point, used, replacements = program.build(), pt.dvector("point"), 0, {}
    for variable in model.value_vars:
        size = math.prod(variable.type.shape)
        piece = point[used : used + size].reshape((size,)) if variable.ndim else point[used]
        replacements[variable] = variable.type.filter_variable(piece)
        used += size
    data = {model[name]: model[name].type(name) for name in program.data}
    reported = model.replace_rvs_by_values([model[name] for name in program.outputs])
    logp, *reported = pytensor.graph.replace.clone_replace([model.logp(), *reported], replacements | data)

    # Transforms keep every parameter valid, and machine code that held these checks would need PyMC.
    unchecked = imports.library("pymc.logprob.utils").local_remove_check_parameter
    rewrite = imports.library("pytensor.graph.rewriting.basic").in2out(unchecked)
    logp, *reported = pytensor.graph.rewrite_graph([logp, *reported], include=(), custom_rewrite=rewrite)
    return [point, *data.values()], logp, reported
