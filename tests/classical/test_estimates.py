import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesrel as br
from bayesrel.classical.decomposition import Bend
from benchmarks import simulated
from tests.helpers import SAMPLES, TABLE_VII, lives, read


def values(fit):
    return fit.summary()["median"].to_dict()


def turbines():
    table = pd.read_csv(SAMPLES / "turbine_wheels.csv")
    cracked = pd.DataFrame({"lower": 0, "upper": 100 * table["hours"], "n": table["failed"]})
    sound = pd.DataFrame({"lower": 100 * table["hours"], "n": table["inspected"] - table["failed"]})
    return br.read_lives(pd.concat([cracked, sound]), lower="lower", upper="upper", count="n")


def test_published_maximum_likelihood(fans):
    for records, expected in (
        (fans, (26296.85, 1.058446, -135.15272)),
        (turbines(), (4677.723, 2.17578, -189.28719)),
    ):
        fit = br.Life().estimate(records)
        assert (*values(fit).values(), fit.details["log_likelihood"]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("factor", [1e-9, 1, 1e9])
def test_units_do_not_matter(factor):
    fit = br.Life().estimate(lives([410, 780, 1150, 1600, 2300], [(2500, 3)], factor))
    assert values(fit) == pytest.approx({"scale": 2489.2 * factor, "shape": 1.4760}, rel=5e-5, abs=0)


def test_heavy_censoring():
    fit = br.Life().estimate(lives([120, 340, 610], [(700, 2000)]))
    t, n = np.array([120, 340, 610, 700]), np.array([1.0, 1, 1, 2000])
    shape = optimize.brentq(
        lambda b: 1 / b + np.log(t[:3]).mean() - (n * t**b) @ np.log(t) / (n @ t**b), 0.5, 3
    )
    assert values(fit) == pytest.approx(
        {"scale": (n @ t**shape / 3) ** (1 / shape), "shape": shape}, rel=1e-5
    )


@pytest.mark.parametrize("records", [lives([5200], [900, 2100, 3300, 4800]), lives([], [(1500, 12)])])
def test_no_finite_maximum(records):
    with pytest.raises(br.ModelError, match="no finite maximum"):
        br.Life().estimate(records)


def test_a_calendar_year_predicts_as_its_difference_does():
    table, model = (
        simulated.weibull(0).assign(year=2015 + np.arange(100) % 10),
        br.Life(covariates={"scale": "year", "shape": "year"}),
    )
    far, near = (model.estimate(read(table.assign(year=table["year"] - origin))) for origin in (0, 2020))
    assert far.life(0.9, given={"year": 2023}).item() == pytest.approx(
        near.life(0.9, given={"year": 3}).item(), rel=1e-5
    )


def test_rank_regression_with_johnsons_ranks():
    ages, ranks = np.log([5100, 15000, 40000]), np.array([1, 2.25, 4.125])
    y = np.log(-np.log1p(-(ranks - 0.3) / 5.4))
    records, on_x, on_y = (
        lives([5100, 15000, 40000], [9500, 22000]),
        stats.linregress(y, ages),
        stats.linregress(ages, y),
    )
    assert values(br.Life().estimate(records, method="rank_regression")) == pytest.approx(
        {"scale": np.exp(on_x.intercept), "shape": 1 / on_x.slope}
    )
    assert values(br.Life().estimate(records, method="rry"))["shape"] == pytest.approx(on_y.slope)


def test_kaplan_meier_against_scipy(fans):
    curve = br.kaplan_meier(fans)
    scipys = stats.ecdf(stats.CensoredData.right_censored(fans.lower[:, 0], np.isinf(fans.upper[:, 0]))).sf
    assert curve["reliability"].values == pytest.approx(scipys.evaluate(curve["time"]))
    bounds = scipys.confidence_interval(0.9, method="log-log")
    assert curve["lower"].values == pytest.approx(bounds.low.evaluate(curve["time"]))


def test_turnbull_on_single_inspections_is_isotonic_regression():
    table = pd.read_csv(SAMPLES / "turbine_wheels.csv")
    shares = optimize.isotonic_regression(table["failed"] / table["inspected"], weights=table["inspected"]).x
    assert 1 - br.turnbull(turbines())["reliability"].values == pytest.approx(np.unique(shares)[1:], abs=1e-6)


@pytest.mark.parametrize(("copula", "theta"), [("gumbel", 1.741), ("clayton", 2.509), ("frank", 6.182)])
def test_the_wheels_by_inference_for_margins(copula, theta, wheels):
    model = br.TwoScale("normal", copula=copula, likelihood="paired", joins="failure", truncate_at_zero=False)
    found = values(model.estimate(wheels, method="ifm"))
    assert (found["theta"], found["loc[left]"], found["loc[right]"]) == pytest.approx(
        (theta, 1_532_429, 626_760), rel=3e-4
    )


def test_the_wheels_marginals(wheels):
    ranked = br.rank_marginals(wheels).loc[["exponential", "normal", "weibull"]]
    assert ranked.to_numpy() == pytest.approx(
        np.array([[1.552, 1.236], [0.330, 0.164], [0.348, 0.209]]), abs=6e-4
    )
    found = values(br.TwoScale(likelihood="paired").estimate(wheels, method="ifm"))
    assert list(found.values())[:4] == pytest.approx([1_711_562, 704_134, 3.3515, 3.0244], rel=5e-5)


def test_the_papers_surface_methods():
    pairs = simulated.pairs(0, 300)
    records = read(
        {"cycles": pairs[:, 0], "hours": pairs[:, 1], "failed": 1, "model": ["x", "y"] * 150},
        time=("cycles", "hours"),
    )
    model = br.TwoScale("gumbel", likelihood="paired", pool="model")
    by_tau, searched = (model.estimate(records, method=method) for method in ("tau", "surface"))
    assert values(by_tau)["tau"] == pytest.approx(stats.kendalltau(*pairs.T).statistic)
    assert searched.details["r_squared"] >= by_tau.details["r_squared"] > 0.8
    family = by_tau.parameters(given={"model": ["x", "y"]})
    assert (family["scale"].std("model") == 0).all()
    assert (family["loc"].std("model") > 0).all()


def test_the_published_tangents():
    curve = Bend("exp x", 8.9832e-10, 1.3948, -28.3548)
    touching = np.log((np.array([1.4908, 1.6880, 1.9271, 2.3183]) - 1.3948) / 8.9832e-10)
    assert [curve.tangent(x)[1] for x in touching] == pytest.approx(
        [-30.0336, -33.8094, -38.5749, -46.5948], abs=1e-4
    )


def test_the_decomposition_is_an_envelope():
    records = br.read_lives(
        br.example_path("modules-simulated") / "simulated_logbook.csv",
        time="hours",
        status="state",
        cause="module",
    )
    fit = br.CompetingRisks().estimate(records, method="decomposition")
    assert set(fit.details["checks"]) == set(TABLE_VII.causes)
    assert fit.reliability(3e8).item() == pytest.approx(
        min(fit.cause(name).reliability(3e8).item() for name in fit.causes)
    )
    assert 1 - TABLE_VII.reliability(3e8).item() == pytest.approx(0.768, abs=5e-4)


@pytest.mark.parametrize(
    ("path", "shape"),
    [
        ("linear", lambda s: s),
        ("power", lambda s: s**1.7),
        ("exponential", lambda s: np.expm1(2 * s) / np.expm1(2)),
    ],
)
def test_pseudo_lives_of_exact_falling_paths(path, shape):
    true, time = np.array([800, 1000, 1300, 1700]), np.linspace(0, 600, 7)
    table = pd.DataFrame(
        [(k, t, 50 - 20 * shape(t / life)) for k, life in enumerate(true) for t in time],
        columns=["u", "km", "mm"],
    )
    table = pd.concat([table, pd.DataFrame({"u": "still", "km": time, "mm": 50})])
    with pytest.warns(br.BayesrelWarning, match="still.*no pseudo life"):
        fit = br.Degradation(30, path=path).estimate(br.read_paths(table, unit="u", time="km", value="mm"))
    assert fit.unit_lives().values.ravel() == pytest.approx([*true, np.inf], rel=1e-4)


@pytest.mark.parametrize(
    "readings", [{700: 66, 800: 65.9, 900: 65.8}, {700: 66, 800: 67, 900: 66.5}, {900: 60}]
)
def test_a_unit_seen_across_the_threshold_has_no_life_left(readings):
    rows = [(k, t, 100 - 30 * t / (950 + 50 * k)) for k in range(8) for t in range(0, 901, 100)]
    table = pd.DataFrame(rows + [("gone", *pair) for pair in readings.items()], columns=["u", "t", "v"])
    fit = br.Degradation(70).estimate(br.read_paths(table, unit="u", time="t", value="v"))
    assert br.crossing_risk(fit, horizon=1)["risk"].values.tolist() == [0] * 8 + [1]


def test_a_gap_between_entries_is_reported():
    table = pd.DataFrame({"a": [0, 0, 20, 30, 50], "b": [10, 10, 30, 40, None], "e": [0, 0, 15, 15, 15]})
    with pytest.warns(br.BayesrelWarning, match="do not settle"):
        br.turnbull(br.read_lives(table, lower="a", upper="b", entry="e"))
