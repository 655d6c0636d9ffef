import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy import signal, special

from bayesrel.inference.convergence import convergence
from bayesrel.inference.diagnostics import diagnose
from bayesrel.inference.importance import pareto_smooth


def chains(memory, shift=0.0):
    noise = np.random.default_rng(0).standard_t(5, (4, 1000))
    return signal.lfilter([1], [1, -memory], noise) + shift * np.arange(4)[:, None]


@pytest.mark.parametrize(
    "draws", [chains(0), chains(0.9), chains(-0.3), chains(0.5, 0.2), np.exp(chains(0.5))], ids=range(5)
)
def test_rhat_and_ess_are_those_of_arviz(draws):
    bulk, tail, rhat = np.ravel(convergence(draws[None]))
    assert rhat == pytest.approx(array_stats.rhat(draws), abs=1e-4)
    assert bulk == pytest.approx(array_stats.ess(draws, method="bulk"), rel=0.02)
    assert tail == pytest.approx(array_stats.ess(draws, method="tail", prob=(0.05, 0.95)), rel=0.02)


@pytest.mark.parametrize("spread", [0.3, 1, 3])
def test_pareto_smoothing_is_that_of_arviz(spread):
    raw = spread * np.random.default_rng(0).normal(size=4000)
    (ours, k), (theirs, their_k) = pareto_smooth(raw), array_stats.psislw(-raw, r_eff=1.0)
    assert k == pytest.approx(their_k, abs=1e-6)
    assert special.log_softmax(ours) == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize(
    ("draws", "options", "message"),
    [
        (chains(0, 0.3), {}, "disagree"),
        (chains(0)[:, :50], {}, "worth only"),
        (chains(0), {"divergences": 1}, "divergences"),
        (chains(0), {"pareto_k": 0.7}, "Pareto"),
    ],
    ids=range(4),
)
def test_each_check_can_fail(draws, options, message):
    found = diagnose(xr.Dataset({"x": (("chain", "draw"), draws)}), **options)
    assert not found.ok
    assert message in repr(found)
