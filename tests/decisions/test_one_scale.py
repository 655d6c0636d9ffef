"""Decisions on made-up posteriors, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayesrel as br
from tests.helpers import KINDS, saved, weibull

RNG = np.random.default_rng(0)
SCALE, SHAPE = RNG.lognormal(7, 0.3, 400), RNG.lognormal(0.6, 0.4, 400)
DRAWS = weibull(SCALE, SHAPE)


def test_risk_counts_the_draws_that_fall_short():
    found = br.risk(DRAWS, [100, 300], below=0.9, age=200)
    short = np.exp((200 / SCALE) ** SHAPE - (np.array([[300], [500]]) / SCALE) ** SHAPE) < 0.9
    assert found["n_below"].values.tolist() == short.sum(axis=1).tolist()
    assert found["assurance"].values == pytest.approx(1 - short.mean(axis=1))
    assert found["mcse"].values == pytest.approx(np.sqrt(short.var(axis=1) / 400), rel=0.2)
    assert br.risk(DRAWS, 100, below=0.9)["risk"].dims == ()


def test_the_interval_is_a_quantile_less_the_mission():
    assured = np.quantile(SCALE * (-np.log(0.7)) ** (1 / SHAPE), 0.05)
    found = br.maintenance_interval(DRAWS, reliability=0.7, mission=[10, 0.6 * assured])
    assert found["interval"].values == pytest.approx([assured - 10, 0.4 * assured])
    assert found["feasible"].values.tolist() == [True, False]
    assert "retire" in found.attrs["sentence"]


@pytest.mark.parametrize(("shape", "expected"), [(2, (-np.log(0.99) * 1e6 - 100) / 20), (1, np.inf)])
def test_the_conditional_interval(shape, expected):
    found = br.maintenance_interval(weibull(1000, shape), reliability=0.99, mission=10, conditional=True)
    assert found["interval"].item() == pytest.approx(expected)


def test_early_failures_call_for_a_burn_in_and_no_age_limit():
    found = br.maintenance_interval(weibull(20_000, 0.6), reliability=0.99, mission=10, conditional=True)
    exact = optimize.brentq(lambda t: ((t + 10) ** 0.6 - t**0.6) / 20_000**0.6 + np.log(0.99), 0, 100)
    assert found["burn_in"].item() == pytest.approx(exact)
    assert (found["interval"], found["feasible"]) == (np.inf, True)
    assert "Burn units in" in found.attrs["sentence"]
    assert "retire" not in found.attrs["sentence"]
    assert "burn_in" in found.attrs["cautions"][0]


def test_a_bathtub_has_a_burn_in_and_an_age_limit_that_keep_the_risk_together():
    rng = np.random.default_rng(0)
    early, late = rng.lognormal(np.log(5000), 0.2, 2000), rng.lognormal(np.log(3000), 0.1, 2000)
    fit = br.CompetingRisks().fixed({"a": {"scale": early, "shape": 0.6}, "b": {"scale": late, "shape": 4}})
    found = br.maintenance_interval(fit, reliability=0.99, mission=10, conditional=True)
    ages = np.linspace(found["burn_in"].item(), found["interval"].item(), 200)[:, None]
    met = [(t / early) ** 0.6 + (t / late) ** 4 for t in (ages, ages + 10)]
    assert 0 < ages[0] < ages[-1] < np.inf
    assert (met[1] - met[0] > -np.log(0.99)).any(axis=0).mean() == pytest.approx(0.05, abs=0.002)


def test_a_unit_that_never_meets_the_requirement_is_retired():
    found = br.maintenance_interval(weibull(100, 1.5), reliability=0.99, mission=10, conditional=True)
    assert (found["interval"], found["burn_in"], found["feasible"]) == (0, 0, False)


@pytest.mark.parametrize(
    ("shape", "words"),
    [(np.linspace(0.8, 1.4, 301), "is about 34%"), (0.8, "never rises"), (np.linspace(1.5, 3, 301), "")],
)
def test_an_interval_says_when_there_may_be_no_wear_out(shape, words):
    sentence = br.maintenance_interval(weibull(1000, shape), reliability=0.7).attrs["sentence"]
    assert words in sentence
    assert ("no wear-out" in sentence) == bool(words)


def test_a_requirement_near_1_keeps_its_digits():
    for answer in (
        br.maintenance_interval(weibull(), reliability=0.9999999),
        br.risk(weibull(), 1, below=0.9999999),
    ):
        assert "0.9999999" in answer.attrs["sentence"]
        assert " 1," not in answer.attrs["sentence"]


def test_the_textbook_replacement_age():
    found = br.optimal_replacement(weibull(), planned=1, unplanned=5)
    assert (found["age"].item(), found["cost_rate"].item()) == pytest.approx((493.05, 0.00346204), rel=1e-5)
    assert found["saving"].item() == pytest.approx(
        1 - 0.00346204 * stats.weibull_min.mean(2.5, scale=1000) / 5, rel=1e-5
    )
    assert found.attrs["uncertainty"] == "none"
    assert "no assurance level applies" in found.attrs["sentence"]


@pytest.mark.parametrize(("shape", "planned"), [(0.8, 1), (1, 1), (2.5, 5), (2.5, 6)])
def test_run_to_failure(shape, planned):
    found = br.optimal_replacement(weibull(1000, shape), planned=planned, unplanned=5)
    assert (found["age"].item(), found["saving"].item()) == (np.inf, 0)


def test_replacement_minimises_the_mean_of_each_draws_cost():
    def cost(age):
        area = integrate.quad_vec(lambda t: np.exp(-((t / SCALE) ** SHAPE)), 0, age)[0]
        return np.mean((5 - 4 * np.exp(-((age / SCALE) ** SHAPE))) / area)

    best, found = (
        optimize.minimize_scalar(cost, bounds=(100, 3000)),
        br.optimal_replacement(DRAWS, planned=1, unplanned=5),
    )
    assert (found["age"].item(), found["cost_rate"].item()) == pytest.approx((best.x, best.fun), rel=1e-4)
    assert found["p_no_wearout"].item() == pytest.approx((SHAPE <= 1).mean())


def test_replacement_finds_the_lower_of_two_dips():
    parts = {
        "weak": {"scale": 100, "shape": 8, "weight": 0.1},
        "strong": {"scale": 3000, "shape": 8, "weight": 0.9},
    }
    t = np.linspace(0, 5000, 500_001)
    surviving = 0.1 * np.exp(-((t / 100) ** 8)) + 0.9 * np.exp(-((t / 3000) ** 8))
    for unplanned in (10, 2000):
        rates = (unplanned + (1 - unplanned) * surviving[1:]) / integrate.cumulative_trapezoid(surviving, t)
        found = br.optimal_replacement(br.Mixture(2).fixed(parts), planned=1, unplanned=unplanned)
        assert found["age"].item() == pytest.approx(t[1 + rates.argmin()], rel=1e-3)


def test_an_immune_share_warns_and_gives_the_finite_optimum():
    known = br.Mixture(1, immune=True).fixed(
        {"a": {"scale": 1000, "shape": 2.5, "weight": 1 - 1e-3}, "immune": 1e-3}
    )
    with pytest.warns(br.BayesrelWarning, match="never fail"):
        found = br.optimal_replacement(known, planned=1, unplanned=5)
    assert (found["age"].item(), found["finite_age"].item()) == pytest.approx((np.inf, 493.05), rel=2e-3)


def test_repair_effects_are_the_signs_of_the_coefficients():
    fit = saved("covariate_weibull")
    found, draws = br.repair_effect(fit), fit.idata["posterior"]
    assert (found["p_shorter"], found["p_infant"]) == (
        (draws["scale_effect"] < 0).mean(),
        (draws["shape_effect"] < 0).mean(),
    )
    replacement = br.optimal_replacement(fit, planned=1, unplanned=50, given={"repairs": 1})
    assert "restores the same life" in replacement.attrs["cautions"][0]
    assert replacement["regret"] >= 0


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_fit_answers_every_decision_consistently(kind):
    fit = saved(kind).along({"cycles": 1, "hours": 7}) if kind == "two_scale" else saved(kind)
    given = {"given": {covariate.name: covariate.typical for covariate in fit.layout.covariates}}
    age = br.maintenance_interval(fit, reliability=0.8, risk=0.2, **given)["interval"].item()
    risk = br.risk(fit, age, below=0.8, **given)["risk"].item()
    assert 0 < risk < 0.2 if kind == "two_scale" else risk == pytest.approx(0.2, abs=0.006)
    expected = 10 * (1 - fit.reliability(age, age=5, **given).mean())
    assert br.forecast(fit, {"age": 5, "count": 10}, horizon=age, **given)[
        "expected"
    ].item() == pytest.approx(expected.item())
    assert br.spares(fit, [5] * 10, horizon=age, **given)["expected"] >= expected - 1e-9
    best = br.optimal_replacement(fit, planned=1, unplanned=20, **given)
    assert best["cost_rate"] <= (20 / fit.mean_life(**given)).mean() * (1 + 1e-9)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: br.risk(DRAWS, 10, below=90), "between 0 and 1"),
        (lambda: br.risk(br.Life(), 10, below=0.9), "needs a fit"),
        (lambda: br.maintenance_interval(saved("two_scale"), reliability=0.9), "along"),
        (lambda: br.maintenance_interval(DRAWS, reliability=0.9, conditional=True), "mission"),
        (lambda: br.remaining_life(saved("two_scale"), {}, threshold=1.2), "threshold must be between"),
        (lambda: br.spares(DRAWS, {"age": 0, "count": 1000}, horizon=1e9), "too many"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(br.ModelError, match=message):
        ask()


@pytest.mark.parametrize("shape", [-0.3, 0.5, 0.95, 1.1])
def test_mean_life_with_a_heavy_tail(shape):
    known = br.Life("gev", truncate_at_zero=False).fixed({"loc": 1000, "scale": 20, "shape": shape})
    exact = stats.genextreme.mean(-shape, 1000, 20) if shape < 1 else np.inf
    assert known.mean_life().item() == pytest.approx(exact, rel=1e-5)
