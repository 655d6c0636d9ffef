"""Whether to choose a replacement age now, or to gather more records first."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.data.fleet import FleetLike
from bayesrel.decisions.common import one_scale, require_new
from bayesrel.decisions.costs import CostCurve
from bayesrel.decisions.fleets import Units, units_of
from bayesrel.errors import ModelError
from bayesrel.laws import Law
from bayesrel.numerics import Array
from bayesrel.results.abilities import is_linked
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Given
from bayesrel.text import rounded

_DRAWS, _FUTURES = 2000, 2000
#: The classes of like units, and the spells of the wait, in which failures are counted.
_CLASSES, _SPELLS = 32, 8
_MOST_SETTINGS, _MOST_LIVES = 12, 10


def _futures(law: Law, units: Units, wait: float, rng: np.random.Generator) -> tuple[Array, float]:
    """The weight of each draw after each simulated future, and the mean number of failures."""
    edges = units.start.T + np.linspace(0, wait, _SPELLS + 1)[:, None, None]
    met = np.clip(law.cumhaz_over(wait / _SPELLS, edges[:-1]), 1e-300, 700)
    truth = np.arange(_FUTURES) % met.shape[1]
    alive, logs = np.tile(units.count.astype(np.int64), (_FUTURES, 1)), np.zeros((_FUTURES, met.shape[1]))
    for cumhaz in met:
        chance = -np.expm1(-cumhaz)
        alive -= (failed := rng.binomial(alive, chance[truth]))
        logs += np.hstack([failed, alive]).astype(float) @ np.hstack([np.log(chance), -cumhaz]).T
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True), float(
        -np.expm1(-met.sum(axis=0)).mean(axis=0) @ units.count
    )


def _delay(law: Law, ages: Array, wait: float, best: float, rates: Array, extra: float) -> Array:
    """What each unit and its replacements cost in the wait, beyond being replaced at the `best` age.

    Past that age, a unit risks the `extra` cost of a failure, and earns the long-run cost rate for each
    moment.
    """
    steps, start = max(32, int(12 * wait / np.median(law.age_at(np.log(2))))), np.r_[0, ages][None]
    edges = start + np.linspace(0, wait, steps + 1)[:, None, None]
    late = np.maximum(edges, best)
    working, kept, midway = (
        np.exp(-law.cumhaz_over(t - start, start)) for t in (edges, late, (late[1:] + late[:-1]) / 2)
    )
    lived = np.diff(late, axis=0) * (kept[1:] + 4 * midway + kept[:-1]) / 6
    own, failing = (
        np.cumsum(-extra * np.diff(kept, axis=0) - rates[:, None] * lived, axis=0),
        -np.diff(working, axis=0),
    )
    new = np.zeros((steps + 1, len(rates)))  # A new unit's, with that many steps of the wait to go.
    for k in range(1, steps + 1):
        after = (failing[:k, :, 0] * (new[k:0:-1] + new[k - 1 :: -1][:k]) / 2).sum(axis=0)
        new[k] = (own[k - 1, :, 0] + after) / (1 - failing[0, :, 0] / 2)
    renewed = (failing * ((new[:0:-1] + new[-2::-1]) / 2)[..., None]).sum(axis=0)
    return np.asarray((own[-1] + renewed).mean(axis=0)[1:])


def value_of_waiting(
    fit: Fit,
    fleet: FleetLike,
    *,
    wait: ArrayLike,
    planned: float,
    unplanned: float,
    horizon: float | None = None,
    seed: int = 0,
    given: Given = None,
) -> xr.Dataset:
    """What the fleet's records over a further `wait` are worth to the choice of a replacement age.

    `value` is the expected fall in the cost rate, times the fleet's size and `horizon`, which is by default
    the median life. It is at most `perfect_information`. `cost_of_waiting` is the expected extra cost of
    replacing nothing early meanwhile, and `net` the difference. `ess` is the typical worth of the reweighted
    draws.
    """
    life, waits = one_scale(fit, "value_of_waiting"), checks.numbers("wait", wait, "non-negative")
    costs = checks.scalar("planned", planned, "positive"), checks.scalar("unplanned", unplanned, "positive")
    require_new(life, "value_of_waiting")
    if is_linked(life):
        raise ModelError("value_of_waiting is for units that are replaced, and this fit repairs them.")
    everyone, some = units_of(life, fleet, given), life.spaced(min(life.n_draws, _DRAWS))
    if everyone.distinct[1].max() >= _MOST_SETTINGS:
        raise ModelError(
            f"value_of_waiting takes a fleet with up to {_MOST_SETTINGS} settings of the covariates. Ask "
            "about a part."
        )
    units, seed = everyone.coarse(_CLASSES), checks.whole("seed", seed, 0)
    (cases, which), regrets, policies = units.distinct, [], []
    law = some.law(cases)
    for case in range(which.max() + 1):
        curve = CostCurve(own := law.block(cases=slice(case, case + 1)))
        best, length = curve.best(*costs)[0], np.median(own.age_at(np.log(2))) if horizon is None else horizon
        near = np.quantile(each := curve.each_best(*costs), np.linspace(0.002, 0.998, 50), method="nearest")
        near = (
            np.r_[near, np.geomspace(each.min(), np.max(each, initial=0, where=each < np.inf), 20)]
            if each.min() < np.inf
            else near
        )
        rates = np.array([curve.rates(age, *costs) for age in (best, np.inf, *np.unique(near))]).T
        if waits.max() > _MOST_LIVES * np.median(own.age_at(np.log(2))):
            raise ModelError(f"A wait may be up to {_MOST_LIVES} median lives. Check its unit.")
        if not length < np.inf:
            raise ModelError("Most units never fail, so give the horizon over which the choice will count.")
        size = units.count[which == case].sum() * checks.scalar("horizon", length, "positive")
        regrets.append(size * (rates[:, :1] - rates) * (some.n_draws > 1))
        policies.append(
            (
                own.block(slice(None, None, 1 + some.n_draws // 500)),
                best,
                rates[:: 1 + some.n_draws // 500, 0],
            )
        )
    perfect, rows = float(sum(each.max(axis=1).mean() for each in regrets)), []
    for length in waits.ravel():
        weights, failures = _futures(law.block(cases=which), units, length, np.random.default_rng(seed))
        value = min(sum((weights @ each).max(axis=1).mean() for each in regrets), perfect) * (length > 0)
        cost = sum(
            _delay(own, units.start[which == k, 0], length, best, rates, costs[1] - costs[0])
            @ units.count[which == k]
            for k, (own, best, rates) in enumerate(policies)
            if best < np.inf
        )
        rows.append(
            (value, cost, value - cost, failures * (length > 0), np.median(1 / (weights**2).sum(axis=1)))
        )
    table, dims = np.array(rows, dtype=float).T, ("wait",) * waits.ndim
    names = ("value", "cost_of_waiting", "net", "failures", "ess")
    result = xr.Dataset(
        {n: (dims, x.reshape(waits.shape)) for n, x in zip(names, table, strict=True)}, {"wait": waits}
    )
    k = int(table[2].argmax())
    span, (value, cost, net, failures, _) = life.layout.usage_text(waits.ravel()[k]), table[:, k]
    sentence = (
        f"{f'Wait {span}' if net > 0 else 'Decide now'}. What the fleet shows in {span} is worth "
        f"{rounded(value, abs(value) / 10)}, and not acting meanwhile costs {rounded(cost, abs(cost) / 10)}, "
        f"with about {rounded(failures, abs(failures) / 10)} failures. Knowing the life exactly would be "
        f"worth {rounded(perfect, abs(perfect) / 10)}."
    )
    cautions = everyone.cautions + everyone.reaching(life, waits.max(keepdims=True).ravel())
    if some.n_draws > 1 and table[4].min() < 20:
        cautions.append(
            "So much would be learnt that few draws fit each future. The value is rough, and too high."
        )
    return life.answer(
        result.assign(perfect_information=perfect), cautions, sentence=sentence, units=life.unit
    )
