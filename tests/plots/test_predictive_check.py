from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize

import bayesrel as br
from tests.helpers import weibull


def inspected(plan, seed, n=200):
    """Weibull (1000, 2.5) lives under a plan such as 'once+exact+late', each unit under one of its kinds."""
    rng, kinds, rows = np.random.default_rng(seed), plan.removesuffix("+late").split("+"), []
    while len(rows) < n:
        life, end, kind = 1000 * rng.weibull(2.5), rng.uniform(100, 1600), rng.choice(kinds)
        entry = rng.uniform(0, 0.7 * end) * rng.integers(2) if plan.endswith("late") else 0
        visits = {
            "once": [end],
            "exact": [end],
            "periodic": np.arange(250, end + 250, 250),
            "uneven": [200, 300, 500, 900, 1500],
            "staggered": np.arange(rng.uniform(0, 300), end + 300, 300),
            "random": np.cumsum(rng.uniform(50, 500, rng.integers(1, 7))),
        }[kind]
        seen = np.array([entry, *(age for age in visits if age > entry), np.inf])
        k = np.searchsorted(seen, life)
        if life > entry and len(seen) > 2:
            rows.append((entry, *((life, life) if kind == "exact" and life < end else seen[k - 1 : k + 1])))
    table = pd.DataFrame(rows, columns=["entry", "from", "to"]).replace(np.inf, np.nan)
    return br.read_lives(table, lower="from", upper="to", entry="entry")


def drawn(lives, fit=None):
    """The records' ages and shares, and the band's bounds at those ages."""
    ax = br.plot.predictive_check(replace(fit or weibull(), records=lives), ax=Figure().add_subplot())
    x, y = ax.lines[-1].get_data()
    edge = pd.DataFrame(ax.collections[0].get_paths()[0].vertices).groupby(0)[1].agg(["min", "max"])
    return x, y, *(np.interp(x, edge.index, edge[side]) for side in edge)


def outside(lives, fit=None):
    _, y, low, high = drawn(lives, fit)
    return np.mean((y < low - 1e-6) | (y > high + 1e-6))


def test_single_inspections_at_a_few_ages_have_the_binomial_band():
    ages = np.repeat([500, 900, 1300], 400)
    failed = 1000 * np.random.default_rng(0).weibull(2.5, len(ages)) < ages
    table = pd.DataFrame({"hours": ages, "state": np.where(failed, "left", "running")})
    x, _, low, high = drawn(br.read_lives(table, time="hours", status="state"))
    chance = 1 - np.exp(-((x / 1000) ** 2.5))
    assert high - low == pytest.approx(2 * 164.5 * np.sqrt(chance * (1 - chance) / 400), rel=0.2)
    assert (high + low) / 2 == pytest.approx(100 * chance, abs=0.7)


def test_the_points_of_single_inspections_are_their_isotonic_regression():
    lives = inspected("once", 1, 40)
    failed = np.isfinite(lives.upper[:, 0])
    order = np.argsort(np.where(failed, lives.upper[:, 0], lives.lower[:, 0]))
    assert drawn(lives)[1] == pytest.approx(100 * optimize.isotonic_regression(failed[order]).x, abs=2.5)


def test_a_wrong_model_of_inspected_units_is_still_seen():
    assert outside(inspected("once", 0), weibull(1400)) > 0.4


@pytest.mark.slow
@pytest.mark.parametrize("plan", ["once", "periodic", "staggered", "once+exact", "once+staggered+exact+late"])
def test_a_true_model_leaves_about_a_tenth_of_the_points_outside(plan):
    assert 0.03 < np.mean([outside(inspected(plan, seed)) for seed in range(30)]) < 0.17
