"""The two errors and the one warning that bayesrel raises."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class DataError(ValueError):
    """A file or table cannot be read as it stands. The message gives the place and the fix."""


class ModelError(ValueError):
    """A model or a question cannot be used as it stands. The message gives the fix."""


class BayesrelWarning(UserWarning):
    """Something that the reader of an answer should know."""


def caution(message: str) -> None:
    """Warn, pointing at the first caller outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BayesrelWarning, stacklevel=level)
