"""Questions about causes: what removing one would gain, and the paper's demand sum."""

from typing import Any

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.fleet import FleetLike
from bayesrel.decisions.common import between, spread
from bayesrel.decisions.fleets import units_of
from bayesrel.errors import ModelError
from bayesrel.models.fits.base import Fit
from bayesrel.models.fits.causes import CausesFit
from bayesrel.models.fits.grid import Grid
from bayesrel.models.layout import Given
from bayesrel.text import as_given, listed, number


def _causes(fit: Any, decision: str) -> CausesFit:
    if not isinstance(fit, CausesFit):
        raise ModelError(f"{decision} needs a CompetingRisks fit.")
    return fit


def removal_gain(fit: Fit, *, reliability: float = 0.5, prob: float = 0.9, given: Given = None) -> xr.Dataset:
    """How much later the system would fall to `reliability` with each cause designed out.

    `gain` is the median gain, between `lower` and `upper`; `ratio` is the new life over the old,
    and `p_best` the probability that this cause's removal gains most.
    """
    system = _causes(fit, "removal_gain")
    level = -np.log(checks.scalar("reliability", reliability, "probability"))
    grid, causes = Grid(system, given), {"cause": system.causes}
    now = grid.evaluate(lambda law: law.age_at(level))
    then = np.stack(
        [Grid(system.without(c), given).evaluate(lambda law: law.age_at(level)) for c in system.causes]
    )
    low, middle, high = spread(then - now, prob)
    best = (then.argmax(axis=0) == np.arange(len(then))[:, None, None]).mean(axis=1)
    columns = {
        "gain": middle,
        "lower": low,
        "upper": high,
        "ratio": spread(then / now, prob)[1],
        "p_best": best,
    }

    def sentence(at: tuple[int, ...]) -> str:
        k = int(middle[:, at[0]].argmax())
        return (
            f"Removing {system.causes[k]} gains most: reliability would fall to {as_given(reliability)} "
            f"about {number(middle[k, *at])} {system.unit} later"
            f"{between(system, low[k, *at], high[k, *at], prob)}."
        )

    result = xr.Dataset({name: grid.result(values, causes) for name, values in columns.items()})
    cautions = grid.cautions + system._beyond(spread(then, prob)[1], grid.cases)
    cautions += system._swayed(grid.draws(then - now, causes, "gain"))
    return system._answer(result, cautions, sentence=grid.sentences(sentence), units=system.unit)


def demand_sum(fit: Fit, fleet: FleetLike, *, horizon: float, given: Given = None) -> xr.Dataset:
    """Zhou and others' (2022) demand: each module's F(age + horizon), summed over the fleet.

    It is not a forecast: `sum_of_cdfs` counts failures that the engines still flying have not had.
    `conditional` is each module alone, given each engine's age. For spares, use `forecast`.
    """
    system, length = _causes(fit, "demand_sum"), checks.scalar("horizon", horizon, "positive")
    units = units_of(system, fleet, given)
    age, totals = units.start[:, 0], np.zeros((2, len(system.causes)))
    for _, law in units.laws(system):
        for k, part in enumerate(law.parts):
            chances = -np.expm1(-np.stack([part.cumhaz(age + length), part.cumhaz_over(length, age)]))
            totals[:, k] += (chances @ units.count).sum(axis=1) / system._draws
    result = xr.Dataset(
        {"sum_of_cdfs": ("cause", totals[0]), "conditional": ("cause", totals[1])},
        {"cause": list(system.causes)},
    )
    parts = listed(
        f"{number(total)} for {cause}" for cause, total in zip(system.causes, totals[0], strict=True)
    )
    sentence = (
        f"The sum of each module's failure probability, {number(length)} {system.unit} from now, is {parts}. "
        "It counts failures that have not happened, so it is not a forecast."
    )
    cautions = units.cautions + system._beyond(age + length, units.cases)
    return system._answer(result, cautions, sentence=sentence)
