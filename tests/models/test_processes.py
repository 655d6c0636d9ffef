"""Gamma and Wiener wear, against SciPy's distributions and against simulated paths."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from benchmarks import life_tests, simulated
from benchmarks.life_tests import WEAR, arrhenius, wandering
from models.simulate import gumbel_pairs
from tests.helpers import assert_recovers, fitted, saved

each_process = pytest.mark.parametrize("process", ["gamma", "wiener"])


def paths(table, value="wear"):
    return br.read_paths(pd.DataFrame(table), unit="unit", time="hours", value=value)


@each_process
@pytest.mark.parametrize("scatter", [0.03, 0.3, 1.5])
def test_the_life_is_the_first_passage(process, scatter):
    fit = br.Degradation(10, process=process, path="power").fixed(
        {"wear": {"mu": np.log(1000), "power": 0.7, "scatter": scatter}}
    )

    def reliability(t):
        mean, v = (t / 1000) ** 0.7, scatter**2
        return (
            stats.gamma.cdf(1, mean / v, scale=v)
            if process == "gamma"
            else stats.invgauss.sf(mean, v, scale=1 / v)
        )

    levels = np.array([0.999, 0.9, 0.5, 0.01])
    ages = fit.life(levels).values.ravel()
    assert reliability(ages) == pytest.approx(levels, rel=1e-7)
    slope = np.log(reliability(ages * 0.99999) / reliability(ages * 1.00001)) / (2e-5 * ages)
    assert fit.hazard(ages).values.ravel() == pytest.approx(slope, rel=1e-4)
    assert fit.reliability([0, 1e12]).values.ravel() == pytest.approx([1, 0])


@each_process
def test_the_estimate_and_remaining_life(process, tmp_path):
    records = wandering(process, WEAR, np.random.default_rng(0), 20)
    br.Degradation(10, process=process).estimate(records).save(tmp_path / "fit.nc")
    fit, wear = br.load(tmp_path / "fit.nc"), records.value.reshape(20, -1)
    gains = np.diff(wear).ravel()
    law = (
        stats.gamma(*stats.gamma.fit(gains, floc=0))
        if process == "gamma"
        else stats.norm(*stats.norm.fit(gains))
    )
    assert fit.details["log_likelihood"] == pytest.approx(law.logpdf(gains).sum(), abs=1e-6)
    assert fit.adequacy.ok
    left, rate, variance = br.remaining_life(fit).values.ravel(), law.mean() / 100, law.var() / 100
    far = (10 - wear[:, -1])[ahead := wear.max(axis=1) < 10]
    if process == "gamma":
        assert stats.gamma.cdf(far, left[ahead] * rate**2 / variance, scale=variance / rate) == pytest.approx(
            0.5, abs=1e-4
        )
    else:
        assert left[ahead] == pytest.approx(
            stats.invgauss.median(variance / rate / far, scale=far**2 / variance), rel=1e-4
        )


def test_an_accelerated_destructive_test():
    rng, celsius, hours = np.random.default_rng(2), np.repeat([60, 80, 100], 100), np.tile([100, 400], 150)
    mean = hours / np.exp(0.5 * arrhenius(celsius) - 9.5)
    table = {
        "unit": range(300),
        "hours": hours,
        "celsius": celsius,
        "wear": -5 * rng.normal(mean, 0.1 * np.sqrt(mean)),
    }
    fit = br.Degradation(-5, process="wiener", covariates="arrhenius(celsius)").estimate(paths(table))
    assert fit.posterior["mu_effect"].item() == pytest.approx(0.5, abs=0.03)
    assert fit.life(0.5, given={"celsius": 40}).item() == pytest.approx(
        np.exp(0.5 * arrhenius(40) - 9.5), rel=0.15
    )


def two_characteristics(seed, units=30):
    levels = gumbel_pairs(np.random.default_rng(seed), 2.0, units * 8)
    wear = stats.gamma.ppf(levels, 2.5, scale=0.4).reshape(2, units, 8).cumsum(axis=2)
    unit, step = np.indices((units, 8)).reshape(2, -1)
    return paths(
        {"unit": unit, "hours": 100 * step + 100, "a": wear[0].ravel(), "b": wear[1].ravel()}, ("a", "b")
    )


def test_two_characteristics_keep_their_copula():
    fit = br.Degradation((10, 12), process="gamma").estimate(two_characteristics(0))
    assert fit.posterior["tau"].item() == pytest.approx(0.5, abs=0.08)
    a, b = (fit.characteristic(name).reliability(950).item() for name in "ab")
    assert fit.independent().reliability(950).item() == pytest.approx(a * b)
    assert a * b < fit.reliability(950).item() < min(a, b)


def test_adequacy_tells_wandering_from_noise():
    assert life_tests.told_apart("noise", 0) == {"path flagged": False, "process flagged": True}
    assert life_tests.told_apart("wiener", 0) == {"path flagged": True, "process flagged": False}
    unlike = br.Degradation(10, process="wiener").estimate(
        paths(simulated.wear(0, 15, 12, noise=0.01), "left")
    )
    assert "rates of their own" in " ".join(unlike.adequacy.messages)


@pytest.mark.parametrize(
    ("hours", "wear", "words"),
    [([0, 1, 2], [0, 3, 2], "(?s)4.*moved away"), ([0, 1, 1], [0, 2, 3], "repeats a unit")],
)
def test_readings_that_a_gamma_process_cannot_make(hours, wear, words):
    with pytest.raises(br.DataError, match=words):
        br.Degradation(10, process="gamma").estimate(paths({"unit": 1, "hours": hours, "wear": wear}))


@pytest.mark.slow
def test_the_posterior_of_two_characteristics():
    fit = fitted(br.Degradation((10, 10), process="gamma"), two_characteristics(1, 15))
    assert fit.diagnostics.ok
    assert_recovers(fit, {"tau": 0.5, "mu[a]": np.log(1000), "scatter[b]": 0.2})
    left = 10 - fit.records.value.reshape(15, 8, 2)[:, -1]
    risk = br.crossing_risk(fit, horizon=200)["risk_by_characteristic"].values
    assert risk == pytest.approx(stats.gamma.sf(left, 5, scale=0.4), abs=0.15)


def test_a_fleet_by_age_is_told_that_readings_are_ignored():
    fit = saved("gamma_process")
    assert "ignores any readings" in " ".join(br.rank_units(fit, [600], horizon=100).attrs["cautions"])
    with pytest.raises(br.DataError, match="crossing_risk"):
        br.forecast(fit, fit.records, horizon=100)
