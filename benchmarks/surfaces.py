"""Whether a life assured on a surface keeps its risk on every flight profile, whatever tau is.

Engines fly 3 to 16 hours a cycle and enter service at an even rate. The logbook is taken at the 100th
failure among 300.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

import bayesrel as br
from benchmarks.posteriors import posterior
from benchmarks.rates import judged
from models.simulate import gumbel_pairs

TAUS, SETS = (0.1, 0.5, 0.67, 0.85), 600
#: In hours a cycle. The two scales' B10 lives meet at 9.
RATIOS = (3.5, 5, 7, 10, 14)


def true_b10(tau: float, ratio: float) -> float:
    """In cycles."""
    theta = 1 / (1 - tau)

    def excess(t: float) -> float:
        return ((t / 3000) ** (2 * theta) + (ratio * t / 23000) ** (2.4 * theta)) ** (1 / theta) + np.log(0.9)

    return optimize.brentq(excess, 1, 6000)


def logbook(tau: float, seed: int) -> Any:
    """Simulated records."""
    rng = np.random.default_rng(seed)
    u, v = gumbel_pairs(rng, 1 / (1 - tau), 300)
    flight, pace = np.exp(rng.uniform(np.log(3), np.log(16), 300)), rng.uniform(0.05, 1, 300)
    life = np.minimum(3000 * (-np.log(u)) ** (1 / 2), 23000 * (-np.log(v)) ** (1 / 2.4) / flight)
    now = np.sort(life / pace)[99]
    age = np.minimum(life, pace * now)
    table = pd.DataFrame({"cycles": age, "hours": age * flight, "failed": life / pace <= now})
    return br.read_lives(table, time=("cycles", "hours"), status="failed")


def outcomes(tau: float, seed: int) -> dict[str, Any]:
    """On each ray, whether the assured life and the plain 5% bound are too long; and the life given up."""
    fit, found, kept = posterior(br.TwoScale(), logbook(tau, seed), seed), {}, []
    for ratio in RATIOS:
        ray, truth = fit.along({"cycles": 1, "hours": ratio}), true_b10(tau, ratio)
        assured = br.maintenance_interval(ray, reliability=0.9)["assured_life"].item()
        plain = br.band(ray.life(0.9)).values[0]
        found |= {f"assured at {ratio}": assured > truth, f"band at {ratio}": plain > truth}
        kept.append(assured / plain)
    return found | {"life given up": 1 - np.mean(kept), "form": not fit.adequacy.ok}


def verdict(results: list[dict[str, Any]]) -> dict[str, Any]:
    """The rates, held to their bands."""
    return judged(results, {f"assured at {ratio}": (0, 0.08) for ratio in RATIOS} | {"form": (0, 0.05)})
