"""Write a small saved fit of each kind in the current format: python -m tests.storage.saved.make

Run it once for each new format. The files of a released format never change.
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


def fits():
    valves = br.read_history(
        br.example_path("valve-seats") / "valve_seats.csv", unit="engine", time="days", status="failed"
    )
    grouped = simulated.weibull(0, 60).assign(site=["north", "south", "east"] * 20, grade=["a", "b"] * 30)
    priors = {"shape": br.Prior.between(1, 4)}
    yield fitted(br.Life(pool="site", covariates="grade", priors=priors), read(grouped))
    yield fitted(br.CovariateWeibull(), valves)
    yield fitted(br.TwoScale(), read(simulated.logbook(0, 300), time=("cycles", "hours")))
    yield fitted(br.CompetingRisks(), read(simulated.modules(0, 200), cause="cause"))
    yield fitted(br.Mixture(2), read(simulated.modules(0, 200)))
    paths = br.read_paths(simulated.wear(0, 10), unit="unit", time="hours", value=("left", "right"))
    yield fitted(br.Degradation((10, 10)), paths)


if __name__ == "__main__":
    folder, expected = SAVED / f"format-{FORMAT}", {}
    folder.mkdir()
    for whole in fits():
        fit = whole.thin(20)
        fit.save(folder / f"{fit.model.kind}.nc")
        expected[fit.model.kind] = fingerprint(fit)
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
