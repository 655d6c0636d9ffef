"""Many records as a few weighted ones, and the check that their likelihood is the same."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrel.modelling.rows import Rows
from bayesrel.numerics import Array

#: Fewer distinct records than this are taken as they are.
MANY = 3000
#: A column with no more values than this is kept exactly.
_FEW_VALUES = 24
TOLERANCE = 0.05


def summarised(rows: Rows, room: int) -> Rows | None:
    """About `room` rows, each at the mean log ages and covariates of near records of one kind."""
    ages = {
        name: x[:, 0]
        for name in ("lower", "upper", "entry", "cutoff")
        if (x := getattr(rows, name)) is not None
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = {name: np.log(x) for name, x in ages.items()}
        width = np.log(logs["upper"] - logs["lower"])
    # An interval is placed by its upper end and its width.
    along = [
        np.where(rows.failed, logs["upper"], logs["lower"]),
        width,
        logs["entry"],
    ] + ([logs["cutoff"]] if "cutoff" in logs else [])
    exact = [
        rows.failed,
        ages["lower"] == ages["upper"],
        ages["lower"] == 0,
        ages["entry"] == 0,
        *rows.allowed.T,
    ]
    for values in rows.cases.values():
        few = values.dtype.kind != "f" or (
            len(pd.unique(values[:5000])) <= _FEW_VALUES and len(pd.unique(values)) <= _FEW_VALUES
        )
        (exact if few else along).append(values)
    group = np.zeros(len(rows), dtype=np.int64)
    for values in (values for values in exact if values.min() < values.max()):
        codes, levels = pd.factorize(values)
        group = pd.factorize(group * len(levels) + codes)[0]
    varying = [(x, known) for x in along if (known := np.isfinite(x)).any() and np.ptp(x[known]) > 0]
    bins = max(
        int((2 * room / (group.max() + 1)) ** (1 / max(len(varying), 1))), 48 if len(varying) == 1 else 6
    )
    for values, known in varying:
        # The bins are fine where records are many, and not too wide in the tails.
        placed = np.arcsinh(np.where(known, values - values[known].mean(), 0) / values[known].std())
        group = pd.factorize(
            group * (bins + 1) + (bins * (placed - placed.min()) / np.ptp(placed)).astype(int)
        )[0]
    if group.max() > len(rows) / 3:
        return None
    count, member = np.bincount(group, rows.count), np.zeros(group.max() + 1, dtype=np.intp)
    member[group] = np.arange(len(rows))

    def mean(values: Array) -> Array:
        if values.dtype.kind != "f":
            return values[member]
        with np.errstate(invalid="ignore"):
            offsets = np.nan_to_num(values - values[member][group], copy=False)
        return np.asarray(
            values[member] + np.bincount(group, rows.count * offsets) / np.maximum(count, 1e-300)
        )

    means = {name: np.exp(mean(x))[:, None] for name, x in logs.items()}
    return replace(rows.take(member), count=count, cases={n: mean(x) for n, x in rows.cases.items()}, **means)


def misfit(error: Callable[[Array], float], points: Array) -> tuple[float, Array | None]:
    """How much a summary's `error` in the log likelihood varies over posterior draws, and a slope to mend it.

    A standard deviation of 0.05 moves an answer by at most about that many of its own.
    """
    size = points.shape[1]
    some = points[np.linspace(0, len(points) - 1, 2 * size + 8).astype(int)]
    errors = np.array([error(point) for point in some[:6]])
    if not (spread := float(errors.std(ddof=1))) > TOLERANCE or not np.isfinite(spread) or size > 40:
        return spread, None
    errors = np.r_[errors, [error(point) for point in some[6:]]]
    if not np.isfinite(errors).all():
        return np.inf, None
    return spread, np.linalg.lstsq(some - some.mean(axis=0), errors - errors.mean(), rcond=None)[0]
