"""Simulated records with known truths, for the benchmarks and the tests. NumPy and SciPy make them all."""

import numpy as np
import pandas as pd
from scipy import stats

from models.simulate import gumbel_pairs

F414 = {"scale": 300, "shape": 1.5, "scale_effect": -0.1014, "shape_effect": -0.2747}
WEIBULL_SURFACE = {
    "cycles": {"scale": 3000, "shape": 2.0},
    "hours": {"scale": 23000, "shape": 2.4},
    "theta": 3.0,
}
MODULES = {
    "A": {"scale": 1500, "shape": 1.0},
    "B": {"scale": 1000, "shape": 2.5},
    "C": {"scale": 900, "shape": 5.0},
}


def weibull(seed: int, n: int = 100) -> pd.DataFrame:
    """Scale 1,000 and shape 2, with about a third still running."""
    rng = np.random.default_rng(seed)
    life, watched = 1000 * rng.weibull(2, n), rng.uniform(300, 2100, n)
    return pd.DataFrame({"hours": np.minimum(life, watched), "failed": 1 * (life < watched)})


def repairs(seed: int, n: int = 4000, distinct: bool = False) -> pd.DataFrame:
    """The F414 validation. With `distinct`, running units' ages vary too, so that no two rows are equal."""
    rng, count = np.random.default_rng(seed), np.arange(n) % 4
    scale, shape = (F414[name] * np.exp(F414[f"{name}_effect"] * count) for name in ("scale", "shape"))
    life, watched = scale * rng.weibull(shape), rng.uniform(300, 500, n) if distinct else 400
    return pd.DataFrame(
        {"hours": np.minimum(life, watched), "failed": 1 * (life < watched), "repairs": count}
    )


def pairs(seed: int, n: int, published: bool = False) -> np.ndarray:
    """Lives in cycles and hours, from WEIBULL_SURFACE or from the positive part of the published surface."""
    u, v = gumbel_pairs(np.random.default_rng(seed), 5.82 if published else 3.0, 2 * n + 20)
    if published:
        lives = np.c_[
            6556 * stats.genextreme.isf(u, 0.1, 0.305, 0.232),
            50384 * stats.genextreme.isf(v, 0.101, 0.35, 0.243),
        ]
    else:
        lives = np.c_[3000 * (-np.log(u)) ** (1 / 2.0), 23000 * (-np.log(v)) ** (1 / 2.4)]
    return lives[(lives > 0).all(axis=1)][:n]


def logbook(seed: int, n: int, published: bool = False, longest: float = 4800) -> pd.DataFrame:
    """Engines that fly 3 to 16 hours a cycle and come off at their first limit. About half still run."""
    rng, lives = np.random.default_rng([seed, 1]), pairs(seed, n, published)
    flight, watched = np.exp(rng.uniform(np.log(3), np.log(16), n)), rng.uniform(0, longest, n)
    life = np.minimum(lives[:, 0], lives[:, 1] / flight)
    cycles = np.minimum(life, watched)
    return pd.DataFrame({"cycles": cycles, "hours": cycles * flight, "failed": 1 * (life < watched)})


def modules(seed: int, n: int = 1000, blank: float = 0.65) -> pd.DataFrame:
    """Three causes in series, with a share of the causes left blank."""
    rng = np.random.default_rng(seed)
    lives = np.column_stack([part["scale"] * rng.weibull(part["shape"], n) for part in MODULES.values()])
    watched = rng.uniform(200, 1500, n)
    failed = lives.min(axis=1) < watched
    cause = np.where(failed & (rng.random(n) > blank), np.array(list(MODULES))[lives.argmin(axis=1)], "")
    return pd.DataFrame(
        {"hours": np.minimum(lives.min(axis=1), watched), "failed": 1 * failed, "cause": cause}
    )


def wear(seed: int, units: int = 60, readings: int = 6, noise: float = 0.35) -> pd.DataFrame:
    """Two straight paths to 10, read over the first third of a life. Lives are lognormal, and tau is 0.6."""
    rng = np.random.default_rng(seed)
    lives = np.array([[1000], [1100]]) * np.exp(0.3 * stats.norm.isf(gumbel_pairs(rng, 2.5, units)))
    unit, time = np.repeat(np.arange(units), readings), np.tile(np.linspace(0, 300, readings), units)
    values = (
        10 * time / lives[:, unit]
        + rng.normal(0, 0.1, (2, units))[:, unit]
        + rng.normal(0, noise, (2, len(time)))
    )
    return pd.DataFrame({"unit": unit, "hours": time, "left": values[0], "right": values[1]})


def wear_b10() -> float:
    """The age by which a tenth of the systems in `wear` have failed."""
    ages = np.linspace(300, 1000, 70_001)
    hazards = [-stats.lognorm.logsf(ages, 0.3, scale=median) for median in (1000, 1100)]
    return float(np.interp(-np.log(0.9), (hazards[0] ** 2.5 + hazards[1] ** 2.5) ** 0.4, ages))


def parts(seed: int, groups: int, each: int = 50) -> pd.DataFrame:
    """A catalogue of parts, each with its own Weibull."""
    rng, part = np.random.default_rng(seed), np.repeat(np.arange(groups), each)
    scale, shape = np.exp(rng.uniform(6, 9, groups))[part], rng.uniform(0.8, 4, groups)[part]
    life, watched = scale * rng.weibull(shape), scale * rng.uniform(0.3, 2, len(part))
    names = [f"P{k:04}" for k in part]
    return pd.DataFrame({"part": names, "hours": np.minimum(life, watched), "failed": 1 * (life < watched)})


def failure_ages(
    rng: np.random.Generator, until: float, frailty: float, truth: dict[str, float], repair: str
) -> list[float]:
    """One unit's, with a Weibull baseline. `ratio` is what each repair multiplies the scale by."""
    ages, age, virtual, scale, shape = [], 0.0, 0.0, truth["scale"], truth["shape"]
    q = truth.get("q", 1.0 * (repair == "minimal"))
    while len(ages) < 400:
        gap = scale * ((virtual / scale) ** shape + rng.exponential() / frailty) ** (1 / shape) - virtual
        if (age := age + gap) >= until:
            break
        ages.append(age)
        virtual = virtual + q * gap if repair == "kijima1" else q * (virtual + gap)
        scale *= truth.get("ratio", 1) if len(ages) <= 8 else 1
    return ages


def histories(
    seed: object, units: int, truth: dict[str, float], repair: str = "minimal", until: float = 1500
) -> pd.DataFrame:
    """A log of units that are each watched for 60 to 100% of `until`. `phi` is their frailties' variance."""
    rng, rows, phi = np.random.default_rng(seed), [], truth.get("phi", 0)
    for unit in range(units):
        end, frailty = until * rng.uniform(0.6, 1), rng.gamma(1 / phi, phi) + 1e-100 if phi else 1.0
        rows += [(unit, age, 1, frailty) for age in failure_ages(rng, end, frailty, truth, repair)]
        rows.append((unit, end, 0, frailty))
    return pd.DataFrame(rows, columns=["unit", "hours", "failed", "true_frailty"])
