"""Each record against the life that the model gives it, from its unit's real history until then."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.data.records import History
from bayesrel.families import Age
from bayesrel.laws.repaired import Repaired, frail_cumhaz
from bayesrel.modelling import form_checks, neyman
from bayesrel.modelling.native import NativeGraph
from bayesrel.modelling.neyman import Exposure, Test
from bayesrel.models.repairable.gaps import Baseline, Gaps, hazard_met
from bayesrel.numerics import Array, Tensor, ops
from bayesrel.results.adequacy import Adequacy
from bayesrel.results.layout import Layout

#: About the most records that a test of form looks at.
_MOST_RECORDS = 2000


def redrawn(law: Repaired, gaps: Gaps, rng: np.random.Generator) -> Array:
    """The length that each record might have had, as (draw, record)."""
    lives = gaps.arrays["entry"] + law.age_at(rng.standard_exponential(law.shape))
    return np.asarray(np.minimum(lives, gaps.stops()))


def observe(
    graph: NativeGraph,
    gaps: Gaps,
    baseline: Baseline,
    q: Tensor,
    phi: Tensor | None,
    laws: Callable[[xr.Dataset], Repaired],
) -> None:
    """State the variable `records`: each gap, given the earlier ones. Their product is the likelihood."""
    dims, pt = {"record": range(len(gaps.arrays["length"]))}, graph.pt
    gap, stop = graph.column("time_since_repair", gaps.arrays["length"], dims), pt.as_tensor(gaps.stops())
    fixed = replace(gaps, arrays={name: pt.as_tensor(values) for name, values in gaps.arrays.items()})
    marginal = baseline(gaps.cases)
    start, frailty, spread = fixed.states(marginal, q, 0.0 if phi is None else phi)

    def log_density(value: Tensor) -> Tensor:
        end = Age.of(start + value - gaps.arrays["entry"])
        met, failed = frailty * hazard_met(marginal, Age.of(start), end), value < stop
        at = Age(ops.where(failed, end.t, 1.0), ops.where(failed, end.log_t, 0.0))
        hazard = ops.log(frailty) + marginal.log_hazard(at) - ops.log1p(spread * met)
        return ops.where(failed, hazard, 0.0) - frail_cumhaz(met, spread)

    def draw(rng: np.random.Generator, posterior: xr.Dataset) -> Array:
        return np.asarray(redrawn(laws(posterior), gaps, rng)[0])

    graph.custom("records", stop, log_density, draw, [], observed=gap, dims=tuple(dims))


def some_units(history: History) -> History:
    """Whole units at random, and of a very long history its beginning."""
    sizes = np.bincount(history.unit)
    order = np.random.default_rng(0).permutation(len(sizes))
    room = np.empty(len(sizes))
    room[order] = _MOST_RECORDS - np.cumsum(sizes[order]) + sizes[order]
    return history.select(pd.Series(history.unit).groupby(history.unit).cumcount() < room[history.unit])


def verdict(law: Repaired, gaps: Gaps, layout: Layout, estimated_slope: bool) -> Adequacy:
    """The gaps; and whether failures follow the unit's age, its record so far and each covariate."""
    own = gaps.arrays
    watched, failed = own["length"] - own["entry"], own["failed"]
    met = np.minimum(law.cumhaz(watched), 1e100)
    whole = Exposure(np.zeros((1, len(failed))), met, failed[None], np.ones(len(failed)))
    # A group must be known as a record begins, so a unit's record is its failures so far over its use so far.
    earlier, use = (pd.Series(x).groupby(own["owner"]).cumsum().to_numpy() - x for x in (failed, watched))
    record = (earlier + 2) / (use * failed.sum() / max(watched.sum(), 1e-300) + 2)

    def tests() -> Iterator[Test]:
        yield from (
            test._replace(kind="gaps") for test in neyman.over_age("life", "", whole, estimated_slope)
        )
        yield from neyman.across("age", "", whole, neyman.thirds(own["before"] + own["entry"], failed), 0)
        yield from neyman.across("units", "", whole, neyman.thirds(record, failed), 0)
        yield from neyman.across_covariates(layout, gaps.cases, whole)

    return form_checks.verdict(tests(), lambda _: [])
