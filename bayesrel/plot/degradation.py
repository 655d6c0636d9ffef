"""Pictures of degradation."""

import numpy as np

from bayesrel.errors import ModelError
from bayesrel.laws import Ray, Single
from bayesrel.plot import style
from bayesrel.plot.series import Line, age_limit, over, worst_line
from bayesrel.plot.style import Axes
from bayesrel.results.abilities import HasMeasuredUnits
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Given, pick_label
from bayesrel.results.surface import SurfaceFit
from bayesrel.text import number, percent

_MOST_PATHS, _WORST_PATHS = 60, 8


def paths(
    fit: Fit,
    *,
    characteristic: str | None = None,
    unit: object = None,
    prob: float = 0.9,
    seed: int = 0,
    ax: Axes = None,
) -> Axes:
    """The readings, the threshold, and the band in which a new unit's readings should fall.

    With `unit`, the band is for that measured unit's own path.
    """
    if not isinstance(fit, HasMeasuredUnits) or fit.records is None:
        raise ModelError("This plot needs a Degradation fit with its records.")
    records, rng, ax = fit.records, np.random.default_rng(seed), style.axes(ax)
    k = 0 if characteristic is None else pick_label("characteristic", fit.layout.labels, characteristic)
    chosen = None if unit is None else pick_label("unit", records.labels, unit)
    limit = fit.threshold(k)
    own = fit.posterior["unit_life"].isel(characteristic=k).values.reshape(fit.n_draws, -1).T
    typical = np.nanmedian(own if chosen is None else own[chosen])
    x = np.linspace(0, np.clip(1.25 * typical, 1.1 * records.time.max(), 8 * records.time.max()), 80)
    shown, label = list(range(len(own))), "readings"
    if len(own) > _MOST_PATHS:
        order = np.argsort(np.median(own, axis=1))
        picks = order[
            np.r_[
                :_WORST_PATHS, np.linspace(_WORST_PATHS, len(own) - 1, _MOST_PATHS - _WORST_PATHS).astype(int)
            ]
        ]
        shown = sorted({*picks, picks[0] if chosen is None else chosen})
        label = f"readings of {len(shown)} of {len(own):,} units, with the {_WORST_PATHS} shortest-lived"
    for j in shown:
        rows = np.flatnonzero((records.unit == j) & np.isfinite(records.value[:, k]))
        rows = rows[np.argsort(records.time[rows])]
        look = (
            {"color": "black", "zorder": 3}
            if j == chosen
            else {"color": style.GREY, "alpha": 0.55, "linewidth": 0.6}
        )
        ax.plot(
            records.time[rows],
            records.value[rows, k],
            ".-",
            markersize=3,
            label=label if j == shown[0] else None,
            **look,
        )
    if "start" in fit.posterior:
        readings = fit.new_readings(k, x, chosen, rng)
        who = "a new unit" if chosen is None else f"unit {records.labels[chosen]}"
        style.ribbon(ax, x, readings, prob, 0, f"{who}: median and {percent(prob)} band")
    ax.axhline(limit, color=style.colour(1), linestyle="--", label=f"fails at {number(limit)}")
    values = records.value[:, k]
    ends = np.array([min(np.nanmin(values), limit), max(np.nanmax(values), limit)])
    ax.set(xlim=(0, x[-1]), ylim=ends + np.ptp(ends) * np.array([-0.08, 0.15]))
    return style.finish(ax, style.age_label(fit), fit.layout.labels[k])


def dependence(
    fit: Fit, *, until: float | None = None, prob: float = 0.9, given: Given = None, ax: Axes = None
) -> Axes:
    """A system's reliability with its two lives dependent, against the same two taken as independent.

    It takes a degradation fit of two characteristics, or a paired fit of two lives in the same unit.
    """
    system = fit.along(dict.fromkeys(fit.scales, 1)) if isinstance(fit, SurfaceFit) else fit
    if not isinstance(system, Fit) or not isinstance((line := worst_line(system, given)).law, Ray):
        raise ModelError("This plot needs a fit of two characteristics, or a paired fit of two lives.")
    ax = style.axes(ax)
    parts = [Single(marginal) for marginal in line.law.surface.marginals]
    x = np.linspace(0, until or age_limit(system, [Line("", line.law, None)], None), 120)
    alone = [over(part.reliability, x) for part in parts]
    style.ribbon(ax, x, over(line.law.reliability, x), prob, 0, "system, dependent")
    style.ribbon(ax, x, alone[0] * alone[1], prob, 1, "system, if independent")
    for k, (name, draws) in enumerate(zip(fit.layout.labels, alone, strict=True)):
        ax.plot(
            x, np.median(draws, axis=0), ":", color=style.colour(k + 2), label=style.plain(f"{name} alone")
        )
    ax.set(xlim=(0, x[-1]), ylim=(0, 1.02))
    style.mark_oldest(ax, system)
    return style.finish(ax, style.age_label(fit), "Reliability", style.band_note(fit, prob), line.about)
