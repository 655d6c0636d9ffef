"""One job by bayesrel, as a user would write it: ours.py JOB FILE. It prints its figures as JSON."""

import json
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd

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
elif job == "models":
    table = pd.read_csv(file)
    records, hot = br.read_lives(table, **LIVES), br.example_path("motor-insulation") / "motorettes.csv"
    wear = pd.DataFrame({"unit": np.arange(240) // 16, "hours": np.arange(240) % 16 + 1})
    wear["wear"] = np.random.default_rng(0).gamma(2, 0.2, (15, 16)).cumsum(axis=1).ravel()
    for name, model, data in (
        *((family, br.Life(family), records) for family in ("weibull", "gamma", "gengamma", "spline")),
        ("threshold", br.Life(threshold=True), records),
        ("arrhenius", br.Life(covariates="arrhenius(celsius)"), br.read_lives(hot, **LIVES)),
        (
            "process",
            br.Degradation(10, process="gamma"),
            br.read_paths(wear, unit="unit", time="hours", value="wear"),
        ),
    ):
        assert timed(name, partial(model.fit, data, **QUIET)).diagnostics.ok
elif job == "plans":
    life, ages = br.Life().fit(br.read_lives(file, **LIVES), **QUIET), np.linspace(0, 900, 300)
    timed("campaign", lambda: br.campaign(life, ages, horizon=500, limit=1, hazard_ratio=0.05, capacity=2))
    timed("assurance", lambda: br.assurance_plan(life, reliability=0.9, time=300, duration=450))
    timed("waiting", lambda: br.value_of_waiting(life, ages, wait=[100, 300], planned=1, unplanned=20))
    timed("system", lambda: br.system(dict.fromkeys("abcde", life), at_least=3).importance())
elif job.endswith("-surface"):
    records, flight = (
        br.read_lives(file, time=("cycles", "hours"), status="failed"),
        {"cycles": 1, "hours": 7},
    )
    model = br.TwoScale("gev", pool={"loc": "model"}) if job == "pooled-surface" else br.TwoScale(job[:-8])
    fit = timed("fit", lambda: model.fit(records, **QUIET))
if job in ("weibull-surface", "gev-surface"):
    fleet = np.random.default_rng(0).uniform(0, 3000, (10_000, 1)) * np.random.default_rng(1).uniform(
        (1, 3), (1, 16), (10_000, 2)
    )
    hundred, everyone = (dict(zip(fit.scales, fleet[:n].T, strict=True)) for n in (100, 10_000))
    timed("contours", lambda: br.band(fit.contour(np.arange(1, 10) / 10)))
    timed("remaining", lambda: br.remaining_life(fit, hundred, usage=flight, threshold=0.22))
    timed("resilience", lambda: br.fleet_resilience(fit, everyone, flight, threshold=0.22))
    routes = {"cycles": np.ones(100), "hours": np.linspace(3, 16, 100)}
    thousand = dict(zip(fit.scales, fleet[:1000].T, strict=True))
    timed("routes", lambda: br.assign_routes(fit, thousand, routes, threshold=0.22))
if job.startswith("forecast"):
    known = br.load(file)
    ages = np.random.default_rng(0).uniform(0, 6e8, int(job.removeprefix("forecast-")))
    timed("forecast", lambda: br.forecast(known, ages, horizon=1e8))
if fit is not None:
    bulk = min(row[0] for row in fit.diagnostics.table.values())
    figures |= {
        "ess": bulk,
        "method": fit.method,
        "ok": fit.diagnostics.ok,
        "retried": fit.diagnostics.retried,
        "medians": fit.summary()["median"].to_dict(),
        "sds": {name: draws.std().item() for name, draws in fit.posterior.items() if draws.ndim == 2},
    }
print(json.dumps(figures))
