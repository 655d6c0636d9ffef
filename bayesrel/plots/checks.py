"""The posterior predictive check: the records against records that the fit makes up."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.classical.nonparametric import product_limit
from bayesrel.data.records import Lives
from bayesrel.errors import ModelError
from bayesrel.laws import Ray, Single
from bayesrel.models.fits.base import Fit
from bayesrel.models.surface_estimates import one_scale
from bayesrel.numerics import Array
from bayesrel.plots import style
from bayesrel.plots.degradation import paths
from bayesrel.plots.series import observed
from bayesrel.plots.style import Axes
from bayesrel.text import percent

_REPLICATES, _MOST_UNITS = 200, 3000


def _watched_until(lives: Lives, rng: np.random.Generator) -> Array:
    """How long each unit would have been watched. For a failure it is drawn from the running units' ages."""
    failed = np.isfinite(lives.upper[:, 0])
    exits = np.where(failed, lives.upper[:, 0], lives.lower[:, 0])
    stops = product_limit(exits, ~failed, lives.count, np.zeros(len(exits)))
    still = np.r_[1, stops.reliability][np.searchsorted(stops.time, exits)]
    place = np.searchsorted(-stops.reliability, -still * rng.random((_REPLICATES, len(exits))))
    return np.where(failed, np.maximum(np.r_[stops.time, exits.max()][place], exits), exits)


def _on_first_scale(fit: Fit, law: Any, lives: Lives) -> Any:
    """Each unit's life, counted on the first scale."""
    if len(lives.names) == 1:
        return law
    if fit.model.likelihood == "paired":
        return Single(law.marginals[0])
    return Ray(law, (1.0, (lives.lower[:, 1] / np.maximum(lives.lower[:, 0], 1e-300))[None]))


def predictive_check(fit: Fit, *, prob: float = 0.9, seed: int = 0, ax: Axes = None) -> Axes:
    """The records' share failed by age, against that of the same units simulated from the fit.

    The simulated units keep their covariates, entry ages and usage ratios. For degradation, this is `paths`.
    """
    if not isinstance(fit, Fit) or fit.records is None:
        raise ModelError("A predictive check needs a fit with its records.")
    if not isinstance(fit.records, Lives):
        return paths(fit, prob=prob, seed=seed, ax=ax)
    rng, ax, records = np.random.default_rng(seed), style.axes(ax), fit.records
    total = int(records.count.sum())
    picks = np.arange(total) if total <= _MOST_UNITS else rng.choice(total, _MOST_UNITS, replace=False)
    units = records.select(np.searchsorted(np.cumsum(records.count), picks, side="right"))
    units = replace(units, count=np.ones(len(units)))
    some = fit._spaced(_REPLICATES)
    law, units = _on_first_scale(fit, some._law(fit._layout.cases(units)), units), one_scale(units, 0)
    entry, stops = units.entry[:, 0], _watched_until(units, rng)
    ages = law.age_at(law.cumhaz_by(entry[None]) + rng.standard_exponential(stops.shape))
    x, shares = np.linspace(0, units.oldest[0], 200), []
    for life, stop in zip(ages, stops, strict=True):
        curve = product_limit(np.minimum(life, stop), life <= stop, units.count, entry)
        shares.append(100 - 100 * np.r_[1, curve.reliability][np.searchsorted(curve.time, x, side="right")])
    ax.plot(x, np.transpose(shares[::10]), color=style.colour(0), alpha=0.2, linewidth=0.6)
    style.ribbon(ax, x, np.array(shares), prob, 0, f"simulated: median and {percent(prob)} band")
    at, share = observed(units)
    ax.plot(at, 100 * share, "o", color="black", markersize=3.5 if len(at) < 80 else 2, label="records")
    ax.set(xlim=(0, 1.02 * x[-1]), ylim=(0, None))
    note = "The records should look like one of the simulated sets"
    note += f" ({_MOST_UNITS:,} units)" * (total > _MOST_UNITS)
    return style.finish(ax, style.age_label(fit), "Failed (%)", note, loc="upper left")
