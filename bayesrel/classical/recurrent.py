"""Repeated failures with no model: the mean cumulative function, and a test for trend."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayesrel import checks
from bayesrel.data.records import History
from bayesrel.data.status import RENEWED
from bayesrel.errors import ModelError
from bayesrel.numerics import Array, Index
from bayesrel.text import counted, number, percent

#: From this many units, their own scatter gives a variance that can be trusted.
_ENOUGH_UNITS = 10


def as_history(records: object, asker: str) -> History:
    """A history on one scale, or the one that a fit was made from."""
    found = getattr(records, "records", records)
    if not isinstance(found, History) or len(found.names) != 1:
        raise ModelError(f"{asker} needs a history on one usage scale, from read_history.")
    return found


def cycles_of(history: History) -> tuple[Index, Array]:
    """Each record's cycle, from new or a renewal to the next renewal; and its age in that cycle."""
    first = (np.diff(history.unit, prepend=-1) != 0) | np.roll(history.marked(RENEWED), 1)
    cycle, age = np.cumsum(first) - 1, history.age[:, 0]
    return cycle, age - np.where(np.diff(history.unit, prepend=-1) == 0, np.roll(age, 1), 0)[first][cycle]


class Events(NamedTuple):
    """Amounts at ages, in order of unit and of age, and when each unit was watched."""

    unit: Index
    age: Array
    amount: Array
    entry: Array
    end: Array

    @classmethod
    def of(cls, history: History, amount: Array, renewing: bool) -> "Events":
        """With `renewing`, each cycle is a unit of its own."""
        own = np.unique(history.unit, return_inverse=True)[1], history.age[:, 0]
        unit, age = cycles_of(history) if renewing else own
        entry, end = history.entry[np.diff(unit, prepend=-1) > 0, 0], age[np.diff(unit, append=-1) != 0]
        return cls(unit[amount > 0], age[amount > 0], amount[amount > 0], entry, end)

    def curve(self, ages: Array) -> tuple[Array, Array, Array]:
        """At ages that hold every event: the mean amount so far, its variance, and the units watched.

        The variance is Lawless and Nadeau's sum of each unit's squared departure, built up step by step.
        """
        merged = pd.Series(self.amount).groupby([self.unit, np.searchsorted(ages, self.age)]).sum()
        unit, at, amount = (
            *(merged.index.get_level_values(k).to_numpy(np.intp) for k in (0, 1)),
            merged.to_numpy(),
        )
        first, last = np.searchsorted(ages, self.entry), np.searchsorted(ages, self.end, "right")

        def each_age(places: Index, weights: Array | None = None) -> Array:
            return np.bincount(places, weights, len(ages) + 1)[:-1].astype(float)

        watched = np.cumsum(each_age(first) - each_age(last))
        n = np.maximum(watched, 1)
        mean = each_age(at, amount) / n
        due, share = np.r_[0, np.cumsum(mean / n)], amount / n[at]
        before = pd.Series(share).groupby(unit).cumsum().to_numpy() - share - (due[at] - due[first[unit]])
        final = np.bincount(unit, share, len(first)) - (due[last] - due[first])
        # Departures add up to 0, so those of the units still watched are minus those of the units gone.
        cross = (each_age(at, before * amount) + mean * np.cumsum(each_age(last, final))) / n
        squares = (each_age(at, amount**2) - watched * mean**2) / n**2
        return np.cumsum(mean), np.maximum(np.cumsum(2 * cross + squares), 0), watched


def mcf(history: History, *, of: str = "repairs", by: str | None = None, prob: float = 0.9) -> xr.Dataset:
    """The mean cumulative function: the `repairs`, `parts` or `cost` of a unit by each `age`.

    `se` is robust to units that differ (Lawless and Nadeau 1995), and `lower` and `upper` are normal in the
    logarithm. `by` names a column of groups. Two groups also get their `difference`, the second less the
    first, with its bounds.

    >>> from bayesrel import read_history
    >>> log = pd.DataFrame({"u": [1, 1, 1, 2], "days": [5, 8, 10, 10], "failed": [1, 1, 0, 0]})
    >>> mcf(read_history(log, unit="u", time="days", status="failed"))["mcf"].values.tolist()
    [0.5, 1.0]
    """
    history, z = (
        as_history(history, "mcf"),
        special.ndtri((1 + checks.scalar("prob", prob, "probability")) / 2),
    )
    amounts = {
        "repairs": 1.0 * np.isfinite(history.upper[:, 0]),
        "parts": history.events,
        "cost": history.cost,
    }
    amount = amounts[checks.choice("amount in of=", of, amounts)]
    if amount is None or not amount.any():
        raise ModelError(f"The history holds no {of}." + " Read it with cost=." * (amount is None))
    ages, group, names = np.unique(history.age[amount > 0, 0]), np.zeros(len(history), dtype=np.intp), [""]
    if by is not None:
        labels = (column := history.column(by)).labels()[0]
        group, names = pd.factorize(labels, sort=True)
        column.refuse(labels == "", "the group is blank. Fill it in.")
        column.refuse(
            (np.diff(group, prepend=0) != 0) & (np.diff(history.unit, prepend=-1) == 0),
            "this unit changes its group to {}. Give each unit one group.",
        )
    checks.result_size(10 * len(ages) * len(names), "Use fewer groups")
    parts = [Events.of(history.select(group == k), amount[group == k], False) for k in range(len(names))]
    mean, variance, watched = np.array([part.curve(ages) for part in parts]).swapaxes(0, 1)
    ended, counts = ages > np.array([[part.end.max()] for part in parts]), [len(part.end) for part in parts]
    mean, se = (
        np.where(ended, np.nan, mean),
        np.where(ended | (np.array(counts)[:, None] < 2), np.nan, np.sqrt(variance)),
    )
    factor = np.exp(z * se / np.maximum(mean, 1e-300))
    columns = {"mcf": mean, "se": se, "lower": mean / factor, "upper": mean * factor, "at_risk": watched}
    result = xr.Dataset(
        {name: (("age", "group"), x.T) for name, x in columns.items()}, {"age": ages, "group": list(names)}
    )
    last, what = max(int((~ended.any(axis=0)).sum()) - 1, 0), "in cost" if of == "cost" else of

    def told(middle: float, low: float, high: float) -> str:
        return (
            f"{number(middle, 3)} {what}"
            + f" ({percent(prob)} bounds {number(low, 3)} to {number(high, 3)})" * bool(low == low)
        )

    lines = [
        f"By {number(ages[last])} {history.units[0]}, a unit{f' of {name}' * bool(name)} has had on average "
        f"{told(*(columns[key][k, last] for key in ('mcf', 'lower', 'upper')))}."
        for k, name in enumerate(names[:12])
    ]
    if len(names) == 2:
        gap, error = mean[1] - mean[0], np.hypot(*se)
        each = {
            "difference": gap,
            "difference_se": error,
            "difference_lower": gap - z * error,
            "difference_upper": gap + z * error,
        }
        result = result.assign({name: ("age", values) for name, values in each.items()})
        lines.append(
            f"{names[1]} less {names[0]} is "
            f"{told(gap[last], *(gap[last] + side * error[last] for side in (-z, z)))}."
        )
    cautions = [f"With only {counted(min(counts), 'unit')}, these bounds are too narrow."] * (
        1 < min(counts) < _ENOUGH_UNITS
    )
    cautions += ["No unit was watched from new, so the curve counts from the first entry."] * all(
        p.entry.min() > 0 for p in parts
    )
    result = result.squeeze("group", drop=True) if by is None else result
    return result.assign_attrs(
        units=history.units[0], of=of, prob=prob, sentence="\n".join(lines), cautions=cautions
    )


def trend_test(history: History) -> xr.Dataset:
    """Whether failures come faster or slower as units age: a standard normal `statistic`, and its `p`.

    It is Laplace's test, with a variance that does not assume a Poisson process: from the scatter between
    units, or with fewer than ten from that of the gaps (Lewis and Robinson). `laplace` is the plain one.
    """
    history = as_history(history, "trend_test")
    found = Events.of(history, 1.0 * np.isfinite(history.upper[:, 0]), True)
    # A failure that ends its unit's watch lies there by design.
    inside = found.age < found.end[found.unit]
    unit, age = found.unit[inside], found.age[inside]
    if len(age) < 4:
        raise ModelError(
            "A test for trend needs four failures, not counting any at which a unit's history ends."
        )
    early = age - (found.entry + found.end)[unit] / 2
    laplace, each = (
        early.sum() / np.sqrt(((found.end - found.entry)[unit] ** 2).sum() / 12),
        np.bincount(unit, early),
    )
    if (units := len(np.unique(unit))) >= _ENOUGH_UNITS:
        statistic = early.sum() / np.sqrt(each @ each) if each.any() else 0.0
    else:
        gaps = pd.Series(age - np.where(np.diff(unit, prepend=-1) == 0, np.roll(age, 1), found.entry[unit]))
        scatter = ((gaps / gaps.groupby(unit).transform("mean") - 1) ** 2).sum() / max(len(gaps) - units, 1)
        statistic = laplace / np.sqrt(scatter if len(gaps) - units >= 5 and scatter > 0 else 1)
    p = 2 * special.ndtr(-np.abs(statistic))
    odds = "p under 0.001" if p < 0.001 else f"p = {p:.2g}"
    verdict = (
        f"Failures come {'faster' if statistic > 0 else 'slower'}"
        if p < 0.05
        else "The records show no trend in failures"
    )
    values = {"statistic": statistic, "p": p, "laplace": laplace}
    return xr.Dataset(
        values, attrs={"sentence": f"{verdict} as units age ({odds}).", "cautions": [], "precision": 0.1}
    )
