"""Which engines should fly which routes, so that the fleet uses up both of its lives."""

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.fleet import Fleet, FleetLike
from bayesrel.decisions.common import between, spread, two_scales
from bayesrel.decisions.fleets import Units, units_of
from bayesrel.decisions.remaining import schedule
from bayesrel.errors import ModelError
from bayesrel.laws import Ray
from bayesrel.numerics import Array
from bayesrel.numerics.mixes import Plan, Reach, best_plan, shared_out
from bayesrel.numerics.solve import gauss_rule
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Given
from bayesrel.results.surface import SurfaceFit
from bayesrel.text import fold, number, percent

_ANGLES = 257
_MOST_UNITS = 5000


def _reach(surface: SurfaceFit, units: Units, level: float, demand: Array) -> Reach:
    """To the median contour. A mass of 1 at the mean position is one period of the schedule."""
    cases, which = units.distinct
    law = surface.spaced(min(surface.n_draws, max(400 // (int(which.max()) + 1), 9))).law(cases)
    size, angles = surface.typical_usage(law), np.linspace(0, np.pi / 2, _ANGLES)
    lines = size[:, None] * np.array([np.cos(angles), np.sin(angles)])
    radii = np.array([np.median(Ray(law, tuple(line)).time_to(level), axis=0) for line in lines.T])
    if not (radii < 1e100).all():
        raise ModelError(
            "On some mix of usage the threshold is never reached, so there is nothing to share out."
        )

    def reach(position: Array) -> Array:
        step = 2 * np.array([1 - position, position]) * (demand / size)[:, None, None]
        start, case = (units.start / size).T[..., None], which[:, None] % radii.shape[1]

        def inside(mass: Array) -> Array:
            x, y = start + mass * step
            k, part = np.divmod(np.minimum(np.arctan2(y, x) / angles[1], _ANGLES - 1 - 1e-9), 1)
            below, above = (radii[k.astype(int) + j, case] for j in (0, 1))
            return np.asarray(np.hypot(x, y) < below + part * (above - below))

        low, width = np.zeros(np.broadcast_shapes(case.shape, position.shape)), radii.max() / np.hypot(*step)
        for _ in range(36):
            width = width / 2
            low = low + width * inside(low + width)
        return np.asarray(low * units.count[:, None])

    return reach


def _names(plan: Fleet) -> list[str] | list[int]:
    named = [name for name in plan.table if fold(name) == "route" and plan.table[name].is_unique]
    return list(plan.table[named[0]]) if named else plan.labels


def assign_routes(
    fit: Fit, fleet: FleetLike, routes: FleetLike, *, threshold: float, prob: float = 0.9, given: Given = None
) -> xr.Dataset:
    """The `share` of each unit's flights on each route with which the schedule lasts longest.

    `routes` is one period's flying, and every route is flown. `allowance` is the number of periods until
    units reach the median contour at `threshold`, and `usable` the number that they fly, failures included.
    Each has a twin `_mean_mix`, for all units flying alike. `gain` is the difference of the allowances,
    between `gain_lower` and `gain_upper`. `flights` is each unit's total, and `end` its usage then.
    """
    surface, level = two_scales(fit, "assign_routes"), checks.scalar("threshold", threshold, "probability")
    plan, units = schedule(surface, routes), units_of(surface, fleet, given)
    if len(units.count) > _MOST_UNITS:
        raise ModelError(
            f"assign_routes takes up to {_MOST_UNITS:,} rows. Give units that are alike a count."
        )
    if not (demand := plan.count @ plan.usage).all():
        raise ModelError("The routes use only one of the two scales, so there is nothing to balance.")
    sizes = (plan.usage / demand).sum(axis=1) / 2
    flown, at = plan.count > 0, plan.usage[:, 1] / demand[1] / 2 / sizes
    masses = (plan.count * sizes)[flown]
    best, mean = best_plan(_reach(surface, units, level, demand), at[flown], masses)
    if not best.periods > 0:
        raise ModelError("Every unit is past the threshold already, so the fleet can fly no route.")
    flights = np.zeros((len(units.count), len(plan)))
    flights[:, flown] = np.outer(mean.mass, masses) if best is mean else shared_out(best, at[flown], masses)
    flights /= sizes * np.maximum(units.count, 1)[:, None]
    share = np.where(flights.any(axis=1, keepdims=True), flights, plan.count)
    some, (nodes, weights) = (
        surface.spaced(min(surface.n_draws, max(40_000 // len(units.count), 100))),
        gauss_rule(8),
    )

    def outcome(chosen: Plan) -> tuple[Array, Array]:
        """Under each draw: the periods that these mixes allow, and those that they fly."""
        step, allowed, usable = 2 * np.array([1 - chosen.position, chosen.position]) * demand[:, None], [], []
        planned = (chosen.mass / np.maximum(units.count, 1))[None]
        for _, law in units.laws(some):
            ray = Ray(law, tuple(step[:, None]), tuple(units.start.T[:, None]))
            allowed.append(np.minimum(ray.time_to(level), 1e100) @ (units.count * chosen.price))
            lasted = planned * sum(
                w * ray.reliability(x * planned) for x, w in zip(nodes, weights, strict=True)
            )
            usable.append(((lasted * units.count) @ step.T / demand).min(axis=1))
        return np.concatenate(allowed), np.concatenate(usable)

    (allowed, usable), (allowed_alike, usable_alike) = outcome(best), outcome(mean)
    gain = best.periods - mean.periods
    low, _, high = spread(allowed - allowed_alike, prob, 0) if surface.n_draws > 1 else (gain,) * 3
    ends = units.start + flights @ plan.usage
    result = xr.Dataset(
        {
            "allowance": best.periods,
            "allowance_mean_mix": mean.periods,
            "gain": gain,
            "gain_lower": low,
            "gain_upper": high,
        }
        | {"usable": usable.mean(), "usable_mean_mix": usable_alike.mean()},
        {"unit": units.labels, "route": _names(plan), "usage_scale": list(surface.scales)},
    )
    result["share"] = ("unit", "route"), share / share.sum(axis=1, keepdims=True)
    result["flights"] = "unit", flights.sum(axis=1)
    result = result.assign(
        {name: (("unit", "usage_scale"), x) for name, x in (("start", units.start), ("end", ends))}
    )
    sentence = (
        f"With each unit on its own mix of routes, the fleet reaches the threshold in {number(best.periods)} "
        f"periods, against {number(mean.periods)} on the mean mix. That gains {number(gain, 3)} periods"
        f"{between(surface, low, high, prob, lambda x: number(x, 3))}, or {percent(gain / mean.periods)}. "
        f"Failures included, it flies about {number(usable.mean(), 3)} periods, against "
        f"{number(usable_alike.mean(), 3)}."
    )
    cautions = units.cautions + surface.outside(ends[:, 0], ends[:, 1], units.cases, units.labels)
    cautions += some.swayed(some.labelled(allowed, "allowance", {}))
    return surface.answer(result, cautions, sentence=sentence, threshold=level)
