"""The long-run cost of replacing at an age: (planned R(T) + unplanned F(T)) / integral of R up to T."""

from functools import cached_property

import numpy as np

from bayesrel.laws import Law
from bayesrel.numerics import Array
from bayesrel.results.grid import quantile

_LEVELS = np.r_[np.geomspace(1e-7, 0.01, 11), np.geomspace(0.015, 12, 24), 20, 35]
#: A saving smaller than this is rounding, and running to failure wins.
_WORTHWHILE = 1e-6


class CostCurve:
    """For the draws of one case. Ages run along the first axis and draws along the second."""

    def __init__(self, law: Law) -> None:
        self.law, self.draws = law, law.shape[0]
        some = law.block(slice(None, None, max(1, self.draws // 200)))
        reached = np.broadcast_to(some.age_at(_LEVELS[:, None, None]), (len(_LEVELS), *some.shape))[..., 0]
        pooled = np.r_[quantile(reached, 0.5, 1), quantile(reached[::3], [0.02, 0.98], 1).ravel()]
        ages = np.unique(pooled[(pooled > 1e-200) & (pooled < 1e200)])
        ages = ages if len(ages) else np.ones(1)
        # No step is so long that some draw's reliability could fall unseen within it.
        filler = np.geomspace(ages[0], ages[-1], min(int(np.ptp(np.log(ages)) * 1.5) + 2, 60))
        self.ages = np.r_[0, np.unique(np.r_[ages, filler])]
        self._cumhaz, self._areas = np.zeros((2, len(self.ages), self.draws))
        for run, part in law.chunks(len(self.ages)):
            ends = self.ages[:, None, None]
            self._cumhaz[:, run] = part.cumhaz(ends)[..., 0]
            self._areas[1:, run] = np.cumsum(part.area(ends[:-1], ends[1:], 4)[..., 0], axis=0)

    @cached_property
    def means(self) -> Array:
        """Each draw's mean life."""
        return np.asarray(self.law.mean()[:, 0])

    def rates(self, age: float, planned: float, unplanned: float) -> Array:
        """Each draw's cost per unit of age."""
        if np.isinf(age):
            return np.asarray(unplanned / np.maximum(self.means, 1e-300))
        k = max(int(np.searchsorted(self.ages, age)) - 1, 0)
        area = self._areas[k] + self.law.area(self.ages[k], age, 4 if age <= self.ages[-1] else 40)[:, 0]
        cost = planned - (unplanned - planned) * np.expm1(-self.law.cumhaz(age)[:, 0])
        return np.asarray(cost / np.maximum(area, 1e-300))

    def _table(self, planned: float, unplanned: float) -> Array:
        cost = planned - (unplanned - planned) * np.expm1(-self._cumhaz[1:])
        return np.asarray(cost / np.maximum(self._areas[1:], 1e-300))

    def best_finite(self, planned: float, unplanned: float) -> float:
        """The age of the lowest dip in the mean cost rate; infinite if it only falls."""
        from scipy.optimize import minimize_scalar

        mean = self._table(planned, unplanned).mean(axis=1)
        later = np.maximum.accumulate(mean[::-1])[::-1]
        dips = np.flatnonzero((mean <= np.r_[np.inf, mean[:-1]]) & (mean < later * (1 - _WORTHWHILE)))
        if planned >= unplanned or not len(dips):
            return np.inf
        k = dips[np.argmin(mean[dips])] + 1
        found = minimize_scalar(
            lambda log_age: self.rates(np.exp(log_age), planned, unplanned).mean(),
            bounds=np.log([self.ages[k - 1] or self.ages[k] * 1e-6, self.ages[k + 1]]),
            options={"xatol": 1e-7},
        )
        return float(np.exp(found.x))

    def best(self, planned: float, unplanned: float) -> tuple[float, float]:
        """The best age, which is infinite if running to failure wins, and the best finite one."""
        age = self.best_finite(planned, unplanned)
        never = self.rates(np.inf, planned, unplanned).mean()
        return (
            age if self.rates(age, planned, unplanned).mean() < never * (1 - _WORTHWHILE) else np.inf
        ), age

    def each_best(self, planned: float, unplanned: float) -> Array:
        """The age that each draw would choose if it were known to be true."""
        table = self._table(planned, unplanned)
        k = table.argmin(axis=0)
        low, high = self.ages[k, None], self.ages[np.minimum(k + 2, len(self.ages) - 1), None]
        start, before = low, self._areas[k, np.arange(self.draws), None]
        for _ in range(14):  # The rate falls while the next moment costs less than the average so far.
            age = (low + high) / 2
            cost = planned - (unplanned - planned) * np.expm1(-self.law.cumhaz(age))
            falling = (unplanned - planned) * self.law.hazard(age) * (
                before + self.law.area(start, age, 3)
            ) < cost
            low, high = np.where(falling, age, low), np.where(falling, high, age)
        worthwhile = table.min(axis=0) < self.rates(np.inf, planned, unplanned) * (1 - _WORTHWHILE)
        return np.where(worthwhile & (planned < unplanned), (low + high)[:, 0] / 2, np.inf)

    def no_wear_out(self) -> float:
        """The share of draws whose hazard never rises."""
        rising = np.zeros(self.draws, dtype=bool)
        for run, part in self.law.chunks(len(self.ages)):
            hazard = part.hazard(self.ages[1:, None, None])[..., 0]
            rising[run] = ((hazard[1:] > hazard[:-1] * (1 + 1e-7)) & (self._cumhaz[1:-1, run] < 30)).any(
                axis=0
            )
        return float(1 - rising.mean())
