import json
import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.copulas import COPULAS
from bayesrel.families import FAMILIES
from benchmarks import simulated
from tests.helpers import assert_recovers, fitted, read, saved

FILE = Path(__file__).with_name("outsider.py")
TRUTH = {"rate": 5e-4, "scale": 1000, "effect": 0.8}


@pytest.fixture
def mine(monkeypatch):
    monkeypatch.setattr("bayesrel.registry._ADDED", {})
    return SimpleNamespace(**runpy.run_path(str(FILE)))


def table(n=300):
    rng = np.random.default_rng(0)
    load = rng.integers(0, 3, n)
    life = np.minimum(rng.exponential(2000 * np.exp(-0.8 * load)), 1000 * rng.weibull(4, n))
    return pd.DataFrame({"hours": np.minimum(life, 1100), "failed": 1 * (life < 1100), "load": load})


@pytest.mark.parametrize(
    "own", [*FAMILIES.own.values(), *map(type, COPULAS.own.values())], ids=lambda x: x.name
)
def test_the_packages_own_conform(own):
    assert br.extend.check(own) is None


def test_an_outsiders_conform(mine):
    for thing in (mine.BURR, mine.Farlie):
        assert br.extend.check(thing) is None
    br.extend.check(mine.warranty_cost, period=[100, 200], cost=50)
    br.extend.check(br.risk, saved("competing_risks"), time=100, below=0.9)


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"log_hazard": lambda z, _: 1.1 * z}, "slope of the cumulative hazard"),
        ({"inverse": lambda x, _: x + 0.1}, "inverse must undo"),
        ({"log_hazard": lambda z, _: np.log(np.exp(z))}, "written with ops"),
    ],
)
def test_a_faulty_family_is_told_its_fault(change, rule):
    with pytest.raises(br.ModelError, match=rule):
        br.extend.check(replace(FAMILIES["weibull"], law=replace(FAMILIES["weibull"].law, **change)))


def test_a_faulty_copula_and_decision_are_told_theirs(mine):
    with pytest.raises(br.ModelError, match="log density"):
        br.extend.check(type("Bad", (mine.Farlie,), {"log_pdf": lambda self, a, b, theta: 0 * a}))

    @br.extend.register
    def bare(fit):
        return br.band(fit.life(0.5)).to_dataset().drop_attrs()

    with pytest.raises(br.ModelError, match=r"return grid\.answer"):
        br.extend.check(bare)


def test_a_name_of_the_packages_own_cannot_be_taken(mine):
    with pytest.raises(br.ModelError, match="name of its own"):
        br.extend.register(replace(mine.BURR, name="weibull"))


def test_each_gives_its_closed_form_and_survives_saving(mine, tmp_path):
    burr = br.Life("burr").fixed({"scale": 900, "c": 3, "k": 0.5})
    assert burr.life(0.8).item() == pytest.approx(stats.burr12(3, 0.5, scale=900).isf(0.8))
    assert mine.warranty_cost(burr, period=900, cost=10)["mean"] == pytest.approx(10 * (1 - 2**-0.5))
    life = {"scale": 1, "shape": 1}
    surface = br.TwoScale(copula="farlie").fixed({"a": life, "b": life, "theta": np.arctanh(0.5)})
    assert surface.reliability({"a": np.log(2), "b": np.log(2)}).item() == pytest.approx(0.25 * 1.125)
    mine.ShockAndWear().fixed(TRUTH).save(tmp_path / "a.nc")
    known, given = br.load(tmp_path / "a.nc"), {"load": 1}
    level = np.exp(-0.25 * np.exp(0.8) - 0.5**4)
    assert known.reliability(500, given=given).item() == pytest.approx(level)
    assert known.life(level, given=given).item() == pytest.approx(500)
    ages = np.linspace(0, 3000, 30_001)
    mean = np.trapezoid(np.exp(-5e-4 * np.exp(0.8) * ages - (ages / 1000) ** 4), ages)
    assert known.mean_life(given=given).item() == pytest.approx(mean, rel=1e-4)


def test_a_saved_fit_of_an_unregistered_kind_says_what_to_do(mine, tmp_path, monkeypatch):
    mine.ShockAndWear().estimate(read(table())).save(tmp_path / "a.nc")
    monkeypatch.setattr("bayesrel.registry._ADDED", {})
    with pytest.raises(br.DataError, match=r"shock_and_wear.*registers it"):
        br.load(tmp_path / "a.nc")


@pytest.mark.slow
def test_a_new_kind_recovers_its_truth_and_runs_from_a_study_file(mine, tmp_path):
    br.extend.check(mine.ShockAndWear(), read(table()))
    assert_recovers(fitted(mine.ShockAndWear(), read(table())), TRUTH)
    table().to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "study.toml").write_text(
        '[data]\nfile = "a.csv"\ntime = "hours"\nstatus = "failed"\n[model]\nkind = "shock_and_wear"\n'
        "[fit]\nseed = 1\n"
        '[[questions]]\nask = "warranty_cost"\nperiod = 200\ncost = 50\ngiven = { load = [0, 2] }\n'
    )
    subprocess.run([sys.executable, "-m", "bayesrel", "--load", FILE, "run", tmp_path, "-q"], check=True)
    (answer,) = json.loads((tmp_path / "results" / "answers.json").read_text())["answers"]
    p = br.load(tmp_path / "results" / "fit.nc").idata["posterior"]
    met = [200 * p["rate"] * np.exp(load * p["effect"]) + (200 / p["scale"]) ** 4 for load in (0, 2)]
    assert answer["mean"] == pytest.approx([-50 * np.expm1(-each).mean().item() for each in met])
    page = (tmp_path / "results" / "report.html").read_text()
    assert all(text in page for text in ("What the warranty costs", "Shock and wear life", "Narrower"))


@pytest.mark.slow
def test_a_new_family_fits_on_workers_and_has_a_report(mine, tmp_path):
    fits = br.fit_many(br.Life("burr"), read(simulated.parts(0, 8)), by="part", draws=200, progress=False)
    assert (len(fits), fits.errors) == (8, {})
    br.write_report(fits["P0000"], tmp_path / "a.html", sensitivity=False)
    assert "Burr life" in (tmp_path / "a.html").read_text()
