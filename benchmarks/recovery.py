"""Default fits of simulated records with one known truth, beside the simpler methods."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayesrel as br
from benchmarks import simulated

SCALES = ("cycles", "hours")


def _logbook(*arguments: Any, **options: Any) -> Any:
    return br.read_lives(simulated.logbook(*arguments, **options), time=SCALES, status="failed")


def contours(seed: int) -> dict[str, float]:
    """Fit 2,000 units, and see what share of 100,000 fresh ones has failed at each contour."""
    records, fresh = _logbook(seed, 2000), _logbook(100 + seed, 100_000, longest=1e9)
    fits = {"first limit": br.TwoScale().fit(records, seed=seed, progress=False)}
    fits["paired"] = br.TwoScale(likelihood="paired").estimate(records)
    shares = {name: fit.calibration(lives=fresh)["failed_share"].to_series() for name, fit in fits.items()}
    return {f"{name} at {level}": share for name, each in shares.items() for level, share in each.items()}


def gev(units: int, seed: int) -> dict[str, float]:
    """The published surface, fitted with its own family under both likelihoods."""
    pairs = br.read_lives(
        pd.DataFrame(simulated.pairs(seed, units, published=True), columns=SCALES), time=SCALES
    )
    found = {}
    for likelihood, records in {
        "first_limit": _logbook(seed, units, published=True),
        "paired": pairs,
    }.items():
        checked = (
            br.TwoScale("gev", likelihood=likelihood).fit(records, seed=seed, progress=False).diagnostics
        )
        found |= {f"{likelihood} {name}": getattr(checked, name) for name in ("ok", "divergences", "retried")}
    return found


def masked(seed: int) -> dict[str, float]:
    """Each cause's median life over the true one, and again with masked failures taken as running."""
    table, options = simulated.modules(seed), {"time": "hours", "status": "failed", "cause": "cause"}
    model, truth = br.CompetingRisks(), br.CompetingRisks().fixed(simulated.MODULES)
    fits = {"posterior": model.fit(br.read_lives(table, **options), seed=seed, progress=False)}
    fits["as running"] = model.estimate(br.read_lives(table.assign(failed=table["cause"] != ""), **options))
    return {"ok": fits["posterior"].diagnostics.ok} | {
        f"{name} {cause}": fit.cause(cause).life(0.5).median().item() / truth.cause(cause).life(0.5).item()
        for name, fit in fits.items()
        for cause in truth.causes
    }


def wear(seed: int) -> dict[str, float]:
    """Short, noisy paths, on which tau is 0.6."""
    paths = br.read_paths(simulated.wear(seed, noise=0.5), unit="unit", time="hours", value=("left", "right"))
    model, b10 = br.Degradation((10, 10), marginals="lognormal"), simulated.wear_b10()
    fit = model.fit(paths, seed=seed, progress=False)
    (low, _, high), tau = br.band(fit.life(0.9)).values, fit.summary().loc["tau"]
    found = {
        "ok": fit.diagnostics.ok,
        "covers B10": low < b10 < high,
        "covers tau": tau["lower"] < 0.6 < tau["upper"],
    }
    for name, each in {"posterior": fit, "pseudo": model.estimate(paths)}.items():
        error = each.life(0.9).median().item() / b10 - 1
        found |= {
            f"{name} tau": each.summary().loc["tau", "median"],
            f"{name} B10 bias": error,
            f"{name} B10 error": abs(error),
        }
    return found


CASES = {"contours": (contours, 5), "masked causes": (masked, 5), "wear": (wear, 10)}
CASES |= {f"GEV, {units} units": (partial(gev, units), sets) for units, sets in ((19, 4), (101, 2))}


def means(results: list[dict[str, float]]) -> dict[str, Any]:
    """Each figure's mean over the data sets."""
    return {"sets": len(results)} | {
        name: f"{np.mean([r[name] for r in results]):.4g}" for name in results[0]
    }
