"""Pareto-smoothed importance resampling from Student-t proposals that start at the mode."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel.inference.diagnostics import MAX_PARETO_K
from bayesrel.inference.laplace import Frame
from bayesrel.inference.proposals import Proposal, fitted, worth
from bayesrel.numerics import Array

Values = Callable[[Array], Array]
#: The share of useful proposals at which adapting stops, and that below which NUTS is the safer way.
_GOOD, _POOR, _ROUNDS = 0.55, 0.1, 6


@dataclass(frozen=True)
class Resampled:
    """Draws as (chain, draw, coordinate). Each chain comes from its own, independent proposals."""

    points: Array
    log_density: Array
    pareto_k: float
    #: The effective number of draws, allowing for repeats.
    ess: float


def pareto_smooth(log_weights: Array) -> tuple[Array, float]:
    """Log weights whose largest are replaced by quantiles of a Pareto tail, and that tail's shape.

    This is the method of Vehtari et al. (2024), with the estimator of Zhang and Stephens (2009).
    """
    smoothed = log_weights - log_weights.max()
    n = int(min(len(smoothed) / 5, 3 * np.sqrt(len(smoothed))))
    order = np.argsort(smoothed)
    tail, floor = order[-n:], np.exp(smoothed[order[-n - 1]])
    excess = np.exp(smoothed[tail]) - floor
    quartile = excess[max(int(n / 4 + 0.5) - 1, 0)]
    if n < 5 or not quartile > 0:
        return smoothed, np.inf
    m = 30 + int(np.sqrt(n))
    b = (1 - np.sqrt(m / (np.arange(m) + 0.5))) / (3 * quartile) + 1 / excess[-1]
    k = np.log1p(-b[:, None] * excess).mean(axis=1)
    best = special.softmax(n * (np.log(-b / k) - k - 1)) @ b
    shape = float(np.log1p(-best * excess).mean())
    scale, shape = -shape / best, (n * shape + 5) / (n + 10)
    quantiles = scale * np.expm1(-shape * np.log1p(-(np.arange(n) + 0.5) / n)) / shape
    smoothed[tail] = np.minimum(np.log(quantiles + floor), 0)
    return smoothed, shape


def _weigh(
    values: Values, proposal: Proposal, n: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Proposals, their log density and their log weights."""
    points = proposal.draw(n, rng)
    heights = np.nan_to_num(values(points), nan=-1e300, neginf=-1e300, posinf=-1e300)
    return points, heights, heights - special.logsumexp(proposal.terms(points), axis=0)


def _adapted(values: Values, frame: Frame, rng: np.random.Generator) -> tuple[Proposal, float]:
    """A proposal, and the share of its draws that count. Each round is fitted to all the rounds so far."""
    proposal, size = Proposal((frame,), (4.0,), (1.0,)), len(frame.centre)
    best, pool, pooled = (proposal, 0.0), np.empty((0, size)), np.empty(0)
    for turn in range(_ROUNDS):
        points, _, log_weights = _weigh(values, proposal, n := 600 + 150 * size * min(1 + turn, 3), rng)
        share = worth(log_weights) / n
        if turn and share > _GOOD:
            return proposal, share
        best = max(best, (proposal, share), key=lambda each: each[1]) if turn else best
        # A round counts for as many draws as it is worth.
        pool, pooled = (
            np.r_[pool, points],
            np.r_[pooled, special.log_softmax(log_weights) + np.log(share * n)],
        )
        proposal = fitted(pool, pooled, 1 if not turn and share > 0.4 else 6, rng)
    return best


def resample(
    values: Values,
    frame: Frame,
    *,
    draws: int,
    chains: int,
    skewed: bool,
    insist: bool,
    rng: np.random.Generator,
) -> Resampled | None:
    """Draws; or nothing, if they would take too many proposals and one does not `insist`.

    A density that is close to normal gets one proposal a draw. For one that is `skewed`, the proposal is
    adapted first, and gives enough for the draws to be worth about three quarters of their number.
    """
    proposal, each = Proposal((frame,), (60.0,), (1.0,)), max(draws, 100)
    if skewed:
        proposal, share = _adapted(values, frame, rng)
        if share < _POOR and not insist:
            return None
        each = max(int(1.3 * draws / max(share, _POOR)), 500)
    for _ in range(3 if skewed else 1):
        points, heights, raw = _weigh(values, proposal, chains * each, rng)
        log_weights, pareto_k = pareto_smooth(raw)
        if pareto_k < MAX_PARETO_K:
            break
        proposal = fitted(points, raw, 6, rng)  # It now knows the tail that it had missed.
    chosen = []
    for chain, weights in enumerate(special.softmax(log_weights.reshape(chains, each), axis=1)):
        ticks = (rng.uniform() + np.arange(draws)) / draws
        picks = np.minimum(np.searchsorted(np.cumsum(weights), ticks), each - 1)
        chosen.append(chain * each + rng.permutation(picks))
    repeats = np.bincount(np.concatenate(chosen))
    return Resampled(
        points[chosen], heights[chosen], pareto_k, float(repeats.sum() ** 2 / (repeats**2).sum())
    )
