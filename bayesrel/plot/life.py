"""A life on one scale: probability paper, reliability and hazard."""

import numpy as np

from bayesrel.decisions.common import one_scale
from bayesrel.families import Family, family_named
from bayesrel.numerics import Array
from bayesrel.plot import style
from bayesrel.plot.series import Line, age_limit, age_reaching, lines, observed, over
from bayesrel.plot.style import Axes
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Given
from bayesrel.text import singular

_SHARES = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99])


def _dots(ax: Axes, x: Array, y: Array, k: int, label: str | None) -> None:
    if len(x):
        look = {
            "markersize": 4.5 if len(x) < 80 else 2.5,
            "markerfacecolor": "white",
            "color": style.colour(k),
        }
        ax.plot(x, y, style.MARKERS[k % 5], label=label, **look)


def on_paper(ax: Axes, fit: Fit, found: list[Line], family: Family, prob: float) -> Axes:
    """Lines and their records on the paper that makes `family` straight."""

    def height(cumhaz: Array) -> Array:
        return np.asarray(family.law.inverse(np.log(np.clip(cumhaz, 1e-12, 30)), 0.0))

    points = [observed(line.lives) for line in found]
    ages, shares = (np.concatenate(part) for part in zip(*points, strict=True))
    lowest = min(shares[shares > 0].min(initial=0.02) / 2, 0.01)
    end = age_limit(fit, found, None)
    early = ages if len(ages) else age_reaching(found, lowest)
    start = min(early.min(initial=end) / 1.5, end / 4)
    x = np.geomspace(start, 1.1 * end, 90) if family.log_age else np.linspace(end / 200, 1.1 * end, 90)
    tops = []
    for k, (line, (at, share)) in enumerate(zip(found, points, strict=True)):
        label = line.label or "fit"
        tops.append(style.ribbon(ax, x, height(over(line.law.cumhaz, x)), prob, k, label)[2, -1])
        inside = (share > 0) & (share < 1)
        _dots(ax, at[inside], height(-np.log1p(-share[inside])), k, "records" if len(found) == 1 else None)
    places = height(-np.log1p(-_SHARES))
    bottom = float(height(np.array(lowest)))
    top = max(min(max(tops), places[-1] + 0.3), bottom + 2)
    shown: list[int] = []
    for k in np.flatnonzero((places >= bottom) & (places <= top))[::-1]:
        shown += [k] if not shown or places[shown[-1]] - places[k] > (top - bottom) / 14 else []
    ax.set_yticks(places[shown], [f"{100 * share:g}" for share in _SHARES[shown]])
    ax.set(xscale="log" if family.log_age else "linear", xlim=(x[0], x[-1]), ylim=(bottom, top))
    style.mark_oldest(ax, fit)
    note = f"{style.band_note(fit, prob)}, on {family.title} paper"
    return style.finish(ax, style.age_label(fit), "Failed (%)", note, found[-1].about, loc="upper left")


def probability(fit: Fit, *, prob: float = 0.9, given: Given = None, ax: Axes = None) -> Axes:
    """The fit and the non-parametric points on its family's probability paper, or else on Weibull paper."""
    life = one_scale(fit, "A probability plot")
    own = [] if life.model.part_dim else life.model.families(life.layout)
    name = own[0].name if own else "weibull"
    paper = {"exponential": "weibull", "gamma": "weibull", "gengamma": "lognormal", "gev": "gumbel"}
    return on_paper(style.axes(ax), life, lines(life, given), family_named(paper.get(name, name)), prob)


def reliability(
    fit: Fit, *, until: float | None = None, prob: float = 0.9, given: Given = None, ax: Axes = None
) -> Axes:
    """Reliability against age, with the non-parametric points."""
    life, ax = one_scale(fit, "A reliability plot"), style.axes(ax)
    found = lines(life, given)
    x, lowest = np.linspace(0, age_limit(life, found, until), 120), 1.0
    for k, line in enumerate(found):
        lowest = min(
            lowest, style.ribbon(ax, x, over(line.law.reliability, x), prob, k, line.label or "fit").min()
        )
        ages, shares = observed(line.lives)
        _dots(ax, ages, 1 - shares, k, "records" if len(found) == 1 else None)
    floor = 0 if lowest < 0.4 else lowest - 0.1 * (1 - lowest) - 1e-6
    ax.set(xlim=(0, x[-1]), ylim=(floor, 1 + 0.02 * (1 - floor)))
    style.mark_oldest(ax, life)
    return style.finish(ax, style.age_label(life), "Reliability", style.band_note(life, prob), found[0].about)


def hazard(
    fit: Fit, *, until: float | None = None, prob: float = 0.9, given: Given = None, ax: Axes = None
) -> Axes:
    """The rate of failure among working units, against age."""
    life, ax = one_scale(fit, "A hazard plot"), style.axes(ax)
    found = lines(life, given)
    x = np.linspace(0, age_limit(life, found, until), 121)[1:]
    bounds = np.array(
        [style.ribbon(ax, x, over(c.law.hazard, x), prob, k, c.label) for k, c in enumerate(found)]
    )
    bounds = np.where(bounds < 1e200, bounds, 0)[..., 3:]
    ax.set(xlim=(0, x[-1]), ylim=(0, 1.1 * min(bounds.max(), 2 * bounds[:, 1].max()) or None))
    style.mark_oldest(ax, life)
    return style.finish(
        ax,
        style.age_label(life),
        f"Hazard (per {singular(life.unit)})",
        style.band_note(life, prob),
        found[0].about,
    )
