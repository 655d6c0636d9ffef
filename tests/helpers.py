from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrel as br
from bayesrel.storage.netcdf import FORMAT

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "tests" / "samples"
SAVED = ROOT / "tests" / "storage" / "saved"
KINDS = ("life", "covariate_weibull", "two_scale", "competing_risks", "mixture", "degradation")
NASTY = ("<script>alert(1)</script>", "=1+1", "FAN/LPC", "$\\bad{$ [bold]_x")

#: Zhou and others' (2023) surface, and the curves of Zhou and others (2022).
PUBLISHED = br.TwoScale("gev", truncate_at_zero=False).fixed(
    {
        "cycles": {"loc": 0.305, "scale": 0.232, "shape": -0.100},
        "hours": {"loc": 0.350, "scale": 0.243, "shape": -0.101},
        "theta": 5.82,
    }
)
TABLE_VII = br.CompetingRisks().fixed(
    {
        "HPC": {"scale": 5.6006e8, "shape": 1.4908},
        "FAN/LPC": {"scale": 4.9963e8, "shape": 1.6880},
        "HPT": {"scale": 4.9354e8, "shape": 1.9271},
        "IPC": {"scale": 5.3549e8, "shape": 2.3183},
    }
)


def weibull(scale=1000, shape=2.5):
    return br.Life().fixed({"scale": scale, "shape": shape})


def lives(failed=(), running=(), factor=1):
    """An entry is an age, or an age with a count."""
    rows = [
        (*np.r_[entry, 1][:2], state)
        for state, entries in (("F", failed), ("S", running))
        for entry in entries
    ]
    table = pd.DataFrame(rows, columns=["hours", "n", "state"])
    return br.read_lives(table.assign(hours=table["hours"] * factor), time="hours", status="state", count="n")


def read(table, **options):
    return br.read_lives(pd.DataFrame(table), **{"time": "hours", "status": "failed"} | options)


def fitted(model, records, **options):
    return model.fit(records, **{"seed": 1, "progress": False} | options)


@cache
def saved(kind):
    return br.load(SAVED / f"format-{FORMAT}" / f"{kind}.nc")


def assert_quantiles(draws, exact, ess=1000):
    """The share of draws below each exact 5%, 50% and 95% point is within four standard errors."""
    levels = np.array([0.05, 0.5, 0.95])
    shares = (np.ravel(draws)[:, None] < exact).mean(axis=0)
    assert (np.abs(shares - levels) < 4 * np.sqrt(levels * (1 - levels) / ess)).all(), shares


def assert_recovers(fit, truth):
    """Each true value lies within the posterior's central 99.8%."""
    table = fit.summary(0.998)
    for name, value in truth.items():
        assert table.loc[name, "lower"] < value < table.loc[name, "upper"], name


def by_name(parts):
    """{'A': {'scale': 1}} as summary() names it: {'scale[A]': 1}."""
    return {
        f"{name}[{label}]": v
        for label, part in parts.items()
        if isinstance(part, dict)
        for name, v in part.items()
    }
