"""Which engines should fly which routes, so that the fleet uses up both of its lives."""

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.fleet import Fleet, FleetLike
from bayesrel.decisions.common import about, two_scales
from bayesrel.decisions.fleets import Units, units_of
from bayesrel.decisions.remaining import schedule
from bayesrel.errors import ModelError
from bayesrel.laws import Ray
from bayesrel.numerics import Array
from bayesrel.numerics.mixes import Plan, Reach, best_plan, shared_out
from bayesrel.numerics.solve import gauss_rule
from bayesrel.results.fit import Fit, tail_levels
from bayesrel.results.layout import Given
from bayesrel.results.surface import SurfaceFit
from bayesrel.text import chance, fold

_ANGLES = 257
_MOST_UNITS = 5000
#: The draws for which the plan is made again, on that many classes of units, to bound its gain.
_REPLANS, _CLASSES = 39, 64


def _radii(surface: SurfaceFit, units: Units, level: float) -> tuple[Array, Array]:
    """A size for each scale; and in those sizes the contour's distance from new, as (angle, draw, case)."""
    cases, which = units.distinct
    law = surface.spaced(min(surface.n_draws, max(400 // (int(which.max()) + 1), _REPLANS))).law(cases)
    size, angles = surface.typical_usage(law), np.linspace(0, np.pi / 2, _ANGLES)
    lines = size[:, None] * np.array([np.cos(angles), np.sin(angles)])
    radii = np.array([Ray(law, tuple(line)).time_to(level) for line in lines.T])
    if not (radii < 1e100).all():
        raise ModelError(
            "On some mix of usage the threshold is never reached, so there is nothing to share out."
        )

    return size, radii


def _reach(size: Array, radii: Array, units: Units, demand: Array) -> Reach:
    """To the contour of `radii`, as (angle, case). A mass of 1 at the mean position is one period."""
    which = units.distinct[1]

    def reach(position: Array) -> Array:
        step = 2 * np.array([1 - position, position]) * (demand / size)[:, None, None]
        start, case = (units.start / size).T[..., None], which[:, None] % radii.shape[1]

        def inside(mass: Array) -> Array:
            x, y = start + mass * step
            k, part = np.divmod(
                np.minimum(np.arctan2(y, x) / (np.pi / 2) * (_ANGLES - 1), _ANGLES - 1 - 1e-9), 1
            )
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
    Each has a twin `_mean_mix`, for all units flying alike. `gain` is the difference of the allowances;
    `gain_lower` and `gain_upper` bound what it would be if the surface were known. `flights` is each unit's
    total, and `end` its usage then.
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
    size, radii = _radii(surface, units, level)
    best, mean = best_plan(_reach(size, np.median(radii, axis=1), units, demand), at[flown], masses)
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

    def flown_by(chosen: Plan) -> Array:
        """Under each draw, the periods that are flown on the scale that falls shorter."""
        step, found = 2 * np.array([1 - chosen.position, chosen.position]) * demand[:, None], []
        planned = (chosen.mass / np.maximum(units.count, 1))[None]
        for _, law in units.laws(some):
            ray = Ray(law, tuple(step[:, None]), tuple(units.start.T[:, None]))
            lasted = planned * sum(
                w * ray.reliability(x * planned) for x, w in zip(nodes, weights, strict=True)
            )
            found.append(((lasted * units.count) @ step.T / demand).min(axis=1))
        return np.concatenate(found)

    def rough_gain(contour: Array) -> float:
        own, alike = best_plan(_reach(size, contour, classes, demand), at[flown], masses, rough=True)
        return own.periods - alike.periods

    usable, usable_alike, classes = flown_by(best), flown_by(mean), units.coarse(_CLASSES)
    low = high = gain = best.periods - mean.periods
    if surface.n_draws > 1:
        draws = np.unique(np.linspace(0, radii.shape[1] - 1, _REPLANS).astype(int))
        gains = np.array([rough_gain(radii[:, k]) for k in draws]) - rough_gain(np.median(radii, axis=1))
        low, _, high = np.maximum(gain + np.quantile(gains, tail_levels(prob), method="weibull"), 0)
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
        "With each unit on its own mix of routes, the fleet reaches the threshold in "
        f"{surface.figure(best.periods)} periods, against {surface.figure(mean.periods)} on the mean mix. "
        f"That gains {chance(gain / mean.periods)}, or {about(surface, gain, low, high, prob, 'periods')}. "
        f"Failures included, it flies about {surface.figure(usable.mean())} periods, against "
        f"{surface.figure(usable_alike.mean())}."
    )
    reached = ends * flights.any(axis=1, keepdims=True)
    cautions = units.cautions + surface.outside(reached[:, 0], reached[:, 1], units.cases, units.labels)
    cautions += some.swayed(some.labelled(usable, "usable life in periods", {}))
    return surface.answer(result, cautions, sentence=sentence, threshold=level)
