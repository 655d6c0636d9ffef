"""Accelerated tests, thresholds, splines and wear processes. The simulations use NumPy and SciPy alone."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, stats

import bayesrel as br
from benchmarks import grid, simulated
from benchmarks.posteriors import posterior

STEPS = {"from": [0, 400, 700], "celsius": [60, 80, 100]}
NARROW = {"prior_width": 0.25}
HEATED = {"scale": np.exp(-13.2), "shape": 2.0, "scale_effect": 0.6}


def arrhenius(celsius: Any) -> Any:
    """One over Boltzmann's constant times the temperature."""
    return 11604.518 / (np.asarray(celsius) + 273.15)


def _read(life: np.ndarray, stop: Any, steps: Any = None, **columns: Any) -> Any:
    table = pd.DataFrame({"hours": np.minimum(life, stop), "failed": life < stop, **columns})
    return br.read_lives(table, time="hours", status="failed", steps=steps)


def _scale(truth: dict[str, float], celsius: Any) -> Any:
    return truth["scale"] * np.exp(truth["scale_effect"] * arrhenius(celsius))


def heated(truth: dict[str, float], rng: np.random.Generator, units: int = 45, stop: float = 1000) -> Any:
    """Weibull lives at 60, 80 and 100 C."""
    celsius = np.resize(STEPS["celsius"], units)
    return _read(_scale(truth, celsius) * rng.weibull(truth["shape"], units), stop, celsius=celsius)


def stepped(truth: dict[str, float], rng: np.random.Generator, units: int = 45) -> Any:
    """Each unit fails when the share of its scale that it has used reaches a Weibull variate."""
    ends = np.r_[STEPS["from"], 1000]
    used = np.r_[0, np.cumsum(np.diff(ends) / _scale(truth, STEPS["celsius"]))]
    return _read(np.interp(rng.weibull(truth["shape"], units), used, ends), 1000, STEPS)


def _watched(life: np.ndarray, rng: np.random.Generator) -> Any:
    return _read(life, rng.uniform(500, 2500, len(life)))


def delayed(truth: dict[str, float], rng: np.random.Generator) -> Any:
    """Weibull lives beyond any threshold."""
    return _watched(truth.get("threshold", 0) + truth["scale"] * rng.weibull(truth["shape"], 40), rng)


def gamma(truth: dict[str, float], rng: np.random.Generator) -> Any:
    """Gamma lives."""
    return _watched(rng.gamma(truth["shape"], truth["scale"], 40), rng)


def gengamma(truth: dict[str, float], rng: np.random.Generator) -> Any:
    """Generalised gamma lives."""
    q = truth["shape"]
    return _watched(np.exp(truth["mu"] + truth["sigma"] * np.log(q * q * rng.gamma(q**-2, 1, 40)) / q), rng)


def _pilot() -> Any:
    return delayed({"scale": 900, "shape": 2, "threshold": 200}, np.random.default_rng(0))


def bent(truth: dict[str, float], rng: np.random.Generator) -> Any:
    """Lives whose slope on Weibull paper is interpolated between the pilot's knots, and integrated."""
    (*knots, centre), x = br.Life("spline").layout(_pilot()).knots, np.linspace(-10, 12, 22_001)
    slopes = [value for name, value in truth.items() if name.startswith("slope")]
    rise = integrate.cumulative_trapezoid(np.interp(x, knots, slopes), x, initial=0)
    log_cumhaz = truth["shape"] * (centre + rise - np.interp(centre, x, rise) - np.log(truth["scale"]))
    return _watched(np.exp(np.interp(np.log(rng.exponential(size=60)), log_cumhaz, x)), rng)


def wandering(
    process: str, truth: dict[str, float], rng: np.random.Generator, units: int = 12, readings: int = 6
) -> Any:
    """Wear toward 10, read every 100 hours."""
    mean, variance = 100 / np.exp(truth["mu[wear]"]), truth["scatter[wear]"] ** 2
    size = units, readings
    gains = (
        rng.gamma(mean / variance, variance, size)
        if process == "gamma"
        else rng.normal(mean, np.sqrt(variance * mean), size)
    )
    unit, step = np.indices((units, readings + 1)).reshape(2, -1)
    wear = 10 * np.pad(gains.cumsum(axis=1), ((0, 0), (1, 0))).ravel()
    return br.read_paths(
        pd.DataFrame({"unit": unit, "hours": 100 * step, "wear": wear}),
        unit="unit",
        time="hours",
        value="wear",
    )


WEAR = {"mu[wear]": np.log(1000), "scatter[wear]": 0.2}
ARRHENIUS = br.Life(covariates="arrhenius(celsius)")
#: A model, its pilot set, and a way to simulate records from its parameters.
SBC = {
    "Arrhenius": (ARRHENIUS.changed(**NARROW), lambda: heated(HEATED, np.random.default_rng(0)), heated),
    "step stress": (ARRHENIUS.changed(**NARROW), lambda: stepped(HEATED, np.random.default_rng(0)), stepped),
    "known shape": (br.Life(priors={"shape": 2}, **NARROW), _pilot, delayed),
    "threshold": (br.Life(threshold=True, **NARROW), _pilot, delayed),
    "gamma": (br.Life("gamma", **NARROW), _pilot, gamma),
    "generalised gamma": (br.Life("gengamma", **NARROW), _pilot, gengamma),
    "spline": (br.Life("spline", **NARROW), _pilot, bent),
    **{
        f"{process} process": (
            br.Degradation(10, process=process, priors={"scatter": br.Prior.between(0.1, 0.3)}, **NARROW),
            lambda process=process: wandering(process, WEAR, np.random.default_rng(0)),
            partial(wandering, process),
        )
        for process in ("gamma", "wiener")
    },
}


def at_use(design: str, seed: int) -> dict[str, bool]:
    """About 20 failures on test, and the B1, B10 and B50 lives at 30 C."""
    rng = np.random.default_rng(seed)
    records = heated(HEATED, rng, 36, 700) if design == "constant" else stepped(HEATED, rng, 21)
    try:
        fit = posterior(ARRHENIUS, records, seed)
    except br.ModelError:
        return {"B1": False, "B10": False, "B50": False, "refused": True, "form": False}
    levels = np.array([0.99, 0.9, 0.5])
    assured = br.maintenance_interval(fit, reliability=levels, given={"celsius": 30})["assured_life"].values
    missed = assured > stats.weibull_min(HEATED["shape"], scale=_scale(HEATED, 30)).isf(levels)
    return dict(zip(("B1", "B10", "B50"), missed, strict=True)) | {
        "refused": False,
        "form": not fit.adequacy.ok,
    }


def spline(truth: str, seed: int) -> dict[str, bool]:
    """The records on which a Weibull fails, at reliabilities that lie within their ages."""
    cell = grid.CELLS[f"a Weibull fitted to: {truth}"]
    records, model, levels = (
        grid.simulate(cell, seed)[0],
        br.Life("spline"),
        np.array([0.95, 0.9, 0.8, 0.7, 0.5, 0.35]),
    )
    fit = posterior(model, records, seed)
    missed = br.maintenance_interval(fit, reliability=levels)["assured_life"].values > cell.law.isf(levels)
    return {f"R {level}": miss for level, miss in zip(levels, missed, strict=True)} | {
        "form": not fit.adequacy.ok
    }


def told_apart(truth: str, seed: int) -> dict[str, bool]:
    """Fifteen units with twelve readings: which of a path and a process `adequacy` flags."""
    if truth == "noise":
        paths = br.read_paths(simulated.wear(seed, 15, 12), unit="unit", time="hours", value="left")
    else:
        paths = wandering(truth, WEAR, np.random.default_rng(seed), 15, 12)
    process = "gamma" if truth == "gamma" else "wiener"
    path, own = (br.Degradation(10, process=name).estimate(paths).adequacy for name in ("path", process))
    return {"path flagged": any("wandering" in text for text in path.messages), "process flagged": not own.ok}


CELLS: dict[str, tuple[Any, int, dict[str, tuple[float, float]]]] = {
    **{
        f"at use, {design} stress": (
            partial(at_use, design),
            600,
            dict.fromkeys(("B1", "B10", "B50"), (0.02, 0.08)),
        )
        for design in ("constant", "stepped")
    },
    **{
        f"spline, {truth}": (
            partial(spline, truth),
            150,
            {f"R {x}": (0, 0.1) for x in (0.95, 0.9, 0.8, 0.7, 0.5, 0.35)},
        )
        for truth in ("two populations", "bathtub")
    },
    "wear, noise": (
        partial(told_apart, "noise"),
        200,
        {"path flagged": (0, 0.05), "process flagged": (0.8, 1)},
    ),
    **{
        f"wear, {truth}": (
            partial(told_apart, truth),
            200,
            {"path flagged": (0.8, 1), "process flagged": (0, 0.06)},
        )
        for truth in ("gamma", "wiener")
    },
}
