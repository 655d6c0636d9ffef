"""The distribution of the number of successes in independent trials with unequal chances."""

import numpy as np

from bayesrel.numerics import Array

_TERMS = 16


def add_count_pmf(pmf: Array, chance: Array, trials: Array) -> None:
    """Add to `pmf` one Poisson-binomial distribution for each row of `chance`.

    Column c holds `trials[c]` trials. Each distribution is the inverse Fourier transform of its
    characteristic function, on a window around its mean. It is accurate to about 1e-7.
    """
    variance = (chance * (1 - chance)) @ trials
    width = 1 << int(np.ceil(np.log2(14 * np.sqrt(variance.max()) + 24)))
    first = np.maximum(np.rint(chance @ trials) - width // 2, 0).astype(np.intp)
    angle = 2 * np.pi * np.arange(width // 2 + 1) / width
    step = np.expm1(-1j * angle)

    # log(1 + p step) is a power series in p, which converges fast once trials more likely than
    # not are counted by their failures. With a large variance only small angles matter.
    likely = chance > 0.5
    rare = np.where(likely, 1 - chance, chance)
    order = np.arange(1, _TERMS + 1)[:, None]
    basis = -((-step) ** order) / order
    log_cf = -1j * np.outer(likely @ trials, angle)
    for side, terms in ((~likely, basis), (likely, basis.conj())):
        if side.any():
            power, sums = side * 1.0, np.empty((len(chance), _TERMS))
            for k in range(_TERMS):
                power *= rare
                sums[:, k] = power @ trials
            log_cf += sums @ terms

    exact = (variance < 12) & (rare.max(axis=1) > 0.18)
    if exact.any():
        for k, z in enumerate(step):
            factor = 1 + chance[exact] * z
            size = np.log(np.maximum(np.abs(factor), 1e-300))
            log_cf[exact, k] = size @ trials + 1j * (np.angle(factor) @ trials)

    window = np.fft.irfft(np.exp(log_cf + 1j * np.outer(first, angle)), width, axis=1)
    where = first[:, None] + np.arange(width)
    inside = (where < len(pmf)) & (window > 1e-14)
    np.add.at(pmf, where[inside], window[inside])
