import numpy as np
import pytest
from scipy import stats

from bayesrel.numerics.counts import add_count_pmf


@pytest.mark.parametrize(
    ("chance", "trials"),
    [
        ([0.5], [1]),
        ([0.0, 1.0], [5, 7]),
        ([0.003, 0.01, 0.17], [900, 40, 60]),
        ([0.5, 0.45], [30, 20]),
        ([0.5, 0.19, 0.97], [20, 30, 50]),
        ([0.3, 0.8], [4000, 3000]),
    ],
)
def test_equals_the_convolution_of_binomials(chance, trials):
    expected = np.ones(1)
    for p, n in zip(chance, trials, strict=True):
        expected = np.convolve(expected, stats.binom.pmf(np.arange(n + 1), n, p))
    found = np.zeros(sum(trials) + 1)
    add_count_pmf(found, np.array([chance]), np.array(trials, dtype=float))
    assert found == pytest.approx(expected, abs=1e-7)
