import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from benchmarks import simulated
from tests.helpers import fitted, lives, read


def watched(life, rng, **columns):
    stop = rng.uniform(300, 2100, len(life))
    return pd.DataFrame({"hours": np.minimum(life, stop), "failed": life < stop, **columns})


def two_populations(rng, n=150):
    return np.where(rng.random(n) < 0.3, 200, 1200) * rng.weibull(3, n)


def test_two_populations_caution_every_answer_and_name_a_mixture(tmp_path):
    rng = np.random.default_rng(0)
    with pytest.warns(br.BayesrelWarning, match=r"Try Mixture\(2\), which fits better"):
        fitted(br.Life(), read(watched(two_populations(rng), rng))).save(tmp_path / "a.nc")
    fit = br.load(tmp_path / "a.nc")
    assert (fit.diagnostics.ok, fit.adequacy.ok) == (True, False)
    for answer in (fit.life(0.9), br.risk(fit, 100, below=0.9), br.spares(fit, fit.records, horizon=10)):
        assert fit.adequacy.messages[0] in answer.attrs["cautions"]


def test_a_bathtub_names_competing_risks_even_for_a_point_estimate_of_many_units():
    rng = np.random.default_rng(0)
    life = np.minimum(8000 * rng.weibull(0.6, 20_000), 1000 * rng.weibull(4, 20_000))
    assert "CompetingRisks(2)" in br.Life().estimate(read(watched(life, rng))).adequacy.messages[0]


def late_entry(rng):
    entry = rng.uniform(0, 900, 150)
    life = np.sqrt(entry**2 + 1000**2 * rng.exponential(size=150))
    return read({"hours": np.minimum(life, 1200), "failed": life < 1200, "entry": entry}, entry="entry")


def counted_inspections(rng):
    found = np.floor(1000 * rng.weibull(2, 20_000) / 250).clip(max=5) * 250
    table = pd.Series(found).value_counts().rename_axis("lower").reset_index()
    table["upper"] = (table["lower"] + 250).where(table["lower"] < 1250)
    return br.read_lives(table, lower="lower", upper="upper", count="count")


def few_of_many(rng):
    life, stop = 1000 * rng.weibull(0.7, 8000), rng.uniform(0, 3, 8000)
    return read({"hours": np.minimum(life, stop), "failed": life < stop})


@pytest.mark.parametrize("make", [late_entry, counted_inspections, few_of_many])
def test_a_right_model_is_seldom_flagged(make, monkeypatch):
    monkeypatch.setattr("bayesrel.modelling.form_checks.better", lambda *_: [])
    found = [br.Life().estimate(make(np.random.default_rng(seed))).adequacy for seed in range(20)]
    assert all(each.tested for each in found)
    assert stats.binomtest(sum(not each.ok for each in found), 20, 0.05, "greater").pvalue > 0.01


def test_too_few_failures_pass_and_say_so():
    found = br.Life().estimate(lives([300, 800, 900])).adequacy
    assert (found.ok, found.messages) == (True, ())
    assert "too little" in repr(found)


def test_a_covariate_with_the_wrong_form_is_named():
    rng = np.random.default_rng(0)
    load = rng.normal(size=300)
    records = read(watched(1000 * np.exp(-0.4 * load**2) * rng.weibull(2, 300), rng, load=load))
    assert "change with load" in br.Life(covariates="load").estimate(records).adequacy.messages[0]


def test_the_cause_with_the_wrong_form_is_named():
    rng = np.random.default_rng(0)
    both = np.array(
        [900 * rng.weibull(2, 500), np.where(rng.random(500) < 0.1, 100, 2000) * rng.weibull(4, 500)]
    )
    table = watched(both.min(axis=0), rng, cause=np.array(["seal", "blade"])[both.argmin(axis=0)])
    records = read(table.assign(cause=table["cause"].where(table["failed"], "")), cause="cause")
    assert "failures of blade" in br.CompetingRisks().estimate(records).adequacy.messages[0]


def test_negative_dependence_under_gumbel_names_frank():
    # A normal copula with this correlation has a tau of -0.58.
    scores = np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.79], [-0.79, 1]], 60)
    pairs = br.read_lives(
        pd.DataFrame(1000 * (-stats.norm.logsf(scores)) ** 0.5, columns=["a", "b"]), time=("a", "b")
    )
    gumbel, frank = (
        br.TwoScale(likelihood="paired", copula=name).estimate(pairs) for name in ("gumbel", "frank")
    )
    assert "Try copula='frank'" in gumbel.adequacy.messages[0]
    assert frank.adequacy.ok


def path_messages(table):
    paths = br.read_paths(table, unit="unit", time="hours", value="left")
    return " ".join(br.Degradation(10).estimate(paths).adequacy.messages)


def test_a_reading_far_off_its_path_is_named():
    table = simulated.wear(0, 15, readings=8, noise=0.1)
    table.loc[31, "left"] = 10.5
    assert "far off their units' paths: unit 3, 10.5 at 300 hours" in path_messages(table)


def test_a_path_that_jumps_back_is_named():
    table = simulated.wear(0, 15, readings=12, noise=0.1)
    table.loc[32:35, "left"] -= 2
    assert "jump back from the threshold: unit 2," in path_messages(table)


@pytest.mark.parametrize(("readings", "decimals"), [(4, 9), (8, 0), (30, 9)])
def test_sound_paths_are_seldom_flagged(readings, decimals):
    tables = (simulated.wear(seed, 15, readings, 0.1).round({"left": decimals}) for seed in range(20))
    flagged = sum("Readings" in path_messages(table) for table in tables)
    assert stats.binomtest(flagged, 20, 0.02, "greater").pvalue > 0.01
