"""After failures in service: the latest retirement age that keeps the hazardous events under a limit."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.fleet import FleetLike
from bayesrel.decisions.common import about, one_scale, require_new, spread
from bayesrel.decisions.fleets import Units, units_of
from bayesrel.errors import ModelError
from bayesrel.numerics import Array, Index
from bayesrel.results.covariates import Covariate
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Given
from bayesrel.text import chance, counted

_MOST_QUEUED = 200_000
#: The most pairs of a draw and a unit for one trial age.
_CELLS = 4_000_000


@dataclass(frozen=True)
class _Shop:
    """Under a capacity, each unit has a row of its own, and `row` is its place in the fleet."""

    units: Units
    row: Index
    count: Array
    ages: Array
    rates: Array
    horizon: float
    grace: float
    capacity: float

    def removal(self, age: float) -> Array:
        """The time at which each is removed. Those that fall due first are taken first."""
        with np.errstate(divide="ignore", invalid="ignore"):
            due = np.where(
                self.rates > 0, (age - self.ages) / self.rates, np.where(self.ages >= age, 0, np.inf)
            )
        order, gaps = np.argsort(due, kind="stable"), np.arange(len(due)) / self.capacity
        due[order] = np.maximum.accumulate(np.maximum(due[order], self.grace) - gaps) + gaps
        return due

    def chances(self, fit: Fit, age: float) -> Array:
        """Of failing first, as (draw, unit)."""
        usage, start = self.rates * np.minimum(self.removal(age), self.horizon), self.units.start[self.row, 0]
        laws = self.units.laws(fit, 1 + len(self.row) // len(self.units.count))
        return np.vstack([-np.expm1(-law.block(cases=self.row).cumhaz_over(usage, start)) for _, law in laws])


def _rates(units: Units, rate: float | str) -> Array:
    if not isinstance(rate, str):
        return np.full(len(units.count), checks.scalar("rate", rate, "positive"))
    assert units.table is not None
    rates: Array = Covariate(rate).read(units.table)
    units.table.column(rate).refuse(rates < 0, "a rate of use cannot be negative, as {} is.")
    return rates


def campaign(
    fit: Fit,
    fleet: FleetLike,
    *,
    horizon: float,
    limit: float,
    hazard_ratio: float = 1.0,
    grace: float = 0,
    capacity: float | None = None,
    rate: float | str = 1.0,
    period: float | None = None,
    prob: float = 0.9,
    given: Given = None,
) -> xr.Dataset:
    """The latest age `retire_at` for which the `expected_events` within `horizon` are at most `limit`.

    An event is a hazardous failure, and `hazard_ratio` is the share of failures that are. In each unit of
    time a unit gains the age `rate`, which may name a column of the fleet, and the shop removes up to
    `capacity` units, from the end of the `grace`. Failed and retired units are not replaced. `p_any` is the
    chance of an event, and `removals` the number to expect in each `period`. An infinite age means that no
    campaign is needed; if none would do, the result is not `feasible`, and is for retiring every unit at
    once.

    >>> from bayesrel import Life
    >>> known = Life("exponential").fixed({"scale": 1000})
    >>> round(campaign(known, {"age": 0, "count": 10}, horizon=500, limit=1)["retire_at"].item(), 2)
    105.36
    """
    from scipy.optimize import brentq

    life, end, most = (
        one_scale(fit, "campaign"),
        checks.scalar("horizon", horizon, "positive"),
        checks.scalar("limit", limit, "positive"),
    )
    require_new(life, "campaign")
    if (share := checks.scalar("hazard_ratio", hazard_ratio, "positive")) > 1:
        raise ModelError(
            f"hazard_ratio is the share of failures that are hazardous, so it is at most 1, not {share:g}."
        )
    step = checks.scalar(
        "period", (1 if end <= 36 and rate != 1 else end / 10) if period is None else period, "positive"
    )
    checks.result_size(1e4 * end / step, "Give a longer period")
    units = replace(units_of(life, fleet, given), warranty=np.inf)
    row, count, speed = np.arange(len(units.count)), units.count, np.inf
    if capacity is not None:
        if count.sum() > _MOST_QUEUED:
            raise ModelError(f"A shop's queue may hold up to {_MOST_QUEUED:,} units. Leave out capacity.")
        row, count, speed = (
            np.repeat(row, count.astype(int)),
            np.ones(int(count.sum())),
            checks.scalar("capacity", capacity, "positive"),
        )
    ages, rates = (units.start if units.ages is None else units.ages)[row, 0], _rates(units, rate)[row]
    shop = _Shop(units, row, count, ages, rates, end, checks.scalar("grace", grace, "non-negative"), speed)
    some = life.spaced(min(life.n_draws, max(_CELLS // len(row), 100)))

    def excess(age: float) -> float:
        return float(share * shop.chances(some, age).mean(axis=0) @ count) - most

    idle, feasible, oldest = excess(np.inf) + most, excess(0) <= 0, float((ages + rates * end).max())
    retire_at = np.inf if idle <= most else 0.0
    if feasible and idle > most:  # A step back from the root keeps to the limit.
        retire_at = (1 - 3e-9) * brentq(excess, 0, oldest, xtol=1e-300, rtol=1e-9, maxiter=2000)
    chances, times = shop.chances(some, retire_at), shop.removal(retire_at)
    events, p_any = (
        share * chances @ count,
        abs(np.expm1(np.log1p(-share * chances * (1 - 1e-15)) @ count).mean()),
    )
    (low, _, high), ends = (
        spread(events, prob, 0),
        np.minimum(step * np.arange(1, np.ceil(end / step - 1e-9) + 1), end),
    )
    slot = np.searchsorted(ends, times)
    result = xr.Dataset(
        {
            "retire_at": retire_at,
            "feasible": feasible,
            "expected_events": events.mean(),
            "lower": low,
            "upper": high,
        }
        | {"p_any": p_any, "events_if_idle": idle},
        {"period": ends},
    )
    for name, each in (("due", count), ("removals", count * (1 - chances.mean(axis=0)))):
        result[name] = "period", np.bincount(slot, each, len(ends) + 1)[:-1]
    expected = about(life, float(f"{events.mean():.6g}"), low, high, prob)
    outcome = f"the expected number of hazardous events is {expected}. The chance of any is {chance(p_any)}."
    if not feasible:
        sentence = (
            f"No retirement age meets the limit of {most:g}. Even with every unit removed as soon as it can "
            f"be, {outcome} Shorten the grace, add capacity, or stop using the units that wait."
        )
    elif np.isinf(retire_at):
        sentence = f"No campaign is needed to meet the limit of {most:g} within this horizon: {outcome}"
    else:
        sentence = (
            f"Retire units at {life.amount(retire_at, down=True)}, and {outcome} About "
            f"{counted(round(result['removals'].sum().item()), 'unit')} of {count.sum():,.0f} will be "
            f"removed. With no campaign, expect {life.figure(idle)} events."
        )
    cases = {name: values[row] for name, values in units.cases.items()}
    cautions = units.cautions + life.beyond(ages + rates * np.minimum(times, end), cases)
    cautions += some.swayed(some.labelled(events, "expected number of events", {}))
    if some.n_draws < min(life.n_draws, 400):
        cautions.append(
            f"This fleet has so many rows that only {some.n_draws} draws were used, so the age is rough."
        )
    return life.answer(
        result, cautions, sentence=sentence, units=life.unit, limit=most, time=life.unit if rate == 1 else ""
    )
