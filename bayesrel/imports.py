"""Importing large libraries late, and quickly."""

import gc
import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import lazy_loader


@contextmanager
def without_collection() -> Iterator[None]:
    """Pause the garbage collector, which otherwise takes a third of the time of a large import."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            if not gc.get_freeze_count():  # Pass the new objects to the oldest generation, unvisited.
                gc.freeze()
                gc.unfreeze()
            gc.enable()


def library(name: str) -> Any:
    """A heavy module, imported when first needed."""
    if name in sys.modules:  # Each pause hides the caller's young garbage from the collector.
        return importlib.import_module(name)
    with without_collection():
        return importlib.import_module(name)


def lazily(package: str, file: str) -> tuple[Callable[[str], object], Callable[[], list[str]], list[str]]:
    """A package's `__getattr__`, `__dir__` and `__all__`, from the names in its stub."""
    find, listed, names = lazy_loader.attach_stub(package, file)

    def attribute(name: str) -> object:
        with without_collection() if name in names else nullcontext():
            vars(sys.modules[package])[name] = found = find(name)
        return found

    return attribute, listed, names
