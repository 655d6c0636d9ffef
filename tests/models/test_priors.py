"""The default priors, and what an answer says when it rests on a prior."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel.families import FAMILIES
from bayesrel.modelling.densities import GammaHazard, Plateau
from bayesrel.results.sway import greatest_sway
from benchmarks import simulated
from tests.helpers import assert_quantiles, fitted, lives, read, saved, weibull

EARLY = lives([0.5, 1, 2, 4, 9, 20, 48, 110, 300, 900], [(5000, 990)])
DENSITIES = [Plateau(-1.0, 2.0, 0.6), Plateau(0.5, 0.5, 1.0)] + [
    GammaHazard.of(FAMILIES[name].law, -1.0, 0.5, 1.0)
    for name in ("weibull", "normal", "loglogistic", "gumbel")
]


def about_priors(answer):
    return [message for message in answer.attrs["cautions"] if "rests partly on the prior" in message]


@pytest.mark.parametrize("density", DENSITIES, ids=range(len(DENSITIES)))
def test_a_default_density_is_proper_and_is_that_of_its_draws(density):
    x = np.linspace(-40, 80, 120_001)
    cdf = integrate.cumulative_trapezoid(np.exp(density.log_density(x)), x, initial=0)
    assert cdf[-1] == pytest.approx(1, abs=1e-4)
    assert_quantiles(density.draw(np.random.default_rng(0), 4000), np.interp([0.05, 0.5, 0.95], cdf, x), 4000)


def test_ten_early_failures_give_the_shape_that_the_records_say():
    default, jeffreys = (fitted(br.Life(priors=priors), EARLY) for priors in ("weak", "jeffreys"))
    shapes = [fit.summary().loc["shape", "median"] for fit in (default, jeffreys)]
    assert shapes[0] == pytest.approx(shapes[1], rel=0.15)
    assert "prior" not in " ".join(default.cautions)
    assert "a stated risk of 5% can be 10%" in jeffreys.cautions[-1]


def test_no_failures_give_the_classical_bound():
    # At the age that all twelve reached, the hazard has a flat prior, and so is exponential with mean 1 / 12.
    fit = fitted(br.Life(), lives([], [(1500, 12)]))
    assert_quantiles(-np.log(fit.reliability(1500)), stats.expon.ppf([0.05, 0.5, 0.95], scale=1 / 12))


def test_prior_width_widens_every_default_prior():
    spreads = [
        np.log(br.Life(prior_width=width).prior_fit(EARLY, 400, 0).posterior["shape"]).std()
        for width in (0.5, 1, 2)
    ]
    assert np.diff(np.log(spreads)) == pytest.approx([np.log(2)] * 2, abs=0.15)


def test_the_size_of_a_sway_is_that_of_the_conjugate_posterior():
    # A standard normal prior, and one observation of 3 with variance 1.
    draws = 1.5 + np.sqrt(0.5) * special.ndtri((np.arange(4000)[:, None] + 0.5) / 4000)
    found = greatest_sway(draws, -0.5 * draws**2, np.array([0.5]), 4000)
    assert found[3:] == pytest.approx([3 / 2, 3 / 1.5, 3 / 3], abs=0.03)
    assert greatest_sway(draws, -0.5 * (draws / 10) ** 2, np.array([0.05, 0.5, 0.95]), 4000) is None


def test_priors_that_have_nothing_to_do_with_an_answer_are_not_blamed():
    rng = np.random.default_rng(0)
    logs = -0.5 * rng.chisquare([1, 1, 30, 100], (1000, 4))
    assert greatest_sway(rng.normal(size=(1000, 100)), logs, np.array([0.05, 0.5, 0.95]), 1000) is None


def test_thirty_ordinary_failures_need_no_caution_and_one_does():
    fit = fitted(br.Life(), read(simulated.weibull(0, 50)))
    assert not about_priors(br.maintenance_interval(fit, reliability=0.9))
    fit = fitted(br.Life(), lives([5200], [900, 2100, 3300, 4800]))
    for answer in (
        fit.life(0.9),
        fit.thin(2).reliability(2000),
        br.risk(fit, 2000, below=0.9),
        br.maintenance_interval(fit, reliability=0.9),
        br.optimal_replacement(fit, planned=1, unplanned=10),
        br.spares(fit, [100] * 50, horizon=2000),
    ):
        assert "with that prior half as strong" in about_priors(answer)[0]


@pytest.mark.slow
def test_a_fit_is_firm_for_one_design_and_all_prior_for_another():
    ages = 1000 * np.random.default_rng(0).weibull(4, 30)
    table = {"hours": [*ages, *[100] * 5], "failed": [1] * 30 + [0] * 5, "design": ["A"] * 30 + ["B"] * 5}
    fit = fitted(br.Life(covariates="design"), read(table))
    assert fit.life(0.5, given={"design": "A"}).attrs["cautions"] == []
    beyond, prior = fit.life(0.5, given={"design": ["A", "B"]}).attrs["cautions"]
    assert "oldest record of design 'B', at 100 hours" in beyond
    assert "for design = B rests partly on the prior for the effect of design on the scale" in prior


@pytest.mark.slow
def test_a_stated_prior_at_odds_with_the_records_is_named():
    fit = fitted(br.Life(priors={"shape": br.Prior.between(1.5, 3)}), EARLY)
    assert "prior for the shape" in about_priors(fit.life(0.999))[0]


@pytest.mark.slow
def test_stated_priors_on_real_parameters_give_the_conjugate_posterior():
    priors = {
        "loc": br.Prior("Normal", mu=900, sigma=50),
        "scale": br.Prior("Uniform", lower=99.99, upper=100.01),
    }
    fit = fitted(br.Life("normal", priors=priors), lives([950, 1000, 1100, 1150]))
    # The prior is worth four failures, as the records are.
    assert_quantiles(fit.parameters()["loc"], stats.norm.ppf([0.05, 0.5, 0.95], 975, 50 / np.sqrt(2)))


@pytest.mark.slow
def test_a_stated_prior_on_an_effect_holds_it():
    model = br.Life(covariates="load", priors={"scale_effect": br.Prior("Laplace", mu=0.05, b=1e-4)})
    effect = fitted(model, tangled()).idata["posterior"]["scale_effect"]
    assert_quantiles(effect, stats.laplace.ppf([0.05, 0.5, 0.95], 0.05, 1e-4), ess=500)


def tangled():
    table = simulated.weibull(0, 90).assign(design=["old", "old", "new"] * 30, load=np.arange(90) % 7)
    return read(table.assign(site=np.where(table["design"] == "new", "north", "south")))


@pytest.mark.parametrize(
    ("design", "site", "held"), [("new", "north", True), ("old", "south", True), ("new", "south", False)]
)
def test_covariates_that_always_go_together_are_named(design, site, held, tmp_path):
    model, records = br.Life(covariates=["design", "load", "site"]), tangled()
    replace(model.prior_fit(records, 20, 0), records=records).save(tmp_path / "a.nc")
    answer = br.load(tmp_path / "a.nc").reliability(1, given={"design": design, "site": site, "load": 2})
    assert ["effects of 'design' and 'site'" in text for text in answer.attrs["cautions"]] == [True] * (
        not held
    )


def test_new_groups_of_different_names_are_independent():
    offsets = {name: np.full(4000, x) for name, x in zip("abcdefgh", [-1, 1] * 4, strict=True)}
    fit = br.Life("exponential", pool="site").fixed({"scale": 1000, "scale_offset": offsets})

    def forecast(sites):
        return br.forecast(fit, pd.DataFrame({"age": 0, "count": 20, "site": sites}), horizon=200)

    apart, together = forecast([f"new {k}" for k in range(10)]), forecast([br.NEW_GROUP] * 10)
    # New members share the error of the mean of the eight that were seen.
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(40_000, 10)) + rng.normal(0, 8**-0.5, (40_000, 1))
    totals = rng.binomial(20, -np.expm1(-0.2 * np.exp(logs))).sum(axis=1)
    assert apart["upper"].item() == pytest.approx(np.quantile(totals, 0.95), abs=2)
    assert together["upper"] > 1.5 * apart["upper"]
    assert "has not seen the site 'new 0'" in apart.attrs["cautions"][0]
    assert not together.attrs["cautions"]


def test_an_assured_life_on_a_surface_holds_within_each_fifth_of_tau():
    ray = saved("two_scale").along({"cycles": 1, "hours": 4})
    answer, ages = br.maintenance_interval(ray, reliability=0.9), ray.life(0.9).values.ravel()
    fifths = pd.qcut(ray.idata["posterior"]["tau"].values.ravel().argsort().argsort(), 5)
    assert answer["assured_life"] == pytest.approx(
        pd.Series(ages).groupby(fifths, observed=True).quantile(0.05).min()
    )
    assert "more cautious" in answer.attrs["sentence"]
    assert "more cautious" not in br.maintenance_interval(weibull(), reliability=0.9).attrs["sentence"]


@pytest.mark.slow
def test_pymc_samples_and_draws_from_the_default_priors_and_keeps_the_records_order():
    import pymc as pm

    records = lives([(700, 2), 120, 340], [900, 0, (50, 3)]).select([3, 0, 4, 1, 5, 2])
    with br.Life().to_pymc(records) as model:
        shapes = pm.draw(model["shape"], 2000, random_seed=0)
        idata = pm.sample(200, tune=200, chains=2, cores=1, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
    assert not model.potentials
    assert np.median(shapes) == pytest.approx(np.sqrt(0.1 * 50), rel=0.3)
    fit = br.Life().from_draws(idata, records)
    np.testing.assert_allclose(idata["log_likelihood"]["records"], fit.log_likelihood(), atol=1e-9)
    assert isinstance(fit.idata["log_prior"]["terms"], xr.DataArray)
