"""Unlike data sets, fitted in turn with one cache, must each get their own code."""

import os

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference import cache, compiled
from bayesrel.modelling.program import evaluated, program_of
from benchmarks import simulated
from tests.helpers import fitted, lives, read


def program(model, records):
    describe = model.problem(records).describe
    return program_of(describe, evaluated(describe))


def labelled(rng, labels):
    """The labels first appear in the order given."""
    n = int(rng.integers(30, 60))
    table = simulated.weibull(int(rng.integers(99)), n).assign(failed=1, cause=np.resize(labels, n))
    return read(table.assign(hours=table["hours"] * 10.0 ** rng.integers(-3, 4)), cause="cause")


def grouped(rng, levels):
    return read(simulated.weibull(int(rng.integers(99)), 60).assign(site=np.resize(levels, 60)))


def logbook(rng, scales):
    return read(simulated.logbook(int(rng.integers(99)), int(rng.integers(40, 90))), time=scales)


def paths(rng, names):
    return br.read_paths(simulated.wear(int(rng.integers(99)), 6), unit="unit", time="hours", value=names)


#: A model, a maker of records, and what to make them from in turn.
CASES = {
    "life": (br.Life(covariates="site"), grouped, [["a", "b"], [1.5, 2, 4], ["b", "a"], [7, 1]]),
    "covariate_weibull": (br.CovariateWeibull("site"), grouped, [[0, 1], [5, 1, 2], [0.5, 0]]),
    "two_scale": (
        br.TwoScale(["weibull", "exponential"]),
        logbook,
        [("cycles", "hours"), ("hours", "cycles")],
    ),
    "competing_risks": (
        br.CompetingRisks(family={"m": "loglogistic"}),
        labelled,
        [["a", "m"], ["m", "z"], ["m", "a"]],
    ),
    "mixture": (br.Mixture(3), labelled, [["a", "b", ""], ["a", ""], ["b", "a", ""]]),
    "degradation": (br.Degradation(10, path="power"), paths, ["left", "right"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CASES)
def test_each_data_set_runs_on_its_own_code(kind, monkeypatch):
    """With the check in each fit turned off, so that the key alone must be right."""
    (model, make, settings), rng = CASES[kind], np.random.default_rng(0)
    verify = compiled.Density.verify
    monkeypatch.setattr(compiled.Density, "verify", lambda density, point: density.expand(point[None]))
    for setting in [*settings, *settings]:
        density = compiled.density_of(program(model, make(rng, setting)))
        for point in rng.normal(0, 0.3, (3, len(density.start))):
            verify(density, point)


def test_the_key_follows_the_graph_and_not_the_data():
    rng = np.random.default_rng(0)

    def key(kind, setting):
        model, make, _ = CASES[kind]
        return program(model, make(rng, setting)).key

    assert key("life", ["a", "b"]) == key("life", ["y", "x"]) != key("life", [1, 2])
    assert key("competing_risks", ["a", "m"]) != key("competing_risks", ["m", "z"])
    assert key("mixture", ["a", "b", ""]) != key("mixture", ["a", ""])


def test_only_a_normal_priors_values_are_left_out_of_the_key():
    def keys(*priors):
        return len({program(br.Life(priors={"shape": prior}), lives([3, 5, 9])).key for prior in priors})

    assert keys(br.Prior.between(1, 2), br.Prior("LogNormal", mu=3, sigma=9)) == 1
    assert keys(br.Prior.between(1, 2), br.Prior("LogNormal", mu=3, sigma=-1)) == 2
    assert keys(br.Prior("Uniform", lower=1, upper=5), br.Prior("Uniform", lower=-1, upper=5)) == 2


@pytest.mark.slow
def test_stated_priors_that_share_code_each_give_their_own_posterior():
    for mu in (9, -6):
        model = br.Life("exponential", priors={"scale": br.Prior("LogNormal", mu=mu, sigma=0.01)})
        logs = np.log(fitted(model, lives([3, 5, 9], factor=np.exp(mu) / 6), method="nuts").mean_life())
        assert stats.norm.ppf([0.05, 0.95], mu, 0.01) == pytest.approx(br.band(logs).values[::2], abs=0.002)


@pytest.mark.parametrize("when", ["at the start", "among the draws"])
def test_wrong_code_in_memory_is_replaced(when, monkeypatch):
    model, records = br.Life(), lives([3, 5, 9])
    right, key = fitted(model, records, draws=50, method="nuts"), program(model, records).key
    kernels, compiles = compiled._IN_MEMORY[key], []

    def density(points, out, *data):
        kernels.density(points, out, *data)
        out[:, 0] += when == "at the start" or points[0, 0] != 0.05

    monkeypatch.setitem(compiled._IN_MEMORY, key, cache.Kernels(density, kernels.report))
    monkeypatch.setattr(cache, "load", lambda _: None)
    monkeypatch.setattr(compiled, "_compile", lambda p, _: compiles.append(p) or compiled.Density(p, kernels))
    assert fitted(model, records, draws=50, method="nuts").idata.equals(right.idata)
    assert len(compiles) == 1


def test_the_cache_keeps_its_latest_entries_and_nothing_else_is_touched(tmp_path):
    names = pd.Series(["a" * 32, "b" * 32, "c" * 32, "partial-dead", "notes", "d" * 32])
    for age, name in names.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / ("theirs.txt" if name[0] == "d" else "kernels.py")).write_bytes(bytes(1000))
        os.utime(tmp_path / name, (1e9 - age, 1e9 - age))
    cache._prune(tmp_path, 2500)
    assert {folder.name for folder in tmp_path.iterdir()} == set(names[[0, 1, 4, 5]])
