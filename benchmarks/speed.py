"""`make bench`: whole processes, timed from outside. Give words to run only the groups that they name."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesrel as br
from bayesrel.inference.convergence import convergence
from bayesrel.inference.stack import versions
from benchmarks import simulated

SCRIPTS = Path(__file__).parent.resolve() / "scripts"
PEERS = str(Path(os.environ.get("PEERS", ".venv-peers/bin/python")).absolute())


def process(*command: Any, cache: str = "warm") -> dict[str, Any]:
    """A command's own figures, with its wall time and the peak memory of its largest process."""
    folder = Path(cache).resolve()
    settings = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={folder}", "BAYESREL_CACHE": str(folder)}
    with Path("out").open("w+") as out, Path("err").open("w+") as err:
        start = time.perf_counter()
        # A child inherits its parent's peak memory, so a small process stands between.
        measure = (
            "import os, sys; _, code, used = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0);"
        )
        measure += "print(used.ru_maxrss); sys.exit(code != 0)"
        code = subprocess.call(
            [sys.executable, "-S", "-c", measure, *map(str, command)], env=settings, stdout=out, stderr=err
        )
        seconds = time.perf_counter() - start
    if code:
        raise RuntimeError(Path("err").read_text())
    *printed, peak = Path("out").read_text().splitlines()
    figures = json.loads(printed[-1]) if printed and printed[-1].startswith("{") else {}
    return figures | {"s": seconds, "MB": int(peak) / (1e6 if sys.platform == "darwin" else 1e3)}


def script(
    name: str, job: str, table: pd.DataFrame | None = None, repeats: int = 1, cache: str = "warm"
) -> dict[str, Any]:
    """The run of median time."""
    if table is not None:
        table.to_csv("data.csv", index=False)
    python, file = (
        PEERS if name == "peers" else sys.executable,
        "fit.nc" if job.startswith("forecast") else "data.csv",
    )
    runs = [process(python, SCRIPTS / f"{name}.py", job, file, cache=cache) for _ in range(repeats)]
    found = sorted(runs, key=lambda run: run["s"])[repeats // 2]
    if name == "by_hand":
        draws = np.concatenate(
            [np.moveaxis(x.reshape(4, 1000, -1), 2, 0) for x in np.load("draws.npz").values()]
        )
        found |= {
            "ess": convergence(draws)[0].min(),
            "medians": dict(enumerate(np.median(draws, axis=(1, 2)))),
        }
    return found


def show(label: str, **figures: Any) -> None:
    def shown(value: Any) -> str:
        if isinstance(value, dict | list):
            return " ".join(map(shown, value.values() if isinstance(value, dict) else value))
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    print(f"{label} | {' | '.join(f'{name} {shown(value)}' for name, value in figures.items())}", flush=True)


def samplers() -> None:
    """Effective draws a second, against plain PyMC. Each job starts from an empty cache."""
    for job, table in {
        "repairs": simulated.repairs(0),
        "logbook": simulated.logbook(0, 400),
        "modules": simulated.modules(0),
    }.items():
        for state, repeats in (("cold", 1), ("warm", 5)):
            ours = script("ours", job, table, repeats, cache=f"ours-{job}")
            theirs = script("by_hand", job, cache=f"hand-{job}")
            show(
                f"{job}, {state}, bayesrel",
                **ours,
                ratio=ours["ess"] / ours["s"] / (theirs["ess"] / theirs["s"]),
            )
            show(f"{job}, {state}, by hand", **theirs)


def frailty() -> None:
    """A thousand units with 20,000 failures, against a latent frailty for each."""
    table = simulated.histories(0, 1000, {"scale": 165, "shape": 1.5, "phi": 0.5})
    for name in ("ours", "by_hand"):
        script(name, "frailty", table if name == "ours" else table[table["unit"] < 5])
    ours, theirs = script("ours", "frailty", table, 3), script("by_hand", "frailty")
    show("frailty, bayesrel", **ours, ratio=ours["ess"] / ours["s"] / (theirs["ess"] / theirs["s"]))
    show("frailty, by hand", **theirs)


def small() -> None:
    """A plain Weibull against surpyval, maximum likelihood against lifelines, and a saved fit's start-up."""
    show("100 rows, cold, bayesrel", **script("ours", "weibull", simulated.weibull(0), 5, "empty"))
    for job, figure, repeats in (("weibull", "s", 5), ("again", "twenty", 1)):
        ours, theirs = (script(name, job, repeats=repeats) for name in ("ours", "peers"))
        show(f"100 rows, {job}, bayesrel", **ours, ratio=ours[figure] / theirs[figure])
        show(f"100 rows, {job}, surpyval", **theirs)
    ours, theirs = (script(name, "mle") for name in ("ours", "peers"))
    families = ("weibull", "lognormal", "loglogistic")
    show(
        "against lifelines",
        difference=max(np.abs(np.divide(ours[name], theirs[name]) - 1).max() for name in families),
    )
    process(
        sys.executable,
        "-m",
        "bayesrel",
        "fit",
        "data.csv",
        "--time",
        "hours",
        "--status",
        "failed",
        "--priors",
        "jeffreys",
    )
    commands = [
        ("-m", "bayesrel", "risk", "fit.nc", "--time", 300, "--below", 0.9),
        ("-c", "import xarray, scipy.special"),
    ]
    risk, imports = np.median(
        [[process(sys.executable, *command)["s"] for command in commands] for _ in range(5)], axis=0
    )
    show("bayesrel risk", s=risk, imports=imports, ratio=risk / imports)


def large() -> None:
    """Distinct rows, and how far a summary moves the medians from the full likelihood's maximum."""
    for rows in (4000, 1_000_000, 10_000_000):
        table = simulated.repairs(0, rows, distinct=True)
        found = script("ours", "repairs", table, 3 if rows < 1e7 else 1)
        if rows == 1_000_000:
            best = (
                br.CovariateWeibull().estimate(br.read_lives(table, time="hours", status="failed")).summary()
            )
            found["shift"] = max(
                abs(found["medians"][n] - x) / found["sds"][n] for n, x in best["median"].items()
            )
        show(f"{rows:,} rows", **found)


def catalogue() -> None:
    """A thousand parts."""
    show("1,000 parts, bayesrel", **script("ours", "parts", simulated.parts(0, 1000)))


def surfaces() -> None:
    """The surface, with the decisions that it feeds."""
    for job in ("weibull", "gev", "pooled"):
        table = simulated.logbook(0, 400, published=job != "weibull").assign(model=[*"abcd"] * 100)
        show(f"{job} surface", **script("ours", f"{job}-surface", table, cache="empty"))


def newer() -> None:
    """Each other kind of model from an empty cache, and each plan from 4,000 draws."""
    show("models", **script("ours", "models", simulated.weibull(0), cache="empty"))
    show("plans", **script("ours", "plans"))


def demo() -> None:
    """The two studies of `make demo`, from an empty cache."""
    for name in ("valve-seats", "engines-simulated"):
        show(name, **process(sys.executable, "-m", "bayesrel", "example", name, "-q", cache="demo"))


def fleets() -> None:
    """How forecasts and degradation grow."""
    table = br.example_path("modules-simulated") / "simulated_logbook.csv"
    process(
        sys.executable,
        "-m",
        "bayesrel",
        "fit",
        table,
        "--time",
        "hours",
        "--status",
        "state",
        "--cause",
        "module",
        "--seed",
        1,
    )
    for units in (10_000, 100_000):
        show(f"forecast for {units:,}", **script("ours", f"forecast-{units}"))
    for units in (50, 500):
        show(f"{units} paths, first", s=script("ours", "wear", simulated.wear(0, units, 20))["s"])
        found = script("ours", "wear")
        show(f"{units} paths", **{name: found[name] for name in ("s", "MB", "ess", "ok")})


if __name__ == "__main__":
    compileall.compile_dir(Path(br.__file__).parent, quiet=1)  # As an installed package has it.
    show("releases", **versions())
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for group in (samplers, frailty, small, large, surfaces, newer, demo, catalogue, fleets):
            if not sys.argv[1:] or group.__name__ in sys.argv[1:]:
                group()
