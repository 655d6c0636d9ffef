"""Life-stress relations, steps, held parameters, thresholds, splines and classical bounds, against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import bayesrel as br
from bayesrel.families import Age
from bayesrel.families.clocks import Bent
from benchmarks import life_tests
from benchmarks.life_tests import HEATED, STEPS, arrhenius
from tests.helpers import assert_quantiles, assert_recovers, fitted, lives, read, weibull

HOT = br.Life("lognormal", covariates="arrhenius(celsius)")
KNOWN = br.Life(covariates="arrhenius(celsius)").fixed(HEATED)


@pytest.fixture(scope="module")
def motors():
    return pd.read_csv(br.example_path("motor-insulation") / "motorettes.csv")


def by_scipy(table, law, start):
    """The maximum-likelihood parameters and log likelihood."""

    def loss(p):
        each = law(*p)
        return -np.where(table["failed"], each.logpdf(table["hours"]), each.logsf(table["hours"])).sum()

    found = optimize.minimize(
        loss, start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-11, "maxiter": 9000}
    )
    return found.x, -found.fun


@pytest.mark.parametrize(
    ("text", "column", "values"),
    [
        ("arrhenius(celsius)", "celsius", lambda c: c),
        ("arrhenius(Temp (K), K)", "Temp (K)", lambda c: c + 273.15),
        ("Arrhenius(temp_f, F)", "temp_f", lambda c: 1.8 * c + 32),
        ("eyring(celsius)", "celsius", lambda c: c),
    ],
)
def test_thermal_relations(motors, text, column, values):
    def law(mu, energy, log_sigma, celsius=motors["celsius"]):
        offset = -np.log((celsius + 273.15) / 450) * text.startswith("eyring")
        return stats.lognorm(
            np.exp(log_sigma), scale=np.exp(mu + energy * (arrhenius(celsius) - 25) + offset)
        )

    best, height = by_scipy(motors, law, [8, 0.8, 0])
    table = motors.drop(columns="celsius").assign(**{column: values(motors["celsius"])})
    fit = br.Life("lognormal", covariates=text).estimate(read(table))
    assert fit.details["log_likelihood"] == pytest.approx(height, abs=1e-6)
    assert fit.posterior["mu_effect"].item() == pytest.approx(best[1], rel=1e-5)
    b10 = fit.life(0.9, given={column: values(130)})
    assert b10.item() == pytest.approx(law(*best, 130).isf(0.9), rel=1e-4)
    assert "extrapolation" in b10.attrs["cautions"][0]


def test_two_stresses_and_their_interaction():
    rng = np.random.default_rng(3)
    table = pd.DataFrame(
        {"celsius": np.repeat([85, 110, 130], 40), "volts": np.tile([50, 100], 60), "failed": 1}
    )
    x, v = arrhenius(table["celsius"]), np.log(table["volts"])
    table["hours"] = np.exp(-3 + 0.5 * x - 1.5 * v + rng.normal(0, 0.4, 120))
    terms = ["arrhenius(celsius)", "log(volts)", "arrhenius(celsius) * log(volts)"]
    fit = br.Life("lognormal", covariates=terms).estimate(read(table))
    exact = np.linalg.lstsq(np.c_[np.ones(120), x, v, x * v], np.log(table["hours"]), rcond=None)[0]
    assert fit.posterior["mu_effect"].sel(mu_term=terms).values.ravel() == pytest.approx(exact[1:], rel=1e-4)


def test_a_column_named_like_a_relation_stands_as_it_is(motors):
    table = motors.assign(**{"log(celsius)": motors["celsius"]})
    named, plain = (br.Life(covariates=name).estimate(read(table)) for name in ("log(celsius)", "celsius"))
    assert named.details["log_likelihood"] == pytest.approx(plain.details["log_likelihood"])
    stated = br.Life("exponential", covariates="log(x)").fixed({"scale": 10, "scale_effect": 2})
    assert stated.mean_life(given={"log(x)": 1.5}).item() == pytest.approx(10 * np.exp(3))


@pytest.mark.parametrize(
    ("text", "change", "error", "words"),
    [
        (
            "arrhenius(celsius)",
            {"celsius": lambda t: t["celsius"].mask(t.index == 3, -300)},
            br.DataError,
            "(?s)5.*absolute zero",
        ),
        ("log(celsius)", {"celsius": lambda t: t["celsius"] - 150}, br.DataError, "no logarithm"),
        (
            "arrhenius(kelvin)",
            {"kelvin": lambda t: t["celsius"] + 273},
            br.ModelError,
            r"arrhenius\(kelvin, K\)",
        ),
        ("arhenius(celsius)", {}, br.ModelError, "Did you mean 'arrhenius'"),
        (
            "arrhenius(celsius)",
            {"failed": lambda t: t["failed"] * (t["celsius"] == 220)},
            br.ModelError,
            "only one level",
        ),
    ],
)
def test_bad_stresses_are_refused_by_name(motors, text, change, error, words):
    with pytest.raises(error, match=words):
        br.Life(covariates=text).fit(read(motors.assign(**change)))


def test_one_level_needs_a_prior_or_a_plain_covariate(motors):
    records = read(motors.assign(failed=motors["failed"] * (motors["celsius"] == 220)))
    assert "only bound the effect" in br.Life(covariates="celsius").problem(records).cautions[0]
    hottest = read(motors[motors["celsius"] == 220])
    held, plain = (
        HOT.changed(priors={"activation_energy": 0.7}).estimate(hottest),
        br.Life("lognormal").estimate(hottest),
    )
    factor = np.exp(0.7 * (arrhenius(130) - arrhenius(220)))
    assert held.life(0.9, given={"celsius": 130}).item() == pytest.approx(
        factor * plain.life(0.9).item(), rel=1e-5
    )
    assert br.acceleration_factor(held, use={"celsius": 130}, given={"celsius": 220})[
        "factor"
    ] == pytest.approx(factor)
    with pytest.raises(br.ModelError, match="absolute zero"):
        held.life(0.9, given={"celsius": -274})


def used(age, starts, celsius):
    """The share of its scale that a unit has used up."""
    spent = np.clip(age - np.array(starts), 0, np.diff(starts, append=np.inf))
    return spent @ (1 / (HEATED["scale"] * np.exp(0.6 * arrhenius(celsius))))


def test_step_stress_is_cumulative_exposure(tmp_path):
    plans = {"a": ([0, 400, 700], [60, 80, 100]), "b": ([0, 300], [70, 95])}
    steps = pd.concat(pd.DataFrame({"plan": n, "from": s, "celsius": c}) for n, (s, c) in plans.items())
    table = pd.DataFrame(
        {
            "hours": [350, 500, 720, 900, 250, 420, 600],
            "failed": [1, 1, 1, 0, 1, 1, 0],
            "plan": list("aaaabbb"),
        }
    )
    records = read(table, steps=steps.reset_index(drop=True), profile="plan")
    model = br.Life(covariates="arrhenius(celsius)", priors={"shape": 2, "activation_energy": 0.6})
    fit = model.estimate(records)
    exposure = np.array(
        [
            [used(t + d, *plans[p]) for d in (0, -1e-3)]
            for t, p in zip(table["hours"], table["plan"], strict=True)
        ]
    )
    exposure /= np.sqrt(
        (exposure[:, 0] ** 2).sum() / 5
    )  # The best scale makes the total hazard the failures.
    hazard = (exposure[:, 0] ** 2 - exposure[:, 1] ** 2) / 1e-3
    assert fit.details["log_likelihood"] == pytest.approx(np.log(hazard) @ table["failed"] - 5, abs=1e-4)
    fit.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").log_likelihood().sum() == pytest.approx(fit.details["log_likelihood"])
    with pytest.raises(br.DataError, match="no profile 'c'"):
        read(table.assign(plan="c"), steps=steps.reset_index(drop=True), profile="plan")
    with pytest.raises(br.DataError, match="not later"):
        read(table, steps={"from": [0, 50, 50], "celsius": [1, 2, 3]})
    with pytest.raises(br.ModelError, match="location alone"):
        br.Life(covariates={"shape": "celsius"}).estimate(records)


def test_a_varying_stress_in_use(tmp_path):
    KNOWN.under(STEPS).save(tmp_path / "fit.nc")
    stepped, ages = br.load(tmp_path / "fit.nc"), [100, 550, 900]
    expected = np.exp(-(np.array([used(t, *STEPS.values()) for t in ages]) ** 2))
    assert stepped.reliability(ages).values.ravel() == pytest.approx(expected)
    assert stepped.life(expected).values.ravel() == pytest.approx(ages)
    mean = integrate.quad(lambda t: np.exp(-(used(t, *STEPS.values()) ** 2)), 0, 3000, points=[400, 700])[0]
    assert stepped.mean_life().item() == pytest.approx(mean, rel=1e-3)
    cycled = KNOWN.under({"share": [3, 1], "celsius": [40, 90]})
    assert cycled.reliability(1000).item() == pytest.approx(np.exp(-(used(1000, [0, 750], [40, 90]) ** 2)))


def test_stress_check_finds_a_wrong_shape_and_a_wrong_relation():
    rng, celsius = np.random.default_rng(0), np.repeat([60, 80, 100], 60)

    def checked(shape, factor):
        hours = (
            np.exp(0.6 * arrhenius(celsius) - 13) * np.repeat(factor, 60) * rng.weibull(np.repeat(shape, 60))
        )
        return (
            br.Life(covariates="arrhenius(celsius)")
            .estimate(read({"hours": hours, "failed": 1, "celsius": celsius}))
            .stress_check()
        )

    bent, mixed = checked([2, 2, 2], [1, 2, 1]), checked([1, 2, 4], [1, 1, 1])
    assert bent["p_relation"] < 1e-4 < 0.01 < bent["p_common_shape"]
    assert mixed["p_common_shape"] < 1e-4
    assert mixed["shape"].values == pytest.approx([1, 2, 4], rel=0.3)


def test_a_held_shape():
    records = lives([400, 700], [(1000, 6)])
    fit = br.Life(priors={"shape": 2}).estimate(records)
    assert (fit.posterior["shape"].item(), fit.posterior["scale"].item()) == (
        2,
        pytest.approx(1823.5, abs=0.05),
    )
    assert not any("ignores" in note for note in fit.notes)
    assert fit.details["weibayes_scale"] == pytest.approx(np.sqrt(2 * 6.65e6 / stats.chi2.ppf(0.95, 6)))
    assert br.Life(priors={"b10": 500, "shape": br.Prior.between(1, 2)}).estimate(records).life(
        0.9
    ).item() == pytest.approx(500)
    for priors, words in (({"shape": -1}, "held only"), ({"shape": 2, "scale": 9}, "nothing to fit")):
        with pytest.raises(br.ModelError, match=words):
            br.Life(priors=priors).estimate(records)
    with pytest.raises(br.ModelError, match="cannot hold"):
        br.Life(priors={"shape": 2}).estimate(records, method="rrx")


def test_a_models_own_parameters_can_be_held(valves, wheels):
    held, plain = (
        br.Repairable("kijima1", frailty=False, priors={"q": 1 - 1e-9}),
        br.Repairable(frailty=False),
    )
    assert held.estimate(valves).details["log_likelihood"] == pytest.approx(
        plain.estimate(valves).details["log_likelihood"]
    )
    assert br.TwoScale(likelihood="paired", priors={"tau": 0.5}).estimate(wheels).posterior[
        "theta"
    ] == pytest.approx(2)


@pytest.mark.parametrize(
    ("model", "law", "start"),
    [
        (br.Life(threshold=True), lambda *p: stats.weibull_min(p[1], p[2], p[0]), [900, 2.5, 300]),
        (br.Life("gamma"), lambda *p: stats.gamma(p[1], scale=p[0]), [100, 10]),
        (
            br.Life("gengamma"),
            lambda mu, s, q: stats.gengamma(q**-2, q / s, scale=np.exp(mu) * (q * q) ** (s / q)),
            [7, 0.3, 0.5],
        ),
    ],
)
def test_estimates_agree_with_scipy(model, law, start):
    life = 400 + 900 * np.random.default_rng(5).weibull(2.2, 150)
    table = pd.DataFrame({"hours": np.minimum(life, 1700), "failed": life < 1700})
    (best, height), fit = by_scipy(table, law, start), model.estimate(read(table))
    assert fit.details["log_likelihood"] == pytest.approx(height, abs=1e-6)
    assert fit.life(0.9).item() == pytest.approx(law(*best).isf(0.9), rel=1e-4)
    assert fit.mean_life().item() == pytest.approx(law(*best).mean(), rel=1e-4)
    assert fit.hazard(900).item() == pytest.approx(law(*best).pdf(900) / law(*best).sf(900), rel=1e-3)
    if model.threshold:
        assert "rests on the threshold" in fit.life(0.99999).attrs["cautions"][0]
        assert (fit.reliability(100).item(), fit.hazard(100).item()) == (1, 0)


def test_a_threshold_with_no_maximum_is_refused():
    with pytest.raises(br.ModelError, match="rises without end"):
        br.Life(threshold=True).estimate(lives(100 + 50 * np.random.default_rng(0).weibull(0.6, 30)))


def test_a_spline_is_the_integral_of_its_slopes():
    knots, slopes, x = (1.0, 2.0, 2.5, 4.0), (0.5, 3.0, 0.2, 1.0), np.linspace(-1, 6, 7001)
    reading, log_rate = (clock := Bent(knots, slopes, 2.2)).read(Age.of(np.exp(x)))
    rise = integrate.cumulative_trapezoid(np.interp(x, knots, slopes), x, initial=0)
    assert reading.log_t == pytest.approx(2.2 + rise - np.interp(2.2, x, rise), abs=1e-5)
    assert np.exp(log_rate + x - reading.log_t) == pytest.approx(np.interp(x, knots, slopes))
    assert clock.age_at(np.exp(reading.log_t)) == pytest.approx(np.exp(x))


def test_what_remains_at_an_age():
    law, fit = stats.weibull_min(2.5, scale=1000), weibull()
    assert fit.life(0.5, age=[0, 800]).values.ravel() == pytest.approx(
        [law.isf(0.5), law.isf(law.sf(800) / 2) - 800]
    )
    assert fit.mean_life(age=[0, 800]).values.ravel() == pytest.approx(
        [law.mean(), integrate.quad(law.sf, 800, 9000)[0] / law.sf(800)]
    )
    left = br.remaining_life(fit, {"unit": ["new", "old"], "age": [0, 800]})
    assert br.band(left.sel(unit="old")).values == pytest.approx(
        law.isf(law.sf(800) * np.array([0.95, 0.5, 0.05])) - 800, rel=0.02
    )
    assert "soonest is unit old" in left.attrs["sentence"]


def test_likelihood_ratio_bounds_agree_with_a_profile(fans):
    found, t, failed = (
        br.Life().estimate(fans).likelihood_bounds(prob=0.95),
        fans.lower[:, 0],
        np.isfinite(fans.upper[:, 0]),
    )

    def height(shape, b10):
        law = stats.weibull_min(shape, scale=b10 / (-np.log(0.9)) ** (1 / shape))
        return np.where(failed, law.logpdf(t), law.logsf(t)).sum()

    for side in ("lower", "upper"):
        shape, b10 = found[side].sel(quantity=["shape", "B10"]).values
        for other, ends in (
            (lambda x, s=shape: -height(s, x), (100, 2e4)),
            (lambda x, b=b10: -height(x, b), (0.2, 5)),
        ):
            assert -optimize.minimize_scalar(other, bounds=ends).fun == pytest.approx(
                -135.15272 - 1.920729, abs=1e-4
            )


@pytest.mark.slow
def test_a_known_shape_and_no_failures():
    fit = fitted(br.Life(priors={"shape": 2}), lives(running=[(1500, 12)]))
    assert fit.diagnostics.ok
    assert (fit.posterior["shape"] == 2).all()
    assert fit.details["weibayes_scale"] == pytest.approx(3002.1, abs=0.05)
    assert "They differ because" in " ".join(fit.notes)
    assert_quantiles(fit.posterior["scale"], 1500 * np.sqrt(12 / -np.log([0.05, 0.5, 0.95])), ess=600)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("step stress", HEATED),
        ("threshold", {"scale": 900, "shape": 1.5, "threshold": 300}),
        ("gamma", {"scale": 100, "shape": 9}),
    ],
)
def test_posteriors_recover_the_truth(name, truth, tmp_path):
    model, _, simulate = life_tests.SBC[name]
    fit = fitted(model.changed(prior_width=1), simulate(truth, np.random.default_rng(1)))
    assert fit.diagnostics.ok
    fit.save(tmp_path / "fit.nc")
    assert_recovers(br.load(tmp_path / "fit.nc"), truth)


@pytest.mark.slow
def test_a_spline_follows_two_populations():
    cell = life_tests.grid.CELLS["a Weibull fitted to: two populations"]
    fit, ages = (
        fitted(br.Life("spline"), life_tests.grid.simulate(cell, 0)[0]),
        np.array([100, 300, 600, 900]),
    )
    assert fit.diagnostics.ok
    assert fit.adequacy.ok
    low, _, high = br.band(fit.reliability(ages), 0.998).values
    assert ((low < cell.law.sf(ages)) & (cell.law.sf(ages) < high)).all()
