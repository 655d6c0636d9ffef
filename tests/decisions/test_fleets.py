import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesrel as br
from benchmarks import simulated
from tests.helpers import PUBLISHED, TABLE_VII, weibull

ENGINES = br.example_path("engines-simulated")
AGES = br.example_path("modules-simulated") / "fleet.csv"


def normalised(name):
    table = pd.read_csv(ENGINES / name)
    return table.assign(cycles=table["cycles"] / 6556, hours=table["hours"] / 50384)


def test_the_published_thresholds():
    ratios = [1.5, 2, 2.5, 3, 3.5, 4]
    found = br.overhaul_threshold(
        PUBLISHED, usage={"cycles": 1, "hours": 0.909828}, planned=1, unplanned=ratios
    )
    assert found["reliability"].values == pytest.approx(
        [0.0065, 0.1659, 0.3412, 0.4534, 0.5275, 0.5798], abs=1e-4
    )
    assert found["lower"].values == pytest.approx(found["reliability"].values, abs=1e-4)


def test_the_published_remaining_lives():
    found = br.remaining_life(
        PUBLISHED, {"cycles": 0.473, "hours": 0.556}, usage=normalised("routes.csv"), threshold=0.22
    )
    assert found.values.ravel() == pytest.approx([0.11013, 0.04442, 0.04749, 0.09517], abs=1e-5)
    fleet = br.remaining_life(
        PUBLISHED, normalised("fleet.csv"), usage={"cycles": 1, "hours": 0.909828}, threshold=0.22
    )
    assert fleet.dims == ("chain", "draw", "unit", "usage_scale")
    assert fleet.sum("unit").values.ravel() == pytest.approx([11.5393, 10.4987], abs=1e-4)
    assert (fleet.sel(unit=48) == 0).all()


def test_the_published_fleets_resilience():
    found = br.fleet_resilience(PUBLISHED, normalised("fleet.csv"), normalised("routes.csv"), threshold=0.22)
    assert found["demand"].values == pytest.approx([0.0175412, 0.0159595], abs=1e-7)
    assert found["allowance"].values == pytest.approx([11.5393, 10.4987], abs=1e-4)
    assert (found["usable"][0].item(), found["early_failures"].item()) == pytest.approx(
        (7.86, 25.7), rel=2e-3
    )


@pytest.mark.parametrize("units", [3, 500])
def test_coverage_includes_chance(units):
    known, flight = br.TwoScale().fixed(simulated.WEIBULL_SURFACE), {"cycles": 1, "hours": 7}
    lives = (simulated.pairs(0, 2000 * units) / [1, 7]).min(axis=1)
    flown = np.minimum(lives, np.quantile(lives, 0.7)).reshape(2000, units).sum(axis=1)
    fleet = {"cycles": 0, "hours": 0, "count": units}
    found = br.fleet_resilience(known, fleet, flight, threshold=0.3, horizon=np.quantile(flown, 0.2))
    assert found["p_covered"].item() == pytest.approx(0.8, abs=0.045)


def test_a_trajectory_follows_its_flights():
    start, flights = (
        {"cycles": 0.273, "hours": 0.356},
        {"cycles": [0.05, 0.1], "hours": [0.1, 0], "count": [2, 1]},
    )
    found = br.trajectory(PUBLISHED, start, flights, threshold=0.311)
    assert found["usage"].values[-1] == pytest.approx([0.473, 0.556])
    assert found["reliability"].values[-1] == pytest.approx(0.310464, abs=1e-6)
    assert found["p_past"].values.tolist() == [0, 0, 0, 1]
    assert found["survival"].values == pytest.approx(
        found["reliability"].values / PUBLISHED.reliability(start).item()
    )


def test_the_published_demand():
    paper, ours = (ask(TABLE_VII, AGES, horizon=1e8) for ask in (br.demand_sum, br.forecast))
    assert paper["sum_of_cdfs"].values == pytest.approx([41.10, 44.53, 43.69, 37.27], abs=0.006)
    assert paper["conditional"].values == pytest.approx([17.64, 21.26, 22.52, 20.34], abs=0.006)
    assert ours["expected_by_cause"].values == pytest.approx([12.42, 15.09, 15.92, 13.92], abs=0.006)
    assert ours["expected"].item() == pytest.approx(57.35, abs=0.006)
    assert (ours["pmf_by_cause"] @ ours["failures"]).values == pytest.approx(
        ours["expected_by_cause"].values, rel=1e-5
    )


def test_parameter_uncertainty_and_chance_make_a_beta_binomial():
    chances = stats.beta.ppf((np.arange(2000) + 0.5) / 2000, 3, 17)
    fit, exact = (
        br.Life("exponential").fixed({"scale": -100 / np.log1p(-chances)}),
        stats.betabinom(1000, 3, 17),
    )
    found = br.forecast(fit, {"age": 40, "count": 1000}, horizon=[0, 100])
    assert found["pmf"][1].values.cumsum() == pytest.approx(exact.cdf(found["failures"]), abs=5e-4)
    assert (found["lower"].values.tolist(), found["upper"].values.tolist()) == (
        [0, exact.ppf(0.05)],
        [0, exact.ppf(0.95)],
    )
    assert br.spares(fit, {"age": 40, "count": 1000}, horizon=100, renew=False)["stock"] == exact.ppf(0.95)


def test_pooling_a_large_fleet_loses_next_to_nothing():
    ages = np.random.default_rng(0).uniform(0, 1500, 50_000)
    for shape in (0.6, 3):
        exact = -np.expm1((ages / 1000) ** shape - ((ages + 50) / 1000) ** shape).sum()
        assert br.forecast(weibull(1000, shape), ages, horizon=50)["expected"].item() == pytest.approx(
            exact, rel=1e-4
        )


def test_exponential_renewals_are_poisson_for_each_cause():
    known = br.CompetingRisks(family="exponential").fixed({"a": {"scale": 100}, "b": {"scale": 400}})
    found = br.forecast(known, {"age": 30, "count": 4}, horizon=200, renew=True)
    assert "replaced and can fail again" in found.attrs["sentence"]
    for pmf, mean in zip([*found["pmf_by_cause"].values, found["pmf"].values], (8, 2, 10), strict=True):
        assert pmf.cumsum() == pytest.approx(stats.poisson.cdf(found["failures"], mean), abs=0.015)


def test_a_renewed_unit_has_one_more_repair():
    known = br.CovariateWeibull().fixed(
        {"scale": 500, "shape": 2, "scale_effect": -0.1, "shape_effect": -0.05}
    )
    rng, repairs = np.random.default_rng(0), np.arange(1, 13)
    gaps = 500 * np.exp(-0.1 * repairs) * rng.weibull(2 * np.exp(-0.05 * repairs), (400_000, 12))
    gaps = gaps[gaps[:, 0] > 300]
    expected = 5 * (gaps.cumsum(axis=1) < 300 + 600).sum(axis=1).mean()
    found = br.forecast(known, {"age": 300, "repairs": 1, "count": 5}, horizon=600, renew=True)
    assert found["expected"].item() == pytest.approx(expected, rel=0.01)


def test_a_surface_forecast_starts_each_unit_from_its_own_state():
    fleet, horizon = {"cycles": 0.473, "hours": 0.556, "count": 100}, {"cycles": 0.1, "hours": 0.0403374}
    assert br.forecast(PUBLISHED, fleet, horizon=horizon)["expected"].item() == pytest.approx(26.5, abs=0.05)


def test_pooling_holds_with_many_groups_many_covariates_or_many_new_units():
    rng = np.random.default_rng(0)
    age, x, sites = rng.exponential(300, 6000), rng.normal(size=(6000, 5)), np.arange(6000) % 300
    grouped = br.Life(pool="site").fixed(
        {"scale": 1000, "shape": 4, "scale_offset": dict.fromkeys(range(300), 0)}
    )
    varied = br.Life(covariates=list("abcde")).fixed(
        {"scale": 1000, "shape": 4, "scale_effect": dict.fromkeys("abcde", -0.25)}
    )
    fleet = pd.DataFrame(x, columns=list("abcde")).assign(age=age, site=sites)
    young = age * (sites > 100)
    for fit, ages, scale, shape in (
        (grouped, age, 1000, 4),
        (varied, age, 1000 * np.exp(-0.25 * x.sum(axis=1)), 4),
        (weibull(1e7, 0.3), young, 1e7, 0.3),
    ):
        exact = -np.expm1((ages / scale) ** shape - ((ages + 50) / scale) ** shape).sum()
        assert br.forecast(fit, fleet.assign(age=ages), horizon=50)["expected"].item() == pytest.approx(
            exact, rel=3e-3
        )


@pytest.mark.parametrize("shapes", [(30, 10), (12, 5), (8, 3), (0.5, 6)])
def test_steep_causes_share_a_long_horizon_as_quadrature_does(shapes):
    first, second = (
        stats.weibull_min(shape, scale=scale) for shape, scale in zip(shapes, (1000, 950), strict=True)
    )
    known = br.CompetingRisks().fixed(
        {"a": {"scale": 1000, "shape": shapes[0]}, "b": {"scale": 950, "shape": shapes[1]}}
    )
    exact = integrate.quad(lambda t: first.pdf(t) * second.sf(t), 0, 1200, points=[900])[0]
    assert br.forecast(known, [0], horizon=1200)["expected_by_cause"][0].item() == pytest.approx(
        exact, abs=1e-3
    )


def test_a_unit_past_an_end_point_fails_at_once_and_of_that_cause():
    parts = {"a": {"loc": 100, "scale": 20, "shape": -0.5}, "b": {"loc": 300, "scale": 50, "shape": -0.1}}
    assert br.CompetingRisks(family="gev").fixed(parts).incidence(5, age=150).values.ravel() == pytest.approx(
        [1, 0]
    )
    surface, state = br.TwoScale("gev").fixed(parts | {"theta": 2}), {"a": 150, "b": 1}
    assert br.trajectory(surface, state, state, threshold=0.2)["survival"].values.tolist() == [1, 0]
    assert surface.along(state).hazard(1) > 1e100


def test_a_used_unit_is_not_taken_for_a_new_one():
    used = PUBLISHED.along({"cycles": 1, "hours": 1}, start={"cycles": 0.1, "hours": 0.1})
    assert "Maintain within" in br.maintenance_interval(used, reliability=0.9).attrs["sentence"]
    with pytest.raises(br.ModelError, match="counts from new"):
        br.optimal_replacement(used, planned=1, unplanned=5)
