"""Each reading as a normal about its unit's path: for PyMC's predictive sampling, and for ArviZ."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesrel.data.records import Paths
from bayesrel.families import Age
from bayesrel.modelling.coefficients import column_of
from bayesrel.modelling.equations import Values
from bayesrel.modelling.lives_model import MOST_FOR_ARVIZ
from bayesrel.modelling.native import NativeGraph
from bayesrel.models.degradation import wear
from bayesrel.numerics import Array, Tensor, ops
from bayesrel.results.fit import Fit


def progress(path: str, values: xr.Dataset, time: Array, life: Array) -> Array:
    """The share of the way to the threshold, for one characteristic's draws."""
    curvature: Array | float = 0.0
    if path != "linear":
        curvature = np.log(column_of(values["power"])) if path == "power" else column_of(values["curvature"])
    return np.asarray(wear.SHAPES[path](Age.of(time).log_t - Age.of(life).log_t, curvature))


def observe(
    graph: NativeGraph,
    paths: Paths,
    own: Sequence[wear.Characteristic],
    log_lives: Tensor,
    values: Sequence[Values],
    dims: tuple[str, ...],
) -> None:
    """State the variable `records`, with a value for each reading that is not missing."""
    row, column = np.nonzero(np.isfinite(paths.value))
    data = {"time": paths.time[row], "unit_index": paths.unit[row], "characteristic_index": column}
    time, unit, which, read = (
        graph.column(name, x, {"reading": range(len(row))})
        for name, x in (data | {"value": paths.value[row, column]}).items()
    )
    offsets, means, sds = graph.pm.Normal("standard_unit_start", dims=dims), [], []
    for k, (each, path) in enumerate(zip(own, values, strict=True)):
        g = wear.SHAPES[each.path](Age.of(time).log_t - log_lives[k][unit], path["curvature"])
        start = path["start"] + path["start_sd"] * offsets[k][unit]
        means.append(each.origin + each.span * (start + (1 - start) * g))
        sds.append(abs(each.span) * path["noise"])
    mean = ops.where(which > 0, means[-1], means[0])
    graph.pm.Normal("records", mean, ops.stack(sds)[which], observed=read, dims="reading")


def predictive(fit: Fit, fails_at: object, shapes: object) -> dict[str, xr.DataArray]:
    """ArviZ's groups. The sampler integrates each unit's start out, so it is drawn here."""
    paths, rng = fit.records, np.random.default_rng(0)
    if "noise" not in fit.posterior or fit.n_draws * paths.value.size > MOST_FOR_ARVIZ:
        return {}
    read, options = np.isfinite(paths.value), {"fails_at": fails_at, "path": shapes}
    means, sds = np.empty((2, fit.n_draws, *read.shape))
    for k, (limit, path) in enumerate(
        zip(*(wear.each(*item, paths.names) for item in options.items()), strict=True)
    ):
        values = fit.posterior.isel(characteristic=k)
        start, start_sd, noise, lives = (
            column_of(values[n]) for n in ("start", "start_sd", "noise", "unit_life")
        )
        g = progress(path, values, paths.time, lives[:, paths.unit])
        weight, residual = (
            (1 - g) * read[:, k],
            np.nan_to_num(paths.value[:, k] - limit * g - start * (1 - g)),
        )
        totals = np.zeros((len(paths.labels), 2, fit.n_draws))
        np.add.at(totals, paths.unit, np.stack([weight.T**2, (weight * residual).T], axis=1))
        precision = 1 / start_sd**2 + totals[:, 0].T / noise**2
        own = (totals[:, 1].T / noise**2 + np.sqrt(precision) * rng.standard_normal(lives.shape)) / precision
        means[..., k], sds[..., k] = limit * g + (start + own[:, paths.unit]) * (1 - g), noise
    mean, sd, seen, dims = means[:, read], sds[:, read], paths.value[read], {"reading": np.arange(read.sum())}
    log_likelihood = -0.5 * (((seen - mean) / sd) ** 2 + np.log(2 * np.pi * sd**2))
    return {
        "observed_data": xr.DataArray(seen, dims, list(dims)),
        "posterior_predictive": fit.labelled(rng.normal(mean, sd), "records", dims),
        "log_likelihood": fit.labelled(log_likelihood, "records", dims),
    }
