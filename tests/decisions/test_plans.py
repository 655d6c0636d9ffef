"""Routes, campaigns, test plans, waiting and costs, each against a brute force of its own."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import bayesrel as br
from bayesrel.decisions.questions import Question
from bayesrel.report.figures import of_answer
from tests.helpers import PUBLISHED, SAMPLES, weibull

RNG = np.random.default_rng(0)
SCALES, SHAPES = RNG.lognormal(np.log(1000), 0.2, 2000), RNG.lognormal(np.log(2.2), 0.25, 2000)
VAGUE = br.Life().fixed({"scale": SCALES, "shape": SHAPES}, time_unit="hours")
ENGINES, ROUTES = SAMPLES / "zhou_fleet_states.csv", SAMPLES / "zhou_routes.csv"


def circle(shape, **more):
    """Reliability is exp(-c ** shape - h ** shape), whose contours are convex from a shape of 1."""
    life = {"scale": 1, "shape": shape}
    return br.TwoScale(copula="independence").fixed({"cycles": life | more, "hours": life})


def test_the_published_fleet_and_routes():
    plan, routes = br.assign_routes(PUBLISHED, ENGINES, ROUTES, threshold=0.22), pd.read_csv(ROUTES)
    assert (plan["allowance_mean_mix"], plan["allowance"]) == pytest.approx((657.84, 710.33), abs=0.1)
    assert plan["share"].sum("route").values == pytest.approx(1)
    flown = (plan["share"] * plan["flights"]).sum("unit").values
    assert flown == pytest.approx(plan["allowance"].item() * routes["flights"].to_numpy(), rel=1e-5)
    resilience = br.fleet_resilience(PUBLISHED, ENGINES, ROUTES, threshold=0.22)
    assert plan["usable_mean_mix"] == pytest.approx(
        (resilience["usable"] / resilience["demand"]).values[0], rel=1e-3
    )


@pytest.mark.parametrize("shape", [0.6, 1, 2, 6])
def test_routes_against_a_search(shape):
    fleet = pd.DataFrame({"cycles": [0.5, 0.05], "hours": [0.02, 0.4]})
    routes = pd.DataFrame({"cycles": [0.002, 0.001], "hours": [0.001, 0.004], "flights": [3, 2]})
    plan, usage = (
        br.assign_routes(circle(shape), fleet, routes, threshold=np.exp(-1)),
        routes.to_numpy()[:, :2],
    )

    def excess(weeks, first):
        flights = weeks * np.array([first, 1 - first]) * routes["flights"].to_numpy()
        return ((fleet.to_numpy() + flights @ usage) ** shape).sum(axis=1).max() - 1

    splits = np.stack(np.meshgrid(*[np.linspace(0, 1, 41)] * 2), axis=-1).reshape(-1, 2)
    best = max(optimize.brentq(excess, 0, 1e4, args=(first,)) for first in splits)
    assert best * (1 - 1e-3) <= plan["allowance"] <= best * 1.02
    assert plan["allowance"] >= plan["allowance_mean_mix"]
    flights = (plan["share"] * plan["flights"]).values
    assert excess(plan["allowance"].item(), flights[0] / flights.sum(axis=0)) < 1e-3


def test_the_gain_has_its_uncertainty_and_counts_are_units():
    fleet, routes = pd.DataFrame({"cycles": [0.5, 0.05, 2], "hours": [0.02, 0.4, 2]}), pd.read_csv(ROUTES)
    scales = np.random.default_rng(0).lognormal(0, 0.08, 200)
    plan = br.assign_routes(circle(3, scale=scales), fleet.assign(count=2), routes, threshold=0.3)
    gains = [
        br.assign_routes(circle(3, scale=s), pd.concat([fleet] * 2), routes, threshold=0.3)["gain"].item()
        for s in np.quantile(scales, [0.05, 0.5, 0.95])
    ]
    assert plan["gain"] == pytest.approx(gains[1], rel=0.01)
    assert [plan["gain_lower"], plan["gain_upper"]] == pytest.approx([min(gains), max(gains)], rel=0.15)
    assert plan["flights"][2] == 0


@pytest.mark.parametrize("shop", [{}, {"grace": 3}, {"grace": 1, "capacity": 4}])
def test_a_campaign_against_simulated_fleets(shop):
    rng = np.random.default_rng(1)
    fleet = pd.DataFrame({"hours": rng.uniform(0, 600, 40), "use": rng.uniform(10, 30, 40)})
    plan = br.campaign(VAGUE, fleet, horizon=24, limit=0.4, hazard_ratio=0.1, rate="use", **shop)
    due, removed, free = (plan["retire_at"].item() - fleet["hours"]) / fleet["use"], np.zeros(40), 0
    for unit in due.sort_values().index:
        removed[unit] = max(due[unit], shop.get("grace", 0), free)
        free = removed[unit] + 1 / shop.get("capacity", np.inf)
    scale, shape = (np.tile(x, 20)[:, None] for x in (SCALES, SHAPES))
    lives = scale * ((fleet["hours"].to_numpy() / scale) ** shape + rng.exponential(size=(40_000, 40))) ** (
        1 / shape
    )
    fails = (lives - fleet["hours"].to_numpy()) / fleet["use"].to_numpy() < np.minimum(removed, 24)
    events = (fails & (rng.random(fails.shape) < 0.1)).sum(axis=1)
    assert 0.4 - 1e-6 < plan["expected_events"] <= 0.4
    assert (events.mean(), (events > 0).mean()) == pytest.approx((0.4, plan["p_any"].item()), abs=0.012)
    counted = np.bincount(np.maximum(np.ceil(removed), 1).astype(int), (~fails).mean(axis=0), 25)[1:25]
    assert plan["removals"].values == pytest.approx(counted, abs=0.03)


def test_a_campaign_that_is_needless_or_hopeless():
    ages = [100, 900]
    assert br.campaign(VAGUE, ages, horizon=50, limit=1)["retire_at"] == np.inf
    soon, for_ever = (
        br.campaign(weibull(), ages, horizon=h, limit=0.1)["retire_at"].item() for h in (1e3, 1e12)
    )
    assert soon == pytest.approx(for_ever)
    hopeless = br.campaign(VAGUE, ages, horizon=500, limit=0.01, grace=200)
    assert not hopeless["feasible"]
    assert "No retirement age" in hopeless.attrs["sentence"]


def test_classical_plans():
    asked = {"reliability": 0.9, "time": 1000}
    assert br.assurance_plan(**asked, failures=[0, 1, 2])["units"].values.tolist() == [22, 38, 52]
    for shape, duration, failures in ((0.7, 3000, 1), (3, 800, 2)):
        n = br.assurance_plan(**asked, failures=failures, duration=duration, shape=shape)["units"].item()
        passing = stats.binom.cdf(failures, [n, n - 1], 1 - 0.9 ** ((duration / 1000) ** shape))
        assert passing[0] <= 0.1 < passing[1]
    length = br.assurance_plan(**asked, units=5, shape=2)["duration"]
    assert length == pytest.approx(1000 * np.sqrt(np.log(0.1) / 5 / np.log(0.9)))
    with pytest.raises(br.ModelError, match="shape"):
        br.assurance_plan(**asked, duration=1500)


@pytest.mark.parametrize("failures", [0, 2])
def test_a_plan_with_a_fit_against_simulated_tests(failures):
    plan = br.assurance_plan(
        VAGUE, reliability=0.9, time=300, assurance=0.95, duration=450, failures=failures, shape=2.2
    )
    rng, (scale, shape) = np.random.default_rng(2), (np.tile(x, 100) for x in (SCALES, SHAPES))
    passed = rng.binomial(int(plan["units"]), stats.weibull_min.cdf(450, shape, scale=scale)) <= failures
    meets = stats.weibull_min.sf(300, shape, scale=scale) >= 0.9
    assert (passed.mean(), meets[passed].mean()) == pytest.approx(
        (plan["p_pass"].item(), plan["achieved"].item()), abs=0.004
    )
    assert 0.95 <= plan["achieved"] < 0.965
    assert br.assurance_plan(VAGUE, reliability=0.9, time=30)["units"] == 0
    assert br.assurance_plan(VAGUE, reliability=0.9, time=900)["units"] == np.inf


def test_waiting_against_a_prior_of_two_lives():
    rng, wait, laws = (
        np.random.default_rng(3),
        300,
        [stats.weibull_min(k, scale=s) for k, s in ((1.1, 1500), (3.5, 700))],
    )
    fit = br.Life().fixed({"scale": np.repeat([1500, 700], 500), "shape": np.repeat([1.1, 3.5], 500)})
    found = br.value_of_waiting(
        fit, {"age": 200, "count": 10}, wait=[0, wait], planned=1, unplanned=8, horizon=1000
    )
    t = np.linspace(0, 30_000, 6001)
    rates = np.array(
        [(1 + 7 * law.cdf(t[1:])) / integrate.cumulative_trapezoid(law.sf(t), t) for law in laws]
    )
    best, gains = rates.mean(axis=0).argmin(), []
    for truth in laws:
        lives = truth.isf(rng.random((2000, 10)) * truth.sf(200))
        logs = [
            (np.where(lives < 200 + wait, law.logpdf(lives), law.logsf(200 + wait)) - law.logsf(200)).sum(
                axis=1
            )
            for law in laws
        ]
        after = np.c_[(first := 1 / (1 + np.exp(logs[1] - logs[0]))), 1 - first] @ rates
        gains.append((after[:, best] - after.min(axis=1)).mean())
    assert found["value"].values == pytest.approx([0, 1e4 * np.mean(gains)], rel=0.07)
    assert found["perfect_information"] == pytest.approx(
        1e4 * (rates[:, best] - rates.min(axis=1)).mean(), rel=0.01
    )


def test_the_cost_of_waiting_against_simulated_policies():
    """One fleet replaces at the best age throughout. Another, with the same luck, first waits."""
    found = br.value_of_waiting(weibull(), [800], wait=1500, planned=1, unplanned=5)
    best, rng, n = 493.05, np.random.default_rng(4), 200_000
    first, later = 1000 * (0.8**2.5 + rng.exponential(size=n)) ** 0.4, 1000 * rng.weibull(2.5, (45, n))

    def cost(wait):
        born, total = np.full(n, -800.0), np.zeros(n)
        for life in (first, *later):
            planned = np.maximum(born + best, wait)
            born, failed = np.minimum(born + life, planned), born + life < planned
            total += np.where(failed, 5, 1) * np.clip((12_000 - born) / 4000, 0, 1)
        return total.mean()

    assert found["cost_of_waiting"] == pytest.approx(cost(1500) - cost(0), abs=0.06)
    assert found["value"] == found["perfect_information"] == 0


@pytest.mark.parametrize("renew", [False, True])
def test_the_cost_of_failures_by_cause(renew):
    fit = br.CompetingRisks(family="exponential").fixed({"seal": {"scale": 500}, "disc": {"scale": 2000}})
    found = br.forecast(
        fit, {"age": 0, "count": 60}, horizon=200, renew=renew, cost={"seal": 10, "disc": 300}
    )
    rng, chance = np.random.default_rng(5), 1 - np.exp(-0.5)
    counts = (
        rng.poisson([24, 6], (100_000, 2))
        if renew
        else rng.multinomial(60, [0.8 * chance, 0.2 * chance, 1 - chance], 100_000)[:, :2]
    )
    costs = counts @ [10, 300]
    assert found["expected_cost_by_cause"].values == pytest.approx(counts.mean(axis=0) * [10, 300], rel=0.02)
    points, levels = found["cost_quantile"].values, found["level"].values
    assert ((costs[:, None] < points).mean(axis=0) - 0.015 < levels).all()
    assert ((costs[:, None] <= points).mean(axis=0) + 0.015 > levels).all()
    assert found["cost_upper_by_cause"].sel(cause="disc") == 300 * np.quantile(counts[:, 1], 0.95)


def test_a_surfaces_tail_dependence():
    tails = PUBLISHED.summary()["median"]
    assert (tails["tail_dependence[early]"], tails["tail_dependence[late]"]) == pytest.approx(
        (2 - 2 ** (1 / 5.82), 0)
    )


ASKED = {
    "assign_routes": (PUBLISHED, {"fleet": ENGINES, "routes": ROUTES, "threshold": 0.22}),
    "campaign": (VAGUE, {"fleet": [100, 500], "horizon": 500, "limit": 0.2}),
    "assurance_plan": (VAGUE, {"reliability": 0.9, "time": 300, "failures": [0, 1]}),
    "value_of_waiting": (
        VAGUE.thin(4),
        {"fleet": [100, 500], "wait": [100, 300], "planned": 1, "unplanned": 9},
    ),
    "importance": (br.system({"a": VAGUE, "b": weibull()}), {}),
}


@pytest.mark.parametrize("ask", ASKED)
def test_each_has_a_sentence_table_and_picture_and_refuses_by_name(ask, cli):
    fit, arguments = ASKED[ask]
    fit.save("fit.nc")
    status, out, _ = cli("ask", "fit.nc", ask, *(f"{key}={value}" for key, value in arguments.items()))
    answer = Question(ask, arguments).put(fit)
    assert (status, out.splitlines()[0]) == (0, answer.sentences[0])
    assert len(out.splitlines()) > 3
    assert len(of_answer(fit, answer, [])) == 1
    with pytest.raises(br.ModelError, match=ask):
        Question(ask, arguments).put(weibull() if fit is PUBLISHED else PUBLISHED)


def test_plans_and_systems_from_the_command_line(cli, tmp_path):
    assert cli("ask", "-", "assurance_plan", "reliability=0.9", "time=1000")[1].startswith("Test 22 units")
    weibull().save("pump.nc")
    assert cli("combine", "a=pump.nc", "a=pump.nc")[0] == 2
    assert cli("combine", "a=pump.nc", "b=pump.nc", "--path", "a", "--path", "b", "-o", "pair.nc")[0] == 0
    study = (
        "[model]\nkind = 'system'\nparts = {pair = 'pair.nc', c = 'pump.nc'}\n[[questions]]\nask = "
        "'reliability'\ntime = 1000"
    )
    (tmp_path / "study.toml").write_text(study)
    status, out, _ = cli("run", "study.toml", "--json")
    assert (status, json.loads(out)["answers"][0]["median"]) == (
        0,
        pytest.approx((1 - (1 - np.exp(-1)) ** 2) * np.exp(-1)),
    )
