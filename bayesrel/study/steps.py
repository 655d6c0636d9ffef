"""Reading and fitting from plain options, as a study file or the command line gives them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bayesrel import checks
from bayesrel.data.fleet import read_fleet
from bayesrel.data.history import read_history
from bayesrel.data.lives import read_lives
from bayesrel.data.paths import read_paths
from bayesrel.data.records import Lives, Records
from bayesrel.data.warranty import read_warranty
from bayesrel.errors import DataError, ModelError
from bayesrel.inference.sample import METHODS
from bayesrel.modelling.model import AnyModel
from bayesrel.modelling.priors import Prior
from bayesrel.models.composite.average import average
from bayesrel.models.composite.system import system
from bayesrel.models.loading import load
from bayesrel.paths import expanded
from bayesrel.results.fit import Fit
from bayesrel.text import quoted

#: The arguments that may name a file.
_FILES = ("fleet", "routes", "flights", "usage", "under")
#: The readers' options that name a second file.
TABLES = ("units", "returns", "steps")
_READERS: dict[str, Callable[..., Any]] = {
    "lives": read_lives,
    "history": read_history,
    "paths": read_paths,
    "warranty": read_warranty,
    "fleet": read_fleet,
}


def read(file: Path, options: Mapping[str, object], folder: Path = Path()) -> Any:
    """With no `reader` named, the options tell which it is. A second file is sought in `folder`."""
    options = {
        k: folder / expanded(v) if k in TABLES and isinstance(v, str) else v for k, v in options.items()
    }
    signs = {
        "value": "paths",
        "shipped": "warranty",
        "returns": "warranty",
        "lower": "lives",
        "cutoff": "lives",
        "steps": "lives",
        "repairs": "lives",
    }
    if "removed" in options and not {"date", "time", "gap"} & set(options):
        signs["installed"] = "lives"
    usual = next((reader for key, reader in (signs | {"unit": "history"}).items() if key in options), "lives")
    name = checks.choice("reader", options.pop("reader", usual), _READERS)
    return checks.call(_READERS[name], f"reading {name}", file, **options)


def make_fit(model: AnyModel, records: Records, options: Mapping[str, Any], progress: bool) -> Fit:
    """A posterior; or a point estimate, if `method` names one."""
    method = checks.choice("method", options.get("method", "auto"), (*METHODS, *model.point_methods))
    if method in METHODS:
        return model.fit(records, progress=progress, **options)
    if unused := sorted({"draws", "chains"} & set(options)):
        raise ModelError(f"The method {method!r} draws nothing, so leave out {quoted(unused)}.")
    return model.estimate(records, **options)


def with_files(arguments: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Text is a file's name, relative to `folder`. A table with a `file` holds `read_fleet`'s options."""
    found = dict(arguments)
    for key in set(_FILES) & set(found):
        if isinstance(value := found[key], str):
            found[key] = folder / expanded(value)
            if not found[key].is_file():
                raise DataError(f"There is no file {str(found[key])!r}, which {key} names.")
        elif isinstance(value, dict) and isinstance(value.get("file"), str):
            options = {name: option for name, option in value.items() if name != "file"}
            found[key] = read(folder / expanded(value["file"]), {"reader": "fleet"} | options)
    return found


def with_earlier(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A model's options, with the fit that `from_fit` names among its priors opened."""
    priors = options.get("priors")
    if not isinstance(priors, Mapping) or "from_fit" not in priors:
        return dict(options)
    rest = {name: prior for name, prior in priors.items() if name not in ("from_fit", "weight")}
    earlier = Prior.from_fit(load(folder / expanded(str(priors["from_fit"]))), priors.get("weight", 1))
    return {**options, "priors": earlier | rest}


def combined(options: Mapping[str, Any], folder: Path) -> Fit | None:
    """The system or the average of saved fits, if that is what a model's options describe."""
    parts, rest = options.get("parts"), {k: v for k, v in options.items() if k not in ("kind", "parts")}
    if (
        not isinstance(parts, Mapping)
        or not parts
        or not all(isinstance(file, str) for file in parts.values())
    ):
        return None
    joins: dict[str, Callable[..., Fit]] = {"system": system, "average": average}
    kind = checks.choice("kind of combination", options.get("kind", "system"), joins)
    return checks.call(
        joins[kind], f"the {kind}", {n: load(folder / expanded(file)) for n, file in parts.items()}, **rest
    )


def fit_json(fit: Fit) -> dict[str, object]:
    """What `summary --json` prints, and `answers.json` holds under `fit`."""
    checked = {
        name: getattr(fit.diagnostics, name)
        for name in ("ok", "divergences", "min_ess", "max_rhat", "pareto_k", "messages")
    }
    return {
        "model": fit.model.spec(),
        **{
            name: getattr(fit, name)
            for name in ("method", "uncertainty", "seed", "notes", "details", "versions", "priors")
        },
        "counts": None if fit.records is None else fit.records.counts,
        "parameters": fit.summary().to_dict("index"),
        "diagnostics": checked,
        "adequacy": {name: getattr(fit.adequacy, name) for name in ("ok", "tested", "messages")},
        "cautions": fit.warnings(),
    }


def usual_model(records: Records | None, options: Mapping[str, object]) -> dict[str, object]:
    """A model's options, with the kind that they and the records imply. Totals show only a constant rate."""
    constant = {"family": "exponential"} if isinstance(records, Lives) and records.totals else {}
    return {"kind": _usual_kind(records, options), **constant, **options}


def _usual_kind(records: Records | None, options: Mapping[str, object]) -> str:
    if records is None:
        return "life"
    if not isinstance(records, Lives):
        return "degradation"
    if len(records.names) == 2:
        return "two_scale"
    if {"repair", "frailty"} & set(options):
        return "repairable"
    if {"components", "immune"} & set(options):
        return "mixture"
    return "competing_risks" if records.causes or "causes" in options else "life"
