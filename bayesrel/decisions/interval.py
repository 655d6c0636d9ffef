"""The longest maintenance interval that meets a reliability requirement at a stated risk."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.decisions.common import in_service, one_scale
from bayesrel.errors import ModelError
from bayesrel.laws import Law
from bayesrel.models.fits.base import Fit
from bayesrel.models.fits.grid import Grid, quantile
from bayesrel.models.layout import Given
from bayesrel.numerics import Array
from bayesrel.text import number, percent

#: The cumulative hazards at which a mission is tried. A unit all but never outlives the last.
_LADDER = np.r_[np.geomspace(1e-8, 0.02, 24), np.geomspace(0.025, 40, 64), np.geomspace(50, 1e6, 16)]


def _first_shortfall(law: Law, level: Array, mission: Array) -> Array:
    """The first age at which a mission's reliability is below the level."""
    shape = np.broadcast_shapes(level.shape, mission.shape, law.shape)
    allowed, ladder = -np.log(level), _LADDER.reshape(-1, *[1] * len(shape))
    ages = np.broadcast_to(law.age_at(ladder), (len(ladder), *shape))
    # Beyond this, adding a mission to an age is lost in rounding.
    ages = np.concatenate([np.zeros((1, *shape)), np.minimum(ages, 1e9 * mission)])
    short = law.cumhaz_over(mission, ages) > allowed
    first = short.argmax(axis=0)[None]
    low, high = (np.take_along_axis(ages, place, 0)[0] for place in (np.maximum(first - 1, 0), first))
    for _ in range(36):
        middle = (low + high) / 2
        fails = law.cumhaz_over(mission, middle) > allowed
        low, high = np.where(fails, low, middle), np.where(fails, middle, high)
    return np.where(short.any(axis=0), low, np.inf)


def maintenance_interval(
    fit: Fit,
    *,
    reliability: ArrayLike,
    risk: ArrayLike = 0.05,
    mission: ArrayLike = 0,
    conditional: bool = False,
    given: Given = None,
) -> xr.Dataset:
    """The age by which to maintain a unit, so that reliability is below the requirement with at most `risk`.

    `assured_life` is the `risk` quantile of the age at which reliability falls to the requirement.
    `interval` is that less a `mission`, and is not `feasible` when shorter than one: retire the
    unit. With `conditional`, the requirement is on each mission, for a unit that has lasted so far.

    >>> from bayesrel import Life
    >>> known = Life("weibull").fixed({"scale": 1000, "shape": 2.5})
    >>> round(maintenance_interval(known, reliability=0.9, mission=6.5)["interval"].item())
    400
    """
    life = one_scale(fit, "maintenance_interval")
    arguments = {
        "reliability": checks.numbers("reliability", reliability, "probability"),
        "risk": checks.numbers("risk", risk, "probability"),
        "mission": checks.numbers("mission", mission, "non-negative"),
    }
    if checks.flag("conditional", conditional) and not arguments["mission"].all():
        raise ModelError("With conditional=True, give the length of a mission.")
    grid = Grid(life, given, arguments)
    _, risks, missions = grid.arguments
    if conditional:
        ages = grid.evaluate(lambda law, level, _, m: _first_shortfall(law, level, m), cost=10)
    else:
        ages = grid.evaluate(lambda law, level, *_: law.age_at(-np.log(level)))
    assured, levels = np.empty((*grid.lead, grid.shape[1])), np.broadcast_to(risks[..., 0, 0], grid.lead)
    for at in np.ndindex(grid.lead):
        assured[at] = quantile(ages[at], levels[at], 0)
    interval = assured if conditional else np.maximum(assured - missions[..., 0], 0)
    feasible = (interval >= missions[..., 0]) & (interval > 0)
    cautions = grid.cautions + life._beyond(assured)
    if life.uncertainty != "none" and risks.min() * life._draws < 10:
        cautions.append(
            f"A risk of {risks.min():g} rests on fewer than 10 of the {life._draws:,} draws. Ask for more."
        )

    def sentence(at: tuple[int, ...], level: float, stated: float, length: float) -> str:
        unit, sure = life.unit, "" if life.uncertainty == "none" else f", at a risk of {percent(stated)}"
        what = f"Reliability over a mission of {number(length)} {unit}" if conditional else "Reliability"
        if np.isinf(assured[at]):
            return f"{what} never falls to {level:g}{sure}, so it sets no interval."
        holds = f"{what} stays at {level:g} or above for {number(assured[at])} {unit}{sure}"
        if not feasible[at]:
            return f"{holds}. That leaves no room for a mission: retire the unit."
        return f"{holds}. Maintain {'within' if in_service(life) else 'every'} {number(interval[at])} {unit}."

    result = grid.dataset({"assured_life": assured, "interval": interval, "feasible": feasible})
    return life._answer(result, cautions, sentence=grid.sentences(sentence), units=life.unit)
