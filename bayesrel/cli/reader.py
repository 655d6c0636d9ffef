"""The options that say how to read a file, which `check`, `init` and `fit` share."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesrel.errors import DataError

File = Annotated[Path, typer.Argument(help="A CSV or TSV file, or a workbook.")]

_OPTIONS: dict[str, tuple[Any, str]] = {
    "time": (list[str], "The column of ages. Give it twice for two usage scales."),
    "status": (list[str], "The column that says failed or running."),
    "failed": (list[str], "The value in --status that marks a failure."),
    "running": (list[str], "The value in --status that marks a unit still in service."),
    "count": (str, "The column with the number of units in each row."),
    "entry": (list[str], "The column of ages at which watching began. On two scales: SCALE=COLUMN."),
    "cause": (str, "The column of causes."),
    "repairs": (str, "For lives: the covariate that counts the repairs before each."),
    "no_repairs": (bool, "For lives: no column counts repairs, whatever its name."),
    "lower": (str, "For inspections: the last age seen working."),
    "upper": (str, "For inspections: the age found failed."),
    "failures": (str, "A column that holds only failures' ages."),
    "survivors": (str, "A column that holds only running units' ages."),
    "exposure": (str, "With --failures as a count: the total use in which they happened."),
    "installed": (str, "The column of installation dates. For a history, one date will also do."),
    "removed": (str, "The column of removal dates."),
    "time_on": (str, "The column of meter readings at which a unit went on."),
    "time_off": (str, "The column of meter readings at which it came off."),
    "as_of": (str, "The date or reading at which the records end, or a column of them."),
    "cutoff": (str, "For records of failures alone: the age or date after which none is recorded."),
    "steps": (str, "For a step-stress test: a file with the column 'from', and one for each stress."),
    "profile": (str, "The column of both files that says which steps a unit had."),
    "dead_on_arrival": (bool, "Failures at age 0 were dead on arrival."),
    "dayfirst": (bool, "Whether the day comes first in dates."),
    "unit": (str, "The column that names each unit. The file is then a repair history."),
    "value": (list[str], "With --unit, a measured column. The file then holds degradation paths."),
    "date": (str, "For work orders: the column of their dates."),
    "gap": (list[str], "For a history: the column of use since the event before."),
    "renewed": (list[str], "The value in --status for work that makes a unit as good as new."),
    "cost": (str, "For a history: the column of costs."),
    "units": (str, "For a history: a file that lists every unit, those that never failed too."),
    "units_sheet": (str, "That file's worksheet."),
    "shipped": (str, "For a warranty table or a list of sales: the column of numbers shipped."),
    "periods": (list[str], "A warranty table's columns of returns, if others hold numbers too."),
    "returns": (str, "For a list of sales: the file of returns."),
    "returns_sheet": (str, "That file's worksheet."),
    "sold": (str, "The column of dates of sale."),
    "returned": (str, "The returns' column of dates."),
    "lot": (str, "The column by which a return finds its sale."),
    "warranty": (float, "The age at which cover ends."),
    "reader": (str, "lives, history, paths or warranty, where the other flags would suggest another."),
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


def _reading(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, as a reader's options."""
    options = {name: _value(name, value) for name, value in flags.items() if value not in (None, [], ())}
    if options.pop("no_repairs", False) and options.setdefault("repairs", False) is not False:
        raise DataError("Give --repairs or --no-repairs, and not both.")
    return options


def _option(name: str, text: str) -> Any:
    """A flag that already says no has no opposite."""
    names = [f"--{name.replace('_', '-')}"] if name.startswith("no_") else []
    return typer.Option(*names, help=text, show_default=False)


def as_flags(options: Mapping[str, object]) -> list[str]:
    """A reader's options as the words of a command."""
    words = []
    for name, value in options.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{'no-' * (not value)}{flag}")
            continue
        pairs = [f"{key}={item}" for key, item in value.items()] if isinstance(value, dict) else value
        words += [
            word
            for item in (pairs if isinstance(pairs, list) else [value])
            for word in (f"--{flag}", str(item))
        ]
    return words


def with_reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command, which receives those that were given as its `reading`."""
    first, *own = (p for p in inspect.signature(command).parameters.values() if p.name != "reading")
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, _option(name, text)],
        )
        for name, (kind, text) in _OPTIONS.items()
    ]

    @functools.wraps(command)
    def wrapped(**given: Any) -> None:
        flags = {name: given.pop(name) for name in _OPTIONS}
        command(reading=_reading(flags), **given)

    parameters = [first, *added, *own]
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapped
