"""`check` and `init`."""

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayesrel.cli.output import Json, aside, say, say_json, table_text
from bayesrel.cli.reader import File, as_flags, with_reader_options
from bayesrel.errors import DataError, holding_cautions
from bayesrel.text import counted, json_ready, quoted

if TYPE_CHECKING:
    from bayesrel.data.propose import Proposal

_AGES = {"time", "lower", "upper", "failures", "survivors", "installed", "removed", "time_on", "time_off"}
_AGES |= {"exposure", "date", "gap", "shipped", "returns"}


def _proposed(file: Path, reading: dict[str, Any]) -> tuple["Proposal", Any]:
    """A proposal that keeps the options given, and its records if it can be read."""
    from bayesrel.data.opening import open_sheet
    from bayesrel.data.propose import propose
    from bayesrel.study import steps

    with holding_cautions() as said:
        found = propose(open_sheet(file, sheet=reading.get("sheet"), encoding=reading.get("encoding")))
        found.options |= reading
        records = None
        try:
            if not {"FILE", "COLUMN", "DATE"} & set(map(str, found.options.values())):
                records = steps.read(file, found.options)
        except DataError as error:
            found.doubts.append(f"As it stands, this reading stops: {error}")
    found.doubts += [message for message in said if message not in found.sheet.notes]
    return found, records


def _suggest(file: Path, reading: dict[str, Any], as_json: bool) -> None:
    found, records = _proposed(file, reading)
    sheet, command = found.sheet, shlex.join(["bayesrel", "check", str(file), *as_flags(found.options)])
    if as_json:
        about = {"rows": len(sheet.frame), "columns": list(sheet.frame), "suggestions": found.roles}
        return say_json(about | {"options": found.options, "command": command, "unsure": found.doubts})
    opening = f"{file.name} has {counted(len(sheet.frame), 'row')}. Its columns are {quoted(sheet.frame)}."
    return say(
        "\n".join([opening, *sheet.notes]),
        "\n".join(["Unsure:", *(f"- {doubt}" for doubt in found.doubts)]) * bool(found.doubts),
        "" if records is None else f"The reading below gives {records.describe()}",
        f"No column was named, so this is only a proposal. Try:\n  {command}",
    )


@with_reader_options
def check(
    file: File,
    *,
    reading: dict[str, Any],
    fleet: Annotated[bool, Option("--fleet", help="The file is a fleet, or a table of routes.")] = False,
    as_json: Json = False,
) -> None:
    """Show how a file is understood. With no columns named, suggest some."""
    from bayesrel.study import steps

    if not _AGES & set(reading):
        return _suggest(file, reading, as_json)
    records = steps.read(file, reading | ({"reader": "fleet"} if fleet else {}))
    names = [name for name in records.names if name in records.table]
    ranges = {name: [records.table[name].min(), records.table[name].max()] for name in names}
    if as_json:
        counts = getattr(records, "counts", None) or {"units": int(records.count.sum())}
        about = {"rows": len(records), "ranges": ranges, "causes": getattr(records, "causes", ())}
        return say_json({"counts": counts, **about, "notes": records.notes})
    named = [word for value in reading.values() for word in (value if isinstance(value, list) else [value])]
    wanted = {
        records.column(name).name for name in named if isinstance(name, str) and name in records.table
    } | {
        *names,
        "read_as",
        "repairs",
    }
    shown = [name for name in records.table if name in wanted or records.table.shape[1] <= 8]
    table = records.table[shown].set_axis(records.rows).rename_axis("row").reset_index(allow_duplicates=True)
    lines = [
        f"{name} runs from {json_ready(low):,.8g} to {json_ready(high):,.8g}."
        for name, (low, high) in ranges.items()
    ]
    lines += [f"The causes are {quoted(records.causes)}."] if getattr(records, "causes", ()) else []
    return say("\n".join([records.describe(), *lines, *records.notes]), table_text(table, 8))


@with_reader_options
def init(
    file: File,
    *,
    reading: dict[str, Any],
    output: Annotated[Path, Option("--output", "-o", help="The study file to write.")] = Path("study.toml"),
) -> None:
    """Write a commented study file for a file of records. With no columns named, it guesses as check does."""
    from bayesrel.paths import expanded
    from bayesrel.storage.atomic import replacing
    from bayesrel.study import steps
    from bayesrel.study.template import study_text

    if (output := expanded(output)).exists():
        raise DataError(
            f"{str(output)!r} exists, and is not something to write over. Give another name with -o."
        )
    if _AGES & set(reading):
        options, doubts, records = reading, [], steps.read(file, reading)
    else:
        found, records = _proposed(file, reading)
        options, doubts = found.options, found.doubts
    files = {"file": file} | {key: options[key] for key in steps.TABLES if options.get(key, "FILE") != "FILE"}
    near = {
        key: Path(os.path.relpath(expanded(name), output.parent)).as_posix() for key, name in files.items()
    }
    with replacing(output) as partial:
        partial.write_text(study_text(file.stem, near | options | near, doubts, records), encoding="utf-8")
    for doubt in doubts:
        aside(f"Unsure: {doubt}")
    say(f"Wrote {output}. Read it through, and then:\n  {shlex.join(['bayesrel', 'run', str(output)])}")
