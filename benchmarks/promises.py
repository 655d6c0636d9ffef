"""Whether decisions keep their promises, under the default priors and fixed true parameters.

Units enter service at an even rate, and the records are taken at a stated number of failures.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayesrel as br
from benchmarks import simulated

FAILURES = (5, 20, 100)
#: Each setting's data sets, Weibull shape (None for the surface), and units for each failure.
SETTINGS = {
    "wear-out, 25% failed": (1000, 2.0, 4),
    "early failures, 5% failed": (1000, 0.8, 20),
    "surface, 33% failed": (500, None, 3),
}
FLIGHT = {"cycles": 1.0, "hours": 7.0}
#: More flight profiles at which the surface's risk is tried, in hours a cycle. The records span 3 to 16.
RATIOS = (3.5, 5, 10, 14)


def _true_age(reliability: float, shape: float | None, ratio: float = FLIGHT["hours"]) -> float:
    if shape is not None:
        return float(1000 * (-np.log(reliability)) ** (1 / shape))
    ages = np.linspace(0, 6000, 60_001)
    return float(
        np.interp(
            -np.log(reliability),
            (((ages / 3000) ** 2) ** 3 + ((ratio * ages / 23000) ** 2.4) ** 3) ** (1 / 3),
            ages,
        )
    )


def _too_long(fit: Any, shape: float | None, ratio: float = FLIGHT["hours"]) -> bool:
    """Whether the life assured for reliability 0.9 is beyond the true one."""
    one = fit if shape is not None else fit.along(FLIGHT | {"hours": ratio})
    assured = br.maintenance_interval(one, reliability=0.9)["assured_life"]
    return bool(assured > _true_age(0.9, shape, ratio))


def outcomes(setting: str, failures: int, seed: int) -> dict[str, bool]:
    """For one data set, what became of each promise of the posterior and of the point estimate."""
    _, shape, ratio = SETTINGS[setting]
    rng, n = np.random.default_rng([seed, failures]), failures * ratio
    if shape is None:
        both, flight = (
            simulated.pairs(1000 * failures + seed, n),
            np.exp(rng.uniform(np.log(3), np.log(16), n)),
        )
        life = np.minimum(both[:, 0], both[:, 1] / flight)
    else:
        life = 1000 * rng.weibull(shape, n)
    pace = rng.uniform(0.05, 1, n)
    now = np.sort(life / pace)[failures - 1]
    failed, age, ahead = life / pace <= now, np.minimum(life, pace * now), 0.25 * now
    if shape is None:
        records = br.read_lives(
            pd.DataFrame({"cycles": age, "hours": age * flight, "failed": failed}),
            time=tuple(FLIGHT),
            status="failed",
        )
        model, horizon = br.TwoScale(), {name: ahead * step for name, step in FLIGHT.items()}
        coming = (~failed & ((both[:, 0] < age + ahead) | (both[:, 1] < age * flight + 7 * ahead))).sum()
    else:
        records = br.read_lives(pd.DataFrame({"hours": age, "failed": failed}), time="hours", status="failed")
        model, horizon, coming = br.Life(), ahead, (~failed & (life < age + ahead)).sum()
    fits = {
        "posterior": model._sampled(model._problem(records), records, seed, draws=500, chains=2, retry=False)
    }
    with suppress(br.ModelError):
        fits["point"] = model.estimate(records)
    found = {}
    for name, fit in fits.items():
        found[f"risk, {name}"] = _too_long(fit, shape)
        predicted = br.forecast(fit.thin(4), records, horizon=horizon)
        found[f"forecast, {name}"] = bool(predicted["lower"] <= coming <= predicted["upper"])
    posterior = fits["posterior"]
    if shape is None:
        found |= {f"risk at {hours}": _too_long(posterior, shape, hours) for hours in RATIOS}
    ages = (
        posterior.life(0.7)
        if shape is not None
        else posterior.contour(0.7, ratios=7).sel(usage_scale="cycles")
    )
    low, _, high = br.band(ages).values.ravel()
    return found | {"band, posterior": bool(low <= _true_age(0.7, shape) <= high)}


def rates(results: list[dict[str, bool]]) -> dict[str, Any]:
    """Each rate in per cent, with its exact binomial 95% interval."""
    found: dict[str, Any] = {"sets": len(results)}
    for name, column in sorted(pd.DataFrame(results).items(), reverse=True):
        seen = column.dropna().astype(bool)
        low, high = stats.binomtest(int(seen.sum()), len(seen)).proportion_ci()
        found[name] = f"{100 * seen.mean():.1f} ({100 * low:.1f}-{100 * high:.1f})"
    return found
