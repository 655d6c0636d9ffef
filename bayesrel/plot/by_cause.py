"""Pictures of competing causes."""

from dataclasses import replace

import numpy as np

from bayesrel.data.records import Lives
from bayesrel.decisions.common import one_scale
from bayesrel.errors import ModelError
from bayesrel.families import family_named
from bayesrel.laws import Blend, Series
from bayesrel.plot import style
from bayesrel.plot.life import on_paper
from bayesrel.plot.series import Line, age_limit, lines, worst_line
from bayesrel.plot.style import Axes
from bayesrel.results.abilities import HasCauses, with_causes
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Given


def _one_setting(fit: Fit, given: Given) -> Line:
    if given is not None and len(lines(fit, given)) > 1:
        raise ModelError("This plot shows one setting, so given= takes one value for each covariate.")
    return worst_line(fit, given)


def _own_records(lives: Lives | None, cause: str) -> Lives | None:
    """With other causes' failures as running units.

    That misleads if any cause is unknown, so then nothing.
    """
    if (
        lives is None
        or cause not in lives.causes
        or (lives.named.sum(axis=1) != (lives.upper == lives.lower)[:, 0]).any()
    ):
        return None
    return replace(lives, upper=np.where(lives.named[:, [lives.causes.index(cause)]], lives.upper, np.inf))


def causes(fit: Fit, *, prob: float = 0.9, given: Given = None, ax: Axes = None) -> Axes:
    """Each cause, or each sub-population, alone on Weibull paper, with the whole and its records."""
    if not isinstance(one_scale(fit, "This plot").law(fit.layout.typical_case()), Series | Blend):
        raise ModelError("This plot needs a CompetingRisks or a Mixture fit.")
    whole = _one_setting(fit, given)
    lives = whole.lives if isinstance(fit, HasCauses) else None
    parts = [
        Line(name, law, _own_records(lives, name))
        for name, law in zip(fit.layout.labels, whole.law.parts, strict=True)
    ]
    found = [*parts, whole._replace(label="all")]
    return on_paper(style.axes(ax), fit, found, family_named("weibull"), prob)


def incidence(fit: Fit, *, until: float | None = None, given: Given = None, ax: Axes = None) -> Axes:
    """The posterior mean share of units that each cause has removed by each age, stacked."""
    names = with_causes(fit, "This plot").causes
    line, ax = _one_setting(fit, given), style.axes(ax)
    x = np.linspace(0, age_limit(fit, [line], until), 61)
    law = line.law.block(slice(None, None, max(1, line.law.shape[0] // 250)))
    shares = 100 * law.split(x[1:, None, None], 0.0, 32).mean(axis=2)[..., 0]
    look = {"colors": list(map(style.colour, range(len(shares)))), "edgecolor": "white", "alpha": 0.85}
    ax.stackplot(x, np.pad(shares, ((0, 0), (1, 0))), labels=list(map(style.plain, names)), **look)
    ax.set(xlim=(0, x[-1]), ylim=(0, None))
    style.mark_oldest(ax, fit)
    note = "Point estimate" if fit.uncertainty == "none" else "Posterior mean"
    return style.finish(
        ax, style.age_label(fit), "Failed of each cause (%)", note, line.about, loc="upper left"
    )
