"""The risk that reliability is below a requirement."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.decisions.common import about, any_fit, spread
from bayesrel.inference.convergence import ess_of_mean
from bayesrel.numerics import Array, Mask
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Given
from bayesrel.results.surface import Usage
from bayesrel.text import as_given, number


def _monte_carlo_error(fit: Fit, short: Mask) -> Array:
    """Of the share of draws, which lie along the last axis but one."""
    if fit.uncertainty == "none":
        return np.full(short[..., 0, :].shape, np.nan)
    series = np.moveaxis(short, -2, -1).reshape(-1, fit.posterior.sizes["chain"], fit.posterior.sizes["draw"])
    ess = np.concatenate([ess_of_mean(series[i : i + 100].astype(float)) for i in range(0, len(series), 100)])
    # Repeats among resampled draws are scattered, so the autocorrelation does not show them.
    ess = np.fmin(ess, fit.diagnostics.min_ess if fit.method == "importance" else fit.n_draws)
    share = np.clip(short.mean(axis=-2), 1 / fit.n_draws, 1 - 1 / fit.n_draws)
    return np.asarray(np.sqrt(share * (1 - share) / ess.reshape(share.shape)))


def risk(
    fit: Fit,
    time: ArrayLike | Usage,
    *,
    below: ArrayLike,
    age: ArrayLike | Usage = 0,
    prob: float = 0.9,
    given: Given = None,
) -> xr.Dataset:
    """The probability that reliability over a further `time`, from `age`, is below a requirement.

    `risk` is the share of draws below it, `n_below` their number, `assurance` is 1 - risk, and
    `mcse` the risk's Monte Carlo error. `reliability` is the median, between `lower` and `upper`.
    On a surface, `time` and `age` are usages such as {'cycles': 3000, 'hours': 20000}.

    >>> from bayesrel import Life
    >>> known = Life("exponential").fixed({"scale": [500, 1000, 2000, 4000]})
    >>> risk(known, 100, below=0.9)["risk"].item()
    0.25
    """
    fit, level = any_fit(fit, "risk"), checks.numbers("below", below, "probability")
    grid, values, cautions, span = fit.survival(time, age, given, below=level)
    cautions += fit.swayed(grid.draws(values, name="reliability"))
    short = values < grid.arguments[2]
    share, (low, middle, high) = short.mean(axis=-2), spread(values, prob)
    columns = {"risk": share, "assurance": 1 - share, "n_below": short.sum(axis=-2)}
    columns |= {"mcse": _monte_carlo_error(fit, short), "reliability": middle, "lower": low, "upper": high}

    def sentence(at: tuple[int, ...], first: float, second: float, required: float) -> str:
        further, start = span(first, second)
        over = fit.layout.usage_text(further)
        over = f"over a further {over} from {fit.layout.usage_text(start)}" if start.any() else f"at {over}"
        if fit.uncertainty == "none":
            verdict = "is below" if share[at] else "meets"
            return (
                f"Reliability {over} is {number(middle[at])}, which {verdict} the requirement of "
                f"{as_given(required)}."
            )
        return (
            f"The risk that reliability {over} is below {as_given(required)} is {fit.chance(share[at])}. "
            f"That reliability is about {about(fit, middle[at], low[at], high[at], prob)}."
        )

    return fit.answer(grid.dataset(columns), cautions, sentence=grid.sentences(sentence), prob=prob)
