"""Pareto-smoothed importance resampling from a Student-t proposal at the mode."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel.inference.compiled import Density
from bayesrel.inference.laplace import Frame
from bayesrel.numerics import Array

_BATCH = 50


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
    density: Density,
    frame: Frame,
    n: int,
    freedom: float,
    threads: int,
    rng: np.random.Generator,
    advance: Callable[[float], None],
) -> tuple[Array, Array, Array]:
    """Proposals, their log density and their log weights."""
    size = len(frame.centre)
    z = rng.standard_normal((n, size)) / np.sqrt(rng.chisquare(freedom, (n, 1)) / freedom)
    points = frame.centre + z @ frame.factor.T

    def evaluate(start: int) -> Array:
        advance(_BATCH / n)
        return density.values(points[start : start + _BATCH])

    starts = range(0, n, _BATCH)
    if threads == 1:
        batches = list(map(evaluate, starts))
    else:
        with ThreadPoolExecutor(threads) as pool:
            batches = list(pool.map(evaluate, starts))
    values = np.nan_to_num(np.concatenate(batches), nan=-1e300, neginf=-1e300, posinf=-1e300)
    return points, values, values + (freedom + size) / 2 * np.log1p((z * z).sum(axis=1) / freedom)


def resample(
    density: Density,
    frame: Frame,
    *,
    draws: int,
    chains: int,
    skewed: bool,
    threads: int,
    rng: np.random.Generator,
    advance: Callable[[float], None],
) -> Resampled:
    """Draws by importance resampling.

    A `skewed` density gets a pilot run, heavy tails and three proposals a draw. One that is close
    to normal gets one proposal a draw.
    """
    freedom, each = (5.0, max(3 * draws, 500)) if skewed else (60.0, max(draws, 100))
    if skewed:
        points, _, log_weights = _weigh(density, frame, 1000, freedom, threads, rng, lambda _: None)
        frame = Frame.of_draws(points, np.exp(pareto_smooth(log_weights)[0]))
    points, values, log_weights = _weigh(density, frame, chains * each, freedom, threads, rng, advance)
    log_weights, pareto_k = pareto_smooth(log_weights)
    chosen = []
    for chain, weights in enumerate(special.softmax(log_weights.reshape(chains, each), axis=1)):
        ticks = (rng.uniform() + np.arange(draws)) / draws
        picks = np.minimum(np.searchsorted(np.cumsum(weights), ticks), each - 1)
        chosen.append(chain * each + rng.permutation(picks))
    repeats = np.bincount(np.concatenate(chosen))
    return Resampled(points[chosen], values[chosen], pareto_k, float(repeats.sum() ** 2 / (repeats**2).sum()))
