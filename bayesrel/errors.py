"""The two errors and the one warning that bayesrel raises."""

import html
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import Any

_PACKAGE = str(Path(__file__).parent)
#: A number that is no part of a name.
_FIGURE = re.compile(r"(?<![\w'-])\d+([.,]\d+)*(e[+-]\d+)?")
_HELD: ContextVar[list[str] | None] = ContextVar("held", default=None)
#: For each place and wording, the setting in which the caution was last shown.
_SHOWN: dict[tuple[str, int, str], tuple[object, ...]] = {}
#: For each wording, the notebook's cell that last showed it.
_IN_CELL: dict[str, int] = {}


class DataError(ValueError):
    """A file or table cannot be read as it stands. The message gives the place and the fix."""


class ModelError(ValueError):
    """A model or a question cannot be used as it stands. The message gives the fix."""


class BayesrelWarning(UserWarning):
    """Something that the reader of an answer should know."""


def _action(filters: Sequence[Any], message: str, frame: FrameType) -> str:
    """What the user's filters say to do with a caution."""
    for action, text, category, module, line in filters:
        if (
            issubclass(BayesrelWarning, category)
            and (text is None or re.match(text, message))
            and (module is None or re.match(module, str(frame.f_globals.get("__name__", "<string>"))))
            and line in (0, frame.f_lineno)
        ):
            return str(action)
    return "default"


def _is_repeat(message: str, frame: FrameType) -> bool:
    """Whether this line has shown the caution already, but for its numbers.

    Python's own memory of that is wiped by every `catch_warnings`, which pandas and xarray enter often.
    """
    filters = getattr(warnings, "_get_filters", lambda: warnings.filters)()  # Per context from Python 3.14.
    if _action(filters, message, frame) not in ("default", "module", "once"):
        return False
    place = frame.f_code.co_filename, frame.f_lineno, _FIGURE.sub("0", message)
    # A user's own catch_warnings has new filters, a notebook's cell a new registry, and a prompt new code.
    setting = filters, frame.f_globals.setdefault("__warningregistry__", {}), frame.f_code
    earlier, _SHOWN[place] = _SHOWN.get(place), setting
    return earlier is not None and all(then is now for then, now in zip(earlier, setting, strict=True))


def _cell() -> int | None:
    """The number of the notebook's cell that is running, if one is."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return int(shell.execution_count) if shell is not None and hasattr(shell, "kernel") else None


def caution_html(message: str) -> str:
    """A caution, for a notebook."""
    look = "border-left: 4px solid #e69f00; padding-left: .6em"
    return f'<p style="{look}"><strong>Caution.</strong> {html.escape(message)}</p>'


def unseen(messages: Iterable[str]) -> list[str]:
    """Those that the running cell has not shown."""
    return [message for message in messages if _IN_CELL.get(_FIGURE.sub("0", message), -1) != _cell()]


def _shown_in_cell(message: str, frame: FrameType) -> bool:
    """In a notebook, show a caution as a note, once in each cell; unless the user handles warnings."""
    handled = getattr(getattr(warnings, "_showwarnmsg_impl", None), "__name__", "") != "_showwarnmsg_impl"
    if (cell := _cell()) is None or handled or _action(warnings.filters, message, frame) != "default":
        return False
    if unseen([message]):
        _IN_CELL[_FIGURE.sub("0", message)] = cell
        shown = {"text/html": caution_html(message), "text/plain": f"Caution: {message}"}
        sys.modules["IPython"].display.display(shown, raw=True)
    return True


def caution(message: str) -> None:
    """Warn, pointing at the first caller outside this package, and once for each such place."""
    if (held := _HELD.get()) is not None:
        held += [] if message in held else [message]
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    if frame is not None and _shown_in_cell(message, frame):
        return
    if frame is None or not _is_repeat(message, frame):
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
