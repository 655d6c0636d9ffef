"""Whether a fleet's remaining life covers its schedule."""

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.fleet import FleetLike
from bayesrel.decisions.common import spread, two_scales
from bayesrel.decisions.fleets import Units, units_of
from bayesrel.decisions.remaining import schedule
from bayesrel.errors import ModelError
from bayesrel.laws import Ray
from bayesrel.numerics import Array
from bayesrel.numerics.solve import gauss_rule
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Given
from bayesrel.text import counted, number, percent, rounded

_FLEETS = 4000
#: With more units than this still to fly, the sum of their lives is taken as normal.
_MANY = 200


def _simulated(ray: Ray, reach: Array, count: Array, repeats: int, rng: np.random.Generator) -> Array:
    """The total life flown by each simulated fleet, where a unit stops when it fails or at `reach`."""
    draw = np.tile(np.arange(len(reach)), repeats)
    failures = rng.binomial(count.astype(np.int64), -np.expm1(-ray.cumhaz(reach))[draw] * (reach[draw] > 0))
    fleet, row = np.divmod(np.repeat(np.arange(failures.size), failures.ravel()), len(count))
    if not len(fleet):
        return np.asarray(reach[draw] @ count)
    own, limit = ray.pick(draw[fleet], row), reach[draw[fleet], row, None]
    endured = -np.log1p(rng.random(limit.shape) * np.expm1(-own.cumhaz(limit)))
    lost = np.maximum(limit - own.age_at(endured), 0)[:, 0]
    return np.asarray(reach[draw] @ count - np.bincount(fleet, lost, len(draw)))


def fleet_resilience(
    fit: Fit,
    fleet: FleetLike,
    routes: FleetLike,
    *,
    threshold: float,
    horizon: float = 1,
    prob: float = 0.9,
    seed: int = 0,
    given: Given = None,
) -> xr.Dataset:
    """Compare a fleet with the `demand` of one period of `routes`, if flights can be shared freely.

    `allowance` is the mean sum of remaining lives. `usable` is the mean life flown when each unit
    stops at the threshold or at one of the `early_failures`; its bounds include chance. `periods`
    is how long that lasts, and `p_covered` the probability that it lasts `horizon` periods.
    """
    surface, level = two_scales(fit, "fleet_resilience"), checks.scalar("threshold", threshold, "probability")
    needed, rng = (
        checks.scalar("horizon", horizon, "positive"),
        np.random.default_rng(checks.whole("seed", seed, 0)),
    )
    plan, everyone = schedule(surface, routes), units_of(surface, fleet, given)
    demand = plan.count @ plan.usage

    def relative_reach(probe: Fit, units: Units) -> Array:
        """Each draw's allowance, in new units' lives."""
        return np.hstack(
            [
                np.minimum(Ray(law, tuple(demand), tuple(units.start.T[:, None])).time_to(level), 1e100)
                @ units.count
                for _, law in units.laws(probe)
            ]
        ) / max(np.median(Ray(probe.law(probe.layout.typical_case()), tuple(demand)).age_at(1.0)), 1e-100)

    units = everyone.pooled(surface, relative_reach)[1]
    rows = len(units.count)
    some = surface.spaced(min(surface.n_draws, max(200_000 // rows, min(500, 4_000_000 // rows), 50)))
    repeats, (nodes, weights) = -(-_FLEETS // some.n_draws), gauss_rule(16)
    totals, flown, reached = [], [], np.zeros(len(units.count))
    for _, law in units.laws(some):
        # Ages along this ray are counted in periods that one unit would fly alone.
        ray = Ray(law, tuple(demand), tuple(units.start.T[:, None]))
        reach = ray.time_to(level)
        if not (reach < 1e100).all():
            raise ModelError(
                "Under some draws this schedule never reaches the threshold, so the totals are infinite."
            )
        areas = np.stack(
            [w * reach * ray.reliability(x * reach) for x, w in zip(nodes, weights, strict=True)]
        )
        mean, early = areas.sum(axis=0), -np.expm1(-ray.cumhaz(reach)) * (reach > 0)
        totals.append(np.stack([reach, mean, early, reach == 0]) @ units.count)
        reached += reach.sum(axis=0) / some.n_draws
        if ((reach > 0) @ units.count).max() <= _MANY:
            flown.append(_simulated(ray, reach, units.count, repeats, rng))
        else:
            variance = np.maximum(2 * reach * np.tensordot(nodes, areas, 1) - mean**2, 0) @ units.count
            flown.append(
                np.maximum(rng.normal(mean @ units.count, np.sqrt(variance), (repeats, len(mean))), 0).ravel()
            )
    (allowance, usable, early, past), lasts = np.concatenate(totals, axis=1), np.concatenate(flown)
    (low, middle, high), (least, _, most) = spread(lasts, prob, 0), spread(allowance, prob, 0)
    amounts = {"allowance": allowance.mean(), "allowance_lower": least, "allowance_upper": most}
    amounts |= {"usable": usable.mean(), "usable_lower": low, "usable_upper": high, "demand": 1.0}
    result = xr.Dataset(
        {name: ("usage_scale", x * demand) for name, x in amounts.items()},
        {"usage_scale": list(surface.scales)},
    )
    covered = float((lasts >= needed).mean())
    result = result.assign(p_covered=covered, periods=middle, periods_lower=low, periods_upper=high)
    result = result.assign(early_failures=early.mean(), past_threshold=past.mean())
    chance = {0.0: "under 0.1%", 1.0: "over 99.9%"}.get(covered, surface.chance(covered))
    sentence = (
        f"The fleet can fly about {surface.amount(usable.mean() * demand)} before overhaul, or "
        f"{rounded(middle, (high - low) / 3.3)} periods of the schedule ({percent(prob)} interval "
        f"{rounded(low, (high - low) / 3.3)} to {rounded(high, (high - low) / 3.3)}). The probability that "
        f"this covers {number(needed)} period{'s' * (needed != 1)} is {chance}. Its allowance is "
        f"{surface.amount(allowance.mean() * demand)}, but about "
        f"{rounded(early.mean(), np.sqrt(early.mean()))} of the {counted(units.count.sum(), 'unit')} will "
        "fail before the threshold."
    )
    first, second = (units.start + reached[:, None] * demand).T
    cautions = everyone.cautions + surface.outside(first, second, units.cases)
    cautions += some.swayed(some.labelled(usable, "usable life in periods", {}))
    return surface.answer(result, cautions, sentence=sentence, threshold=level, horizon=needed)
