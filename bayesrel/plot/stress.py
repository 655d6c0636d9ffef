"""Life against stress."""

import numpy as np
from matplotlib.ticker import NullLocator
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.data.records import Lives
from bayesrel.data.steps import steps_in
from bayesrel.decisions.common import one_scale
from bayesrel.errors import ModelError
from bayesrel.plot import style
from bayesrel.plot.series import named
from bayesrel.plot.style import Axes
from bayesrel.results.bounds import b_life
from bayesrel.results.fit import Fit
from bayesrel.results.grid import Grid
from bayesrel.results.layout import Given, pick_label
from bayesrel.results.relations import Factor


def life_stress(
    fit: Fit,
    stress: str | None = None,
    *,
    reliability: ArrayLike = (0.5, 0.9),
    prob: float = 0.9,
    given: Given = None,
    ax: Axes = None,
) -> Axes:
    """B-lives against a stress, on the axes that make its relation straight, with the records.

    The picture reaches to any value of that stress in `given`, such as the one in use. Any other covariate
    is as `given`, or else at the value that has the most records.
    """
    life, layout = one_scale(fit, "A life-stress plot"), fit.layout
    numeric = layout.stresses + [c for c in layout.covariates if not c.levels and not c.relations]
    if not numeric:
        raise ModelError("A life-stress plot needs a fit with a numeric covariate.")
    own = numeric[0 if stress is None else pick_label("stress", [c.name for c in numeric], stress)]
    others = layout.given(given, without=[c.name for c in layout.covariates])
    marks = np.ravel(own.encode(others.pop(own.name))) if own.name in others else np.zeros(0)
    cases = {} if life.records is None else layout.cases(life.records)
    for c in (c for c in layout.covariates if c.name not in (own.name, *others)):
        values, counts = np.unique(
            np.ravel(cases[c.name] if cases else c.encode(c.typical)), return_counts=True
        )
        others[c.name] = c.levels[values[counts.argmax()]] if c.levels else float(values[counts.argmax()])
    levels = np.unique(np.r_[cases.get(own.name, own.span), marks])
    if len(levels) < 2:
        raise ModelError(f"Say which values to draw, as in given={{{own.name!r}: [20, 100]}}.")
    factor, ax = (*own.relations, Factor(own.name))[0], style.axes(ax)
    x = np.linspace(factor.of(levels[0]), factor.of(levels[-1]), 40)
    grid = Grid(life.spaced(min(life.n_draws, 1000)), others | {own.name: factor.undo(x)})
    if grid.shape[1] > len(x):
        raise ModelError("A life-stress plot takes one value of each other covariate.")
    for k, level in enumerate(checks.numbers("reliability", reliability, "probability").ravel()):
        style.ribbon(ax, x, grid.law.age_at(-np.log(level)), prob, k, f"{b_life(level)} life")
    if isinstance(lives := life.records, Lives) and not steps_in(cases):
        shown = np.all([lives.last_ages[:, 0] > 0, *(cases[n] == grid.cases[n][0] for n in others)], axis=0)
        failed = np.isfinite(lives.upper[:, 0])
        for which, marker, label in ((failed, "x", "failed"), (~failed, "^", "still running")):
            if (rows := shown & which).any():
                look = {"color": style.GREY, "markersize": 4.5, "markerfacecolor": "white", "label": label}
                ax.plot(factor.of(cases[own.name][rows]), lives.last_ages[rows, 0], marker, **look)
    for mark in marks:
        ax.axvline(factor.of(mark), color=style.GREY, linestyle=":", linewidth=1)
    ticks = (
        levels
        if len(levels) <= 9
        else [float(f"{v:.3g}") for v in factor.undo(x[np.linspace(0, 39, 6).astype(int)])]
    )
    ax.set(yscale="log", xlim=x[[0, -1]] + 0.04 * (x[-1] - x[0]) * np.array([-1, 1]))
    ax.set_xticks(factor.of(np.asarray(ticks)), [style.tick(value) for value in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    scale = {"": "", "log": "log", "reciprocal": "reciprocal"}.get(factor.function, "Arrhenius")
    label, about = own.name + f" ({scale} scale)" * bool(scale), f"With {named(others)}." * bool(others)
    return style.finish(ax, label, style.age_label(life), style.band_note(life, prob), about)
