"""Machine code kept on disk, which a later process runs without importing PyMC or PyTensor.

Each structure of model has a folder: two small functions, numba's own cache of them, and a manifest.
The folder appears complete or not at all. Each function is cached whole: PyTensor would cache its
operations apart, and with PyTensor 2 the pieces from different processes can link to each other's
code and give wrong numbers in silence (github.com/numba/numba/issues/10486).
"""

import copyreg
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from bayesrel import imports
from bayesrel.inference import stack
from bayesrel.numerics import Array

_SOURCE = """
def density(points, out, *data):
    for row in range(len(points)):
        value, gradient = graph_of_density(points[row], *data)
        out[row, 0] = value.item()
        for column in range(len(gradient)):
            out[row, 1 + column] = gradient[column]


def report(points, out, *data):
    for row in range(len(points)):
        values = graph_of_report(points[row], *data)[0]
        assert len(values) == out.shape[1]
        for column in range(len(values)):
            out[row, column] = values[column]
"""


@dataclass(frozen=True)
class Kernels:
    """A model's compiled functions. They hold no state, and free the interpreter's lock."""

    #: (points, out, *data) fills each row of `out` with the log density and then its gradient.
    density: Callable[..., None]
    #: The same for the deterministic variables, end to end.
    report: Callable[..., None]
    #: The type of each data array, in order.
    inputs: Mapping[str, str]
    #: The shape of each deterministic variable, in order.
    outputs: Mapping[str, Sequence[int]]
    start: Sequence[float]

    def arguments(self, data: Mapping[str, Any]) -> tuple[Array, ...]:
        """The data, in the order and types that the functions were compiled for."""
        return tuple(np.array(data[name], dtype, order="C") for name, dtype in self.inputs.items())


@cache
def _code_digest() -> bytes:
    digest = hashlib.sha256(repr(stack.versions()).encode())
    for folder in ("numerics", "families", "copulas", "laws", "inference", "models"):
        for source in sorted((Path(__file__).parents[1] / folder).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.digest()


def folder_for(key: str) -> Path:
    """Where a structure's code belongs. A new release of anything that shapes the code moves it."""
    root = Path(os.environ.get("BAYESREL_CACHE") or platformdirs.user_cache_dir("bayesrel"))
    return root.absolute() / hashlib.sha256(_code_digest() + key.encode()).hexdigest()[:32]


def _define(folder: Path | None, **graphs: Any) -> tuple[Any, Any]:
    """The two functions. Without `graphs` they can be read from the folder, but not compiled."""
    names = {"__name__": __name__, **graphs}
    exec(compile(_SOURCE, folder / "kernels.py" if folder else "<kernels>", "exec"), names)
    numba = imports.library("numba")
    elsewhere, numba.config.CACHE_DIR = numba.config.CACHE_DIR, ""  # The code must move with its folder.
    try:
        jit = numba.njit(cache=folder is not None, nogil=True)
        return jit(names["density"]), jit(names["report"])
    finally:
        numba.config.CACHE_DIR = elsewhere


def load(folder: Path, data: Mapping[str, Any]) -> Kernels | None:
    """The code in a folder, if it is whole, and was made for this processor."""
    with suppress(Exception):  # Whatever is wrong with an entry, compiling again mends it.
        manifest = json.loads((folder / "manifest.json").read_text())
        kernels = Kernels(*_define(folder), **manifest)
        for function in (kernels.density, kernels.report):  # Numba reads the code at the first call.
            function(np.empty((0, 1)), np.empty((0, 1)), *kernels.arguments(data))
        return kernels
    return None


@contextmanager
def _without_modules() -> Iterator[None]:
    """Keep numba from noting each inner function's module, which it would import on loading.

    Only Python-mode code looks anything up there, and numba stores such code apart.
    """
    kind = imports.library("numba.core.environment").Environment

    def reduce(environment: Any) -> Any:
        rebuild, (_, *rest) = environment.__reduce__()
        return rebuild, ("builtins", *rest)

    copyreg.pickle(kind, reduce)
    try:
        yield
    finally:
        del copyreg.dispatch_table[kind]


def create(
    folder: Path, density: Any, report: Any, check: Callable[[Kernels], None], **manifest: Any
) -> Kernels:
    """Compile two of PyTensor's numba functions, and keep them if `check` calls both without raising."""
    graphs = {"graph_of_density": density, "graph_of_report": report}
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix="partial-", dir=folder.parent))
    except OSError:
        check(kernels := Kernels(*_define(None, **graphs), **manifest))
        return kernels
    try:
        (draft / "kernels.py").write_text(_SOURCE)
        with _without_modules():
            check(kernels := Kernels(*_define(draft, **graphs), **manifest))
        (draft / "manifest.json").write_text(json.dumps(manifest))
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):  # Another process was quicker.
            draft.rename(folder)
        return kernels
    finally:
        shutil.rmtree(draft, ignore_errors=True)
