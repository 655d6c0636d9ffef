"""Wear from one reading to the next: its likelihood under a process, and whether a process describes it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel.data.records import Paths
from bayesrel.errors import ModelError
from bayesrel.families import Age, Marginal
from bayesrel.families.gamma import GAMMA
from bayesrel.families.normal import STANDARD_NORMAL
from bayesrel.numerics import Array, Index, Tensor, ops
from bayesrel.text import counted, number

#: The chance of a false alarm from each test.
_ALARM = 0.01


@dataclass(frozen=True)
class Increments:
    """One characteristic's, in order of unit and age. Wear is scaled to start at 0 and to fail at 1."""

    name: str
    origin: float
    span: float
    unit: Index
    since: Array
    until: Array
    gain: Array
    #: The wear reached, and each reading's place among the records.
    level: Array
    place: Index
    notes: tuple[str, ...]


def increments_of(
    paths: Paths, k: int, limit: float, process: str, origin: float | None = None
) -> Increments:
    """A unit with no reading at age 0 starts where the others do on average, or else at 0."""
    name, value, notes = paths.names[k], paths.value[:, k], []
    read = np.flatnonzero(np.isfinite(value))
    read, column = read[np.lexsort((paths.time[read], paths.unit[read]))], paths.column(name)

    def refuse(bad: Tensor, message: str) -> None:
        column.refuse(np.isin(np.arange(len(paths)), read[bad]), message)

    refuse(
        np.r_[False, (np.diff(paths.unit[read]) == 0) & (np.diff(paths.time[read]) == 0)],
        "{} repeats a unit and an age, and a process has no noise to explain that. Average such readings, or "
        "use process='path'.",
    )
    starts = value[read[paths.time[read] == 0]]
    notes += [f"No unit has a reading at age 0, so {name} is taken to start at 0."] * (not len(starts))
    origin = (float(starts.mean()) if len(starts) else 0.0) if origin is None else origin
    if origin == limit:
        raise ModelError(f"{name} starts at fails_at, {number(limit)}. Give the value at which a unit fails.")

    def steps() -> tuple[Array, Array, Array]:
        level, first = (value[read] - origin) / (limit - origin), np.diff(paths.unit[read], prepend=-1) != 0
        return level, level - ~first * np.roll(level, 1), ~first * np.roll(paths.time[read], 1)

    gain, later = steps()[1], paths.time[read] > 0
    if not gain[later].sum() > 0:
        raise ModelError(f"The paths of {name} do not move toward {number(limit)}. Check fails_at.")
    if process == "gamma":
        refuse(
            later & (gain < 0),
            "{} has moved away from the threshold, which a gamma process cannot. Use process='wiener' or "
            "'path'.",
        )
        if (still := later & (gain == 0)).any():
            notes.append(
                f"{counted(still.sum(), 'reading')} of {name} showed no change, and each is merged with the "
                "next."
            )
            read = read[~still]
    (level, gain, since), later = steps(), paths.time[read] > 0
    own = paths.unit[read], since, paths.time[read], gain, level, read
    return Increments(name, origin, limit - origin, *(x[later] for x in own), tuple(notes))  # type: ignore[call-arg, arg-type]


def mean_gain(marginal: Marginal, log_since: Tensor, log_until: Tensor) -> Tensor:
    """Between two ages."""
    first, last = (marginal.family.standardise(Age(0.0, x), marginal.theta) for x in (log_since, log_until))
    return ops.exp(ops.at_most(last, 50.0)) * -ops.expm1(first - last) + 1e-100


def log_density(marginal: Marginal, mean: Tensor, gain: Tensor) -> Tensor:
    """Of gains that have these means."""
    variance = ops.exp(2 * marginal.theta.shape)
    if marginal.family.name == "wiener":
        return -0.5 * ((gain - mean) ** 2 / (variance * mean) + ops.log(2 * np.pi * variance * mean))
    k = mean / variance
    return k * ops.log(gain / variance) - gain / variance - ops.log(gain) - ops.log_gamma(k)


def smallness(marginal: Marginal, mean: Tensor, gain: Tensor) -> Tensor:
    """log(-log) of the chance of a smaller gain. That chance is to a gain what reliability is to a life."""
    log_variance = 2 * marginal.theta.shape
    if marginal.family.name == "wiener":
        return STANDARD_NORMAL.log_cumhaz((mean - gain) * ops.exp(-(log_variance + ops.log(mean)) / 2), 0.0)
    return ops.complement(GAMMA.law.log_cumhaz(ops.log(gain) - log_variance, ops.log(mean) - log_variance))


def gains_at(marginal: Marginal, mean: Array, chance: Array) -> Array:
    """The gains that have this chance of a smaller one."""
    variance = np.exp(2 * marginal.theta.shape)
    if marginal.family.name == "wiener":
        return np.asarray(mean + np.sqrt(variance * mean) * special.ndtri(chance))
    return np.asarray(np.maximum(variance * special.gammaincinv(mean / variance, chance), 1e-300))


def faults(own: Increments, scores: Array) -> Iterator[str]:
    """From each gain's normal score. If the process is right, these are independent and standard normal."""
    scores, sizes = scores - scores.mean(), np.bincount(own.unit)
    follows, units, total = np.diff(own.unit) == 0, int((sizes > 0).sum()), scores @ scores
    if len(scores) < 15 or not total > 0:
        return
    lagged = (scores[1:] * scores[:-1])[follows]
    if len(lagged) >= 10 and lagged.sum() / np.sqrt(len(lagged)) < special.ndtri(_ALARM) * total / len(
        scores
    ):
        yield (
            f"In {own.name}, a large gain tends to be followed by a small one. That is measurement noise, "
            "and not wandering wear, so a process overstates how lives scatter. Try process='path'."
        )
    among = (np.bincount(own.unit, scores) ** 2 / np.maximum(sizes, 1)).sum()
    if (
        1 < units < len(scores)
        and special.betaincc((units - 1) / 2, (len(scores) - units) / 2, among / total) < _ALARM
    ):
        yield (
            f"Units gain {own.name} at rates of their own, which a process does not allow. It understates "
            "how lives scatter, and the risk of the fastest units. Try process='path', or a covariate."
        )
    ages = np.log(own.until) - np.log(own.until).mean()
    if np.ptp(ages) and abs(scores @ ages) > -special.ndtri(_ALARM / 2) * np.sqrt(total * np.mean(ages**2)):
        yield (
            f"The rate at which {own.name} moves changes with age in a way that the fit misses. Try another "
            "path=."
        )
    if np.abs(scores).max() > -special.ndtri(_ALARM / 2 / len(scores)):
        yield (
            f"Some gains of {own.name} are too far from the rest for this process. Check them, or try the "
            "other process."
        )
