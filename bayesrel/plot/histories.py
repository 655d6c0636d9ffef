"""Repeated failures: each unit's events, their mean, and the cost of overhauls."""

import numpy as np
import pandas as pd
from scipy import special

from bayesrel import checks
from bayesrel.classical import recurrent
from bayesrel.data.records import History
from bayesrel.data.status import RENEWED
from bayesrel.decisions.common import one_scale
from bayesrel.decisions.overhaul import repair_curves
from bayesrel.numerics import Array
from bayesrel.plot import style
from bayesrel.plot.style import Axes
from bayesrel.results.abilities import HasHistories
from bayesrel.results.fit import Fit
from bayesrel.results.grid import Grid
from bayesrel.results.layout import Given
from bayesrel.text import percent

_MOST_UNITS = 60


def events(history: History | Fit, *, ax: Axes = None) -> Axes:
    """A line for each unit while it was watched, with its events. The worst are at the top."""
    history, ax = recurrent.as_history(history, "A plot of events"), style.axes(ax)
    failed, age = np.isfinite(history.upper[:, 0]), history.age[:, 0]
    found, (own, unit) = (
        recurrent.Events.of(history, 1.0 * failed, False),
        np.unique(history.unit, return_inverse=True),
    )
    order = np.lexsort((found.end, np.bincount(unit, failed)))
    shown = order[np.unique(np.linspace(0, len(order) - 1, _MOST_UNITS).round().astype(int))]
    height = np.full(len(order), np.nan)
    height[shown] = np.arange(len(shown))
    ax.hlines(height[shown], found.entry[shown], found.end[shown], color="#999999", linewidth=0.8)
    for k, (label, marked) in enumerate((("failure", failed), ("renewal", history.marked(RENEWED)))):
        if marked.any():
            ax.plot(
                age[marked],
                height[unit[marked]],
                "x|"[k],
                color=style.colour(1 - k),
                markersize=4 + 3 * k,
                label=label,
            )
    named = shown[:: -1 - len(shown) // 22]
    ax.set_yticks(height[named], [style.plain(history.labels[own[k]])[:20] for k in named], fontsize=7)
    ax.set_xlim(0, None)
    note = f"{len(shown)} of {len(order):,} units, evenly by their failures" * (len(shown) < len(order))
    return style.finish(
        ax, f"Age ({history.units[0]})", "Unit", note, loc="lower right", bbox_to_anchor=(1, 1), ncols=2
    )


def _steps(ax: Axes, ages: Array, middle: Array, low: Array, high: Array, look: dict[str, str]) -> None:
    x = np.r_[0, ages]
    ax.step(x, np.r_[0, middle], where="post", linewidth=1.4, **look)
    for bound in (low, high):
        ax.step(x, np.r_[0, bound], ":", where="post", linewidth=0.9, color=look["color"])


def mcf(
    source: History | Fit, *, of: str = "repairs", by: str | None = None, prob: float = 0.9, ax: Axes = None
) -> Axes:
    """The mean cumulative function with its bounds; and, for a fit of repairs, the fit's mean count."""
    history, ax = recurrent.as_history(source, "A plot of the MCF"), style.axes(ax)
    found, note = (
        recurrent.mcf(history, of=of, by=by, prob=prob),
        f"Dotted: the records' {percent(prob)} bounds",
    )
    label, amount = f"Age ({history.units[0]})", f"{of.capitalize()} per unit"
    if isinstance(source, Fit) and isinstance(source, HasHistories) and by is None and of == "repairs":
        # The fit is of a unit that is never renewed, so each cycle counts as a unit.
        cycles = recurrent.Events.of(history, 1.0 * np.isfinite(history.upper[:, 0]), True)
        mean, variance, _ = cycles.curve(ages := np.unique(cycles.age))
        factor = np.exp(special.ndtri((1 + prob) / 2) * np.sqrt(variance) / mean)
        _steps(ax, ages, mean, mean / factor, mean * factor, {"color": "black", "label": "records"})
        x, firsts = (
            np.linspace(cycles.entry.min(), cycles.end.max(), 25),
            history.select(history.table[history.repair_column] == 0),
        )
        cases = source.layout.cases(firsts.select(np.linspace(0, len(firsts) - 1, 20).astype(int)))
        table = pd.DataFrame(cases or {"": [0]}).value_counts(normalize=True)
        law = source.process({name: table.index.get_level_values(name).to_numpy() for name in cases})
        counts = (
            law.block(slice(None, None, 1 + source.n_draws * len(table) // 400)).expected(x, 50_000)
            @ table.to_numpy()
        )
        style.ribbon(ax, x, (counts - counts[0]).T, prob, 0, "fit")
        note = f"{style.band_note(source, prob)}. {note}"
        label = label.replace("Age", "Age since new or renewed") if history.marked(RENEWED).any() else label
    else:
        for k, part in enumerate(
            [found] if by is None else [found.sel(group=name) for name in found["group"][:8]]
        ):
            look = {
                "color": style.colour(k),
                "label": style.plain("" if by is None else part["group"].item()),
            }
            _steps(
                ax, part["age"].values, part["mcf"].values, part["lower"].values, part["upper"].values, look
            )
    ax.set(xlim=(0, None), ylim=(0, None))
    return style.finish(ax, label, amount, note, loc="upper left")


def overhaul_cost(
    fit: Fit, *, overhaul: float, repair: float, restores: float = 1.0, given: Given = None, ax: Axes = None
) -> Axes:
    """The mean cost rate of overhauling at each interval, with the best marked."""
    life, ax = one_scale(fit, "A plot of overhaul costs"), style.axes(ax)
    terms = [
        checks.scalar(n, x, "positive")
        for n, x in (("overhaul", overhaul), ("repair", repair), ("restores", restores))
    ]
    grid, lowest = Grid(life, life.from_new(given) if isinstance(life, HasHistories) else given), []
    curves = repair_curves(life, grid)[:8]
    best = np.array([curve.best(*terms) for curve in curves])
    x = np.linspace(
        0, 3 * best[best < np.inf].max(initial=0) or curves[0].ages[len(curves[0].ages) * 3 // 4], 121
    )[1:]
    for k, (curve, age) in enumerate(zip(curves, best, strict=True)):
        label = grid.cell((k,))[1].removeprefix("With ").removesuffix(": ")
        lowest.append((rates := curve.rate(x, *terms)).min())
        ax.plot(x, rates, color=style.colour(k), label=style.plain(label) or None)
        if age < np.inf:
            ax.plot(age, curve.rate(np.array([age]), *terms), "o", color=style.colour(k))
    ax.set(xlim=(0, x[-1]), ylim=(0, 2.5 * max(lowest)))
    style.mark_oldest(ax, life)
    return style.finish(ax, f"Interval ({life.unit})", "Cost for each unit of age", "The mean over the draws")
