"""Averages and systems, against their parts and against brute force."""

import itertools

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from tests.helpers import NASTY, PUBLISHED, TABLE_VII, fitted, read, saved, weibull

BRIDGE = [["a", "d"], ["b", "e"], ["a", "c", "e"], ["b", "c", "d"]]


def uncertain(seed, sd=0.3, draws=2000):
    return br.Life("exponential").fixed(
        {"scale": np.random.default_rng(seed).lognormal(np.log(1000), sd, draws)}
    )


def reloaded(fit, folder):
    fit.save(folder / "fit.nc")
    return br.load(folder / "fit.nc")


def test_an_average_shares_its_draws_among_the_forms(tmp_path):
    other = br.Life("lognormal").fixed({"mu": 7, "sigma": 0.5})
    fit = reloaded(
        br.average({NASTY[0]: weibull(), NASTY[2]: other}, weights={NASTY[0]: 3, NASTY[2]: 1}), tmp_path
    )
    first, second = stats.weibull_min(2.5, scale=1000), stats.lognorm(0.5, scale=np.exp(7))
    assert fit.weights.to_dict() == {NASTY[0]: 0.75, NASTY[2]: 0.25}
    assert fit.reliability(800).mean() == pytest.approx(0.75 * first.sf(800) + 0.25 * second.sf(800))
    assert fit.mean_life().mean() == pytest.approx(0.75 * first.mean() + 0.25 * second.mean())
    assert br.risk(fit, 500, below=0.9)["risk"] == 0.75
    assert br.forecast(fit, {"age": 0, "count": 100}, horizon=500)["expected"] == pytest.approx(
        75 * first.cdf(500) + 25 * second.cdf(500)
    )
    assert first.isf(0.95) < br.optimal_replacement(fit.thin(10), planned=1, unplanned=5)["age"] < 600
    assert fit.summary().loc[f"{NASTY[2]}: sigma", "median"] == 0.5


def test_an_average_of_surfaces(tmp_path):
    life = {"scale": 0.5, "shape": 2}
    other = br.TwoScale(copula="clayton").fixed({"cycles": life, "hours": life, "theta": 2})
    fit = reloaded(
        br.average({"gev": PUBLISHED, "weibull": other}, weights={"gev": 1, "weibull": 1}), tmp_path
    ).thin(10)
    usage, share = {"cycles": 0.3, "hours": 0.4}, fit.posterior["form"].mean().item()
    for ask in (
        lambda f: f.reliability(usage),
        lambda f: f.along(usage).life(0.5),
        lambda f: f.along(usage).hazard(1),
        lambda f: f.marginal("hours").life(0.9),
        lambda f: br.remaining_life(f, {"cycles": 0.1, "hours": 0.1}, usage=usage, threshold=0.3).sum(
            "usage_scale"
        ),
    ):
        assert ask(fit).mean() == pytest.approx(
            (1 - share) * ask(PUBLISHED).item() + share * ask(other).item()
        )
    assert fit.simulate(3, seed=0).shape == (1, 100, 3, 2)


def test_weights_come_from_the_records():
    fit = saved("life")
    worse = fit.with_posterior(fit.posterior.assign(scale=2 * fit.posterior["scale"]))
    assert br.average({"a": fit, "b": fit, "worse": worse}).weights.tolist() == pytest.approx(
        [0.5, 0.5, 0], abs=0.01
    )
    for fits, words in (
        ({"a": fit, "b": saved("mixture")}, "different records"),
        ({"a": weibull()}, "give weights="),
    ):
        with pytest.raises(br.ModelError, match=words):
            br.average(fits)


@pytest.mark.parametrize("name", ["average", "spline"])
def test_some_fits_have_no_classical_bounds(name):
    with pytest.raises(br.ModelError, match="has none"):
        saved(name).likelihood_bounds()


def test_a_bridge():
    part = br.Life("exponential").fixed({"scale": -1 / np.log(0.9)})
    assert br.system(dict.fromkeys("abcde", part), paths=BRIDGE).reliability(1).item() == pytest.approx(
        0.97848, abs=1e-12
    )


@pytest.mark.parametrize("structure", [{}, {"at_least": 1}, {"at_least": 3}, {"paths": BRIDGE}])
def test_a_system_against_simulated_parts(structure, tmp_path):
    values = dict(zip("abcde", [(1000, 2.5), (700, 0.8), (1500, 4), (900, 1), (1200, 1.7)], strict=True))
    fit = reloaded(br.system({name: weibull(*v) for name, v in values.items()}, **structure), tmp_path)
    rng, n = np.random.default_rng(0), 200_000
    lives = {name: scale * rng.weibull(shape, n) for name, (scale, shape) in values.items()}
    paths = structure.get("paths") or itertools.combinations(lives, structure.get("at_least", 5))
    life = np.max([np.min([lives[name] for name in path], axis=0) for path in paths], axis=0)
    ages = fit.life([0.99, 0.5, 0.02]).values.ravel()
    assert (life[:, None] > ages).mean(axis=0) == pytest.approx([0.99, 0.5, 0.02], abs=0.004)
    assert fit.mean_life().item() == pytest.approx(life.mean(), rel=0.01)
    falls = np.log(fit.reliability(ages * 0.9999).values / fit.reliability(ages * 1.0001).values)
    assert fit.hazard(ages).values == pytest.approx(falls / (2e-4 * ages), rel=1e-5)
    early = life < ages[1]
    assert fit.importance(ages[1])["share"].values == pytest.approx(
        [(x == life)[early].mean() for x in lives.values()], abs=0.006
    )


def test_parts_share_one_fits_draws_and_no_others(tmp_path):
    first, twin = uncertain(0), uncertain(0, 0.3001)  # As correlated as two fits with one seed can be.

    def sd(*fits):
        return (
            np.log(reloaded(br.system(dict(zip("ab", fits, strict=True))), tmp_path).mean_life()).std().item()
        )

    assert sd(first, reloaded(first, tmp_path)) == pytest.approx(0.3, rel=0.05)
    assert sd(first, twin) == pytest.approx(0.3 / np.sqrt(2), rel=0.06)
    whole = br.system({"sure": uncertain(1, 0.05, 500), "vague": uncertain(2, 0.6), "known": weibull(300)})
    assert whole.n_draws == 2000
    assert whole.importance(300).attrs["sentence"].count("known limits") == 1
    assert whole.importance(300)["uncertainty_share"].sel(part="vague") > 0.95


def test_parts_of_other_kinds():
    flight = PUBLISHED.along({"cycles": 1e-4, "hours": 2e-4})
    parts = {
        "engine": flight,
        "modules": TABLE_VII,
        "pair": br.system({"a": weibull(), "b": weibull()}, at_least=1),
    }
    assert br.system(parts).reliability(900).item() == pytest.approx(
        np.prod([f.reliability(900).item() for f in parts.values()])
    )
    fit, given = saved("life"), {"site": "south", "grade": "b"}
    both = br.system({"a": fit, "b": fit})
    assert np.sort(both.reliability(500, given=given), None) == pytest.approx(
        np.sort(fit.reliability(500, given=given), None) ** 2
    )


@pytest.mark.parametrize(
    ("parts", "options", "words"),
    [
        ({"a": weibull(), "b": weibull()}, {"paths": [["a"]]}, "No path goes through 'b'"),
        ({"a": weibull()}, {"paths": [["a", "c"]]}, "no part 'c'"),
        ({"a": weibull()}, {"at_least": 2}, "has 1 part"),
        ({"a": PUBLISHED}, {}, "along"),
        ({"a": br.Life()}, {}, "names to fits"),
        (
            {u: br.Life().fixed({"scale": 1, "shape": 1}, time_unit=u) for u in ("hours", "days")},
            {},
            "same units",
        ),
    ],
)
def test_bad_systems(parts, options, words):
    with pytest.raises(br.ModelError, match=words):
        br.system(parts, **options)


@pytest.mark.slow
def test_an_average_prefers_the_true_form():
    records = read({"hours": np.random.default_rng(0).lognormal(7, 1, 200), "failed": 1})
    fit = br.average({name: fitted(br.Life(name), records) for name in ("weibull", "lognormal")})
    assert fit.weights["lognormal"] > 0.9
    assert fit.adequacy.ok
