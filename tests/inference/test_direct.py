"""The NumPy route: held to the PyMC graph and to NUTS, and its summary of many records to every record."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference.diagnostics import flatten
from bayesrel.modelling import graph, summary
from bayesrel.modelling.direct import Direct
from bayesrel.modelling.program import evaluated
from benchmarks import sbc, simulated
from tests.helpers import ROOT, assert_quantiles, fitted, lives, read, saved

BETWEEN = {"shape": br.Prior.between(1, 3), "scale_effect": br.Prior.between(-1, 1)}
CASES = {name: (case.model, case.pilot) for name, case in sbc.CASES.items() if "WRONG" not in name}
CASES["stated priors"] = br.Life(covariates="repairs", priors=BETWEEN), CASES["GEV"][1]


@pytest.mark.parametrize("name", CASES)
def test_many_points_at_once_give_the_graphs_density(name):
    import pytensor

    model, records = CASES[name]
    describe = model.problem(records()).describe
    outline, built = evaluated(describe), graph.Graph().build(describe)
    direct, points = (
        Direct(describe, outline),
        np.random.default_rng(0).normal(0, 0.2, (3, len(outline.coordinates))),
    )
    outputs = [
        built.logp(),
        *built.replace_rvs_by_values([built[key] for key in (*outline.values, graph.LEANINGS)]),
    ]
    run = pytensor.function(
        built.value_vars, outputs, mode=pytensor.compile.mode.Mode("py", None), on_unused_input="ignore"
    )
    names = np.array(outline.coordinates)
    for point, *found in zip(points, direct.values(points), *direct.expand(points).values(), strict=True):
        with np.errstate(all="ignore"):
            expected = run(*(point[names == v.name].reshape(v.type.shape) for v in built.value_vars))
        for ours, theirs in zip(found, expected, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-9)


def test_gamma_and_beta_priors_have_their_own_quantiles():
    """One failure adds 1 to the Beta, and one young unit says nothing of a scale."""
    priors = {"scale": 1e9, "shape": 3, "immune": br.Prior("Beta", alpha=2, beta=5)}
    fit = fitted(br.Mixture(1, immune=True, priors=priors), lives([1]))
    assert_quantiles(fit.posterior["immune"], stats.beta.ppf([0.05, 0.5, 0.95], 2, 6))
    fit = fitted(
        br.Life("exponential", priors={"scale": br.Prior("Gamma", alpha=3, beta=1e-9)}), lives(running=[1])
    )
    assert_quantiles(fit.posterior["scale"], stats.gamma.ppf([0.05, 0.5, 0.95], 3, scale=1e9))


def test_a_small_fit_imports_no_compiler():
    script = "import sys, bayesrel as br; from tests.helpers import *; fitted(br.Life(), lives([3, 5, 9]));"
    script += "print(*{'pymc', 'pytensor', 'numba', 'nutpie', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split() == []


def assert_alike(fit, other, within):
    """Each median and 5% and 95% point, in posterior standard deviations."""
    for (name, first), (_, second) in zip(flatten(fit.posterior), flatten(other.posterior), strict=True):
        shares = (second.ravel()[:, None] < np.quantile(first, [0.05, 0.5, 0.95])).mean(axis=0)
        assert stats.norm.ppf(shares) == pytest.approx([-1.645, 0, 1.645], abs=within), name


def many(kind, n=12_000):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"load": rng.normal(size=n), "entry": rng.uniform(0, 500, n) * (rng.random(n) < 0.5)}
    )
    scale = 1000 * np.exp(0.3 * table["load"] * (kind == "load"))
    life, stop = (
        scale * ((table["entry"] / scale) ** 2 + rng.exponential(size=n)) ** 0.5,
        rng.uniform(600, 1500, n),
    )
    table = table.assign(hours=np.minimum(life, stop), failed=life < stop)
    if kind == "intervals":
        bounds = {
            "lower": table["hours"] * np.where(life < stop, rng.uniform(0.7, 1, n), 1),
            "upper": (1.1 * life).where(life < stop),
        }
        return br.Life(), br.read_lives(pd.DataFrame(bounds), lower="lower", upper="upper")
    if kind == "causes":
        return br.CompetingRisks(), read(simulated.modules(0, 6000), cause="cause")
    return br.Life(covariates="load" if kind == "load" else None), read(table, entry="entry")


@pytest.mark.parametrize("kind", ["entry", "load", "intervals", "causes"])
def test_a_summary_gives_the_posterior_of_every_record(kind, monkeypatch):
    model, records = many(kind)
    brief = fitted(model, records)
    assert "summarised as" in " ".join(brief.notes)
    monkeypatch.setattr(summary, "MANY", np.inf)
    assert_alike(brief, fitted(model, records), 0.2)


def test_a_wrong_summary_is_not_used(monkeypatch):
    model, records = many("entry", 4000)
    right = fitted(model, records)
    monkeypatch.setattr(summary, "summarised", lambda rows, _: rows.take(slice(0, None, 9)))
    fit = fitted(model, records)
    assert not fit.notes
    assert_alike(fit, right, 0.2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["threshold", "two_scale", "life"])
def test_importance_sampling_agrees_with_nuts(kind):
    fit = saved(kind)
    weighed, walked = (
        fitted(fit.model, fit.records, method=method, draws=3000) for method in ("auto", "nuts")
    )
    assert weighed.method == "importance"
    assert_alike(weighed, walked, 0.2)


@pytest.mark.slow
def test_a_summary_is_mended_under_nuts_too():
    model, records = many("load")
    walked = fitted(model, records, method="nuts")
    assert "summarised as" in " ".join(walked.notes)
    assert_alike(walked, fitted(model, records), 0.25)
