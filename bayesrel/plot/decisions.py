"""Pictures of decisions: intervals, the cost of replacement, and the forecast fan."""

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.decisions.common import one_scale, require_new
from bayesrel.decisions.costs import CostCurve
from bayesrel.decisions.interval import maintenance_interval
from bayesrel.errors import ModelError
from bayesrel.plot import style
from bayesrel.plot.series import age_limit, lines, over, settings
from bayesrel.plot.style import Axes
from bayesrel.results.fit import Fit
from bayesrel.results.grid import Grid
from bayesrel.results.layout import Given, pick_label
from bayesrel.text import number, percent, singular


def intervals(
    fit: Fit,
    *,
    reliability: float,
    risk: float = 0.05,
    mission: float = 0,
    conditional: bool = False,
    given: Given = None,
    ax: Axes = None,
) -> Axes:
    """The reliability assured at `risk` for each repair count or other setting, with its interval marked."""
    life, ax = one_scale(fit, "An interval plot"), style.axes(ax)
    asked = {"reliability": reliability, "risk": risk, "mission": mission}
    level, risk, mission = (checks.scalar(name, value) for name, value in asked.items())
    result = maintenance_interval(life, **asked, conditional=conditional, given=settings(life, given).given)
    ends, found = result["interval"].values.ravel(), lines(life, given)
    starts, whole = (
        result.get("burn_in", 0 * result["feasible"]).values.ravel(),
        Grid(life, settings(life, given).given).law,
    )
    reach = 1.8 * result["assured_life"].values.ravel()[np.isfinite(ends)].max(initial=0) or 8 * starts.max()
    x, lowest = np.linspace(0, reach or age_limit(life, found, None), 120), level
    for k, (line, end) in enumerate(zip(found, ends, strict=True)):
        law = whole.block(cases=slice(k, k + 1))
        draws = np.exp(
            -over(lambda t, law=law: law.cumhaz_over(mission, t) if conditional else law.cumhaz(t), x)
        )
        assured = np.min([np.quantile(draws[some], risk, axis=0) for some in life.rival_draws()], axis=0)
        middle, steps = np.median(draws, axis=0), [f"burn in {number(starts[k], 3)}"] * bool(starts[k])
        steps += [f"every {life.figure(end, down=True)}"] * bool(end < np.inf)
        verdict = f"{', then '.join(steps)} {life.unit}" if result["feasible"].values.ravel()[k] else "retire"
        label = f"{line.label}: {verdict}" if line.label else verdict
        style.ribbon(ax, x, assured[None], 0.9, k, label if steps else line.label)
        ax.fill_between(x, assured, middle, color=style.colour(k), alpha=0.1, linewidth=0)
        ax.plot(
            [end, end],
            [0, level],
            color=style.colour(k),
            linewidth=1,
            marker=style.MARKERS[k % 5],
            markevery=[1],
        )
        lowest = min(lowest, assured.min())
    ax.axhline(level, color=style.GREY, linewidth=1, linestyle=":", label=f"requirement, {number(level, 10)}")
    ax.set(xlim=(0, x[-1]), ylim=(max(lowest - 0.1 * (1 - level), 1 - 2.2 * (1 - level), 0), 1))
    style.mark_oldest(ax, life)
    note = f"Assured at a risk of {percent(risk)}, shaded up to the median"
    note = style.band_note(life, 0.9) if life.uncertainty == "none" else note
    what = "Mission reliability" if conditional else "Reliability"
    return style.finish(ax, style.age_label(life), what, note, found[0].about)


def cost_rate(
    fit: Fit, *, planned: float, unplanned: float, prob: float = 0.9, given: Given = None, ax: Axes = None
) -> Axes:
    """The long-run cost of replacing at each age. Dotted lines are the cost of running to failure."""
    life, ax = one_scale(fit, "A cost plot"), style.axes(ax)
    require_new(life, "A cost plot")
    costs = checks.scalar("planned", planned, "positive"), checks.scalar("unplanned", unplanned, "positive")
    found = lines(life, given)
    curves = [CostCurve(line.law) for line in found]
    best = [curve.best(*costs)[0] for curve in curves]
    x, top = (
        np.linspace(0, max(age_limit(life, found, None), *(1.6 * a for a in best if a < np.inf), 0), 81)[1:],
        0.0,
    )
    for k, (line, curve, age) in enumerate(zip(found, curves, best, strict=True)):
        rates, never = np.array([curve.rates(t, *costs) for t in x]).T, curve.rates(np.inf, *costs).mean()
        low, high = np.quantile(rates, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
        ax.fill_between(x, low, high, color=style.colour(k), alpha=0.14, linewidth=0)
        verdict = f"replace at {life.amount(age)}" if age < np.inf else "run to failure"
        style.ribbon(
            ax, x, rates.mean(axis=0)[None], prob, k, f"{line.label}: {verdict}" if line.label else verdict
        )
        ax.axhline(never, color=style.colour(k), linestyle=":", linewidth=1)
        if age < np.inf:
            ax.plot(age, curve.rates(age, *costs).mean(), "o", color=style.colour(k))
        top = max(top, 1.5 * never, 2 * rates.mean(axis=0).min())
    ax.set(xlim=(0, x[-1]), ylim=(0, top))
    style.mark_oldest(ax, life)
    note = "Point estimate" if life.uncertainty == "none" else f"Mean and {percent(prob)} band"
    return style.finish(
        ax,
        f"Replacement age ({life.unit})",
        f"Cost rate (per {singular(life.unit)})",
        f"{note}; dotted: run to failure",
        found[0].about,
    )


def forecast(result: xr.Dataset, *, cause: str | None = None, ax: Axes = None) -> Axes:
    """The fan of a `forecast` over a list of horizons; for a single horizon, its distribution."""
    if not isinstance(result, xr.Dataset) or "pmf" not in result:
        raise ModelError("This plot takes the result of bayesrel.forecast.")
    pmf, expected, ax = result["pmf"], result["expected"], style.axes(ax)
    if cause is not None:
        own = result.isel(cause=pick_label("cause", list(result["cause"].values), cause))
        pmf, expected = own["pmf_by_cause"], own["expected_by_cause"]
    what, units = f"Failures{f' of {cause}' if cause else ''}", result.attrs["units"]
    note = ("With" if result.attrs["renew"] else "Without") + " renewal"
    note += ", from chance alone" * (result.attrs["uncertainty"] == "none")
    totals = np.atleast_2d(pmf.values.cumsum(axis=-1))
    if len(totals) == 1:
        low, high = np.searchsorted(totals[0], [0.0005, 0.9995])
        chances = np.ravel(pmf.values)[low : high + 1]
        ax.stairs(
            chances, np.arange(len(chances) + 1) + low - 0.5, fill=True, color=style.colour(0), alpha=0.5
        )
        ax.axvline(expected.item(), color=style.colour(1), label=f"expected, {number(expected.item(), 3)}")
        return style.finish(ax, f"{what} in {number(result['horizon'].item())} {units}", "Probability", note)
    order = np.argsort(result["horizon"].values)
    x = np.r_[0, result["horizon"].values[order]]
    for prob, shade in ((0.99, "#dcebf5"), (0.9, "#b0d3e8"), (0.5, "#7ab5d7")):
        low, high = (
            np.r_[0, (totals[order] < level).sum(axis=1)] for level in ((1 - prob) / 2, (1 + prob) / 2)
        )
        ax.fill_between(x, low, high, color=shade, linewidth=0, label=f"{percent(prob)} interval")
    ax.plot(x, np.r_[0, expected.values[order]], "o-", color=style.colour(0), markersize=3, label="expected")
    ax.set(xlim=(0, x[-1]), ylim=(0, None))
    return style.finish(
        ax, f"Further use of each unit ({units})", f"{what}, cumulative", note, loc="upper left"
    )
