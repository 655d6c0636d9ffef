"""Pictures of a posterior's parameters."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from scipy import ndimage

from bayesrel import checks
from bayesrel.decisions.settings import typical_settings
from bayesrel.errors import ModelError
from bayesrel.inference.diagnostics import flatten
from bayesrel.numerics import Array
from bayesrel.plot import style
from bayesrel.plot.series import about, settings
from bayesrel.plot.style import Axes
from bayesrel.results.fit import Fit, tail_levels
from bayesrel.results.layout import Given
from bayesrel.text import percent


def _posterior_only(fit: object) -> None:
    if not isinstance(fit, Fit) or fit.uncertainty == "none":
        raise ModelError("This plot needs a posterior. A point estimate has no spread to show.")


def _edges(samples: list[Array], tail: float) -> tuple[Array, bool]:
    """Bins that hold the bulk of every sample, and whether they are even in the logarithm."""
    ends = np.array([np.quantile(sample[np.isfinite(sample)], [tail, 1 - tail]) for sample in samples])
    low, high = ends.min(), ends.max()
    if low > 0 and high > 12 * low and high > 1:
        return np.geomspace(low, high, 301), True
    return np.linspace(low, high + 1e-12 * (low == high), 301), False


def _density(draws: Array, edges: Array) -> Array:
    """Smoothed by Silverman's rule, in units of bins."""
    quartiles = np.interp(np.quantile(draws, [0.25, 0.75]), edges, np.arange(len(edges)))
    width = max(1.0 * np.ptp(quartiles) / 1.34 * len(draws) ** -0.2, 1.0)
    return np.asarray(ndimage.gaussian_filter1d(np.histogram(draws, edges)[0] / len(draws), width))


def _label(fit: Fit, name: str) -> str:
    aged = name.partition("[")[0] in ("scale", "loc") and len(fit.layout.units) == 1
    return f"{name} ({fit.layout.units[0]})" if aged else name


def strips(
    fit: Fit, parameter: str = "scale", *, prob: float = 0.9, given: Given = None, ax: Axes = None
) -> Axes:
    """A parameter's density as a shaded strip for each value of a covariate, such as the repair count."""
    _posterior_only(fit)
    shown = (
        typical_settings(fit, fit.model.acting(fit.layout).get(parameter, ()))
        if given is None
        else settings(fit, given)
    )
    values = fit.parameters(given=shown.given)
    chosen = values[[checks.choice("parameter", parameter, map(str, values))]]
    rows = {name.removeprefix(parameter).strip("[]"): draws.ravel() for name, draws in flatten(chosen)}
    (edges, logarithmic), ax = _edges(list(rows.values()), 0.004), style.axes(ax)
    shades = LinearSegmentedColormap.from_list("strip", ["#ffffff", style.colour(0)])
    for k, draws in enumerate(rows.values()):
        density = _density(draws, edges)
        ax.pcolormesh(edges, [k - 0.3, k + 0.3], density[None], cmap=shades, vmin=0, rasterized=True)
        ax.vlines(
            np.quantile(draws, tail_levels(prob)), k - 0.3, k + 0.3, color="black", linewidth=[0.7, 2, 0.7]
        )
    ax.set_yticks(range(len(rows)), list(map(style.plain, rows)))
    ax.set(xscale="log" if logarithmic else "linear", ylim=(len(rows) - 0.5, -0.5))
    across = ", ".join(map(str, chosen[parameter].dims[2:]))
    return style.finish(
        ax,
        _label(fit, parameter),
        across,
        f"Posterior density, median and {percent(prob)} interval",
        about(shown),
    )


def prior_posterior(fit: Fit, parameter: str | None = None, *, ax: Axes = None) -> Axes:
    """What the records did to a parameter, named as in `summary()`. By default it is the shape or spread."""
    _posterior_only(fit)
    posterior = dict(flatten(fit.posterior.drop_vars(["unit_life", "failure_share"], errors="ignore")))
    posterior = {name: draws for name, draws in posterior.items() if draws.min() < draws.max()}
    usual = next((name for name in posterior if name.startswith(("shape", "sigma"))), next(iter(posterior)))
    name = checks.choice("parameter", usual if parameter is None else parameter, posterior)
    if fit.records is None:
        raise ModelError("The default priors take their scale from the records, and this fit has none.")
    improper = fit.model.improper(fit.layout) or bool(getattr(fit.model, "earlier", None))
    prior = (
        {} if improper else dict(flatten(fit.model.prior_fit(fit.records, 2000, 0, fit.edition).posterior))
    )
    draws, ax = posterior[name].ravel(), style.axes(ax)
    shown = (
        [draws, np.clip(prior[name], *np.quantile(prior[name], [0.08, 0.92]))] if name in prior else [draws]
    )
    edges, logarithmic = _edges(shown, 0.001)
    x, density = (edges[1:] + edges[:-1]) / 2, _density(draws, edges)
    ax.fill_between(x, density, color=style.colour(0), alpha=0.35, label="posterior")
    ax.plot(x, density, color=style.colour(0))
    if name in prior:
        ax.plot(x, _density(prior[name].ravel(), edges), "--", color=style.colour(1), label="prior")
    ax.set(xscale="log" if logarithmic else "linear", ylim=(0, None), yticks=[])
    return style.finish(
        ax, _label(fit, name), "Density", "Jeffreys priors, or an earlier fit, are not drawn" * improper
    )
