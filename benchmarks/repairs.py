"""Repaired units: whether an effect of repairs is found when it is there and only then, and forecasts."""

from typing import Any

import numpy as np

import bayesrel as br
from benchmarks import simulated

#: About 1.25 failures a unit, as on the valve seats.
UNEQUAL = {"scale": 1000, "shape": 1.2, "phi": 0.5}
RATIOS, FAILURES = (0.9, 0.75, 0.5), (20, 60, 240)
FORECASTS = {
    "minimal": {"scale": 800, "shape": 1.5, "phi": 0.5},
    "kijima1": {"scale": 600, "shape": 2.2, "phi": 0.3, "q": 0.3},
}


def read(table: Any) -> Any:
    return br.read_history(table, unit="unit", time="hours", status="failed")


def _fit(model: Any, history: Any, seed: int) -> Any:
    return model.sample(model.problem(history), history, seed, draws=300, chains=2, retry=False)


def no_effect(seed: int) -> dict[str, bool]:
    """Unequal units, whose repairs make them as good as new."""
    history = read(simulated.histories([seed, 1], 41 if seed % 2 else 200, UNEQUAL, "perfect"))
    frail, alike = (
        br.repair_effect(_fit(br.CovariateWeibull(frailty=f, priors="weak"), history, seed))
        for f in (True, False)
    )
    sure = alike["p_shorter"].item() > 0.95
    unwarned = sure and not any("frailty=True" in message for message in alike.attrs["cautions"])
    return {"sure": frail["p_shorter"].item() > 0.95, "sure, no frailty": sure, "and unwarned": unwarned}


def found(ratio: float, failures: int, seed: int) -> dict[str, bool]:
    """The first units of a fleet that have that many failures between them.

    A unit is scrapped at its fourth, since lives that shrink at every repair would soon be nothing.
    """
    table = simulated.histories([seed, failures], 2 * failures, UNEQUAL | {"ratio": ratio}, "perfect")
    table = table[table.groupby("unit").cumcount() < 4]
    table = table[table["unit"] <= table["unit"][table["failed"].cumsum() >= failures].iloc[0]]
    fit = _fit(br.CovariateWeibull(frailty=True), read(table), seed)
    return {"sure": br.repair_effect(fit)["p_shorter"].item() > 0.95}


def forecast(repair: str, seed: int) -> dict[str, bool]:
    """Forty units are fitted up to 1,200 hours, and then run for 400 more."""
    table = simulated.histories([seed, 2], 40, FORECASTS[repair], repair, until=2700)
    failures = table[table["failed"] == 1]
    log = failures[failures["hours"] < 1200]
    history = br.read_history(
        log, unit="unit", time="hours", units=table[["unit"]].drop_duplicates(), as_of=1200
    )
    fit = _fit(br.Repairable(repair), history, seed)
    predicted, came = br.forecast(fit, history, horizon=400), np.sum(failures["hours"].between(1200, 1600))
    covered = bool(predicted["lower"] <= came <= predicted["upper"])
    return {
        "covered": covered,
        "flagged": not fit.adequacy.ok,
        "trend found": br.trend_test(history)["p"].item() < 0.05,
    }
