"""The posterior predictive check: the records against records that the fit makes up."""

from dataclasses import replace

import numpy as np

from bayesrel.classical.nonparametric import product_limit, watched_until
from bayesrel.data.records import Lives
from bayesrel.errors import ModelError
from bayesrel.laws import Law, Ray, Single, Surface
from bayesrel.numerics import Array
from bayesrel.plot import style
from bayesrel.plot.degradation import paths
from bayesrel.plot.histories import mcf
from bayesrel.plot.inspections import as_inspected, recorded_ages, shares_failed
from bayesrel.plot.series import observed
from bayesrel.plot.style import Axes
from bayesrel.results.abilities import is_linked
from bayesrel.results.fit import Fit
from bayesrel.text import percent

_REPLICATES, _MOST_UNITS = 200, 3000


def _on_first_scale(fit: Fit, law: Law | Surface, lives: Lives) -> Law:
    """Each unit's life, counted on the first scale."""
    if isinstance(law, Law):
        return law
    if fit.model.paired:
        return Single(law.marginals[0])
    return Ray(law, (1.0, (lives.lower[:, 1] / np.maximum(lives.lower[:, 0], 1e-300))[None]))


def _share_by(x: Array, ages: Array, stops: Array, units: Lives) -> Array:
    curve = product_limit(np.minimum(ages, stops), ages <= stops, units.count, units.entry[:, 0])
    return np.asarray(1 - np.r_[1, curve.reliability][np.searchsorted(curve.time, x, side="right")])


def predictive_check(fit: Fit, *, prob: float = 0.9, seed: int = 0, ax: Axes = None) -> Axes:
    """The records' share failed by age, against that of the same units simulated from the fit.

    The simulated units keep their covariates, entry ages and usage ratios, and are inspected as the real
    ones were. For degradation, this is `paths`, and for repaired units `mcf`.
    """
    if not isinstance(fit, Fit) or fit.records is None:
        raise ModelError("A predictive check needs a fit with its records.")
    if not isinstance(fit.records, Lives):
        return paths(fit, prob=prob, seed=seed, ax=ax)
    if is_linked(fit):
        return mcf(fit, prob=prob, ax=ax)
    if fit.records.totals:
        raise ModelError("Totals of failures and of use hold no ages to check.")
    rng, ax, records = np.random.default_rng(seed), style.axes(ax), fit.records
    total = int(records.count.sum())
    picks = np.arange(total) if total <= _MOST_UNITS else rng.choice(total, _MOST_UNITS, replace=False)
    units = records.select(np.searchsorted(np.cumsum(records.count), picks, side="right"))
    units = replace(units, count=np.ones(len(units)))
    some = fit.spaced(_REPLICATES)
    law, units = _on_first_scale(fit, some.law(fit.layout.cases(units)), units), units.on_scale(0)
    entry, exits, failed = units.entry[:, 0], units.last_ages[:, 0], np.isfinite(units.upper[:, 0])
    stops = watched_until(exits, failed, units.count, _REPLICATES, exits.max(), rng)
    ages = law.redrawn(entry[None], units.cutoff, rng.standard_exponential(stops.shape))
    if units.cutoff is not None:  # The shares are then of the failures that are recorded.
        stops, units = np.broadcast_to(units.cutoff, stops.shape), replace(units, cutoff=None)
    if units.counts["left"] + units.counts["interval"]:
        at, (lower, upper) = recorded_ages(units), as_inspected(units, ages, stops, rng)
        found = shares_failed(np.r_[units.lower.T, lower], np.r_[units.upper.T, upper], entry, at)
        x, share, shares = np.r_[0, at], found[0], 100 * np.pad(found[1:], ((0, 0), (1, 0)))
    else:
        x, (at, share) = np.linspace(0, units.oldest[0], 200), observed(units)
        shares = 100 * np.array([_share_by(x, *each, units) for each in zip(ages, stops, strict=True)])
    ax.plot(x, np.transpose(shares[::10]), color=style.colour(0), alpha=0.2, linewidth=0.6)
    style.ribbon(ax, x, shares, prob, 0, f"simulated: median and {percent(prob)} band")
    ax.plot(at, 100 * share, "o", color="black", markersize=3.5 if len(at) < 80 else 2, label="records")
    ax.set(xlim=(0, 1.02 * x[-1]), ylim=(0, None))
    note = "The records should look like one of the simulated sets"
    note += f" ({_MOST_UNITS:,} units)" * (total > _MOST_UNITS)
    return style.finish(ax, style.age_label(fit), "Failed (%)", note, loc="upper left")
