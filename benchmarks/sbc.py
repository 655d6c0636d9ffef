"""Simulation-based calibration (Talts et al. 2018).

Parameters are drawn from the prior, and records from them. If the posterior is right, each true
value is equally likely to take any rank among the posterior's draws. The default priors take
their scale from the records, so here they take it from one fixed pilot set.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayesrel as br
from bayesrel.inference.diagnostics import flatten
from benchmarks import life_tests, simulated
from models.simulate import gumbel_pairs

KEPT = 99


def _weibull(truth: dict[str, float], rng: np.random.Generator, n: int, tag: str = "") -> np.ndarray:
    return truth[f"scale{tag}"] * rng.weibull(truth[f"shape{tag}"], n)


def _read(table: pd.DataFrame, **options: Any) -> Any:
    return br.read_lives(table, **{"time": "hours", "status": "failed"} | options)


def _watched(life: np.ndarray, rng: np.random.Generator, **columns: Any) -> pd.DataFrame:
    watched = rng.uniform(300, 2100, len(life))
    return pd.DataFrame({"hours": np.minimum(life, watched), "failed": life < watched, **columns})


def late_entries(truth: dict[str, float], rng: np.random.Generator, entry: str | None = "entry") -> Any:
    """Forty units, each known to have worked at its entry."""
    start, watched = rng.uniform(0, 600, 40), rng.uniform(700, 2100, 40)
    life = truth["scale"] * ((start / truth["scale"]) ** truth["shape"] + rng.exponential(size=40)) ** (
        1 / truth["shape"]
    )
    table = pd.DataFrame({"hours": np.minimum(life, watched), "failed": life < watched, "entry": start})
    return _read(table, entry=entry)


def inspections(truth: dict[str, float], rng: np.random.Generator) -> Any:
    """Lognormal lives, seen only every 400 hours."""
    found = np.floor(rng.lognormal(truth["mu"], truth["sigma"], 40) / 400).clip(max=4) * 400
    table = pd.DataFrame({"lower": found, "upper": np.where(found < 1600, found + 400, np.nan)})
    return br.read_lives(table, lower="lower", upper="upper")


def extremes(truth: dict[str, float], rng: np.random.Generator) -> Any:
    """GEV lives, given that they are positive."""
    law = stats.genextreme(-truth["shape"], truth["loc"], truth["scale"])
    return _read(_watched(law.isf(rng.random(40) * law.sf(0)), rng))


def repairs(truth: dict[str, float], rng: np.random.Generator) -> Any:
    """Fifteen units at each of 0 to 3 repairs."""
    count = np.arange(60) % 4
    scale, shape = (truth[name] * np.exp(truth[f"{name}_effect"] * count) for name in ("scale", "shape"))
    return _read(_watched(scale * rng.weibull(shape), rng, repairs=count))


def groups(truth: dict[str, float], rng: np.random.Generator) -> Any:
    """Fifteen units in each of four groups."""
    group = np.arange(60) % 4
    offsets = np.array([truth[f"scale_offset[{k}]"] for k in range(4)])
    return _read(_watched(_weibull(truth, rng, 60) * np.exp(offsets[group]), rng, repairs=group))


def two_lives(truth: dict[str, float], rng: np.random.Generator, paired: bool = False) -> Any:
    """A logbook of 50 engines; or 50 pairs, each life censored on its own."""
    levels, names = gumbel_pairs(rng, truth["theta"], 50), ("cycles", "hours")
    lives = np.array(
        [
            truth[f"scale[{n}]"] * (-np.log(u)) ** (1 / truth[f"shape[{n}]"])
            for n, u in zip(names, levels, strict=True)
        ]
    )
    usage = np.array([np.ones(50), np.exp(rng.uniform(np.log(3), np.log(16), 50))])
    watched = rng.uniform(500, 4800, 50) * usage
    if paired:
        table = pd.DataFrame(np.minimum(lives, watched).T, columns=names)
        table[["a", "b"]] = (lives < watched).T
        return br.read_lives(table, time=names, status=("a", "b"), failed=True)
    share = (lives / watched).min(axis=0)
    return _read(
        pd.DataFrame((watched * np.minimum(share, 1)).T, columns=names).assign(failed=share < 1), time=names
    )


def causes(truth: dict[str, float], rng: np.random.Generator) -> Any:
    """Three causes, of which 65% are blanked."""
    lives = np.array([_weibull(truth, rng, 80, f"[{name}]") for name in "ABC"])
    table = _watched(lives.min(axis=0), rng)
    table["cause"] = np.where(
        table["failed"] & (rng.random(80) > 0.65), np.array(list("ABC"))[lives.argmin(axis=0)], ""
    )
    return _read(table, cause="cause")


def blend(truth: dict[str, float], rng: np.random.Generator) -> Any:
    """Two unlabelled sub-populations."""
    first, second = (_weibull(truth, rng, 80, f"[component {k}]") for k in (1, 2))
    return _read(_watched(np.where(rng.random(80) < truth["weight[component 1]"], first, second), rng))


def paths(truth: dict[str, float], rng: np.random.Generator) -> Any:
    """Twelve units with six readings of two characteristics."""
    unit, time = np.repeat(np.arange(12), 6), np.tile(np.linspace(0, 300, 6), 12)
    table = pd.DataFrame({"unit": unit, "hours": time})
    for name, level in zip(("left", "right"), gumbel_pairs(rng, truth["theta"], 12), strict=True):
        life = np.exp(truth[f"mu[{name}]"] + truth[f"sigma[{name}]"] * stats.norm.isf(level))
        start = rng.normal(truth[f"start[{name}]"], truth[f"start_sd[{name}]"], 12)[unit]
        table[name] = (
            start + (10 - start) * time / life[unit] + rng.normal(0, truth[f"noise[{name}]"], len(time))
        )
    return _paths(table)


def repaired(repair: str, truth: dict[str, float], rng: np.random.Generator) -> Any:
    """Fifteen units. A set that the simulation had to cut short is of no use."""
    table = simulated.histories(rng, 15, truth, repair)
    if table["unit"].value_counts().max() > 60:
        raise br.DataError("Too many failures.")
    return br.read_history(table, unit="unit", time="hours", status="failed")


def _paths(table: pd.DataFrame) -> Any:
    return br.read_paths(table, unit="unit", time="hours", value=("left", "right"))


@dataclass(frozen=True)
class Case:
    """A model, a pilot set for its priors, and a way to simulate records from parameters."""

    model: Any
    pilot: Callable[[], Any]
    simulate: Callable[[dict[str, float], np.random.Generator], Any]
    sets: int = 150


def _plain() -> Any:
    return _read(simulated.weibull(0).assign(repairs=np.arange(100) % 4))


def _logbook() -> Any:
    return _read(simulated.logbook(0, 100), time=("cycles", "hours"))


# At full width, the priors mostly give records in which nothing fails, or everything at once.
NARROW = {"prior_width": 0.25}
CASES = {
    "Weibull, late entry": Case(br.Life(**NARROW), _plain, late_entries),
    "lognormal, inspections": Case(br.Life("lognormal", **NARROW), _plain, inspections),
    "GEV": Case(br.Life("gev", **NARROW), _plain, extremes),
    "covariate Weibull": Case(br.CovariateWeibull(priors="weak", **NARROW), _plain, repairs),
    "pooled Weibull": Case(br.Life(pool="repairs", **NARROW), _plain, groups),
    "two scales, first limit": Case(br.TwoScale(**NARROW), _logbook, two_lives),
    "two scales, paired": Case(
        br.TwoScale(likelihood="paired", **NARROW), _logbook, lambda *a: two_lives(*a, paired=True)
    ),
    "competing risks, masked": Case(
        br.CompetingRisks(**NARROW), lambda: _read(simulated.modules(0, 200), cause="cause"), causes
    ),
    "mixture": Case(br.Mixture(2, **NARROW), _plain, blend),
    "degradation": Case(
        br.Degradation((10, 10), **NARROW), lambda: _paths(simulated.wear(0, 12)), paths, 100
    ),
    **{
        f"repairs, {rule}": Case(
            br.Repairable(rule, **NARROW),
            lambda rule=rule: repaired(rule, {"scale": 700, "shape": 1.5}, np.random.default_rng(0)),
            partial(repaired, rule),
        )
        for rule in ("minimal", "perfect", "kijima1", "kijima2")
    },
    **{
        f"tests, {name}": Case(model, pilot, simulate, 100)
        for name, (model, pilot, simulate) in life_tests.SBC.items()
    },
    "WRONG: late entry ignored": Case(br.Life(**NARROW), _plain, lambda *a: late_entries(*a, entry=None)),
    "WRONG: paired on a logbook": Case(br.TwoScale(likelihood="paired", **NARROW), _logbook, two_lives, 100),
}


@cache
def _pilot(name: str) -> Any:
    return CASES[name].pilot()


def ranks(name: str, seed: int) -> dict[str, float]:
    """One data set: the rank of each true value among KEPT draws, and of the true log likelihood."""
    case, pilot = CASES[name], _pilot(name)
    for attempt in range(100):
        known = case.model.prior_fit(pilot, 1, 100 * seed + attempt)
        truth = {key: draws.item() for key, draws in flatten(known.posterior)}
        try:
            with np.errstate(all="ignore"):
                records = case.simulate(truth, np.random.default_rng([seed, attempt]))
            problem = case.model.problem(records, pilot)
        except (br.DataError, br.ModelError):  # Rejecting on the records alone leaves the ranks uniform.
            continue
        fit = case.model.sample(problem, records, seed, draws=300, chains=2, retry=False).spaced(KEPT)
        found = {
            key: int((draws < truth[key]).sum())
            for key, draws in flatten(fit.posterior)
            if key in truth and np.ptp(draws)
        }
        if isinstance(records, br.Lives):
            true_value, values = (
                f.log_likelihood().sum("unit").values for f in (replace(known, records=records), fit)
            )
            found["log likelihood"] = int((values < true_value).sum())
        return found
    raise RuntimeError(f"{name}: no usable data set in 100 tries")


def verdict(name: str, results: list[dict[str, float]]) -> dict[str, Any]:
    """A chi-squared test of each quantity's ranks in ten bins.

    The least p-value is multiplied by their number. A right model must pass, and a wrong one fail.
    """
    table = pd.DataFrame(results)
    p = table.apply(lambda column: stats.chisquare(np.bincount(column // 10, minlength=10)).pvalue)
    covered = ((table >= 5) & (table < 95)).to_numpy().mean()
    least = min(p.min() * len(p), 1)
    return {
        "sets": len(table),
        "worst": p.idxmin(),
        "p": float(f"{least:.2g}"),
        "90% covers": round(100 * covered, 1),
        "failed": ["p"] if (least < 0.001) != ("WRONG" in name) else [],
    }
