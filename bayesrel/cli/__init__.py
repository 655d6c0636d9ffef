"""The command line. Results go to standard output; progress and cautions go to standard error."""

import atexit
import gc
import re
import runpy
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from bayesrel.cli import checking, fitting, queries, studies
from bayesrel.cli.output import BAD_INPUT, aside
from bayesrel.errors import BayesrelWarning, DataError, ModelError
from bayesrel.paths import expanded
from bayesrel.version import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _command in (
    studies.example,
    studies.run,
    checking.check,
    checking.init,
    fitting.fit,
    fitting.combine,
    queries.summary,
    queries.risk,
    queries.interval,
    queries.forecast,
    queries.ask,
    studies.report,
):
    app.command()(_command)


def _version(asked: bool) -> None:
    if asked:
        print(f"bayesrel {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the release.")] = False,
    load: Annotated[
        list[Path] | None, typer.Option(help="First run this Python file, which registers your extensions.")
    ] = None,
) -> None:
    """Maintenance records in, decisions with their uncertainty out. Start with: bayesrel example"""
    for file in map(expanded, load or ()):
        if not file.is_file():
            raise DataError(f"There is no file {str(file)!r}, which --load names.")
        runpy.run_path(str(file))


def _as_flags(message: str, arguments: list[str]) -> str:
    """A hint for the Python arguments that a message names."""
    command = getattr(typer.main.get_command(app), "commands", {}).get(arguments[0] if arguments else "")
    known = {flag for parameter in getattr(command, "params", ()) for flag in parameter.opts}
    flags = dict.fromkeys(f"--{name.replace('_', '-')}" for name in re.findall(r"\b([a-z_]+)[=(]", message))
    named = [flag for flag in flags if flag in known]
    if "must be a mapping" in message and known:
        return "\nOn the command line, give that flag twice, each time as SCALE=VALUE."
    named = [f"{flag} SCALE=VALUE twice" if flag == "--along" else flag for flag in named]
    return f"\nOn the command line, use {', '.join(named)}." if named else ""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0; with 2 for bad input; or with 3 when a fit fails its diagnostics."""
    if arguments is None:  # The process is ours, and its files are closed: skip a second of collecting.
        atexit.register(gc.freeze)
    arguments, said = sys.argv[1:] if arguments is None else arguments, set()

    def show(message: object, category: type[Warning], *_: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            aside(f"{'Caution' if category is BayesrelWarning else category.__name__}: {message}")

    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", BayesrelWarning)
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            app(arguments, prog_name="bayesrel")
        except (DataError, ModelError) as error:
            aside(f"Error: {error}{_as_flags(str(error), arguments)}")
            sys.exit(BAD_INPUT)
        except MemoryError:
            aside("Error: there is not enough memory for that. Use fewer records, draws or values.")
            sys.exit(BAD_INPUT)
