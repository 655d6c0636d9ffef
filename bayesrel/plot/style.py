"""The one look that every picture has. Nothing here changes Matplotlib's global settings."""

import textwrap
from typing import Any, TypeAlias

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from bayesrel.numerics import Array
from bayesrel.results.fit import Fit, tail_levels
from bayesrel.results.grid import quantile
from bayesrel.text import percent, printable

#: Matplotlib's Axes. Its own types are too narrow for keyword dictionaries and 3-D axes.
Axes: TypeAlias = Any

#: Okabe and Ito's colours, which people with any common colour blindness can tell apart, and Tol's wine.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255")
_DASHES = ("-", (0, (6, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (1.5, 1)))
MARKERS = "os^Dv"
GREY = "#555555"
SIZE = (6.0, 4.2)
#: A legend with more entries would hide the lines, so it goes below them.
MOST_INSIDE = 5


def colour(k: int) -> str:
    """The colour of the kth series."""
    return _COLOURS[k % len(_COLOURS)]


def plain(text: object) -> str:
    """A user's text, which Matplotlib must neither read as mathematics nor hide from a legend."""
    shown = printable(str(text))
    shown = (shown if len(shown) <= 70 else f"{shown[:69]}\u2026").replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def axes(ax: Axes, **options: Any) -> Axes:
    """The axes given, or new ones."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=SIZE, layout="constrained").add_subplot(**options)


def tick(value: float, _: Any = None) -> str:
    """A short number for an axis."""
    for size, suffix in ((1e9, "G"), (1e6, "M")):
        if size <= abs(value) < 1000 * size:
            return f"{value / size:.4g}{suffix}"
    # Ticks just under a reliability of 1 differ only in their last digits.
    digits = 14 if 0.9 < value < 1.1 else 4
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.{digits}g}"


def title(ax: Axes, note: str, about: str = "", loc: str = "left") -> None:
    """Say what the bands are, and below that which settings are drawn."""
    rows = [note] * bool(note) + textwrap.wrap(about, 62, max_lines=5, placeholder=" \u2026")
    ax.set_title("\n".join(map(plain, rows)), loc=loc, fontsize=9, color=GREY)


def finish(ax: Axes, x: str, y: str, note: str = "", about: str = "", **legend: Any) -> Axes:
    """Label the axes, say what is drawn, and add a legend if there is anything for it."""
    ax.set_xlabel(plain(x))
    ax.set_ylabel(plain(y))
    if note or about:
        title(ax, note, about)
    ax.grid(color="#e4e4e4", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        if type(axis.get_major_formatter()).__name__ not in ("ScalarFormatter", "LogFormatterSciNotation"):
            continue
        if axis.get_scale() == "log":
            decades = np.ptp(np.log10(axis.get_view_interval()))
            fine = LogLocator(subs=(1, 2, 5) if decades < 2.6 else (1,), numticks=8)
            axis.set_major_locator(MaxNLocator(6) if decades < 0.9 else fine)
            axis.set_minor_formatter(NullFormatter())
        elif not axis.isDefault_majloc:
            continue
        else:
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(FuncFormatter(tick))
    labels = ax.get_legend_handles_labels()[1]
    if len(labels) > MOST_INSIDE and "bbox_to_anchor" not in legend:
        columns = int(np.clip(76 // (max(map(len, labels)) + 6), 1, 3))
        legend |= {"loc": "upper center", "bbox_to_anchor": (0.46, -0.16), "ncols": columns, "fontsize": 8}
    if labels:
        ax.legend(**{"fontsize": 9, "framealpha": 0.85, "edgecolor": "none"} | legend)
    return ax


def band_note(fit: Fit, prob: float) -> str:
    """What a line and its shading are."""
    return (
        "Point estimate, with no uncertainty"
        if fit.uncertainty == "none"
        else f"Median and {percent(prob)} band"
    )


def ribbon(ax: Axes, x: Array, draws: Array, prob: float, k: int = 0, label: object = "") -> Array:
    """Draw the median and the band of (draw, x) values, and give them."""
    bounds = quantile(draws, tail_levels(prob), 0)
    if len(draws) > 1:
        ax.fill_between(x, bounds[0], bounds[2], color=colour(k), alpha=0.16, linewidth=0)
    ax.plot(
        x, bounds[1], color=colour(k), linestyle=_DASHES[k % 4], linewidth=1.7, label=plain(label) or None
    )
    return bounds


def age_label(fit: Fit) -> str:
    """'Age (hours)'."""
    unit = fit.layout.units[0]
    what = "Time since repair" if fit.layout.history_of else "Age"
    return what if unit == "units of age" else f"{what} ({unit})"


def mark_oldest(ax: Axes, fit: Fit) -> None:
    """Shade the ages that the records do not reach."""
    low, high = ax.get_xlim()
    if fit.layout.oldest and fit.layout.oldest[0] < 0.97 * high:
        label = "beyond the records"
        ax.axvspan(
            max(fit.layout.oldest[0], low), high, color="#000000", alpha=0.05, linewidth=0, label=label
        )
        ax.set_xlim(low, high)
