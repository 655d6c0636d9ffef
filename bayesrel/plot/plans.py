"""Pictures of plans. Each takes its decision's result."""

import numpy as np
import xarray as xr
from scipy import special

from bayesrel.errors import ModelError
from bayesrel.plot import style
from bayesrel.plot.style import Axes
from bayesrel.text import counted, number, rounded

_MOST_BARS = 20


def _of(result: object, variable: str, decision: str) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or variable not in result:
        raise ModelError(f"This plot takes the result of {decision}.")
    return result


def routes(result: xr.Dataset, *, ax: Axes = None) -> Axes:
    """Each unit's way from where it is now to where its mix of routes takes it."""
    start, end = (
        _of(result, "allowance_mean_mix", "assign_routes")[name].values for name in ("start", "end")
    )
    ax, some = style.axes(ax), slice(None, None, 1 + len(start) // 300)
    ax.plot(
        *np.stack([start[some], end[some]]).transpose(2, 0, 1),
        color=style.colour(0),
        linewidth=0.8,
        alpha=0.6,
    )
    ax.plot(*start[some].T, "o", color=style.colour(0), markersize=3.5, label="now")
    ax.plot(*end[some].T, "s", color=style.colour(1), markersize=3.5, label="at overhaul")
    ax.set(xlim=(0, None), ylim=(0, None))
    planned, mixed = (result[name].item() for name in ("allowance", "allowance_mean_mix"))
    sd = planned * result.attrs["precision"]
    note = f"{rounded(planned, sd)} periods, against {rounded(mixed, sd)} on the mean mix"
    first, second = result["usage_scale"].values
    return style.finish(ax, first, second, note)


def campaign(result: xr.Dataset, *, ax: Axes = None) -> Axes:
    """The removals to expect in each period."""
    ends, ax = np.r_[0, _of(result, "removals", "campaign")["period"].values], style.axes(ax)
    ax.bar(ends[:-1], result["removals"].values, 0.94 * np.diff(ends), align="edge", color=style.colour(0))
    age, unit = result["retire_at"].item(), result.attrs["units"]
    note = (
        f"Retiring at {rounded(age, age * result.attrs['precision'], down=True)} {unit}"
        if age < np.inf
        else "No campaign is needed"
    )
    note = note if result["feasible"] else "Every unit as soon as it can be removed, which misses the limit"
    ax.set(xlim=(0, ends[-1]), ylim=(0, None))
    return style.finish(ax, f"Time from now ({result.attrs['time'] or 'periods'})", "Removals", note)


def assurance(result: xr.Dataset, *, ax: Axes = None) -> Axes:
    """Each plan's chance of passing, against the product's true reliability over the test."""
    plans, ax = _of(result, "achieved", "assurance_plan"), style.axes(ax)
    rows = np.column_stack(
        [x.values.ravel() for x in xr.broadcast(*(plans[n] for n in ("units", "failures", "duration")))]
    )
    rows = rows[np.isfinite(rows).all(axis=1) & (rows[:, 0] > rows[:, 1])][:8]
    x = np.linspace(min([special.betaincinv(n - c, c + 1, 0.01) for n, c, _ in rows], default=0.5), 1, 200)
    for k, (n, c, length) in enumerate(rows):
        label = f"{counted(n, 'unit')} for {number(length)}, allowing {c:.0f}"
        style.ribbon(ax, x, special.betainc(n - c, c + 1, x)[None], 0.9, k, label)
    ax.set(xlim=(x[0], 1), ylim=(0, 1))
    return style.finish(
        ax,
        "True reliability over the test",
        "Chance of passing",
        "There is no test to draw" * (not len(rows)),
    )


def waiting(result: xr.Dataset, *, ax: Axes = None) -> Axes:
    """What waiting is worth and what it costs, against its length."""
    waits, ax = np.ravel(_of(result, "cost_of_waiting", "value_of_waiting")["wait"]), style.axes(ax)
    order = np.argsort(waits)
    for k, (name, label) in enumerate(
        (("value", "worth of the records"), ("cost_of_waiting", "cost of not acting"))
    ):
        y = np.r_[0, np.ravel(result[name])[order]]
        ax.plot(np.r_[0, waits[order]], y, f"{style.MARKERS[k]}-", color=style.colour(k), label=label)
    ax.axhline(
        result["perfect_information"].item(),
        color=style.GREY,
        linestyle=":",
        label="worth of knowing the life",
    )
    ax.set(xlim=(0, None))
    return style.finish(ax, f"Wait ({result.attrs['units']})", "Cost, for the whole fleet")


def importance(result: xr.Dataset, *, ax: Axes = None) -> Axes:
    """Each part's share of a system's failures, and of its uncertainty."""
    parts = (
        _of(result, "if_perfect", "a system's importance")
        .sortby("share", ascending=False)
        .isel(part=slice(_MOST_BARS))
    )
    ax, y = style.axes(ax), np.arange(parts.sizes["part"])
    for k, (name, label) in enumerate(
        (("share", "of the failures"), ("uncertainty_share", "of the uncertainty"))
    ):
        if parts[name].notnull().any():
            ax.barh(y + 0.4 * k - 0.2, 100 * parts[name].values, 0.38, color=style.colour(k), label=label)
    ax.set_yticks(y, list(map(style.plain, parts["part"].values)))
    ax.invert_yaxis()
    return style.finish(ax, "Share (%)", "", f"Up to an age of {number(result.attrs['time'])}")
