import numpy as np
import pytest
from scipy import integrate, stats

import bayesrel as br
from benchmarks import simulated
from tests.helpers import assert_recovers, by_name, fitted, lives, read, saved

KNOWN = br.CompetingRisks().fixed(simulated.MODULES)
LAWS = [stats.weibull_min(part["shape"], scale=part["scale"]) for part in simulated.MODULES.values()]


def surviving(t):
    return np.prod([law.sf(t) for law in LAWS], axis=0)


def removed(law, start, end):
    return integrate.quad(lambda t: law.pdf(t) / law.sf(t) * surviving(t), start, end)[0]


@pytest.mark.parametrize("age", [0, 400])
def test_incidence_against_quadrature(age):
    expected = [removed(law, age, age + 600) / surviving(age) for law in LAWS]
    assert KNOWN.incidence(600, age=age).values.ravel() == pytest.approx(expected, abs=1e-5)


def test_the_system_and_its_leading_causes():
    assert KNOWN.mean_life().item() == pytest.approx(integrate.quad(surviving, 0, 3000)[0], rel=1e-7)
    assert surviving(KNOWN.life(0.9).item()) == pytest.approx(0.9)
    assert list(KNOWN.leading_cause([0, 200, 900, 1500])["leading"].values[[0, 2]]) == ["A", "C"]
    later = KNOWN.life(0.5).item() + br.removal_gain(KNOWN)["gain"].sel(cause="A").item()
    assert LAWS[1].sf(later) * LAWS[2].sf(later) == pytest.approx(0.5)


def test_an_unlabelled_failure_is_shared_by_hazard():
    fit = saved("competing_risks")
    found = fit.cause_probabilities().isel(row=0)
    hazards = np.stack([fit.cause(name).hazard(found["age"].item()) for name in fit.causes], axis=-1)
    assert found.values == pytest.approx(hazards / hazards.sum(axis=-1, keepdims=True))


@pytest.mark.parametrize("seed", range(5))
def test_masked_causes_are_recovered_where_ignoring_them_overstates_life(seed):
    table = simulated.modules(seed)
    fit = fitted(br.CompetingRisks(), read(table, cause="cause"), seed=seed)
    assert fit.diagnostics.ok
    assert_recovers(fit, by_name(simulated.MODULES))
    naive = br.CompetingRisks().estimate(read(table.assign(failed=table["cause"] != ""), cause="cause"))
    for name, law in zip(fit.causes, LAWS, strict=True):
        assert naive.cause(name).life(0.5).item() > 1.1 * law.median()


def test_a_cause_with_one_failure_gets_a_caution():
    records = read({"hours": [5, 7, 9, 4], "failed": 1, "c": list("aaab")}, cause="c")
    assert "'b' has only one failure" in br.CompetingRisks().problem(records).cautions[0]


@pytest.mark.slow
def test_a_cause_that_is_never_named():
    table = simulated.modules(0, 1500, blank=0.3)
    fit = fitted(br.CompetingRisks(other=True), read(table.replace({"cause": {"A": ""}}), cause="cause"))
    truth = {"other" if name == "A" else name: part for name, part in simulated.MODULES.items()}
    assert_recovers(fit, by_name(truth) | {"recorded": 0.7})


@pytest.mark.slow
def test_mixtures_find_their_components_and_say_when_there_are_fewer():
    rng = np.random.default_rng(0)
    two = lives(np.where(rng.random(300) < 0.3, 100 * rng.weibull(1.5, 300), 1000 * rng.weibull(4, 300)))
    fit = fitted(br.Mixture(2), two)
    assert (fit.diagnostics.ok, fit.cautions) == (True, ())
    truth = {
        "component 1": {"scale": 100, "shape": 1.5, "weight": 0.3},
        "component 2": {"scale": 1000, "shape": 4},
    }
    assert_recovers(fit, by_name(truth))
    assert br.compare({"one": fitted(br.Life(), two), "two": fit}).index[0] == "two"
    with pytest.warns(br.BayesrelWarning, match="support fewer"):
        fitted(br.Mixture(2), lives(rng.weibull(2, 60)), draws=300)


@pytest.mark.slow
def test_a_mixture_does_not_collapse_onto_ties():
    with pytest.warns(br.BayesrelWarning, match="tied"):
        fit = fitted(br.Mixture(2), lives([100, (400, 8), (500, 6), (1200, 12)], [(1200, 60)]))
    assert fit.parameters()["shape"].max() < 30
