"""Rank-normalised R-hat and effective sample size, after Vehtari et al. (2021).

The tests hold these to arviz-stats, which takes longer to import than a small model takes to fit.
Arrays are (variable, chain, draw).
"""

import numpy as np
from scipy import special

from bayesrel.numerics import Array


def _split(x: Array) -> Array:
    half = x.shape[2] // 2
    return np.concatenate([x[:, :, :half], x[:, :, -half:]], axis=1)


def _normal_scores(x: Array) -> Array:
    scores = np.empty((len(x), x[0].size))
    for row, values in zip(scores, x, strict=True):
        _, place, ties = np.unique(values.ravel(), return_inverse=True, return_counts=True)
        ranks = np.cumsum(ties) - (ties - 1) / 2
        row[:] = special.ndtri((ranks - 0.375) / (values.size + 0.25))[place]
    return scores.reshape(x.shape)


def _rhat(x: Array) -> Array:
    n = x.shape[2]
    within = x.var(axis=2, ddof=1).mean(axis=1)
    return np.asarray(np.sqrt((n - 1) / n + x.mean(axis=2).var(axis=1, ddof=1) / within))


def _ess(x: Array) -> Array:
    _, chains, n = x.shape
    spectrum = np.fft.rfft(x - x.mean(axis=2, keepdims=True), 2 * n, axis=2)
    autocovariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), axis=1)[:, :n] / n
    within = autocovariance[:, :1] * n / (n - 1)
    pooled = autocovariance[:, :1] + x.mean(axis=2).var(axis=1, ddof=1, keepdims=True)
    rho = 1 - (within - autocovariance) / pooled
    rho[:, 0] = 1
    # Geyer's rule: add pairs of lags while their sums stay positive, and never let them rise.
    pairs = rho[:, : n // 2 * 2].reshape(len(x), -1, 2).sum(axis=2)
    used = np.minimum.accumulate(pairs, axis=1)
    following = rho[np.arange(len(x)), np.minimum(2 * (used > 0).sum(axis=1), n - 1)]
    tau = -1 + 2 * np.maximum(used, 0).sum(axis=1) + np.maximum(following, 0)
    return np.asarray(chains * n / np.maximum(tau, 1 / np.log10(chains * n)))


def ess_of_mean(x: Array) -> Array:
    """The effective sample size of each variable's mean; NaN for a constant."""
    if x.shape[2] < 4:
        return np.full(len(x), np.nan)
    with np.errstate(all="ignore"):
        return _ess(_split(x))


def convergence(x: Array) -> tuple[Array, Array, Array]:
    """Bulk ESS, the lesser ESS of the 5% and 95% quantiles, and R-hat."""
    if x.shape[2] < 4:
        return np.zeros(len(x)), np.zeros(len(x)), np.full(len(x), np.nan)
    x = np.clip(x, -1e300, 1e300)
    low, middle, high = np.quantile(x, [0.05, 0.5, 0.95], axis=(1, 2), keepdims=True)
    with np.errstate(all="ignore"):
        scores = _normal_scores(_split(x))
        rhat = np.fmax(_rhat(scores), _rhat(_normal_scores(_split(np.abs(x - middle)))))
        tail = np.fmin(ess_of_mean(1.0 * (x <= low)), ess_of_mean(1.0 * (x <= high)))
        return _ess(scores), tail, rhat
