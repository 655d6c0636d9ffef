"""Whether the posterior's decisions keep their promises, and whether a point estimate's do.

Lives are Weibull with shape 2. Units enter service at an even rate, and the records are taken when a
quarter have failed.
"""

import numpy as np
import pandas as pd

import bayesrel as br
from benchmarks.posteriors import posterior

FAILURES, SETS = (5, 20), 500


def _true_age(reliability: float) -> float:
    return float(1000 * np.sqrt(-np.log(reliability)))


def outcomes(failures: int, seed: int) -> dict[str, bool]:
    """For one data set, what became of each promise."""
    rng, n = np.random.default_rng([seed, failures]), 4 * failures
    life, pace = 1000 * rng.weibull(2, n), rng.uniform(0.05, 1, n)
    now = np.sort(life / pace)[failures - 1]
    failed, age, ahead = life / pace <= now, np.minimum(life, pace * now), 0.25 * now
    records = br.read_lives(pd.DataFrame({"hours": age, "failed": failed}), time="hours", status="failed")
    coming, found = (~failed & (life < age + ahead)).sum(), {}
    fits = {"posterior": posterior(br.Life(), records, seed), "point": br.Life().estimate(records)}
    for name, fit in fits.items():
        assured = br.maintenance_interval(fit, reliability=0.9)["assured_life"].item()
        predicted = br.forecast(fit.thin(4), records, horizon=ahead)
        found[f"risk, {name}"] = assured > _true_age(0.9)
        found[f"forecast, {name}"] = bool(predicted["lower"] <= coming <= predicted["upper"])
    low, _, high = br.band(fits["posterior"].life(0.7)).values
    return found | {"band, posterior": bool(low <= _true_age(0.7) <= high)}
