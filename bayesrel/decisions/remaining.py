"""How far units in service are from a threshold."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.data.fleet import Fleet, FleetLike, as_fleet
from bayesrel.decisions.common import about, any_fit, require_new, spread, two_scales
from bayesrel.decisions.fleets import Units, units_of
from bayesrel.errors import DataError, ModelError
from bayesrel.laws import Aged, Ray
from bayesrel.numerics import Array
from bayesrel.results.abilities import HasMeasuredUnits, with_measured_units
from bayesrel.results.fit import Fit
from bayesrel.results.grid import Grid, quantile
from bayesrel.results.layout import Given
from bayesrel.results.one_scale import LifeFit
from bayesrel.results.surface import SurfaceFit, Usage
from bayesrel.text import as_given, counted, listed, number


def schedule(surface: SurfaceFit, flights: FleetLike) -> Fleet:
    """A table of flights, or one usage."""
    found = as_fleet(flights, surface.scales, surface.layout.units)
    if not found.usage.any(axis=1).all():
        raise DataError(
            f"Row {found.rows[~found.usage.any(axis=1)][0]}: a flight has no usage. Correct or remove it."
        )
    return found


def _routes(surface: SurfaceFit, usage: "FleetLike | None") -> Array:
    """One flight, as (1, scale); or a table's shortest and longest, by hours where a scale is in hours."""
    if usage is None or (isinstance(usage, Mapping) and not any(np.ndim(v) for v in usage.values())):
        return surface.state("usage", usage, moving=True)[None]
    flights = schedule(surface, usage)
    flown, along = flights.usage[flights.count > 0], 0 if surface.layout.units[0] == "hours" else 1
    length = flown[:, along] / np.maximum(flown[:, 1 - along], 1e-300 + 1e-200 * flown[:, along])
    return np.asarray(flown[[length.argmin(), length.argmax()]])


def _nearest(labels: Sequence[object], left: Array, shown: Callable[[int], str]) -> str:
    """From each unit's median remaining life."""
    past = [label for label, life in zip(labels, left, strict=True) if life == 0]
    text = f"Past the threshold already: {counted(len(past), 'unit')} ({listed(past, 8)}). " if past else ""
    if len(past) == len(left):
        return text.strip()
    k = int(np.where(left > 0, left, np.inf).argmin())
    return f"{text}The next to reach the threshold is unit {labels[k]}, in about {shown(k)}."


def _on_surface(surface: SurfaceFit, units: Units, routes: Array, level: float) -> xr.DataArray:
    checks.result_size(
        surface.n_draws * routes.size * len(units.count), "Ask about fewer units, or use fleet_resilience"
    )
    flights = np.empty((surface.n_draws, len(units.count), len(routes)))
    for run, law in units.laws(surface):
        for k, usage in enumerate(routes):
            flights[run, :, k] = Ray(law, tuple(usage), tuple(units.start.T[:, None])).time_to(level)
    middle = np.minimum(quantile(flights, 0.5, 0), 1e200)
    ends = units.start[:, None] + middle[..., None] * routes
    outside = ~surface.in_wedge(*ends.T).all(axis=0) | ~surface.in_wedge(*units.start.T)
    worst = np.where(surface.in_wedge(*ends[:, 0].T)[:, None], ends[:, -1], ends[:, 0])
    worst = np.where((outside & surface.in_wedge(*worst.T))[:, None], units.start, worst)
    dims = {
        "unit": units.labels,
        "route": ["shortest", "longest"][: len(routes)],
        "usage_scale": surface.scales,
    }
    result = surface.labelled(np.where(routes > 0, flights[..., None], 0) * routes, "remaining_life", dims)

    def shown(k: int) -> str:
        each = [surface.amount(n * usage) for n, usage in zip(middle[k], routes, strict=True)]
        return each[0] if len(each) == 1 else f"{each[0]} on the shortest route, or {each[1]} on the longest"

    return surface.answer(
        result if len(routes) > 1 else result.squeeze("route", drop=True),
        units.cautions + surface.outside(worst[:, 0], worst[:, 1], units.cases, units.labels),
        sentence=_nearest(units.labels, middle[:, 0], shown),
    )


def _until_failure(fit: LifeFit, units: Units, seed: int) -> tuple[xr.DataArray, list[str]]:
    """The chance is spread evenly over the draws, and known parameters are repeated to carry it."""
    require_new(fit, "remaining_life")
    some = fit if fit.n_draws >= 1000 else fit.spaced(1000)
    checks.result_size(some.n_draws * len(units.count), "Ask about fewer units")
    even = (np.arange(some.n_draws) + 0.5) / some.n_draws
    left = -np.log(np.random.default_rng(seed).permuted(np.tile(even[:, None], len(units.count)), axis=0))
    for run, law in units.laws(some):
        left[run] = Aged(law, units.start.T).age_at(left[run])
    cautions = units.cautions + units.reaching(fit, quantile(left, 0.5, 0)[:, None])
    return some.labelled(left, "remaining_life", {"unit": units.labels}), cautions


def remaining_life(
    fit: Fit,
    fleet: "FleetLike | None" = None,
    *,
    usage: "FleetLike | None" = None,
    threshold: float | None = None,
    given: Given = None,
    seed: int = 0,
) -> xr.DataArray:
    """Draws of each unit's usage until its reliability, counted from new, falls to `threshold`; 0 beyond it.

    On one scale with no `threshold`, they are of its further life until it fails, chance included.
    On a surface, `usage` is one flight. A table of routes adds a dimension `route`, for the
    shortest and the longest. A degradation fit with no `fleet` answers for its measured units.
    """
    fit, event = any_fit(fit, "remaining_life"), ""
    if isinstance(fit, HasMeasuredUnits) and fleet is None and threshold is None:
        result = fit.remaining_life()
        labels, cautions = list(result["unit"].values), list[str]()
    elif threshold is None and fleet is not None and usage is None and not isinstance(fit, SurfaceFit):
        result, cautions = _until_failure(fit, units_of(fit, fleet, given), checks.whole("seed", seed, 0))
        labels, event = list(result["unit"].values), "likely to fail soonest"
    else:
        if fleet is None or threshold is None:
            raise ModelError(
                "remaining_life needs a fleet; and on a surface, the reliability at which to stop: "
                "threshold=0.22."
            )
        level, units = checks.scalar("threshold", threshold, "probability"), units_of(fit, fleet, given)
        if isinstance(fit, SurfaceFit):
            return _on_surface(fit, units, _routes(fit, usage), level)
        require_new(fit, "remaining_life")
        if usage is not None:
            raise ModelError("usage= is for a fit on two scales. Leave it out.")
        checks.result_size(fit.n_draws * len(units.count), "Ask about fewer units")
        cases, which = ({}, np.arange(len(units.count))) if units.own_lives else units.distinct
        law = units.own_lives(fit) if units.own_lives else fit.law(cases)
        ends = np.broadcast_to(law.age_at(-np.log(level)), (fit.n_draws, int(which.max()) + 1))
        labels, cautions = units.labels, units.cautions + fit.beyond(quantile(ends, 0.5, 0), cases)
        result = fit.labelled(
            np.maximum(ends[:, which] - units.start.T, 0), "remaining_life", {"unit": labels}
        )
    low, middle, high = spread(result.values.reshape(-1, len(labels)), 0.9)
    sentence = _nearest(
        labels, middle, lambda k: about(fit, middle[k], low[k], high[k], 0.9, fit.layout.units[0])
    )
    sentence = sentence.replace("next to reach the threshold", f"one {event}", 1) if event else sentence
    return fit.answer(
        result, [*result.attrs.get("cautions", []), *cautions], sentence=sentence, units=fit.layout.units[0]
    )


def trajectory(
    fit: Fit,
    start: Usage | float | None,
    flights: FleetLike,
    *,
    threshold: float,
    prob: float = 0.9,
    given: Given = None,
) -> xr.Dataset:
    """One unit's `usage` and `reliability` after each planned `flight`, where flight 0 is its `start`.

    `flights` is a table in flying order, and a count repeats a row. `p_past` is the probability of
    being past the threshold, and `survival` the chance of getting that far without a failure.
    """
    surface, level = two_scales(fit, "trajectory"), checks.scalar("threshold", threshold, "probability")
    origin, plan, grid = surface.state("start", start), schedule(surface, flights), Grid(surface, given)
    if grid.shape[1] > 1:
        raise ModelError("A trajectory is one unit's, so given= takes one value for each covariate.")
    ends = np.r_[0, np.cumsum(plan.count)]
    steps = np.unique(
        np.r_[ends, np.linspace(0, ends[-1], 2001 if ends[-1] <= 2000 else 501).round()]
    ).astype(np.int64)
    totals = np.vstack([origin, origin + np.cumsum(plan.usage * plan.count[:, None], axis=0)])
    states = np.column_stack([np.interp(steps, ends, column) for column in totals.T])
    checks.result_size(surface.n_draws * len(steps), "Give repeated flights a count")
    before, runs = grid.law.cumhaz(*origin) * origin.any(), []
    for part in np.array_split(states, len(states) * surface.n_draws // 100_000 + 1):
        met = grid.law.cumhaz(*part.T)
        further = (
            np.exp(-np.maximum(met - before, 0)) * ((before < 1e200) | (part == origin).all(axis=1))
        ).mean(axis=0)
        runs.append([*spread(np.exp(-met), prob), (np.exp(-met) < level).mean(axis=0), further])
    low, middle, high, past, survival = np.concatenate(runs, axis=1)
    columns = {"reliability": middle, "lower": low, "upper": high, "p_past": past, "survival": survival}
    result = xr.Dataset({name: ("flight", values) for name, values in columns.items()}, {"flight": steps})
    result["usage"] = xr.DataArray(states, {"flight": steps, "usage_scale": list(surface.scales)})
    text = f"After {counted(steps[-1], 'flight')}, reliability is "
    text += about(surface, middle[-1], low[-1], high[-1], prob)
    if middle[-1] < level:
        first = steps[np.argmax(middle < level)]
        text += f". It is past the threshold of {as_given(level)} from flight {first:,}"
    if surface.uncertainty != "none":
        text += f". The probability of ending past the threshold is {surface.chance(past[-1])}"
    cautions = grid.cautions + surface.outside(states[:, :1], states[:, 1:], grid.cases)
    cautions += surface.swayed(surface.labelled(np.exp(-met[:, -1]), "last reliability", {}))
    return surface.answer(result, cautions, sentence=f"{text}.", threshold=level)


def crossing_risk(fit: Fit, *, horizon: ArrayLike) -> xr.Dataset:
    """The probability that each measured unit's path is across a threshold by its next inspection.

    That is `horizon` after its last. `risk` includes `p_already`, that it was across at the last one.
    """
    measured = with_measured_units(fit, "crossing_risk")
    ahead, lives = checks.numbers("horizon", horizon, "non-negative"), measured.unit_lives()
    step = xr.DataArray(ahead, {"horizon": ahead}, ("horizon",) * ahead.ndim)
    checks.result_size(lives.size * ahead.size / 8)
    left, draws = lives - measured.last_seen(), ("chain", "draw")
    first = left.min("characteristic", skipna=False)
    result = xr.Dataset({"risk": (first <= step).mean(draws), "p_already": (first <= 0).mean(draws)})
    result["risk_by_characteristic"] = (left <= step).mean(draws)
    result, lines = result.where(first.notnull().all(draws)), []
    for length, risks in zip(
        ahead.ravel(), result["risk"].values.reshape(lives.sizes["unit"], -1).T, strict=True
    ):
        likely = lives["unit"].values[risks > 0.5]
        text = (
            f"Within {fit.layout.usage_text(length)} of their last inspections, expect "
            f"{number(np.nansum(risks), 2)} of "
        )
        text += f"{counted(len(risks), 'unit')} to be across the threshold."
        lines.append(text + (f" More likely than not: {listed(likely)}." if len(likely) else ""))
    cautions = fit.beyond(measured.last_seen().max().item() + ahead, {})
    cautions += fit.swayed(first.rename("remaining life"))
    return fit.answer(result, cautions, sentence="\n".join(lines))
