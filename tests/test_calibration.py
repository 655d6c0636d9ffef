"""A quick slice of `make calibrate`."""

import pytest
from scipy import stats

from benchmarks import promises, sbc


@pytest.mark.parametrize(
    ("name", "right"), [("Weibull, late entry", True), ("WRONG: late entry ignored", False)]
)
def test_ranks_are_uniform_only_under_the_right_likelihood(name, right):
    assert (sbc.verdict([sbc.ranks(name, seed) for seed in range(60)])["p"] > 0.001) == right


@pytest.mark.slow
def test_a_stated_risk_of_five_per_cent_is_about_that():
    results = [promises.outcomes("wear-out, 25% failed", 20, seed) for seed in range(100)]
    missed, by_point = (sum(result[f"risk, {name}"] for result in results) for name in ("posterior", "point"))
    assert stats.binomtest(missed, 100, 0.05).pvalue > 0.001
    assert by_point > 30
