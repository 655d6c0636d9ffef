"""One job by bayesrel, as a user would write it: ours.py JOB FILE. It prints its figures as JSON."""

import json
import sys
import time
import warnings

import numpy as np

import bayesrel as br

job, file = sys.argv[1:]
warnings.simplefilter("ignore", br.BayesrelWarning)
QUIET, LIVES, figures = {"seed": 1, "progress": False}, {"time": "hours", "status": "failed"}, {}


def timed(name, work):
    start = time.perf_counter()
    result = work()
    figures[name] = time.perf_counter() - start
    return result


def stated(log_scale, **more):
    return {
        "scale": br.Prior("LogNormal", mu=log_scale, sigma=2),
        "shape": br.Prior("LogNormal", mu=0.4, sigma=1),
        **more,
    }


fit = None
if job == "repairs":
    fit = br.CovariateWeibull().fit(br.read_lives(file, **LIVES), **QUIET)
elif job == "logbook":
    model = br.TwoScale(priors=stated(9, tau=br.Prior("Beta", alpha=2, beta=2)))
    fit = model.fit(br.read_lives(file, time=("cycles", "hours"), status="failed"), **QUIET)
elif job == "modules":
    fit = br.CompetingRisks(priors=stated(7)).fit(br.read_lives(file, cause="cause", **LIVES), **QUIET)
elif job in ("weibull", "again"):
    records, model = br.read_lives(file, **LIVES), br.Life(priors="jeffreys")
    fit = model.fit(records, **QUIET)
    figures["b10"] = br.band(fit.life(0.9)).values.tolist()
    if job == "again":
        timed("twenty", lambda: [br.band(model.fit(records, **QUIET).life(0.9)) for _ in range(20)])
elif job == "frailty":
    fit = br.Repairable(priors=stated(5)).fit(br.read_history(file, unit="unit", **LIVES), **QUIET)
elif job == "mle":
    records = br.read_lives(file, **LIVES)
    figures = {
        name: br.Life(name).estimate(records).summary()["median"].tolist()
        for name in ("weibull", "lognormal", "loglogistic")
    }
elif job == "parts":
    fits = br.fit_many(br.Life(), br.read_lives(file, **LIVES), by="part", progress=False)
    figures["ok"] = int((fits.summary()["status"] == "ok").sum())
elif job == "wear":
    fit = br.Degradation(10).fit(br.read_paths(file, unit="unit", time="hours", value="left"), **QUIET)
elif job in ("weibull-surface", "gev-surface"):
    records, flight = (
        br.read_lives(file, time=("cycles", "hours"), status="failed"),
        {"cycles": 1, "hours": 7},
    )
    fit = timed("fit", lambda: br.TwoScale(job.split("-")[0]).fit(records, **QUIET))
    fleet = np.random.default_rng(0).uniform(0, 3000, (10_000, 1)) * np.random.default_rng(1).uniform(
        (1, 3), (1, 16), (10_000, 2)
    )
    hundred, everyone = (dict(zip(fit.scales, fleet[:n].T, strict=True)) for n in (100, 10_000))
    timed("contours", lambda: br.band(fit.contour(np.arange(1, 10) / 10)))
    timed("remaining", lambda: br.remaining_life(fit, hundred, usage=flight, threshold=0.22))
    timed("resilience", lambda: br.fleet_resilience(fit, everyone, flight, threshold=0.22))
else:
    known = br.load(file)
    ages = np.random.default_rng(0).uniform(0, 6e8, int(job.removeprefix("forecast-")))
    timed("forecast", lambda: br.forecast(known, ages, horizon=1e8))
if fit is not None:
    bulk = min(row[0] for row in fit.diagnostics.table.values())
    figures |= {
        "ess": bulk,
        "method": fit.method,
        "ok": fit.diagnostics.ok,
        "medians": fit.summary()["median"].to_dict(),
    }
print(json.dumps(figures))
