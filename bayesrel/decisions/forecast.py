"""How many of a fleet will fail, and how many spares to hold."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.data.fleet import FleetLike
from bayesrel.decisions.common import any_fit, one_scale
from bayesrel.decisions.failures import Outlook
from bayesrel.decisions.fleets import units_of
from bayesrel.decisions.repeats import with_repair
from bayesrel.errors import ModelError
from bayesrel.numerics import Array, Tensor
from bayesrel.results.abilities import HasCauses, is_linked
from bayesrel.results.fit import Fit, tail_levels
from bayesrel.results.layout import Given, match_keys
from bayesrel.results.surface import Usage
from bayesrel.text import counted, listed, number, percent, quoted, rounded

#: Further use of each unit: one amount or several, and on a surface a usage.
Horizon = ArrayLike | Usage | Sequence[Usage]


_LEVELS = np.arange(1, 100) / 100


class _Prediction:
    """Arrays here are (horizon, cause, ...), and the last cause is all of them."""

    def __init__(
        self,
        fit: Fit,
        fleet: FleetLike,
        horizon: Horizon,
        renew: bool | None,
        seed: int,
        given: Given,
        warranty: float | None,
    ) -> None:
        self.fit = fit = any_fit(fit, "A forecast")
        renew = is_linked(fit) if renew is None else renew
        self.renew, seed, asked = (
            checks.flag("renew", renew),
            checks.whole("seed", seed, 0),
            fit.horizons(horizon),
        )
        self._listed, self._usages, units = asked.ndim > 1, np.atleast_2d(asked), units_of(fit, fleet, given)
        if warranty is not None:
            one_scale(fit, "A warranty")
            units = replace(units, warranty=checks.scalar("warranty", warranty, "positive"))
        covered = (units.start if units.ages is None else units.ages)[:, 0] < units.warranty
        self._cover = (
            f" Units leave at {fit.layout.usage_text(units.warranty)}." if units.warranty < np.inf else ""
        )
        self.causes, self._size = (
            fit.causes if isinstance(fit, HasCauses) else ("all",),
            units.count @ covered,
        )
        ends = np.unique(self._usages[np.argsort(self._usages.sum(axis=1))[[0, -1]]], axis=0)
        some, pooled = units.pooled(
            fit, lambda f, u: np.array([Outlook(f, u, usage).each_draw() for usage in ends])
        )
        outlooks = [Outlook(some, pooled, usage) for usage in self._usages]
        again = with_repair if is_linked(fit) else Outlook.with_renewal
        tallies = [again(o, seed) if renew and o.usage.any() else o.first_failures() for o in outlooks]
        self._tallies = [
            (t.fleets, partial(o.simulated_first, seed)) for t, o in zip(tallies, outlooks, strict=True)
        ]
        size = max(np.flatnonzero(t.pmf.any(axis=0))[-1] for t in tallies) + 1
        self.pmf = np.stack(
            [np.pad(t.pmf[:, :size], ((0, 0), (0, max(size - t.pmf.shape[1], 0)))) for t in tallies]
        )
        self.expected = np.stack([t.expected for t in tallies])
        beyond = units.reaching(fit, self._usages.max(axis=0))
        few = some if units.own_lives else some.spaced(min(some.n_draws, 1000))
        expected = Outlook(few, pooled, ends[-1]).each_draw().sum(axis=0)
        if expected.mean() < 0.95 * units.count.sum():  # Where all are sure to fail, only rounding moves it.
            beyond += few.swayed(few.labelled(expected, "expected number of first failures", {}))
        self._cautions = [*pooled.cautions, *beyond, *(message for t in tallies for message in t.cautions)]

    def quantile(self, level: float) -> Tensor:
        """The least count that is not exceeded with this probability."""
        return np.minimum((self.pmf.cumsum(axis=2) < level - 1e-9).sum(axis=2), self.pmf.shape[2] - 1)

    def costs(self, cost: float | Mapping[str, float], levels: Array) -> tuple[Array, Array]:
        """The expected cost, and its quantiles along a last axis."""
        each = (
            match_keys("cause", cost, self.causes)
            if isinstance(cost, Mapping)
            else dict.fromkeys(self.causes, cost)
        )
        if missing := [cause for cause in self.causes if cause not in each]:
            raise ModelError(f"cost needs a value for {quoted(missing)} too.")
        prices = np.array([checks.scalar("cost", each[cause], "non-negative") for cause in self.causes])
        expected = self.expected[:, :-1] * prices
        points = (
            np.stack([self.quantile(level) for level in levels], axis=-1) * np.r_[prices, prices[0]][:, None]
        )
        for h, (fleets, simulated) in enumerate(self._tallies if np.ptp(prices) else ()):
            points[h, -1] = np.quantile(
                prices @ (simulated() if fleets is None else fleets), levels, method="inverted_cdf"
            )
        return np.c_[expected, expected.sum(axis=1)], points

    def answer(self, columns: dict[str, Array], say: Callable[[int], str], **more: Tensor) -> xr.Dataset:
        """Each column for the whole fleet, and again by cause. A third axis is named by `more`."""
        result = xr.Dataset(coords={"horizon": self._usages[:, 0], "cause": list(self.causes)})
        for name, values in columns.items():
            inner = list(more)[: values.ndim - 2]
            result[name] = ("horizon", *inner), values[:, -1]
            result[f"{name}_by_cause"] = ("horizon", "cause", *inner), values[:, :-1]
        if len(self.fit.layout.units) > 1:
            usage = ("horizon", "usage_scale"), self._usages
            result = result.assign_coords(usage_scale=list(self.fit.layout.scales), usage=usage)
        result = result.assign_coords({name: np.ravel(labels) for name, labels in more.items()})
        result = result.isel({name: 0 for name, labels in more.items() if not np.ndim(labels)})
        how = "replaced and can fail again" if self.renew else "not replaced"
        how = (
            ("repaired and can fail again" if self.renew else "counted once") if is_linked(self.fit) else how
        )
        lines = [
            f"Over the next {self.fit.layout.usage_text(usage)}, among {counted(self._size, 'unit')}, "
            f"{say(h)} Failed units are {how}.{self._cover}"
            for h, usage in enumerate(self._usages)
        ]
        attrs = {
            "renew": self.renew,
            "sentence": "\n".join(lines if len(lines) <= 4 else [lines[0], lines[-1]]),
        }
        attrs["units"] = self.fit.layout.units[0]
        return self.fit.answer(result if self._listed else result.isel(horizon=0), self._cautions, **attrs)

    def by_cause(self, values: Array) -> str:
        """A sentence's list of the causes, if there are several."""
        parts = (
            f"{rounded(value, np.sqrt(value)) if value % 1 else number(value)} for {cause}"
            for cause, value in zip(self.causes, values, strict=False)
        )
        return f" By cause: {listed(parts)}." if len(self.causes) > 1 else ""


def forecast(
    fit: Fit,
    fleet: FleetLike,
    *,
    horizon: Horizon,
    prob: float = 0.9,
    renew: bool | None = None,
    seed: int = 0,
    given: Given = None,
    warranty: float | None = None,
    cost: float | Mapping[str, float] | None = None,
) -> xr.Dataset:
    """The number of failures while each unit gains `horizon`, given its present age.

    `expected`, `lower`, `upper` and the `pmf` carry both parameter uncertainty and chance, and each
    is also given `_by_cause`. A list of horizons is cumulative. On a surface a horizon is a usage.
    With `renew`, a failed unit starts again from 0 with one more repair, and the answer is simulated.
    A fit with a rule of repair or a frailty repairs it instead, and does so by default.
    A unit and its replacements leave when it would reach the age `warranty`, or that of its records.
    With the `cost` of a failure, or of one of each cause, it also gives `expected_cost`, `cost_lower`,
    `cost_upper` and the whole distribution as `cost_quantile`.

    >>> from bayesrel import Life
    >>> known = Life("exponential").fixed({"scale": 1000})
    >>> round(forecast(known, {"age": 250, "count": 100}, horizon=100)["expected"].item(), 2)
    9.52
    """
    low, _, high = tail_levels(prob)
    found = _Prediction(fit, fleet, horizon, renew, seed, given, warranty)
    lower, upper, expected = found.quantile(low), found.quantile(high), found.expected
    sds = np.maximum(upper - lower, 1)[:, -1] / 3.3

    def say(h: int) -> str:
        alone = " from chance alone" if fit.uncertainty == "none" else ""
        return (
            f"expect {rounded(expected[h, -1], sds[h])} failures ({percent(prob)} interval{alone} "
            f"{lower[h, -1]:,} to {upper[h, -1]:,}).{found.by_cause(expected[h])}"
        ) + (
            " They cost about {} ({} to {}).".format(
                *(rounded(x, np.ptp(points[h, -1, :2]) / 3.3) for x in (money[h, -1], *points[h, -1, :2]))
            )
            if cost is not None
            else ""
        )

    columns = {"expected": expected, "lower": lower, "upper": upper, "pmf": found.pmf}
    if cost is not None:
        money, points = found.costs(cost, np.r_[low, high, _LEVELS])
        columns |= {"expected_cost": money, "cost_lower": points[..., 0], "cost_upper": points[..., 1]}
    result = found.answer(columns, say, failures=np.arange(found.pmf.shape[2]))
    result.attrs["prob"] = prob
    if cost is not None:
        result.coords["level"], dims = _LEVELS, (*result["expected"].dims, "level")
        result["cost_quantile"] = dims, points[:, -1, 2:].reshape(*result["expected"].shape, -1)
    return result


def spares(
    fit: Fit,
    fleet: FleetLike,
    *,
    horizon: Horizon,
    service_level: ArrayLike = 0.95,
    renew: bool = True,
    seed: int = 0,
    given: Given = None,
    warranty: float | None = None,
) -> xr.Dataset:
    """The least `stock` that meets every failure within `horizon` with probability `service_level`.

    `achieved` is the probability that it does. Each cause's stock meets the level on its own, so
    `stock_by_cause` adds up to more than `stock`. The other arguments are those of `forecast`.
    """
    levels = checks.numbers("service_level", service_level, "probability")
    found = _Prediction(fit, fleet, horizon, renew, seed, given, warranty)
    stock = np.stack([found.quantile(level) for level in levels.ravel()], axis=-1)
    achieved = np.minimum(np.take_along_axis(found.pmf.cumsum(axis=2), stock, axis=2), 1)

    def say(h: int) -> str:
        each = (
            f"{counted(n, 'spare')} for a service level of {percent(s)}"
            for n, s in zip(stock[h, -1], levels.ravel(), strict=True)
        )
        return (
            f"hold {listed(each, joiner='or')}.{found.by_cause(stock[h, :, 0]) if levels.size == 1 else ''}"
        )

    if renew and levels.max() > 0.995:
        found._cautions.append(
            "A service level this high rests on a few of the simulated fleets, so it is rough."
        )
    columns = {"stock": stock, "achieved": achieved, "expected": found.expected}
    return found.answer(columns, say, service_level=levels)
