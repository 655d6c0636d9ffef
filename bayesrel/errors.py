"""The two errors and the one warning that bayesrel raises."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)
_HELD: ContextVar[list[str] | None] = ContextVar("held", default=None)


class DataError(ValueError):
    """A file or table cannot be read as it stands. The message gives the place and the fix."""


class ModelError(ValueError):
    """A model or a question cannot be used as it stands. The message gives the fix."""


class BayesrelWarning(UserWarning):
    """Something that the reader of an answer should know."""


def caution(message: str) -> None:
    """Warn, pointing at the first caller outside this package."""
    if (held := _HELD.get()) is not None:
        held += [] if message in held else [message]
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BayesrelWarning, stacklevel=level)


@contextmanager
def holding_cautions() -> Iterator[list[str]]:
    """Gather this thread's cautions in a list, once each, in place of warning."""
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)
