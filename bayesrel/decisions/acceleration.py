"""How much faster units age under one stress than under another."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.decisions.common import about, one_scale, spread
from bayesrel.errors import ModelError
from bayesrel.results.fit import Fit
from bayesrel.results.grid import Grid
from bayesrel.results.layout import Given


def acceleration_factor(
    fit: Fit, *, use: Mapping[str, object], given: Given, reliability: float = 0.5, prob: float = 0.9
) -> xr.Dataset:
    """The `factor` by which life at the stress of `use` exceeds that at each stress `given`.

    A covariate that `given` leaves out is as in use. The lives are those at `reliability`, which matters only
    if the shape moves too.

    >>> from bayesrel import Life
    >>> known = Life("exponential", covariates="log(volts)").fixed({"scale": 1e6, "scale_effect": -2})
    >>> round(acceleration_factor(known, use={"volts": 10}, given={"volts": 30})["factor"].item(), 6)
    9.0
    """
    life, cumhaz = (
        one_scale(fit, "acceleration_factor"),
        -np.log(checks.scalar("reliability", reliability, "probability")),
    )
    usual = Grid(life, use)
    if usual.shape[1] > 1 or not usual.cases:
        raise ModelError("acceleration_factor needs a fit with covariates, and one value of each in use=.")
    grid = Grid(life, usual.given | life.layout.given(given, without=usual.given))
    factors = usual.law.age_at(cumhaz) / grid.law.age_at(cumhaz)
    low, middle, high = spread(factors, prob)
    where = usual.cell((0,))[1].removeprefix("With ").removesuffix(": ")

    def say(at: tuple[int, ...]) -> str:
        factor = about(life, middle[at], low[at], high[at], prob, f"times as fast as at {where}")
        return f"Units age {factor}."

    columns = {"factor": middle, "lower": low, "upper": high}
    return grid.answer(columns, say, rests_on={"acceleration factor": factors}, cautions=usual.cautions)
