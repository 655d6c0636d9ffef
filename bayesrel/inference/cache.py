"""Machine code kept on disk, which a later process runs without importing PyMC or PyTensor.

Each graph has a folder: two small functions, numba's own cache of them, and their checksum. The folder
appears complete or not at all. Each function is cached whole: PyTensor would cache its
operations apart, and with PyTensor 2 the pieces from different processes can link to each other's
code and give wrong numbers in silence (github.com/numba/numba/issues/10486).
"""

import copyreg
import hashlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import platformdirs

from bayesrel import checks, imports
from bayesrel.inference import stack

T = TypeVar("T")

_MEGABYTES = 250
#: A draft that is this many seconds old was left by a process that died.
_ABANDONED = 86_400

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


@cache
def _code_digest() -> bytes:
    """Of all that stands between a graph and its machine code."""
    digest = hashlib.sha256(repr(stack.versions()).encode())
    for source in ("numerics/ops.py", "inference/compiled.py", "inference/cache.py"):
        digest.update((Path(__file__).parents[1] / source).read_bytes())
    return digest.digest()


def folder_for(key: str) -> Path:
    """Where a graph's code belongs. A new release of anything that shapes the code moves it."""
    root = Path(os.environ.get("BAYESREL_CACHE") or platformdirs.user_cache_dir("bayesrel")).expanduser()
    return root.absolute() / hashlib.sha256(_code_digest() + key.encode()).hexdigest()[:32]


def _checksum(folder: Path, name: str) -> str:
    """Of a folder's code, and of the name under which it belongs."""
    digest = hashlib.sha256(name.encode())
    for file in [folder / "kernels.py", *sorted(folder.glob("__pycache__/*.nb[ci]"))]:
        digest.update(file.read_bytes())
    return digest.hexdigest()


def _define(folder: Path | None, **graphs: object) -> tuple[Callable[..., None], Callable[..., None]]:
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


def load(folder: Path) -> Kernels | None:
    """The code in a folder, if it is whole. Numba reads it at the first call, on the processor it is for."""
    with suppress(Exception):  # Whatever is wrong with an entry, compiling again mends it.
        if (folder / "checksum").read_text() == _checksum(folder, folder.name):
            with suppress(OSError):
                os.utime(folder)
            return Kernels(*_define(folder))
    return None


def _prune(root: Path, most: float) -> None:
    """Remove the entries used longest ago, down to `most` bytes. Nothing else in the folder is touched."""
    entries = []
    for folder in root.iterdir():
        with suppress(OSError):  # Another process is pruning too.
            if (folder / "kernels.py").is_file() and re.fullmatch(r"[0-9a-f]{32}|partial-\w+", folder.name):
                size = sum(file.stat().st_size for file in folder.rglob("*"))
                entries.append((folder.stat().st_mtime, size, folder))
    for used, size, folder in sorted(entries, reverse=True):
        draft = folder.name.startswith("partial-")
        most -= 0 if draft else size
        if time.time() - used > _ABANDONED if draft else most < 0:
            shutil.rmtree(folder, ignore_errors=True)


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


def create(folder: Path, density: object, report: object, check: Callable[[Kernels], T]) -> T:
    """Compile two of PyTensor's numba functions, and keep them if `check` calls both without raising."""
    graphs = {"graph_of_density": density, "graph_of_report": report}
    most = checks.scalar("BAYESREL_CACHE_MB", os.environ.get("BAYESREL_CACHE_MB") or _MEGABYTES, "positive")
    draft = None
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix="partial-", dir=folder.parent))
        (draft / "kernels.py").write_text(_SOURCE)
        with _without_modules():
            checked = check(Kernels(*_define(draft, **graphs)))
        with suppress(OSError):  # Another process was quicker.
            (draft / "checksum").write_text(_checksum(draft, folder.name))
            shutil.rmtree(folder, ignore_errors=True)
            draft.rename(folder)
            _prune(folder.parent, 1e6 * most)
        return checked
    except OSError:  # The folder cannot be written, or the disk is full.
        return check(Kernels(*_define(None, **graphs)))
    finally:
        if draft is not None:
            shutil.rmtree(draft, ignore_errors=True)
