"""Classical bounds as an answer, beside the posterior's."""

from typing import Any

import numpy as np
import xarray as xr

from bayesrel.errors import ModelError
from bayesrel.inference.diagnostics import flatten
from bayesrel.laws import Law
from bayesrel.numerics import Array
from bayesrel.results.grid import Grid, quantile
from bayesrel.results.layout import Given
from bayesrel.text import percent, rounded


def b_life(reliability: float) -> str:
    """'B10' for 0.9."""
    return f"B{100 * (1 - reliability):.10g}"


def classical_bounds(fit: Any, levels: Array, tails: list[float], given: Given) -> xr.Dataset:
    """With covariates and no `given`, there are no lives to bound."""
    grid = Grid(fit, given) if given or not fit.layout.covariates else None
    if grid and grid.shape[1] > 1:
        raise ModelError("likelihood_bounds takes one value for each covariate in given=.")
    levels, prob = levels[: len(levels) * bool(grid and isinstance(grid.law, Law))], tails[2] - tails[0]
    found = fit.model.profile(fit, prob, levels, grid.cases if grid else {})
    table = np.array(list(found.values())).T
    columns = {"estimate": table[1], "lower": table[0], "upper": table[2]}
    if fit.uncertainty != "none":
        draws = dict(flatten(fit.posterior))
        draws |= {b_life(level): grid.law.age_at(-np.log(level)) for level in levels if grid}
        low, middle, high = np.array([quantile(draws[name].ravel(), tails, 0) for name in found]).T
        columns |= {"posterior_median": middle, "posterior_lower": low, "posterior_upper": high}
    result = xr.Dataset({n: ("quantity", x) for n, x in columns.items()}, {"quantity": list(found)})
    lives = [b_life(level) for level in levels]
    lines, unit = [], f" {fit.layout.units[0]}" * bool(lives)
    for name in lives or list(found)[:6]:
        sd = np.nan_to_num(np.ptp(found[name])) / 3.3
        low, best, high = (rounded(x, sd, down=not k) for k, x in enumerate(found[name]))
        lines.append(
            f"By maximum likelihood, {name} is {best}{unit} ({percent(prob)} likelihood-ratio bounds {low} "
            f"to {high})."
        )
    cautions = (
        grid.cautions + fit.beyond([found[name][1] for name in lives], grid.cases) if grid and lives else []
    )
    if np.isnan(table).any():
        cautions.append("The search for some bounds did not settle, so they are left blank.")
    if (failures := sum(fit.records.counts.values()) - fit.records.counts.get("running", 0)) < 10:
        cautions.append(
            f"Likelihood-ratio bounds are approximate, and too narrow with as few failures as {failures}."
        )
    fit.answer(result, cautions, prob=prob).attrs["sentence"] = "\n".join(lines)
    return result
