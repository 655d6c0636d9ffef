"""Ranking models by how well they predict each unit when it is left out."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from bayesrel.data.records import History, Lives, Records
from bayesrel.errors import DataError, ModelError, caution, holding_cautions
from bayesrel.inference import stack
from bayesrel.inference.diagnostics import MAX_PARETO_K
from bayesrel.modelling.lives_model import LivesModel
from bayesrel.modelling.model import AnyModel, Model
from bayesrel.numerics import Array
from bayesrel.results.fit import Fit
from bayesrel.text import counted, quoted


def leave_one_out(fit: Fit) -> Array:
    """Per record, or per unit of a history: the expected log predictive density, penalty and Pareto k."""
    from scipy.special import logsumexp

    if not isinstance(fit.model, LivesModel) or fit.records is None or fit.uncertainty == "none":
        raise ModelError("Leave-one-out needs a sampled fit of lives, with its records.")
    if fit.records.totals:
        raise ModelError("Totals of failures and of use hold no units to leave out.")

    def scored(values: Array) -> Array:
        log_weights, pareto_k = stack.leave_out_weights(values.T)
        left_out = logsumexp(log_weights + values.T, axis=1)
        return np.array([left_out, logsumexp(values, axis=0) - np.log(len(values)) - left_out, pareto_k])

    if isinstance(fit.records, History):  # A unit's lives are not independent, so it is left out whole.
        parts = [(values, np.ptp(values, axis=0) > 0) for values in fit.model.unit_terms(fit)]
        said = np.concatenate([varies for _, varies in parts])
        found = np.zeros((3, len(said)))
        found[:, said] = np.hstack([scored(values[:, varies]) for values, varies in parts if varies.any()])
        return found
    rows, origin = fit.model.rows(fit.records, fit.layout).merged()
    found = np.zeros((3, len(rows) + 1))  # The last column serves the records that say nothing.
    for run, values in fit.model.pointwise(fit.posterior, fit.layout, rows):
        found[:, run] = scored(values)
    return found[:, origin]


def units_left_out(records: Lives) -> Array:
    """The number of units behind each term."""
    return np.ones(len(np.unique(records.unit))) if isinstance(records, History) else records.count


def require_comparable(fits: Mapping[str, Fit]) -> None:
    """Refuse fits that do not score the same thing."""
    (name, first), *others = fits.items()
    for other, fit in others:
        arrays = ("lower", "upper", "entry", "count", "unit", "cutoff")
        if not all(np.array_equal(getattr(first.records, a, 0), getattr(fit.records, a, 0)) for a in arrays):
            raise ModelError(
                f"{quoted([name, other])} were fitted to different records, so cannot be compared."
            )
        a, b = (cast(LivesModel[Fit], f.model).observation(f.layout) for f in (first, fit))
        if a != b:
            raise ModelError(
                f"Leave-one-out cannot compare {name!r}, which scores {a}, with {other!r}, which scores {b}."
            )


def compare(
    models: Mapping[str, Fit | AnyModel], *, lives: Records | None = None, **options: Any
) -> pd.DataFrame:
    """Rank fits, or models to be fitted to `lives` with `fit`'s options, by PSIS leave-one-out.

    `elpd` is the expected log predictive density, higher being better. `elpd_diff` is the loss
    against the best, and one within about twice its `diff_se` is no evidence. `high_k` counts
    units whose term is unreliable. A model that cannot be fitted keeps a row, with its `problem`.
    """
    if not isinstance(models, Mapping) or not models:
        raise ModelError("compare takes a mapping from names to fits or models: {'weibull': fit, ...}.")
    fits, terms, problems = {}, {}, {}
    for name, item in models.items():
        if not isinstance(item, Fit) and not (isinstance(item, Model) and lives is not None):
            raise ModelError(f"{name!r} must be a fit, or a model with lives= to fit it to.")
        try:
            with holding_cautions() as held:
                fit = item if isinstance(item, Fit) else item.fit(cast(Records, lives), **options)
            for text in held:
                caution(f"Of {name!r}, in the comparison: {text}")
            terms[name], fits[name] = leave_one_out(fit), fit
        except (ModelError, DataError) as error:
            problems[name] = str(error)
            caution(f"{name!r} is left out of the ranking: {error}")
    if not fits:
        raise ModelError("No model could be scored. " + " ".join(f"{k}: {v}" for k, v in problems.items()))
    require_comparable(fits)
    count = units_left_out(next(iter(fits.values())).records)

    def error_of(values: Array) -> float:
        return float(np.sqrt(count @ (values - np.average(values, weights=count)) ** 2))

    order, rows = sorted(fits, key=lambda name: -(count @ terms[name][0])), {}
    for rank, name in enumerate(order, 1):
        (elpd, penalty, pareto_k), diagnostics = terms[name], fits[name].diagnostics
        loss, high = terms[order[0]][0] - elpd, int(count @ (pareto_k > MAX_PARETO_K))
        rows[name] = {"rank": rank, "elpd": count @ elpd, "se": error_of(elpd), "elpd_diff": count @ loss}
        rows[name] |= {"diff_se": error_of(loss), "p_loo": count @ penalty, "units": int(count.sum())}
        rows[name] |= {"high_k": high, "problem": " ".join(diagnostics.messages)}
        if not diagnostics.ok:
            caution(f"{name!r} failed its diagnostics, so its rank is in doubt.")
        if high:
            caution(
                f"The score of {name!r} is rough: {counted(high, 'unit')} sway the fit too much (Pareto k)."
            )
    rows |= {name: {"problem": problem} for name, problem in problems.items()}
    table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="model"))
    return table.astype(dict.fromkeys(("rank", "units", "high_k"), "Int64"))
