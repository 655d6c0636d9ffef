"""`to_pymc` and `to_arviz`, in the hands of PyMC and ArviZ. Nothing is compiled, so both releases run it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference import stack
from benchmarks import simulated
from tests.helpers import KINDS, lives, read, saved

pm = pytest.importorskip("pymc")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
NARROW = {"prior_width": 0.25}


@pytest.fixture(autouse=True)
def uncompiled():
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def inspected():
    table = {"entry": [0, 50, 0, 0, 0], "lower": [100, 200, 0, 400, 300], "upper": [100, 350, 90, None, 380]}
    table |= {"cause": ["a", "b", "", "", "a"], "n": [1, 2, 1, 3, 1]}
    return br.read_lives(
        pd.DataFrame(table), entry="entry", lower="lower", upper="upper", cause="cause", count="n"
    )


def pairs():
    table = pd.DataFrame(simulated.pairs(0, 8), columns=["a", "b"]).assign(x=[1, 0] * 4, y=[1, 1, 0, 0] * 2)
    return br.read_lives(table, time=("a", "b"), status=("x", "y"), failed=True)


def grouped():
    return read(simulated.weibull(0, 12).assign(site=list("abc") * 4, age=np.arange(12)))


CASES = {
    "life": (
        br.Life(covariates="age", pool="site", priors={"shape": br.Prior.between(1, 3)}, **NARROW),
        grouped,
    ),
    "repairs": (
        br.Repairable("kijima2", **NARROW),
        lambda: br.read_history(
            simulated.histories(0, 3, {"scale": 500, "shape": 2}), unit="unit", time="hours", status="failed"
        ),
    ),
    "gev": (br.Life("gev", **NARROW), grouped),
    "causes": (br.CompetingRisks(**NARROW), inspected),
    "mixture": (br.Mixture(3, immune=True, **NARROW), inspected),
    "logbook": (br.TwoScale(**NARROW), lambda: read(simulated.logbook(0, 12), time=("cycles", "hours"))),
    "paired": (br.TwoScale(likelihood="paired", copula="frank", **NARROW), pairs),
    "paths": (
        br.Degradation((10, 10), path=["power", "linear"], **NARROW),
        lambda: br.read_paths(simulated.wear(0, 4), unit="unit", time="hours", value=("left", "right")),
    ),
}


def from_prior(model, draws):
    tree = stack.to_datatree(pm.sample_prior_predictive(draws, model=model, random_seed=0))
    return tree["prior"].to_dataset(), tree["prior_predictive"]["records"]


def log_likelihood(model, posterior):
    idata = stack.to_arviz(stack.to_datatree(posterior))
    pm.compute_log_likelihood(idata, model=model, progressbar=False)
    return stack.to_datatree(idata)["log_likelihood"]["records"]


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.slow] * (n == "paired")) for n in CASES])
def test_every_kind_is_drawn_simulated_and_scored(name):
    ours, records = CASES[name][0], CASES[name][1]()
    model = ours.to_pymc(records)
    assert not model.potentials
    assert "records" in pm.model_to_graphviz(model).source
    assert np.isfinite(model.compile_logp()(model.initial_point()))
    prior, simulated_records = from_prior(model, 5)
    assert np.isfinite(simulated_records).all()
    again = pm.sample_posterior_predictive(prior, model=model, random_seed=0, progressbar=False)
    assert stack.to_datatree(again)["posterior_predictive"]["records"].dims == simulated_records.dims
    found = log_likelihood(model, prior)
    if name == "paths":
        start, life = prior["start"] + prior["start_sd"] * prior["standard_unit_start"], prior["unit_life"]
        at = {"characteristic": 1, "unit": records.unit}
        mean = start[at] + (10 - start[at]) * records.time / life[at]
        expected = stats.norm.logpdf(records.value[:, 1], mean, prior["noise"].values[..., 1:])
        np.testing.assert_allclose(found[..., 1::2], expected, rtol=1e-7)
    else:
        found = (
            np.add.reduceat(found.values, np.unique(records.unit, return_index=True)[1], 2)
            if name == "repairs"
            else found
        )
        expected = ours.from_draws(prior, records).log_likelihood()
        np.testing.assert_allclose(found.clip(-1e20), expected.clip(-1e20), rtol=1e-7, atol=1e-9)


def test_the_parameters_have_their_own_names_dims_and_coords():
    model = br.CompetingRisks().to_pymc(inspected())
    assert (tuple(model.named_vars_to_dims["shape"]), model.coords["cause"]) == (("cause",), ("a", "b"))


def test_new_data_give_new_predictions_and_likelihoods():
    known = {
        "scale": br.Prior("LogNormal", mu=np.log(100), sigma=1e-9),
        "shape": br.Prior("LogNormal", mu=0, sigma=1e-9),
    }
    model, n = br.Life(priors=known).to_pymc(lives([30, 60], [80])), 400
    new = {"age": np.tile([70.0, 250], n // 2), "entry": np.full(n, 50.0), "watched_until": np.full(n, 250.0)}
    pm.set_data(new, model=model, coords={"unit": range(n)})
    prior, ages = from_prior(model, 5)
    assert stats.kstest(ages.values[ages < 250] - 50, stats.truncexpon(2, scale=100).cdf).pvalue > 0.01
    assert (ages == 250).mean() == pytest.approx(np.exp(-2), abs=0.03)
    assert log_likelihood(model, prior)[0, 0, :2].values == pytest.approx([np.log(0.01) - 0.2, -2])


def test_an_improper_prior_says_so():
    with pytest.raises(Exception, match="Jeffreys priors are improper"):
        from_prior(br.Life(priors="jeffreys").to_pymc(lives([30, 60, 70])), 2)


@pytest.mark.parametrize("kind", KINDS)
def test_arviz_scores_and_checks_every_kind(kind):
    import arviz

    idata = saved(kind).to_arviz()
    loo, tree = arviz.loo(idata), stack.to_datatree(idata)
    assert np.isfinite(loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo)
    seen, again = tree["observed_data"]["records"], tree["posterior_predictive"]["records"]
    low, high = np.quantile(again.mean(seen.dims), [0.005, 0.995])
    assert low < seen.mean() < high


def test_arviz_draws_a_trace_and_a_predictive_check():
    import arviz
    import matplotlib.pyplot as plt

    idata = saved("covariate_weibull").to_arviz()
    arviz.plot_trace(idata)
    (getattr(arviz, "plot_ppc_dist", None) or arviz.plot_ppc)(idata)
    assert len(plt.get_fignums()) >= 2
    plt.close("all")
