"""Against closed forms, and a likelihood and a simulation that share no code with the package."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesrel as br
from bayesrel.modelling.program import evaluated
from benchmarks import simulated
from tests.helpers import PUBLISHED, assert_recovers, fitted, lives, saved, weibull

TRUTH = {"scale": 400, "shape": 2.0, "phi": 0.4, "q": 0.3}
RULES = ("minimal", "perfect", "kijima1", "kijima2")
LOG = pd.DataFrame(
    [
        ("a", 300, "F", 0, 1),
        ("a", 450, "F", 0, 1),
        ("a", 600, "new", 0, 1),
        ("a", 800, "F", 0, 1),
        ("a", 900, "S", 0, 1),
        ("b", 500, "F", 200, 2),
        ("b", 520, "F", 200, 2),
        ("b", 700, "F", 200, 2),
        ("c", 650, "S", 0, 4),
    ],
    columns=["unit", "hours", "state", "from", "load"],
)


def history(table=LOG, **options):
    marks = (
        {"status": "state", "renewed": "new", "entry": "from"} if "state" in table else {"status": "failed"}
    )
    return br.read_history(table, unit="unit", time="hours", **marks | options)


def known(repair, frailty=True, **more):
    model = br.Repairable(repair, frailty=frailty)
    return model.fixed({name: (TRUTH | more)[name] for name in ("scale", "shape", *model.own)})


def by_hand(rows, repair, law, q, phi):
    """One unit's likelihood, integrated over its frailty; and its last virtual age and hazard met."""
    virtual, last, met, hazards, q = 0.0, 0.0, 0.0, [], {"minimal": 1, "perfect": 0}.get(repair, q)
    for k, row in enumerate(rows.itertuples()):
        end = virtual + row.hours - last
        met += law.logsf(virtual + rows["from"].iloc[0] * (k == 0)) - law.logsf(end)
        hazards += [law.pdf(end) / law.sf(end)] * (row.state == "F")
        mended = virtual + q * (end - virtual) if repair == "kijima1" else q * end
        virtual, last = {"F": mended, "new": 0.0, "S": end}[row.state], row.hours
    density = stats.gamma(1 / phi, scale=phi).pdf
    total = integrate.quad(lambda z: z ** len(hazards) * np.exp(-z * met) * density(z), 0, np.inf)[0]
    return np.log(total * np.prod(hazards)), virtual, met


@pytest.mark.parametrize("repair", RULES)
@pytest.mark.parametrize("family", ["weibull", "lognormal", "normal"])
def test_the_likelihood_with_entry_renewals_and_a_covariate(family, repair):
    model = br.Repairable(repair, family=family, covariates="load")
    point = evaluated(model.problem(history()).describe, np.linspace(-0.4, 0.3, 5))
    v = point.values

    def law(load):
        if family == "weibull":
            return stats.weibull_min(v["shape"], scale=v["scale"] * np.exp(v["scale_effect"] * load))
        if family == "lognormal":
            return stats.lognorm(v["sigma"], scale=np.exp(v["mu"] + v["mu_effect"] * load))
        return stats.norm(v["loc"] + v["loc_effect"] * load, v["scale"])

    wanted = [
        by_hand(rows, repair, law(rows["load"].iloc[0]), v.get("q"), v["phi"])[0]
        for _, rows in LOG.groupby("unit")
    ]
    assert point.terms()[0][0] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("frailty", "values", "height"),
    [(False, [570.7745, 1.400618], -334.00105), (True, [566.8715, 1.413092, 0.405353], -332.88146)],
)
def test_the_valve_seats_by_maximum_likelihood(frailty, values, height, valves):
    fit = br.Repairable(frailty=frailty).estimate(valves)
    assert fit.summary()["median"].tolist() == pytest.approx(values, rel=1e-5)
    assert fit.details["log_likelihood"] == pytest.approx(height, abs=1e-5)


def test_one_system_gives_the_crow_amsaa_estimates():
    ages = np.array([10.0, 35, 90, 200, 420, 700])
    fit = br.Repairable(frailty=False).estimate(
        br.read_history(pd.DataFrame({"u": 1, "h": ages}), unit="u", time="h", as_of=1000)
    )
    beta = len(ages) / np.log(1000 / ages).sum()
    assert [x.item() for x in fit.growth().values()] == pytest.approx(
        [1 - beta, 1000 / 6 / beta, 1000 / 6], rel=1e-5
    )
    assert "present MTBF" in repr(fit)


@pytest.mark.parametrize("repair", RULES)
@pytest.mark.parametrize(("unit", "failures"), [("a", 3), ("b", 3), ("c", 0)])
def test_a_units_next_life(unit, failures, repair, tmp_path):
    law = stats.weibull_min(2, scale=400)
    _, virtual, met = by_hand(LOG[LOG["unit"] == unit], repair, law, 0.3, 0.4)
    wanted = (1 + (law.logsf(virtual) - law.logsf(virtual + 50)) / (1 / 0.4 + met)) ** -(1 / 0.4 + failures)
    known(repair).for_unit(unit, history()).save(tmp_path / "a.nc")
    own = br.load(tmp_path / "a.nc")
    assert (own.reliability(50).item(), own.life(wanted).item()) == pytest.approx((wanted, 50))
    assert br.rank_units(known(repair), history(), horizon=50)["risk"].sel(unit=unit) == pytest.approx(
        1 - wanted
    )


def test_a_forecast_under_minimal_repair_is_negative_binomial():
    met, further = (0.9 / 0.4) ** 2, (1.3 / 0.4) ** 2 - (0.9 / 0.4) ** 2
    log = pd.DataFrame({"unit": 1, "hours": [200, 500, 900], "failed": [1, 1, 0]})
    wanted = stats.nbinom(1 / 0.4 + 2, (1 / 0.4 + met) / (1 / 0.4 + met + further))
    found = br.forecast(known("minimal"), history(log), horizon=400)
    assert found["expected"] == pytest.approx(wanted.mean())
    assert found["pmf"].values[:12] == pytest.approx(wanted.pmf(np.arange(12)), abs=0.01)
    assert br.forecast(known("minimal"), history(log), horizon=400, renew=False)["expected"] == pytest.approx(
        wanted.sf(0)
    )


@pytest.mark.parametrize("repair", RULES)
def test_counts_against_a_plain_simulation(repair):
    rng, fit = np.random.default_rng(0), known(repair)
    truth = TRUTH if "kijima" in repair else {"scale": 400, "shape": 2.0}
    counts = [len(simulated.failure_ages(rng, 1000, z, truth, repair)) for z in rng.gamma(2.5, 0.4, 20_000)]
    error, new = 5 * stats.sem(counts), br.forecast(fit, [0], horizon=1000)
    assert fit.expected_failures(1000).item() == pytest.approx(np.mean(counts), abs=error)
    assert new["expected"] == pytest.approx(np.mean(counts), abs=error)
    assert new["pmf"].values[:6] == pytest.approx(np.bincount(counts)[:6] / len(counts), abs=0.02)
    assert fit.simulate(20_000, until=1000, seed=1).counts["failed"] / 20_000 == pytest.approx(
        np.mean(counts), abs=1.5 * error
    )


def test_a_repair_count_moves_the_simulated_lives():
    rng, values = (
        np.random.default_rng(0),
        {"scale": 400, "shape": 2, "scale_effect": np.log(0.9), "shape_effect": 0},
    )
    counts = [
        len(simulated.failure_ages(rng, 1000, 1, {"scale": 400, "shape": 2, "ratio": 0.9}, "perfect"))
        for _ in range(20_000)
    ]
    assert br.CovariateWeibull().fixed(values).expected_failures(1000).item() == pytest.approx(
        np.mean(counts), abs=5 * stats.sem(counts)
    )


def test_overhauls():
    for fit in (weibull(400, 2.5), known("minimal", shape=2.5)):
        found = br.overhaul_interval(fit, overhaul=3, repair=2, restores=[1, 0.6])
        ages = np.linspace(50, 900, 200_001)
        rates = (3 + 2 * ((ages / 0.6 / 400) ** 2.5 - (ages * 0.4 / 0.6 / 400) ** 2.5)) / ages
        assert found["age"].values == pytest.approx(
            [400 * (3 / (2 * 1.5)) ** 0.4, ages[rates.argmin()]], rel=1e-4
        )
        assert found["cost_rate"][1] == pytest.approx(rates.min())
    never = br.overhaul_interval(weibull(400, 0.9), overhaul=1, repair=5)
    assert (never["age"], never["saving"]) == (np.inf, 0)


def test_overhauls_under_partial_repair_and_on_a_surface():
    rng, ages = np.random.default_rng(0), np.linspace(200, 2000, 37)
    failures = np.concatenate([simulated.failure_ages(rng, 2000, 1, TRUTH, "kijima1") for _ in range(5000)])
    rates = (2 + (failures[:, None] < ages).sum(axis=0) / 5000) / ages
    found = br.overhaul_interval(known("kijima1", False), overhaul=2, repair=1)
    assert found["cost_rate"] == pytest.approx(rates.min(), rel=0.02)
    flight = {"cycles": 1e-4, "hours": 1.2e-4}
    found = br.overhaul_interval(PUBLISHED, overhaul=1, repair=3, usage=flight)
    assert found["reliability"] == pytest.approx(
        PUBLISHED.along(flight).reliability(found["age"].item()).item()
    )
    assert found["usage"].values == pytest.approx(found["age"].item() * np.array([1e-4, 1.2e-4]))


def test_the_mean_cumulative_function(valves):
    for of, wanted in (("repairs", (1.407186, 0.251245)), ("parts", (1.542688, 0.311656))):
        found = br.mcf(valves, of=of).sel(age=653)
        assert (found["mcf"], found["se"]) == pytest.approx(wanted, abs=1e-6)


def test_the_mcf_of_costs_with_late_entry_and_groups():
    table, rng = simulated.histories(0, 30, TRUTH), np.random.default_rng(0)
    table = table.assign(
        cost=rng.uniform(1, 9, len(table)) * table["failed"],
        begin=table["unit"] % 3 * 200,
        site=table["unit"] % 2,
    )
    table = table[table["hours"] > table["begin"]]
    found = (
        br.mcf(history(table, cost="cost", entry="begin"), of="cost", by="site")
        .sel(age=slice(800))
        .isel(age=-1)
    )
    each = []
    for _, rows in table.groupby("site"):
        costs = rows.pivot_table("cost", "hours", "unit", fill_value=0).loc[:800]
        watched = costs.index.to_numpy()[:, None] >= rows.groupby("unit")["begin"].min().to_numpy()
        n = watched.sum(axis=1, keepdims=True)
        mean = costs.to_numpy().sum(axis=1, keepdims=True) / n
        each.append((mean.sum(), np.linalg.norm((watched * (costs.to_numpy() - mean) / n).sum(axis=0))))
    assert np.c_[found["mcf"], found["se"]] == pytest.approx(np.array(each))
    assert (found["difference"], found["difference_se"]) == pytest.approx(
        (each[1][0] - each[0][0], np.hypot(each[0][1], each[1][1]))
    )


@pytest.mark.parametrize("units", [3, 30])
def test_the_trend_test_keeps_its_level_and_finds_a_trend(units):
    def p(seed, shape, repair):
        table = simulated.histories(seed, units, {"scale": 150, "shape": shape}, repair)
        return br.trend_test(history(table))["p"].item()

    assert stats.binomtest(sum(p(seed, 1, "minimal") < 0.05 for seed in range(60)), 60, 0.05).pvalue > 0.01
    assert p(0, 1.8, "minimal") < 0.001


def test_adequacy_sees_regular_gaps_and_unequal_units():
    def verdict(truth, repair):
        return repr(
            br.Repairable(frailty=False).estimate(history(simulated.histories(0, 40, truth, repair))).adequacy
        )

    assert "more regular" in verdict({"scale": 300, "shape": 3}, "perfect")
    assert "do not contradict" in verdict({"scale": 400, "shape": 1.5}, "minimal")
    assert "does not describe" in verdict({"scale": 400, "shape": 1.5, "phi": 1}, "minimal")


def test_an_effect_that_may_be_selection_is_cautioned(valves):
    assert "cannot tell the two apart" in " ".join(
        br.repair_effect(br.CovariateWeibull().estimate(valves)).attrs["cautions"]
    )
    plain = history(simulated.histories(0, 200, {"scale": 700, "shape": 2, "ratio": 0.8}, "perfect"))
    assert "frailty" not in " ".join(
        br.repair_effect(br.CovariateWeibull().estimate(plain)).attrs["cautions"]
    )


def test_compare_leaves_out_whole_units(valves):
    fit = saved("repairable")
    assert br.compare({"a": fit})["units"].item() == fit.log_likelihood().sizes["unit"] == 41


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: br.Repairable().estimate(lives([5, 6])), "read_history"),
        (lambda: br.Repairable("kijima"), "kijima"),
        (lambda: br.Repairable().fixed({"scale": 1, "shape": 1}), "frailty=False"),
        (lambda: known("minimal").for_unit("z", history()), "no unit 'z'"),
        (lambda: known("perfect").growth(5), "power law"),
        (lambda: br.CompetingRisks(family=br.Repairable()), "part of another"),
        (
            lambda: br.overhaul_interval(known("kijima1"), overhaul=1, repair=1, restores=0.5),
            "minimal repair",
        ),
        (lambda: br.mcf(history(), of="cost"), "cost="),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(br.ModelError, match=message):
        ask()


@pytest.mark.slow
def test_a_posterior_recovers_partial_repair_and_reports(tmp_path):
    fit = fitted(br.Repairable("kijima2"), history(simulated.histories(0, 60, TRUTH, "kijima2")))
    assert fit.diagnostics.ok
    assert_recovers(fit, TRUTH)
    br.write_report(fit, tmp_path / "a.html", sensitivity=False)


@pytest.mark.slow
def test_frailty_takes_the_certainty_out_of_the_valve_seats(valves):
    frail, alike = (fitted(br.CovariateWeibull(frailty=f), valves) for f in (True, False))
    assert br.repair_effect(frail)["p_shorter"] < 0.95 < br.repair_effect(alike)["p_shorter"]
    assert br.compare({"frail": frail, "alike": alike})["units"].tolist() == [41, 41]
