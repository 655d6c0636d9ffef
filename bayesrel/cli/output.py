"""Printing. Everything is plain text, so a user's text cannot be taken for markup."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesrel.errors import DataError, caution
from bayesrel.text import printable

if TYPE_CHECKING:
    import pandas as pd

    from bayesrel.decisions.questions import Answer

BAD_INPUT, DOUBTFUL = 2, 3

Json = Annotated[bool, typer.Option("--json", help="Print strict JSON.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress bar.")]


def require_own_name(output: Path, source: Path, *also: str) -> None:
    """Refuse to write over the input, a folder, or a file that looks like someone's data."""
    from bayesrel.paths import expanded

    output, source = expanded(output), expanded(source)
    precious = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".toml", *also)
    if output.is_dir() or (
        output.exists() and (output.suffix.lower() in precious or output.resolve() == source.resolve())
    ):
        raise DataError(
            f"{str(output)!r} exists, and is not something to write over. Give another name with -o."
        )


def say(*paragraphs: object) -> None:
    """To standard output."""
    print(printable("\n\n".join(str(part) for part in paragraphs if part)))


def aside(text: str) -> None:
    """To standard error."""
    print(printable(text), file=sys.stderr)


def say_json(value: object) -> None:
    """To standard output."""
    from bayesrel.results.tables import strict_json

    print(strict_json(value))


def table_text(table: "pd.DataFrame", most: int | None = None) -> str:
    """A table, or its first rows."""
    from bayesrel.results.tables import readable

    shown = readable(table.iloc[:most])
    more = f"\n... and {len(table) - len(shown):,} more rows" if len(shown) < len(table) else ""
    return f"{shown.to_string(index=False)}{more}" if len(shown) else ""


def show_answers(answers: Sequence["Answer"], as_json: bool = False, brief: bool = False) -> None:
    """Each answer's sentences and tables. A `brief` one has a heading, and its long tables are cut."""
    from bayesrel.results import tables
    from bayesrel.results.words import worded

    for answer in answers:
        if as_json:
            say_json(tables.as_json(answer.result))
        else:
            heading = f"\n{answer.question.heading}\n{'-' * len(answer.question.heading)}\n" * brief
            shown = (
                table.to_string(index=False) + f"\n... and {more:,} more rows" * bool(more)
                for table, more in worded(answer.result, 6 if brief else None)
                if len(table)
            )
            say(heading + "\n".join(answer.sentences), *shown)
        sys.stdout.flush()
        for message in answer.cautions:
            caution(message)
