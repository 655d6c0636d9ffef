"""The options that say how to read a file, which `check` and `fit` share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

_OPTIONS: dict[str, tuple[Any, str]] = {
    "time": (list[str], "The column of ages. Give it twice for two usage scales."),
    "status": (list[str], "The column that says failed or running."),
    "failed": (list[str], "The value in --status that marks a failure."),
    "count": (str, "The column with the number of units in each row."),
    "entry": (list[str], "The column of ages at which watching began. On two scales: SCALE=COLUMN."),
    "cause": (str, "The column of causes."),
    "lower": (str, "For inspections: the last age seen working."),
    "upper": (str, "For inspections: the age found failed."),
    "failures": (str, "A column that holds only failures' ages."),
    "survivors": (str, "A column that holds only running units' ages."),
    "installed": (str, "The column of installation dates."),
    "removed": (str, "The column of removal dates."),
    "as_of": (str, "The date on which units with no removal were running."),
    "dayfirst": (bool, "Whether the day comes first in dates."),
    "unit": (str, "The column that names each unit. The file is then a repair history."),
    "value": (list[str], "With --unit, a measured column. The file then holds degradation paths."),
    "time_unit": (list[str], "What ages are counted in."),
    "skip_blank": (bool, "Skip rows whose time is blank."),
    "decimal": (str, "The decimal mark: . or ,"),
    "sheet": (str, "The worksheet's name."),
    "encoding": (str, "A text file's encoding, such as cp1252."),
}


def _value(name: str, value: Any) -> Any:
    if name == "entry" and all("=" in item for item in value):
        return dict(item.split("=", 1) for item in value)
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def with_reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command, which receives those that were given as its `reading`."""
    first, *own = (p for p in inspect.signature(command).parameters.values() if p.name != "reading")
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, typer.Option(help=text, show_default=False)],
        )
        for name, (kind, text) in _OPTIONS.items()
    ]

    @functools.wraps(command)
    def wrapped(**given: Any) -> None:
        options = {name: given.pop(name) for name in _OPTIONS}
        command(
            reading={name: _value(name, v) for name, v in options.items() if v not in (None, [], ())}, **given
        )

    parameters = [first, *added, *own]
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapped
