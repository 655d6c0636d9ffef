"""When to replace or overhaul a working unit."""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.decisions.common import about, one_scale, require_new, spread, two_scales
from bayesrel.decisions.costs import CostCurve
from bayesrel.decisions.repairs import guessed, repair_column
from bayesrel.numerics import Array
from bayesrel.results.fit import Fit
from bayesrel.results.grid import Grid
from bayesrel.results.layout import Given
from bayesrel.results.one_scale import LifeFit
from bayesrel.text import chance


def _grid(fit: LifeFit, planned: ArrayLike, unplanned: ArrayLike, given: Given) -> Grid:
    costs = {"planned": planned, "unplanned": unplanned}
    return Grid(fit, given, {name: checks.numbers(name, cost, "positive") for name, cost in costs.items()})


def _solved(grid: Grid, solve: Callable[..., Mapping[str, float]]) -> dict[str, Array]:
    """`solve(curve, case, planned, unplanned)` gives named numbers, for every pair of costs and case."""
    columns: dict[str, Array] = defaultdict(lambda: np.empty((*grid.lead, grid.shape[1])))
    for case in range(grid.shape[1]):
        curve = CostCurve(grid.law.block(cases=slice(case, case + 1)))
        for at in np.ndindex(grid.lead):
            for name, value in solve(curve, case, *grid.cell((*at, case))[0]).items():
                columns[name][(*at, case)] = value
    return dict(columns)


def _swayed(grid: Grid, ages: Array) -> list[str]:
    """By the risk run up to each chosen age; or, where that is never, by the median life."""
    if np.isinf(ages).all():
        name, values = "median life", grid.evaluate(lambda law, *_: law.age_at(np.log(2)))
    else:
        chosen = np.where(np.isinf(ages), 0, ages)[..., None, :]
        name, values = "reliability at that age", grid.evaluate(lambda law, *_: law.reliability(chosen))
    return grid.fit.swayed(grid.draws(values, name=name))


def _assumptions(fit: LifeFit) -> list[str]:
    if (column := repair_column(fit)) is None:
        return []
    return [
        f"This assumes that every replacement restores the same life, with {column} staying as given.",
        *guessed(fit),
    ]


def optimal_replacement(
    fit: Fit, *, planned: ArrayLike, unplanned: ArrayLike, given: Given = None
) -> xr.Dataset:
    """The replacement `age` with the least posterior mean `cost_rate`; infinite means run to failure.

    `saving` is the share saved against running to failure, and `finite_age` the best age short of
    never. `p_no_wearout` is the probability that the hazard never rises. `point_age` is what the
    point estimate would choose, and `regret` the share by which that costs more. With downtimes as
    costs, the age maximises availability.

    >>> from bayesrel import Life
    >>> known = Life("weibull").fixed({"scale": 1000, "shape": 2.5})
    >>> round(optimal_replacement(known, planned=1, unplanned=5)["age"].item(), 2)
    493.05
    """
    life = one_scale(fit, "optimal_replacement")
    require_new(life, "optimal_replacement")
    grid = _grid(life, planned, unplanned, given)
    point = None if life.point is None else Grid(life.point, given).law

    def solve(curve: CostCurve, case: int, *costs: float) -> dict[str, float]:
        age, finite = curve.best(*costs)
        rate, never = (curve.rates(t, *costs).mean() for t in (age, np.inf))
        found = {"age": age, "cost_rate": rate, "saving": 1 - rate / never if age < np.inf else 0.0}
        found |= {
            "finite_age": finite,
            "p_no_wearout": curve.no_wear_out(),
            "point_age": np.nan,
            "regret": np.nan,
        }
        if point is not None:
            found["point_age"] = CostCurve(point.block(cases=slice(case, case + 1))).best(*costs)[0]
            found["regret"] = (
                max(curve.rates(found["point_age"], *costs).mean() / rate - 1, 0) if rate else np.nan
            )
        return found

    columns = _solved(grid, solve)
    ages, cautions = columns["age"], grid.cautions + _assumptions(life)
    cautions += life.beyond(np.where(np.isfinite(ages), ages, 0), grid.cases) + _swayed(grid, ages)
    if (columns["cost_rate"] == 0).any():
        cautions.append(
            "Some units never fail, so the mean life is infinite and never replacing wins in the long run. "
            "Over a finite service life, see finite_age."
        )

    def sentence(at: tuple[int, ...], cheap: float, dear: float) -> str:
        age, rate, saving, finite, flat, point_age, regret = (column[at] for column in columns.values())
        text = f"At costs of {cheap:g} planned and {dear:g} unplanned, "
        if age < np.inf:
            text += f"replace at {life.amount(age)}: that saves {chance(saving)} against running to failure."
        else:
            text += "run to failure."
            text += f" The best finite age is {life.amount(finite)}." if not rate and finite < np.inf else ""
        if life.uncertainty != "none":
            text += f" The probability of no wear-out is {life.chance(flat)}."
        if regret >= 0.0005:
            choice = f"replace at {life.figure(point_age)}" if point_age < np.inf else "run to failure"
            text += f" The point estimate would {choice}, which costs {chance(regret)} more."
        return text

    return life.answer(grid.dataset(columns), cautions, sentence=grid.sentences(sentence), units=life.unit)


def overhaul_threshold(
    fit: Fit,
    *,
    usage: Mapping[str, float],
    planned: ArrayLike,
    unplanned: ArrayLike,
    prob: float = 0.9,
    given: Given = None,
) -> xr.Dataset:
    """The contour at which to overhaul, so that availability along flights of `usage` is greatest.

    `planned` and `unplanned` are downtimes, counted in such flights; the contour depends only on
    their ratio. `reliability` is the median reliability at the best `usage`, and 0 means run to
    failure. The `lower` and `upper` of each bound what would be best if the surface were known.
    """
    surface = two_scales(fit, "overhaul_threshold")
    ray = surface.along(usage)
    grid = _grid(ray, planned, unplanned, given)

    def solve(curve: CostCurve, _: int, *costs: float) -> dict[str, float]:
        age, each = curve.best(*costs)[0], curve.each_best(*costs)
        level = np.median(curve.law.reliability(age)) if age < np.inf else 0.0
        levels = np.where(
            np.isinf(each), 0, curve.law.reliability(np.nan_to_num(each, posinf=1)[:, None])[:, 0]
        )
        (low, _, high), (early, _, late) = spread(levels, prob, 0), spread(each, prob, 0)
        found = {
            "reliability": level,
            "lower": low,
            "upper": high,
            "flights": age,
            "early": early,
            "late": late,
        }
        return found | {"availability": (1 / (1 + curve.rates(age, *costs))).mean()}

    columns = _solved(grid, solve)
    ages = {
        "usage": columns["flights"],
        "usage_lower": columns.pop("early"),
        "usage_upper": columns.pop("late"),
    }
    amounts = {
        name: np.stack([age * u if u else np.zeros_like(age) for u in ray.step]) for name, age in ages.items()
    }
    result = grid.dataset(columns).assign(
        {name: grid.result(values, {"usage_scale": surface.scales}) for name, values in amounts.items()}
    )

    def sentence(at: tuple[int, ...], short: float, long: float) -> str:
        lead = f"With downtimes of {short:g} planned and {long:g} unplanned, "
        if np.isinf(columns["flights"][at]):
            return f"{lead}run to failure."
        contour = about(surface, columns["reliability"][at], columns["lower"][at], columns["upper"][at], prob)
        reached = surface.amount(columns["flights"][at] * ray.step)
        return f"{lead}overhaul at the contour {contour}, which these flights reach at {reached}."

    reached = np.where(np.isinf(columns["flights"]), 1e-9, columns["flights"])
    cautions = grid.cautions + _assumptions(ray) + ray.beyond(reached, grid.cases)
    cautions += _swayed(grid, columns["flights"])
    return surface.answer(result, cautions, sentence=grid.sentences(sentence))
