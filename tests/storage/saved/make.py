"""Write a small saved fit of each kind in the current format: python -m tests.storage.saved.make

Run it for each new format or kind. It adds the files that are missing, and changes none.
"""

import json
from functools import partial

import bayesrel as br
from bayesrel.storage.netcdf import FORMAT
from benchmarks import life_tests, simulated
from tests.helpers import SAVED, fitted, read


def fingerprint(fit):
    """What must be the same after loading."""
    given = {covariate.name: covariate.typical for covariate in fit.layout.covariates}
    life = fit.along({"cycles": 1, "hours": 7}) if hasattr(fit, "along") else fit
    return {
        "b10": br.band(life.life(0.9, given=given)).values.tolist(),
        "medians": fit.summary()["median"].to_dict(),
        "counts": fit.records and fit.records.counts,
        "columns": fit.records and list(fit.records.table),
    }


def cases():
    valves = br.read_history(
        br.example_path("valve-seats") / "valve_seats.csv", unit="engine", time="days", status="failed"
    )
    grouped = simulated.weibull(0, 60).assign(site=["north", "south", "east"] * 20, grade=["a", "b"] * 30)
    priors = {"shape": br.Prior.between(1, 4)}
    yield br.Life(pool="site", covariates="grade", priors=priors), read(grouped)
    yield br.CovariateWeibull(), valves
    yield br.TwoScale(), read(simulated.logbook(0, 300), time=("cycles", "hours"))
    yield br.CompetingRisks(), read(simulated.modules(0, 200), cause="cause")
    yield br.Mixture(2), read(simulated.modules(0, 200))
    paths = br.read_paths(simulated.wear(0, 10), unit="unit", time="hours", value=("left", "right"))
    yield br.Degradation((10, 10)), paths
    yield br.Repairable(), valves


def made():
    """Each fixture's name, and what makes it."""
    yield from ((model.kind, partial(fitted, model, records)) for model, records in cases())
    plain = read(simulated.weibull(0, 60))
    for name in ("step stress", "threshold", "spline", "gamma process"):
        model, pilot, _ = life_tests.SBC[name]
        yield name.replace(" ", "_"), partial(fitted, model.changed(prior_width=1), pilot())
    yield (
        "average",
        lambda: br.average({name: fitted(br.Life(name), plain) for name in ("weibull", "lognormal")}),
    )
    yield "accelerated", partial(fitted, life_tests.ARRHENIUS, life_tests.SBC["Arrhenius"][1]())
    yield (
        "earlier",
        lambda: fitted(
            br.Life(priors=br.Prior.from_fit(fitted(br.Life(), plain), 0.5)), read(simulated.weibull(1, 30))
        ),
    )
    yield "system", lambda: br.system(dict.fromkeys("abc", fitted(br.Life(), plain)), at_least=2)


if __name__ == "__main__":
    (folder := SAVED / f"format-{FORMAT}").mkdir(exist_ok=True)
    listing = folder / "expected.json"
    expected = json.loads(listing.read_text()) if listing.exists() else {}
    for name, make in made():
        if name not in expected:
            fit = make().thin(20)
            fit.save(folder / f"{name}.nc")
            expected[name] = fingerprint(fit)
    listing.write_text(json.dumps(expected, indent=1) + "\n")
