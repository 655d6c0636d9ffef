"""Lives as one observed variable: each unit's age at failure, or the age until which it was watched."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesrel.classical.nonparametric import watched_until
from bayesrel.laws import Law, Ray, Single, Surface
from bayesrel.modelling.native import NativeGraph
from bayesrel.modelling.rows import Block, Rows
from bayesrel.numerics import Array, Tensor, ops
from bayesrel.results.layout import Cases, Layout

#: Beyond this many units, a record with a count stays one row, and its log likelihood is weighted.
_MOST_UNITS = 200_000


def units_of(rows: Rows) -> Rows:
    """A row for each unit, in the records' order."""
    if rows.count.sum() > _MOST_UNITS:
        return rows
    each = rows.take(np.repeat(np.arange(len(rows)), rows.count.astype(int)))
    return replace(each, count=np.ones(len(each)))


def ages_and_stops(rows: Rows, paired: bool) -> tuple[Array, Array]:
    """As (unit, scale). A unit has failed if its age is short of its stop, which is then made up."""
    failed, rng = np.isfinite(rows.upper), np.random.default_rng(0)
    ages = np.where(failed, rows.upper, rows.lower)

    def further(exits: Array, ended: Tensor) -> Array:
        stops = watched_until(exits, ended, rows.count, 1, 1e6 * exits.max(), rng)[0]
        return np.asarray(np.maximum(stops - exits, 1e-9 * exits) * ended)

    if rows.cutoff is not None:
        return ages, rows.cutoff * (1 + 1e-12)
    if paired or ages.shape[1] == 1:
        return ages, ages + np.column_stack([further(*each) for each in zip(ages.T, failed.T, strict=True)])
    # A unit in a logbook would have gone on along its own flight profile.
    worn, gained = (usage @ (1 / ages.max(axis=0)) for usage in (ages, ages - rows.entry))
    return ages, ages + (ages - rows.entry) * (further(worn, rows.failed) / np.maximum(gained, 1e-300))[
        :, None
    ]


def redrawn(
    law: Law | Surface, entry: Array, stops: Array, paired: bool, rng: np.random.Generator, cut: bool = False
) -> Array:
    """The ages that units watched from `entry` would show, as (draw, unit, scale). If `cut`, all fail."""
    shape = law.shape[0], len(entry)
    if isinstance(law, Law):
        lives = law.redrawn(entry.T, stops.T if cut else None, rng.standard_exponential(shape))[..., None]
    elif not paired:
        ray = Ray(law, tuple((stops - entry).T[:, None]), tuple(entry.T[:, None]))
        share = ray.age_at(rng.standard_exponential(shape))[..., None]
        lives = np.where(share < 1, entry + np.minimum(share, 1) * (stops - entry), stops)
    else:
        lives = np.full((*shape, 2), -1.0)
        for _ in range(200):  # A pair that would not have reached its entry is drawn again.
            if not (early := (lives < entry).any(axis=2, keepdims=True)).any():
                break
            pairs = zip(law.marginals, law.copula.sample(law.theta, shape, rng), strict=True)
            lives = np.where(early, np.stack([Single(m).age_at(-np.log(u)) for m, u in pairs], axis=2), lives)
    return np.asarray(np.clip(lives, entry, stops))


def unit_dims(layout: Layout, units: int) -> dict[str, Tensor]:
    """The dimensions of an age. One usage scale needs none."""
    return {"unit": np.arange(units)} | (
        {"usage_scale": list(layout.scales)} if len(layout.scales) == 2 else {}
    )


def observe_units(
    graph: NativeGraph,
    rows: Rows,
    layout: Layout,
    paired: bool,
    score: Callable[[Block], Tensor],
    law: Callable[[xr.Dataset, Cases], Law | Surface],
) -> None:
    """State the variable `records`, and its data. `score` is a block's log likelihood."""
    rows, pt, scales = units_of(rows), graph.pt, len(layout.scales)
    (ages, stops), dims = ages_and_stops(rows, paired), unit_dims(layout, len(rows))
    unit, window, cut = {"unit": dims["unit"]}, ages - rows.lower, rows.cutoff is not None

    def column(name: str, values: Array) -> Tensor:
        return graph.column(name, values if scales == 2 else values[:, 0], dims)

    def wide(values: Tensor) -> Tensor:
        return values if scales == 2 else values[:, None]

    age, entry, stop = column("age", ages), column("entry", rows.entry), column("watched_until", stops)
    since = wide(column("since_inspection", window)) if window.any() else 0.0
    count = (
        graph.column("count", rows.count, unit) if (rows.count != 1).any() else pt.ones_like(wide(stop)[:, 0])
    )
    allowed = pt.ones((stop.shape[0], rows.allowed.shape[1]), dtype=bool)
    if not rows.allowed.all():
        slots = {"slot": range(rows.allowed.shape[1])}
        allowed = graph.column("may_be_due_to", 1.0 * rows.allowed, unit | slots) > 0
    cases = {name: graph.column(name, values, unit) for name, values in rows.cases.items()}

    def log_density(value: Tensor) -> Tensor:
        failed = wide(value < stop) if paired else wide(value < stop).any(axis=1, keepdims=True)
        lower, upper = wide(value) - failed * since, ops.where(failed, wide(value), np.inf)
        twin, each = (
            Rows(lower, upper, wide(entry), count, cases, allowed, wide(stop) if cut else None),
            pt.full_like(count, np.nan),
        )
        for block in rows.blocks(twin, ("first", "second") * paired):
            each = pt.set_subtensor(each[block.place], pt.flatten(score(block)) * block.arrays["count"])
        return each

    def draw(
        rng: np.random.Generator, posterior: xr.Dataset, start: Array, end: Array, *values: Array
    ) -> Array:
        own = law(posterior, dict(zip(cases, values, strict=True)))
        return redrawn(own, start.reshape(-1, scales), end.reshape(-1, scales), paired, rng, cut).reshape(
            end.shape
        )

    graph.custom(
        "records", stop, log_density, draw, [entry, stop, *cases.values()], observed=age, dims=tuple(dims)
    )
