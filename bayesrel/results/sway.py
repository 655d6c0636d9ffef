"""How far a prior moves an answer, found from the draws with no further fit.

Raising a prior to a power reweights the draws by that prior's density (Kallioinen et al. 2024). The
weights are heavy-tailed just where the prior matters, so the draws are put in order of the answer, and
the log weights are averaged within each of a few runs.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from bayesrel.numerics import Array
from bayesrel.text import listed, number, percent

#: A bound that moves by this many posterior standard deviations turns a risk of 5% into 3% or 9%.
MATERIAL = 0.3
#: What is added to the prior's power of 1, to make it half and twice as strong.
_TILTS = np.array([-0.5, 1.0])
_RUNS = 40
#: About the most cells of one answer that are checked.
_CELLS = 100


class Sway(NamedTuple):
    """The greatest material move."""

    answer: int
    prior: int
    level: float
    #: The quantile at that level; and with the prior half and twice as strong.
    value: float
    weaker: float
    stronger: float


def greatest_sway(answers: Array, log_priors: Array, levels: Array, worth: float) -> Sway | None:
    """Both are (draw, column). The draws are `worth` that many independent ones."""
    n, order = len(answers), np.argsort(answers, axis=0)
    starts, centred = np.arange(_RUNS) * n // _RUNS, log_priors - log_priors.mean(axis=0)
    means = np.stack([np.add.reduceat(term[order], starts) for term in centred.T], axis=-1) * _RUNS / n

    # From here the axes are (run, tilt, level, answer, prior).
    tilt, level = _TILTS[:, None, None, None], levels[:, None, None]
    shares = special.softmax(tilt * means[:, None, None], axis=0) + 1e-300
    moved = np.clip((level - (np.cumsum(shares, axis=0) - shares)) / shares, 0, 1).mean(axis=0)
    chance = np.abs(tilt) * centred.std(axis=0) * np.sqrt(_RUNS / 2 / worth)

    def at(rank: Array) -> Array:
        cell = np.arange(answers.shape[1])[:, None]
        return np.asarray(answers[order[np.minimum(rank * n, n - 1).astype(int), cell], cell])

    before, after = at(level), at(moved)
    shift = np.abs(special.ndtri(moved.clip(1e-9, 1 - 1e-9)) - special.ndtri(level))
    chance = np.maximum(chance, 2 * chance - MATERIAL)  # The greatest of many noisy moves is taken.
    excess = np.where((after < before) | (after > before), shift - chance, 0).max(axis=0)
    k, answer, prior = map(int, np.unravel_index(np.argmax(excess), excess.shape))
    if not excess[k, answer, prior] > MATERIAL:
        return None
    return Sway(answer, prior, levels[k], before[k, answer, 0], *after[:, k, answer, prior])


def swayed(draws: xr.DataArray, terms: xr.DataArray, levels: Array, worth: float) -> list[str]:
    """The greatest material move of a named quantity in words, if there is one."""
    draws = draws.transpose("chain", "draw", ...)
    values, logs = (each.values.reshape(math.prod(draws.shape[:2]), -1) for each in (draws, terms))
    # A step that shares no factor with the grid's sides visits every value along each of them.
    step = next(k for k in itertools.count(1 + len(values.T) // _CELLS) if math.gcd(k, len(values.T)) == 1)
    if (found := greatest_sway(values[:, ::step], logs, levels, worth)) is None:
        return []
    places = zip(draws.dims[2:], np.unravel_index(found.answer * step, draws.shape[2:]), strict=True)
    labels = {str(dim): draws[dim].values[k] for dim, k in places}
    where = listed(f"{dim} = {number(x) if isinstance(x, float) else x}" for dim, x in labels.items())
    bound = "median" if found.level == 0.5 else f"{percent(found.level)} bound"
    name, unit = str(draws.name).replace("_", " "), f" {draws.attrs.get('units', '')}".rstrip()
    value, weaker, stronger = (number(float(f"{x:.3g}") if x > 1 else x, 3) for x in found[3:])
    return [
        f"The answer{f' for {where}' if where else ''} rests partly on the prior for the "
        f"{terms['prior'].values[found.prior]}. The {bound} of the {name} is {value}{unit}, and would be "
        f"about {weaker} with that prior half as strong, or {stronger} with it twice as strong."
    ]
