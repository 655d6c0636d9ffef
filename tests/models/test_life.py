import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import bayesrel as br
from bayesrel.inference import sample
from benchmarks import simulated
from tests.helpers import assert_quantiles, assert_recovers, fitted, lives, read, saved

JEFFREYS = br.Life(priors="jeffreys")


@pytest.mark.parametrize("method", ["nuts", "importance"])
def test_the_exact_posterior_of_the_fans(method, fans):
    fit = fitted(JEFFREYS, fans, method=method)
    assert (fit.method, fit.diagnostics.ok) == (method, True)
    assert_quantiles(fit.parameters()["shape"], [0.588, 0.960, 1.437])
    assert_quantiles(fit.life(0.9), [1532, 3092, 5292])
    found = br.risk(fit, 2000, below=0.9)
    assert abs(found["risk"] - 0.134) < 4 * found["mcse"] < 0.04
    assert fitted(JEFFREYS, fans, method=method).idata.equals(fit.idata)
    assert not fitted(JEFFREYS, fans, method=method, seed=2).idata.equals(fit.idata)


def test_the_exact_posterior_of_the_valve_seats(valves):
    fit, given = fitted(br.CovariateWeibull(), valves), {"repairs": [0, 1, 2]}
    exact = {
        "scale": [507, 662, 911],
        "shape": [0.797, 1.070, 1.397],
        "scale_effect": [-0.579, -0.357, -0.098],
        "shape_effect": [-0.187, 0.046, 0.267],
    }
    for name, quantiles in exact.items():
        assert_quantiles(fit.idata["posterior"][name], quantiles)
    found = br.risk(fit, 150, below=0.7, given=given)
    assert (abs(found["risk"] - [0.019, 0.107, 0.647]) < 4 * found["mcse"]).all()
    shares = (fit.life(0.7, given=given) < np.array([170, 139, 83])).mean(("chain", "draw"))
    assert shares.values == pytest.approx([0.05] * 3, abs=4 * np.sqrt(0.05 * 0.95 / 2000))


def test_the_papers_validation():
    fit = fitted(br.CovariateWeibull(), read(simulated.repairs(0)))
    assert_recovers(fit, simulated.F414)
    assert [fit.idata["posterior"][name].std() for name in simulated.F414] == pytest.approx(
        [6.58, 0.039, 0.017, 0.014], rel=0.12
    )


def test_large_data_take_importance_sampling_and_agree_with_maximum_likelihood():
    records = read(simulated.repairs(0, 20_000, distinct=True))
    fit, point = fitted(br.CovariateWeibull(), records), br.CovariateWeibull().estimate(records)
    table = fit.summary()
    assert fit.method == "importance"
    assert fit.diagnostics.pareto_k < 0.7
    assert (abs(table["median"] - point.summary()["median"]) < 0.04 * (table["upper"] - table["lower"])).all()


def test_unreliable_weights_fall_back_to_nuts(fans, monkeypatch):
    monkeypatch.setattr("bayesrel.inference.importance.pareto_smooth", lambda raw: (raw - raw.max(), 0.9))
    assert fitted(JEFFREYS, fans).method == "nuts"


def test_a_troubled_run_is_tried_twice_and_every_answer_says_so(fans, monkeypatch):
    asked, nuts = [], sample.nuts
    monkeypatch.setattr(sample, "nuts", lambda *a, **k: asked.append(k["accept"]) or nuts(*a, **k))
    with pytest.warns(br.BayesrelWarning, match="failed its diagnostics"):
        fit = fitted(JEFFREYS, fans, draws=20, method="nuts")
    assert (len(asked), fit.diagnostics.retried, fit.diagnostics.ok) == (2, True, False)
    with pytest.warns(br.BayesrelWarning, match="failed its diagnostics"):
        assert "failed its diagnostics" in br.maintenance_interval(fit, reliability=0.9).attrs["cautions"][0]


def test_the_posterior_does_not_depend_on_units():
    fits = [
        fitted(br.Life(), lives([410, 780, 1150, 1600, 2300], [(2500, 3)], factor))
        for factor in (1, 1e-9, 1e9)
    ]
    for fit in fits[1:]:
        assert_quantiles(fit.parameters()["shape"], br.band(fits[0].parameters()["shape"]).values, ess=500)
        assert (fit.reliability(0) == 1).all()


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (lives([120, 340, 610], [(700, 2000)]), "extrapolation"),
        (lives([5200], [900, 2100, 3300, 4800]), "shape comes mostly from the prior"),
        (lives([], [(1500, 12)]), "only a lower bound"),
        (lives([300, 800], [0, 20000]), None),
    ],
)
def test_thin_records_fit_and_say_what_they_lack(records, message, recwarn):
    warnings.simplefilter("always")
    fit = fitted(br.Life(), records)
    assert fit.diagnostics.ok
    assert np.isfinite(br.band(fit.life(0.9))).all()
    assert message is None or any(message in str(warning.message) for warning in recwarn)


@pytest.mark.parametrize(
    ("model", "records"),
    [
        (JEFFREYS, lives([], [(1500, 12)])),
        (JEFFREYS, lives([(500, 3)], [900])),
        (JEFFREYS, read({"hours": [5, 7, 9], "failed": 1, "e": 1}, entry="e")),
        (JEFFREYS, br.read_lives(pd.DataFrame({"a": [1, 2, 3], "b": [2, 3, 4]}), lower="a", upper="b")),
        (br.CovariateWeibull(), read({"hours": [5, 7, 9], "failed": 1, "repairs": [0, 0, 1]})),
        (
            br.CovariateWeibull(),
            read({"hours": [5, 7, 9, 4, 6, 6], "failed": 1, "repairs": [0, 0, 1, 1, 2, 2]}),
        ),
        (
            br.CompetingRisks(priors="jeffreys"),
            read({"hours": [5, 7, 9, 4, 3], "failed": 1, "c": [*"aabb", ""]}, cause="c"),
        ),
    ],
)
def test_an_improper_posterior_is_refused(model, records):
    with pytest.raises(br.ModelError, match=r"improper.*priors='weak'"):
        model.fit(records)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: br.Life("wiebull"), "Did you mean 'weibull'"),
        (lambda: br.Life("gev", priors="jeffreys"), "improper"),
        (lambda: br.Mixture(priors="jeffreys"), "improper"),
        (lambda: br.TwoScale(priors="jeffreys"), "improper"),
        (lambda: br.Life(priors={"beta": br.Prior.between(1, 2)}), "no parameter 'beta'"),
        (lambda: br.Life().fixed({"scale": -1, "shape": 1}), "above 0"),
        (lambda: br.Life(covariates="x").fit(read({"hours": [1, 2], "failed": 1, "x": 3})), "constant"),
        (lambda: saved("covariate_weibull").life(0.9), "depends on 'repairs'"),
        (lambda: saved("life").life(0.9, given={"site": "west", "grade": "a"}), "NEW_GROUP"),
    ],
)
def test_mistakes_name_their_remedy(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_new_member_of_a_family_is_less_certain_than_the_known_ones():
    spread = np.log(
        saved("life").life(0.5, given={"site": ["north", "south", br.NEW_GROUP], "grade": "a"})
    ).std(("chain", "draw"))
    assert spread[2] > spread[:2].max()


def test_models_are_values():
    model = br.Life(priors={"shape": br.Prior.between(1.5, 3)}, covariates="x")
    assert pickle.loads(pickle.dumps(model)) == model
    assert "between 1.5 and 3" in repr(model)
    with pytest.raises(AttributeError):
        model.family = "gev"


def test_leave_one_out_counts_units_and_matches_the_exact_answer():
    records = [lives([300, 800], running) for running in ([(1200, 3)], [1200] * 3)]
    tables = [br.compare({"w": br.Life()}, lives=each, seed=1, progress=False) for each in records]
    assert tables[0].loc["w", "units"] == 5
    pd.testing.assert_frame_equal(*tables)

    ages = np.random.default_rng(0).exponential(100, 40)
    rest = ages.sum() - ages
    exact = stats.lomax.logpdf(ages, 39, scale=rest).sum()  # The predictive law under the prior 1 / scale.
    draws = stats.invgamma.ppf(
        (np.random.default_rng(0).permutation(4000) + 0.5) / 4000, 40, scale=ages.sum()
    )
    fit = br.Life("exponential").from_draws(
        xr.Dataset({"scale": (("chain", "draw"), draws.reshape(4, -1))}), lives(ages)
    )
    assert br.compare({"e": fit}).loc["e", "elpd"] == pytest.approx(exact, abs=0.02)


def test_one_failed_model_does_not_stop_a_comparison():
    table = br.compare(
        {"bad": JEFFREYS, "good": br.Life()}, lives=lives([500], [900]), seed=1, progress=False
    )
    assert list(table.index) == ["good", "bad"]
    assert "improper" in table.loc["bad", "problem"]


@pytest.mark.slow
def test_stated_priors_give_the_posterior_on_a_grid():
    model = br.Life(priors={"shape": br.Prior.between(1.5, 3), "b10": br.Prior("LogNormal", mu=8, sigma=1)})
    fit = fitted(model, lives([], [(1500, 12)]))
    log_b10, log_shape = np.meshgrid(np.linspace(5, 14, 900), np.linspace(-0.5, 2, 200), indexing="ij")
    height = stats.norm.logpdf(log_b10, 8, 1) + stats.norm.logpdf(
        log_shape, np.log(4.5) / 2, np.log(2) / 2 / special.ndtri(0.95)
    )
    mass = np.exp(height + 12 * np.log(0.9) * (1500 / np.exp(log_b10)) ** np.exp(log_shape)).sum(axis=1)
    assert_quantiles(
        fit.life(0.9),
        np.exp(np.interp([0.05, 0.5, 0.95], (mass.cumsum() - mass / 2) / mass.sum(), log_b10[:, 0])),
    )


@pytest.mark.slow
def test_every_gev_draw_holds_every_failure():
    ages = [910, 960, 985, 995, 999, 1000]
    fit = fitted(br.Life("gev"), lives(ages))
    loc, scale, shape = (fit.parameters()[name].values[..., None] for name in ("loc", "scale", "shape"))
    assert fit.diagnostics.ok
    assert (stats.genextreme.pdf(ages, -shape, loc, scale) > 0).all()


@pytest.mark.slow
def test_pymc_and_arviz_take_the_model_as_it_is(fans):
    import arviz
    import pymc as pm

    with JEFFREYS.to_pymc(fans):
        idata = pm.sample(chains=2, cores=1, random_seed=1, progressbar=False, target_accept=0.9)
        pm.compute_log_likelihood(idata, progressbar=False)
    fit = JEFFREYS.from_draws(idata, fans)
    assert_quantiles(fit.life(0.9), [1532, 3092, 5292], ess=500)
    for source in (idata, fit.to_arviz()):
        loo = arviz.loo(source)
        assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(
            br.compare({"a": fit})["elpd"].item(), abs=0.05
        )
