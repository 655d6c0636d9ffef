"""`load`, and what turns a fit from an earlier format into one of the next. No step changes a draw."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesrel.errors import DataError, ModelError
from bayesrel.inference.diagnostics import Diagnostics
from bayesrel.modelling.first_priors import REFIT, has_changed
from bayesrel.modelling.model import AnyModel, model_from_spec
from bayesrel.results.adequacy import Adequacy
from bayesrel.results.fit import SAVED_AS_THEY_ARE, Fit
from bayesrel.results.layout import Layout
from bayesrel.storage import netcdf


def _from_first(model: AnyModel, fit: Fit) -> Fit:
    """Format 1 holds neither its priors, nor what each level's records cover, nor its adequacy."""
    if fit.method in ("nuts", "importance", "external"):
        advice = [REFIT] * any(map(has_changed, model.lives(fit.layout.labels)))
        fit = replace(fit, priors=tuple(model.prior_lines(1)), edition=1, cautions=(*advice, *fit.cautions))
    if fit.records is not None:
        with suppress(DataError, ModelError):  # The fit opens, even if its records would be refused today.
            if fit.layout.covariates:
                fit = replace(fit, layout=model.covered(fit.layout, fit.records))
            fit = model.judged(fit)
    return fit


_UPGRADES: dict[int, Callable[[AnyModel, Fit], Fit]] = {1: _from_first}


def _tupled(value: object) -> Any:
    if isinstance(value, dict):
        return {name: item if name == "details" else _tupled(item) for name, item in value.items()}
    return tuple(map(_tupled, value)) if isinstance(value, list) else value


def load(path: str | os.PathLike[str]) -> Any:
    """Open a fit that `fit.save` or the command line wrote. Nothing in the file is run as code."""
    stored, groups, records = netcdf.read(path)
    with netcdf.blaming(path):
        model, about = model_from_spec(stored["model"]), _tupled(stored)
        checked = about["diagnostics"]
        table = {name: tuple(np.array(row, dtype=float).tolist()) for name, row in checked["table"].items()}
        pareto_k = None if checked["pareto_k"] is None else float(checked["pareto_k"])
        fit = model.fit_type(
            model=model,
            records=records,
            idata=xr.DataTree.from_dict(groups),
            layout=Layout.restored(about["layout"]),
            diagnostics=Diagnostics(**checked | {"table": table, "pareto_k": pareto_k}),
            adequacy=Adequacy(**about.get("adequacy", {})),
            edition=about.get("prior_edition", 0),
            **{name: about[name] for name in (*SAVED_AS_THEY_ARE, "versions") if name in about},
        )
        fit.law(fit.layout.typical_case())  # A missing variable must show now, and not in an answer.
        for old in range(about["format"], netcdf.FORMAT):
            fit = _UPGRADES[old](model, fit)
    return fit
