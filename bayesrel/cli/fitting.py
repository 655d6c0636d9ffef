"""`fit` and `combine`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from bayesrel.cli.output import DOUBTFUL, Json, Quiet, aside, require_own_name, say, say_json
from bayesrel.cli.queries import known_values, pairs
from bayesrel.cli.reader import File, with_reader_options
from bayesrel.errors import ModelError


def _covariates(entries: list[str], family: str) -> dict[str, list[str]]:
    """A bare column moves both parameters of a Weibull, and the location of any other family."""
    from bayesrel.modelling.life_options import LifeOptions
    from bayesrel.results.relations import factors_of

    names, found = LifeOptions.checked(family).family.names, dict[str, list[str]]()
    for entry in entries:
        parameter, _, column = entry.partition("=")
        targeted = bool(column) and parameter in names
        both = family.lower() == "weibull" and not factors_of(entry)  # A stress only speeds ageing.
        if not targeted and both:
            aside(
                f"{entry} moves both the scale and the shape. For the scale alone, give --covariate "
                f"scale={entry}."
            )
        for name in [parameter] if targeted else names if both else names[:1]:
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
        list[str] | None,
        Option(
            help="A column that moves the life, a relation such as arrhenius(celsius), or PARAMETER=COLUMN."
        ),
    ] = None,
    pool: Annotated[str | None, Option(help="A column of groups whose locations are partly pooled.")] = None,
    priors: Annotated[str | None, Option(help="weak or jeffreys. For others, use a study file.")] = None,
    hold: Annotated[list[str] | None, Option(help="A parameter's known value, as shape=2.")] = None,
    prior_fit: Annotated[Path | None, Option(help="An earlier fit, to serve as the prior.")] = None,
    prior_weight: Annotated[float, Option(help="The worth of each of its records beside a new one.")] = 1,
    threshold: Annotated[bool, Option("--threshold", help="Nothing fails before some age.")] = False,
    process: Annotated[str | None, Option(help="Degradation by path, gamma or wiener.")] = None,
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
    repair: Annotated[str | None, Option(help="For a history: minimal, perfect, kijima1 or kijima2.")] = None,
    frailty: Annotated[bool | None, Option(help="For a history: whether each unit has its own rate.")] = None,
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
    stated = known_values(hold or []) | ({"from_fit": prior_fit, "weight": prior_weight} if prior_fit else {})
    if stated and priors not in (None, "weak"):
        raise ModelError("--hold and --prior-fit go with the weak priors. Leave out --priors.")
    records = steps.read(file, reading)
    options: dict[str, object] = {
        "pool": pool,
        "priors": stated or priors,
        "threshold": threshold or None,
        "process": process,
        "copula": copula,
        "likelihood": likelihood,
        "causes": causes,
    }
    options |= {
        "components": components,
        "immune": immune or None,
        "fails_at": fails_at or None,
        "path": path,
        "repair": repair or (None if frailty is None else "perfect" if covariate else "minimal"),
        "frailty": frailty,
    }
    options = {name: value for name, value in options.items() if value is not None}
    options = steps.usual_model(records, steps.with_earlier(options, Path()))
    kind = options["kind"]
    options |= {"marginals" if kind in ("two_scale", "degradation") else "family": family} if family else {}
    if covariate:
        options["covariates"] = _covariates(
            covariate,
            family or str(options.get("family", "lognormal" if kind == "degradation" else "weibull")),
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


def combine(
    parts: Annotated[list[str], Argument(metavar="NAME=FIT...", help="Each part's name and saved fit.")],
    output: Annotated[Path, Option("--output", "-o", help="Where to save the result.")] = Path("combined.nc"),
    path: Annotated[
        list[str] | None, Option(help="Parts that together keep the system working, as pump,valve.")
    ] = None,
    at_least: Annotated[int | None, Option(help="How many parts must work: by default, all.")] = None,
    average: Annotated[bool, Option("--average", help="Average fits of the same records instead.")] = False,
) -> None:
    """Make a system of saved fits, or their average, and save it as a fit."""
    from bayesrel.study import steps

    files = dict(pairs("combine", parts))
    if len(files) < len(parts):
        raise ModelError("Two parts have one name. Give each its own, as in left=pump.nc right=pump.nc.")
    for file in files.values():
        require_own_name(output, Path(file))
    options = {"paths": [each.split(",") for each in path] if path else None, "at_least": at_least}
    options = {name: value for name, value in options.items() if value is not None}
    result = steps.combined({"kind": "average" if average else "system", "parts": files, **options}, Path())
    assert result is not None
    result.save(output)
    say(result)
    aside(f"Saved {output}.")
