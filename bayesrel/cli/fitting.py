"""`check` and `fit`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from bayesrel.cli.output import DOUBTFUL, Json, Quiet, aside, require_own_name, say, say_json, table_text
from bayesrel.cli.reader import with_reader_options
from bayesrel.errors import ModelError
from bayesrel.text import counted, json_ready, quoted

File = Annotated[Path, Argument(help="A CSV or TSV file, or a workbook.")]
_AGES = {"time", "lower", "upper", "failures", "survivors", "installed", "removed"}


def _suggest(file: Path, reading: dict[str, Any], as_json: bool) -> None:
    from bayesrel.data.sheet import open_sheet
    from bayesrel.data.suggest import suggest_columns

    sheet = open_sheet(file, sheet=reading.get("sheet"), encoding=reading.get("encoding"))
    roles = suggest_columns(sheet)
    if as_json:
        return say_json({"rows": len(sheet.frame), "columns": list(sheet.frame), "suggestions": roles})
    pairs = [
        pair for pair in (("lower", "upper"), ("installed", "removed"), ("time",)) if set(pair) <= set(roles)
    ]
    chosen = (
        [role for role in (*pairs[0], "status", "count", "entry", "cause") if role in roles] if pairs else []
    )
    flags = [word for role in chosen for word in (f"--{role}", roles[role][0])] or ["--time", "COLUMN"]
    return say(
        "\n".join(
            [
                f"{file.name} has {counted(len(sheet.frame), 'row')}. Its columns are {quoted(sheet.frame)}.",
                *sheet.notes,
            ]
        ),
        "\n".join(f"--{role} could be {quoted(names, 'or')}" for role, names in roles.items()),
        "If a unit has several rows, add --unit for a repair history, or --unit and --value for readings of "
        "wear." * any(sheet.frame[name].duplicated().any() for name in roles.get("unit", ())),
        f"No column was named, so nothing was read. Try:\n  bayesrel check {shlex.join([str(file), *flags])}",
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
    wanted = {records.column(name).name for name in named if name in records.table} | {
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


def _covariates(entries: list[str], family: str) -> dict[str, list[str]]:
    """A bare column moves both parameters of a Weibull, and the location of any other family."""
    from bayesrel.families import family_named

    names, found = family_named(family).names, dict[str, list[str]]()
    for entry in entries:
        parameter, _, column = entry.partition("=")
        targeted = bool(column) and parameter in names
        for name in [parameter] if targeted else names if family.lower() == "weibull" else names[:1]:
            found.setdefault(name, []).append(column if targeted else entry)
    return found


@with_reader_options
def fit(
    file: File,
    *,
    reading: dict[str, Any],
    output: Annotated[Path, Option("--output", "-o", help="Where to save the fit.")] = Path("fit.nc"),
    family: Annotated[str | None, Option(help="The life distribution, such as weibull or lognormal.")] = None,
    covariate: Annotated[
        list[str] | None, Option(help="A column that moves the life, or PARAMETER=COLUMN.")
    ] = None,
    pool: Annotated[str | None, Option(help="A column of groups whose locations are partly pooled.")] = None,
    priors: Annotated[str | None, Option(help="weak or jeffreys. For others, use a study file.")] = None,
    copula: Annotated[str | None, Option(help="gumbel, clayton, frank or independence.")] = None,
    likelihood: Annotated[str | None, Option(help="On two scales: first_limit or paired.")] = None,
    causes: Annotated[
        int | None, Option(help="The number of competing causes, if the file names too few.")
    ] = None,
    components: Annotated[int | None, Option(help="Fit a mixture of this many sub-populations.")] = None,
    immune: Annotated[
        bool | None, Option("--immune", help="In a mixture, add a share that never fails.")
    ] = None,
    fails_at: Annotated[
        list[float] | None, Option(help="For each --value, the threshold of failure.")
    ] = None,
    path: Annotated[str | None, Option(help="linear, power or exponential degradation.")] = None,
    method: Annotated[
        str | None, Option(help="auto, nuts, importance, or a point method such as mle.")
    ] = None,
    seed: Annotated[int | None, Option(help="The same seed gives the same draws.")] = None,
    draws: Annotated[int | None, Option(help="Draws in each chain: 1000 by default.")] = None,
    chains: Annotated[int | None, Option(help="4 by default.")] = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Fit a model to a file, and save it. The columns named decide the kind of model."""
    from bayesrel.modelling.model import model_from_spec
    from bayesrel.study import steps

    require_own_name(output, file)
    records = steps.read(file, reading)
    options: dict[str, object] = {
        "pool": pool,
        "priors": priors,
        "copula": copula,
        "likelihood": likelihood,
        "causes": causes,
    }
    options |= {
        "components": components,
        "immune": immune or None,
        "fails_at": fails_at or None,
        "path": path,
    }
    options = {name: value for name, value in options.items() if value is not None}
    kind = steps.usual_kind(records, options)
    options |= {"marginals" if kind in ("two_scale", "degradation") else "family": family} if family else {}
    if covariate:
        options["covariates"] = _covariates(
            covariate, family or ("lognormal" if kind == "degradation" else "weibull")
        )
    if kind == "degradation" and not fails_at:
        raise ModelError("Give the value at which a unit fails with --fails-at.")
    model = model_from_spec({"kind": kind, **({"components": 1} if kind == "mixture" else {}), **options})
    settings = {"method": method, "seed": seed, "draws": draws, "chains": chains}
    result = steps.make_fit(model, records, {k: v for k, v in settings.items() if v is not None}, not quiet)
    result.save(output)
    say_json(steps.fit_json(result)) if as_json else say(result)
    aside(f"Saved {output}.")
    raise Exit(0 if result.diagnostics.ok else DOUBTFUL)
