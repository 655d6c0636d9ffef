"""The longest maintenance interval that meets a reliability requirement at a stated risk."""

from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.decisions.common import one_scale
from bayesrel.decisions.costs import CostCurve
from bayesrel.errors import ModelError
from bayesrel.laws import Law
from bayesrel.numerics import Array, Mask
from bayesrel.results.fit import Fit
from bayesrel.results.grid import Grid, quantile
from bayesrel.results.layout import Given
from bayesrel.text import as_given, number, percent

#: The cumulative hazards at which a mission is tried. A unit all but never outlives the last.
_LADDER = np.r_[np.geomspace(1e-8, 0.02, 24), np.geomspace(0.025, 40, 64), np.geomspace(50, 1e6, 16)]


#: The probability of no wear-out from which a sentence mentions it.
_DOUBT = 0.1
#: That probability for each fit and case, since a report asks for many intervals.
_FLAT: WeakKeyDictionary[object, dict[tuple[float, ...], float]] = WeakKeyDictionary()
_MORE_CAUTIOUS = (
    " This is more cautious than the surface's bands and risks, because it must hold whatever tau is."
)


def _sound_ages(law: Law, level: Array, mission: Array) -> Array:
    """The age from which a mission first meets the level, and the next at which it falls short."""
    shape = np.broadcast_shapes(level.shape, mission.shape, law.shape)
    allowed, ladder = -np.log(level), _LADDER.reshape(-1, *[1] * len(shape))
    ages = np.broadcast_to(law.age_at(ladder), (len(ladder), *shape))
    # Beyond this, adding a mission to an age is lost in rounding.
    ages = np.concatenate([np.zeros((1, *shape)), np.minimum(ages, 1e9 * mission)])
    short = law.cumhaz_over(mission, ages) > allowed

    def edge(marked: Mask, falls_short: bool) -> Array:
        first = marked.argmax(axis=0)[None]
        low, high = (np.take_along_axis(ages, place, 0)[0] for place in (np.maximum(first - 1, 0), first))
        for _ in range(36 if first.any() else 0):
            middle = (low + high) / 2
            across = (law.cumhaz_over(mission, middle) > allowed) == falls_short
            low, high = np.where(across, low, middle), np.where(across, middle, high)
        return np.where(marked.any(axis=0), low if falls_short else high, np.inf)

    start = edge(~short, False)
    end = edge(short & np.logical_or.accumulate(~short, axis=0), True)
    return np.stack([start, np.where(np.isinf(start), 0.0, end)])


def _no_wear_out(grid: Grid, case: int) -> str:
    """A sentence, if the hazard may well never rise."""
    fit = grid.fit
    known, key = _FLAT.setdefault(fit, {}), tuple(values[case] for values in grid.cases.values())
    if key not in known:
        some = grid.law.block(slice(None, None, 1 + fit.n_draws // 500), slice(case, case + 1))
        known[key] = CostCurve(some).no_wear_out()
    share = known[key]
    if share < _DOUBT:
        return ""
    if fit.uncertainty == "none":
        return " The hazard never rises, so there is no wear-out for maintenance to undo."
    chance = "over 99%" if share > 0.99 else f"about {percent(round(share, 2))}"
    return f" There may be no wear-out for maintenance to undo: the probability of that is {chance}."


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
    unit. With `conditional`, the requirement is on each mission, for a unit that has lasted so far;
    where only young units fall short, the interval holds once they have run for `burn_in`.
    Along a logbook's surface, the assured life is the least within any fifth of the draws of tau.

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
    levels, rivals = np.broadcast_to(risks[..., 0, 0], grid.lead), life.rival_draws()

    def least(values: Array, levels: Array) -> Array:
        found = np.empty((*grid.lead, grid.shape[1]))
        for at in np.ndindex(grid.lead):
            found[at] = np.min([quantile(values[at][draws], levels[at], 0) for draws in rivals], axis=0)
        return found

    burn_in = np.zeros((*grid.lead, grid.shape[1]))
    if conditional:
        starts, ends = grid.evaluate(lambda law, level, _, m: _sound_ages(law, level, m), (2,), cost=5)
        # A burn-in takes half of the risk, and the draws that need a longer one count against the age limit.
        needed = -least(-starts, levels / 2)
        ages, after = (np.where(starts > x, 0.0, ends) for x in (0.0, needed[..., None, :]))
        helps = (least(ages, levels) == 0) & (least(after, levels) > needed)
        burn_in, ages = np.where(helps, needed, 0.0), np.where(helps[..., None, :], after, ages)
    else:
        ages = grid.evaluate(lambda law, level, *_: law.age_at(-np.log(level)))
    assured = least(ages, levels)
    interval = assured if conditional else np.maximum(assured - missions[..., 0], 0)
    feasible = (interval - burn_in >= missions[..., 0]) & (interval > 0)
    reached = np.where(burn_in > 0, np.where(np.isinf(assured), burn_in, assured), assured)
    cautions = life.swayed(grid.draws(ages, name="life").assign_attrs(units=life.unit), np.unique(risks))
    if burn_in.any():
        cautions.append("New units fall short of the requirement. The interval holds only after the burn_in.")
    if life.uncertainty != "none" and risks.min() * life.n_draws < 10:
        cautions.append(
            f"A risk of {risks.min():g} rests on fewer than 10 of the {life.n_draws:,} draws. Ask for more."
        )

    def sentence(at: tuple[int, ...], level: float, stated: float, length: float) -> str:
        unit, sure = life.unit, "" if life.uncertainty == "none" else f", at a risk of {percent(stated)}"
        what = f"Reliability over a mission of {number(length)} {unit}" if conditional else "Reliability"
        required, start = as_given(level), f"{number(burn_in[at], 3)} {unit}"
        if burn_in[at] and feasible[at]:
            limit = (
                f"Maintain by {life.amount(interval[at], down=True)}"
                if interval[at] < np.inf
                else "No age limit is needed"
            )
            return (
                f"{what} is below {required} for a new unit, and meets it from an age of {start}{sure}. "
                f"Burn units in for {start}. {limit}."
            )
        if np.isinf(assured[at]):
            return f"{what} never falls to {required}{sure}, so it sets no interval."
        holds = f"{what} stays at {required} or above for {life.amount(assured[at], down=True)}{sure}"
        if not feasible[at]:
            return f"{holds}. That leaves no room for a mission: retire the unit."
        text = (
            f"{holds}. Maintain {'within' if life.in_service else 'every'} "
            f"{life.amount(interval[at], down=True)}."
        )
        return text + _no_wear_out(grid, at[-1]) + _MORE_CAUTIOUS * (len(rivals) > 1)

    columns = {"assured_life": assured, "interval": interval, "feasible": feasible}
    columns |= {"burn_in": burn_in} if conditional else {}
    return grid.answer(columns, sentence, ages=reached, cautions=cautions, units=life.unit)
