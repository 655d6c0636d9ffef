"""Questions about causes: what removing one would gain, and the paper's demand sum."""

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.fleet import FleetLike
from bayesrel.decisions.common import about, one_scale, spread
from bayesrel.decisions.fleets import units_of
from bayesrel.results.abilities import with_causes
from bayesrel.results.fit import Fit
from bayesrel.results.grid import Grid
from bayesrel.results.layout import Given
from bayesrel.text import as_given, listed, number


def removal_gain(fit: Fit, *, reliability: float = 0.5, prob: float = 0.9, given: Given = None) -> xr.Dataset:
    """How much later the system would fall to `reliability` with each cause designed out.

    `gain` is the median gain, between `lower` and `upper`; `ratio` is the new life over the old,
    and `p_best` the probability that this cause's removal gains most.
    """
    parts, system = with_causes(fit, "removal_gain"), one_scale(fit, "removal_gain")
    level = -np.log(checks.scalar("reliability", reliability, "probability"))
    grid, causes = Grid(system, given), {"cause": parts.causes}
    now = grid.evaluate(lambda law: law.age_at(level))
    then = np.stack(
        [Grid(parts.without(c), given).evaluate(lambda law: law.age_at(level)) for c in parts.causes]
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
            f"Removing {parts.causes[k]} gains most: reliability would fall to {as_given(reliability)} "
            f"about {about(system, middle[k, *at], low[k, *at], high[k, *at], prob, f'{system.unit} later')}."
        )

    result = xr.Dataset({name: grid.result(values, causes) for name, values in columns.items()})
    cautions = grid.cautions + system.beyond(spread(then, prob)[1], grid.cases)
    cautions += system.swayed(grid.draws(then - now, causes, "gain"))
    return system.answer(result, cautions, sentence=grid.sentences(sentence), units=system.unit)


def demand_sum(fit: Fit, fleet: FleetLike, *, horizon: float, given: Given = None) -> xr.Dataset:
    """Zhou and others' (2022) demand: each module's F(age + horizon), summed over the fleet.

    It is not a forecast: `sum_of_cdfs` counts failures that the engines still flying have not had.
    `conditional` is each module alone, given each engine's age. For spares, use `forecast`.
    """
    parts, system = with_causes(fit, "demand_sum"), one_scale(fit, "demand_sum")
    length = checks.scalar("horizon", horizon, "positive")
    units = units_of(system, fleet, given)
    age, totals = units.start[:, 0], np.zeros((2, len(parts.causes)))
    for _, law in units.laws(system):
        for k, part in enumerate(law.parts):
            chances = -np.expm1(-np.stack([part.cumhaz(age + length), part.cumhaz_over(length, age)]))
            totals[:, k] += (chances @ units.count).sum(axis=1) / system.n_draws
    result = xr.Dataset(
        {"sum_of_cdfs": ("cause", totals[0]), "conditional": ("cause", totals[1])},
        {"cause": list(parts.causes)},
    )
    sums = listed(
        f"{system.figure(total)} for {cause}" for cause, total in zip(parts.causes, totals[0], strict=True)
    )
    sentence = (
        f"The sum of each module's failure probability, {number(length)} {system.unit} from now, is {sums}. "
        "It counts failures that have not happened, so it is not a forecast."
    )
    cautions = units.cautions + system.beyond(age + length, units.cases)
    return system.answer(result, cautions, sentence=sentence)
