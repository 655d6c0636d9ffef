"""Write the simulated data sets of the bundled studies. It uses NumPy and SciPy alone.

Run it from anywhere: python models/simulate.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

HERE = Path(__file__).parent


def f414(rng: np.random.Generator, each: int = 1000) -> pd.DataFrame:
    """The covariate Weibull paper's validation: units at each of 0 to 3 repairs, censored at 400 hours."""
    repairs = np.repeat(np.arange(4), each)
    life = 300 * np.exp(-0.1014 * repairs) * rng.weibull(1.5 * np.exp(-0.2747 * repairs))
    hours = np.maximum(np.minimum(life, 400).round(3), 0.001)
    return pd.DataFrame({"hours": hours, "state": np.where(life < 400, "F", "S"), "repairs": repairs})


def gumbel_pairs(rng: np.random.Generator, theta: float, n: int) -> np.ndarray:
    """Uniform pairs with a Gumbel copula, from a shared positive stable frailty (Kanter's method)."""
    alpha, angle = 1 / theta, rng.uniform(0, np.pi, n)
    frailty = np.sin(alpha * angle) / np.sin(angle) ** theta
    frailty *= (np.sin((1 - alpha) * angle) / rng.exponential(size=n)) ** (theta - 1)
    return np.exp(-((rng.exponential(size=(2, n)) / frailty) ** alpha))


def engine_logbook(rng: np.random.Generator, n: int = 400) -> pd.DataFrame:
    """Engines that come off at the first limit of Zhou and others' (2023) surface, or are still running."""
    u, v = gumbel_pairs(rng, 5.82, 2 * n)
    cycles = 6556 * stats.genextreme.isf(u, 0.100, 0.305, 0.232)
    hours = 50384 * stats.genextreme.isf(v, 0.101, 0.350, 0.243)
    kept = np.flatnonzero((cycles > 1) & (hours > 1))[:n]
    flight = np.exp(rng.uniform(np.log(3), np.log(16), n))
    life, watched = np.minimum(cycles[kept], hours[kept] / flight), rng.uniform(100, 6500, n)
    flown = np.ceil(np.minimum(life, watched)).astype(int)
    state = np.where(life < watched, "failed", "running")
    return pd.DataFrame(
        {"engine": np.arange(1, n + 1), "cycles": flown, "hours": (flown * flight).round(1), "state": state}
    )


def four_modules(rng: np.random.Generator, n: int = 450) -> pd.DataFrame:
    """Zhou and others' (2022) four Weibull curves as causes in series, with 65% of the causes blanked."""
    names = np.array(["HPC", "FAN/LPC", "HPT", "IPC"])
    lives = np.array([5.6006e8, 4.9963e8, 4.9354e8, 5.3549e8]) * rng.weibull(
        [1.4908, 1.6880, 1.9271, 2.3183], (n, 4)
    )
    watched = rng.uniform(2e7, 9e8, n)
    failed = lives.min(axis=1) < watched
    module = np.where(failed & (rng.random(n) > 0.65), names[lives.argmin(axis=1)], "")
    hours = np.minimum(lives.min(axis=1), watched).round(-3).astype(int)
    return pd.DataFrame({"hours": hours, "state": np.where(failed, "failed", "running"), "module": module})


if __name__ == "__main__":
    for folder, make in {
        "f414-simulated": f414,
        "engines-simulated": engine_logbook,
        "modules-simulated": four_modules,
    }.items():
        make(np.random.default_rng(1)).to_csv(HERE / folder / "simulated_logbook.csv", index=False)
