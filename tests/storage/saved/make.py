"""Write a small saved fit of each kind in the current format: python -m tests.storage.saved.make

Run it for each new format or kind. It adds the files that are missing, and changes none.
"""

import json

import bayesrel as br
from bayesrel.storage.netcdf import FORMAT
from benchmarks import simulated
from tests.helpers import SAVED, fitted, read


def fingerprint(fit):
    """What must be the same after loading."""
    given = {covariate.name: covariate.typical for covariate in fit.layout.covariates}
    life = fit.along({"cycles": 1, "hours": 7}) if hasattr(fit, "along") else fit
    return {
        "b10": br.band(life.life(0.9, given=given)).values.tolist(),
        "medians": fit.summary()["median"].to_dict(),
        "counts": fit.records.counts,
        "columns": list(fit.records.table),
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


if __name__ == "__main__":
    (folder := SAVED / f"format-{FORMAT}").mkdir(exist_ok=True)
    listing = folder / "expected.json"
    expected = json.loads(listing.read_text()) if listing.exists() else {}
    for model, records in cases():
        if model.kind not in expected:
            fit = fitted(model, records).thin(20)
            fit.save(folder / f"{model.kind}.nc")
            expected[model.kind] = fingerprint(fit)
    listing.write_text(json.dumps(expected, indent=1) + "\n")
