"""How many units to test, for how long, and allowing how many failures."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from bayesrel import checks
from bayesrel.decisions.common import one_scale
from bayesrel.errors import ModelError
from bayesrel.numerics import Array, Mask, Tensor
from bayesrel.results import notebook
from bayesrel.results.fit import Fit
from bayesrel.results.grid import Grid
from bayesrel.results.layout import Given
from bayesrel.text import as_given, counted, number, percent

_MOST_UNITS = 10**9
#: The fewest effective draws on which a plan may rest.
_FEWEST = 40


def _passing(units: float, failures: float, cumhaz: Tensor) -> Array:
    """The chance of no more than that many failures."""
    return np.asarray(
        special.betainc(units - failures, failures + 1, np.exp(-cumhaz))
        if units > failures
        else 1 + 0 * cumhaz
    )


def _least(enough: Callable[[float], bool], start: float, most: float, whole: bool) -> float:
    """The least value that is enough, sought upward from `start`; infinite if none is."""
    low = high = start
    while not enough(high):
        low, high = high, np.ceil(1.3 * high + 1) if whole else 1.3 * high
        if high > most:
            return np.inf
    while high - low > (1 if whole else 1e-10 * high):
        middle = (low + high) // 2 if whole else (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return float(high)


def _given_pass(meets: Mask, passing: Array) -> float:
    """The share of the draws that meet the requirement after a pass; 0 if too few would pass to tell."""
    total = passing.sum()
    return (
        float(passing @ meets / total)
        if total**2 > min(_FEWEST, len(meets) / 4) * (passing @ passing) > 0
        else 0.0
    )


def assurance_plan(
    fit: Fit | None = None,
    *,
    reliability: float,
    time: float,
    assurance: float = 0.9,
    failures: ArrayLike = 0,
    duration: ArrayLike | None = None,
    units: ArrayLike | None = None,
    shape: float | None = None,
    given: Given = None,
) -> xr.Dataset:
    """The fewest `units` to test, so that a pass shows `reliability` at `time` with `assurance`.

    A pass is no more than that many `failures`. The `duration` is by default `time`; give `units` in its
    place to find the shortest. With no fit the plan is classical, and another duration needs a Weibull
    `shape`. With a fit, `achieved` is the posterior probability of the requirement after a pass, and
    `p_pass` the chance of one. Where no test would do, the plan is infinite.

    >>> assurance_plan(reliability=0.9, time=1000, duration=[1000, 1500, 2000], shape=2)["units"].values
    array([22., 10.,  6.])
    """
    level, sure = (
        checks.scalar(n, x, "probability")
        for n, x in (("reliability", reliability), ("assurance", assurance))
    )
    time, timed = checks.scalar("time", time, "positive"), units is None
    if not timed and duration is not None:
        raise ModelError("Give duration to find the units, or units to find the duration; not both.")
    asked = {"failures": checks.numbers("failures", failures, "non-negative")}
    asked |= (
        {"duration": checks.numbers("duration", time if duration is None else duration, "positive")}
        if timed
        else {"units": checks.numbers("units", units, "positive")}
    )
    if any((asked[name] % 1).any() for name in {"failures", "units"} & set(asked)):
        raise ModelError("failures and units must be whole numbers.")
    known = shape is not None or (timed and bool((asked["duration"] == time).all()))
    power = 1.0 if shape is None else checks.scalar("shape", shape, "positive")
    life = None if fit is None else one_scale(fit, "assurance_plan")
    if life is None and not known:
        raise ModelError(
            "A test of another length than time needs the Weibull shape, as in shape=2; or a fit."
        )
    if life and life.uncertainty == "none":
        raise ModelError(
            "assurance_plan needs a posterior. A point estimate has no doubt for a test to remove."
        )
    grid = Grid(life, given) if life else None
    if grid and grid.shape[1] > 1:
        raise ModelError("assurance_plan takes one value for each covariate in given=.")
    meets = grid.law.cumhaz(time)[:, 0] <= -np.log(level) if grid else np.zeros(0, dtype=bool)

    def classical(n: float, c: float, length: float) -> float:
        return 1 - float(_passing(n, c, -np.log(level) * (length / time) ** power))

    def earned(n: float, c: float, length: float) -> float:
        return (
            _given_pass(meets, _passing(n, c, grid.law.cumhaz(length)[:, 0]))
            if grid
            else classical(n, c, length)
        )

    def solved(assured: Callable[[float, float, float], float], c: float, other: float) -> float:
        if timed:
            return _least(lambda n: assured(n, c, other) >= sure, 0, _MOST_UNITS, True)
        return (
            0.0
            if assured(0, c, time) >= sure
            else _least(lambda d: assured(other, c, d) >= sure, 1e-6 * time, 1e6 * time, False)
        )

    name, lines = "units" if timed else "duration", []
    allowed, others = xr.broadcast(*(xr.DataArray(x, {n: x}, (n,) * x.ndim) for n, x in asked.items()))
    columns, longest = (
        {n: np.full(allowed.shape, np.nan) for n in (name, "achieved", "p_pass", f"classical_{name}")},
        time,
    )
    aged = life.layout.usage_text if life else number
    claim = f"a reliability of {as_given(level)} at {aged(time)}"
    for at in np.ndindex(allowed.shape):
        c, other = allowed.values.item(*at), others.values.item(*at)
        columns[name][at] = found = solved(earned, c, other)
        n, length = (found, other) if timed else (other, found)
        if np.isinf(found):
            lines.append(
                f"No such test is likely to show {claim}{': the fit puts that out of reach' * bool(life)}."
            )
            continue
        columns["achieved"][at], longest = earned(n, c, length), max(longest, length)
        step = 10.0 ** np.floor(np.log10(length or 1) - 3)  # A test that was found is rounded up.
        shown = length if timed else np.ceil(length / step) * step
        text = (
            f"Test {counted(n, 'unit')} for {aged(shown)}, allowing {counted(c, 'failure')}. A pass shows "
            f"{claim} with {percent(sure)} {'assurance' if life else 'confidence'}."
        )
        if grid:
            columns["p_pass"][at] = chance = _passing(n, c, grid.law.cumhaz(length)).mean()
            text += f" The chance of passing is {grid.fit.chance(chance)}."
            text = (
                text
                if found
                else f"No test is needed: the fit gives {claim} a chance of {grid.fit.chance(meets.mean())}."
            )
            if known:
                columns[f"classical_{name}"][at] = plain = solved(classical, c, other)
                text += (
                    f" With no fit, the test would take {counted(plain, 'unit') if timed else aged(plain)}."
                )
        lines.append(text)
    result = xr.Dataset(
        {
            n: allowed.copy(data=x)
            for n, x in columns.items()
            if n == name or (life and not np.isnan(x).all()) or n == "achieved"
        }
    )
    result = result.assign_coords({n: x for n, x in asked.items() if not x.ndim})
    attrs = {"sentence": "\n".join(lines[:12]), "reliability": level, "assurance": sure}
    if not (life and grid):
        notebook.note(result := result.assign_attrs(attrs, uncertainty="classical", cautions=[]))
        return result
    cautions = (
        grid.cautions
        + life.beyond(longest, grid.cases)
        + life.swayed(grid.draws(grid.law.reliability(time), name="reliability"))
    )
    return life.answer(result, cautions, **attrs)
