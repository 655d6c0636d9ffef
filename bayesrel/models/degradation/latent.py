"""Coordinates for latent lives that suit the sampler whether readings say much or little."""

from collections.abc import Sequence

import numpy as np

from bayesrel.families import Marginal
from bayesrel.numerics import Tensor, ops


def _log_moments(marginal: Marginal) -> tuple[Tensor, Tensor]:
    """Roughly, the centre and the standard deviation of the log life."""
    low, middle, high = marginal.family.law.inverse(np.log(-np.log([0.84, 0.5, 0.16])), 0.0)
    spread = ops.capped_exp(marginal.theta.log_spread)
    centre, sd = marginal.theta.location + middle * spread, (high - low) / 2 * spread
    if marginal.family.log_age:
        return centre, sd
    square = ops.at_least(centre, 0.0) ** 2 + 0.5 * sd**2
    return 0.5 * ops.log(square), sd / ops.sqrt(square)


def log_lives(
    raw: Sequence[Tensor],
    marginals: Sequence[Marginal],
    correlation: Tensor,
    estimates: Sequence[Tensor],
    precisions: Sequence[Tensor],
) -> tuple[list[Tensor], Tensor]:
    """Each unit's log lives from its `raw` coordinates, and the log Jacobian.

    The lives are a normal approximation's mean plus its Cholesky factor times `raw`. That
    approximation joins the population with each unit's own estimate, so `raw` is close to standard
    normal at any noise, spread and dependence. It is only a change of variables: the model is exact.
    """
    centres, sds = zip(*map(_log_moments, marginals), strict=True)
    pulls = [
        p * (estimate - centre) for p, estimate, centre in zip(precisions, estimates, centres, strict=True)
    ]
    if len(raw) == 1:
        precision = 1 / sds[0] ** 2 + precisions[0]
        return [centres[0] + pulls[0] / precision + raw[0] / ops.sqrt(precision)], -0.5 * ops.log(precision)
    tight = 1 / (1 - correlation**2)
    first, second = (tight / sd**2 + precision for sd, precision in zip(sds, precisions, strict=True))
    cross = -tight * correlation / (sds[0] * sds[1])
    marginal = first - cross**2 / second
    one = (pulls[0] - cross * pulls[1] / second) / marginal + raw[0] / ops.sqrt(marginal)
    two = (pulls[1] - cross * one) / second + raw[1] / ops.sqrt(second)
    return [centres[0] + one, centres[1] + two], -0.5 * ops.log(marginal * second)
