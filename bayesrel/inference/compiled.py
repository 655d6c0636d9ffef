"""A model's log density, compiled once for each structure and reused for any data."""

import hashlib
import os
import pickle
import threading
import timeit
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel import imports
from bayesrel.inference import stack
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


@dataclass(frozen=True)
class _Graphs:
    density: Any
    expand: Any
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    start: Array
    #: Whether the deterministic variables depend on data arrays, which makes them dear in memory.
    reads_rows: bool


class Density:
    """The log density of a flat, unconstrained vector, with its gradient."""

    def __init__(self, program: Program) -> None:
        self._graphs = _graphs(program)
        self._data = tuple(np.array(program.data[name], order="C") for name in self._graphs.inputs)
        self.start = self._graphs.start
        #: The number of values in the largest data array.
        self.work = max((array.size for array in self._data), default=1)
        self._function = self._graphs.density
        with _compiling():
            self(self.start)
        #: The time of one call. It may decide how work is shared out, but never a result.
        self.seconds = min(timeit.repeat(lambda: self(self.start), number=1, repeat=3))

    def __call__(self, point: Array) -> tuple[float, Array]:
        value, gradient = self._function(point, *self._data)
        return float(value), gradient

    def expand(self, points: Array) -> dict[str, Array]:
        """The model's deterministic variables at many points, which run along the first axis."""
        step = max(1, 2_000_000 // self.work) if self._graphs.reads_rows else len(points)
        with _ONE_AT_A_TIME, np.errstate(all="ignore"):
            runs = [
                self._graphs.expand(points[i : i + step], *self._data) for i in range(0, len(points), step)
            ]
        return {name: np.concatenate([run[k] for run in runs]) for k, name in enumerate(self._graphs.outputs)}


_IN_MEMORY: dict[str, _Graphs] = {}
# PyTensor's configuration is global, and each of its functions has one workspace for all threads.
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def _compiling() -> Iterator[None]:
    with _ONE_AT_A_TIME, imports.without_collection(), warnings.catch_warnings():
        stack.distinct_symbols()
        stack.nutpie()
        warnings.filterwarnings("ignore", message=".*(BLAS|g\\+\\+ not)")
        # With fast maths, fresh and cached code round differently, and one seed gives two sets of draws.
        with imports.library("pytensor").config.change_flags(numba__fastmath=False, numba__cache=False):
            yield


def _graphs(program: Program) -> _Graphs:
    with _compiling():
        if program.key not in _IN_MEMORY:
            _IN_MEMORY[program.key] = _from_disk(program)
    return _IN_MEMORY[program.key]


@cache
def _code_digest() -> bytes:
    digest = hashlib.sha256(repr(stack.versions()).encode())
    for folder in ("numerics", "families", "copulas", "laws", "inference", "models"):
        for source in sorted((Path(__file__).parents[1] / folder).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.digest()


def _from_disk(program: Program) -> _Graphs:
    """The rewritten graphs, kept in PyTensor's cache folder beside their machine code.

    Building and rewriting a graph takes longer than sampling a small model.
    """
    config = imports.library("pytensor").config
    name = hashlib.sha256(_code_digest() + f"{program.key}{config.floatX}".encode()).hexdigest()
    path = Path(config.base_compiledir) / "bayesrel" / name
    with suppress(Exception):  # Whatever is wrong with an entry, compiling again mends it.
        stored = path.read_bytes()
        return _runnable(pickle.loads(stored), stored)
    graphs, reference = _compile(program.build())
    stored = imports.library("cloudpickle").dumps(graphs)
    graphs = _runnable(graphs, stored)
    _verify(graphs, reference, [np.array(program.data[name], order="C") for name in graphs.inputs])
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(stored)
        partial.replace(path)
    return graphs


def _runnable(graphs: _Graphs, stored: bytes) -> _Graphs:
    return replace(graphs, density=stack.cached_whole(graphs.density, hashlib.sha256(stored).hexdigest()))


def _verify(graphs: _Graphs, reference: Any, data: list[Array]) -> None:
    """Hold new machine code to the same graph run on NumPy. Wrong code would pass every diagnostic."""
    point = graphs.start + np.linspace(0.05, 0.2, len(graphs.start))
    with np.errstate(all="ignore"):
        found, expected = float(graphs.density(point, *data)[0]), float(reference(point, *data))
    if abs(expected) < 1e10 and not np.isclose(found, expected, rtol=1e-6, atol=1e-6):
        raise RuntimeError(
            f"The compiled log density is {found}, and should be {expected}. This is a fault in the "
            "compiler, and not in your records. Upgrade numba and pytensor, and please report it."
        )


def _compile(model: Any) -> tuple[_Graphs, Any]:
    """The graphs, and the log density again for NumPy."""
    pytensor, pt = imports.library("pytensor"), imports.library("pytensor.tensor")
    rewire = imports.library("pytensor.graph.replace")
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
    logp, *reported = rewire.clone_replace(
        [model.logp(), *model.replace_rvs_by_values(model.deterministics)], replacements
    )

    # Transforms keep every parameter valid, and a stored graph that held these checks would need PyMC.
    unchecked = imports.library("pymc.logprob.utils").local_remove_check_parameter
    rewrite = imports.library("pytensor.graph.rewriting.basic").in2out(unchecked)
    logp = pytensor.graph.rewrite_graph(logp, include=(), custom_rewrite=rewrite)
    density = pytensor.function(
        [point, *data], [logp, pt.grad(logp, point)], mode="NUMBA", on_unused_input="ignore"
    )
    points = pt.dmatrix("points")
    batched = rewire.vectorize_graph([*reported, point], {point: points})[:-1]
    batched = [
        b if b.ndim > r.ndim else pt.broadcast_to(b, (points.shape[0], *b.shape))
        for b, r in zip(batched, reported, strict=True)
    ]
    expand = pytensor.function([points, *data], batched, mode=stack.python_mode(), on_unused_input="ignore")
    start = np.concatenate([np.ravel(initial[variable.name]) for variable in model.value_vars])
    names = tuple(variable.name for variable in model.deterministics)
    needed = set(imports.library("pytensor.graph").ancestors(reported))
    reads_rows = any(variable.ndim and variable in needed for variable in data)
    inputs = tuple(variable.name for variable in data)
    reference = pytensor.function([point, *data], logp, mode=stack.python_mode(), on_unused_input="ignore")
    return _Graphs(density, expand, inputs, names, start.astype(float), reads_rows), reference
