"""The package's own posteriors, found quickly enough for thousands of data sets."""

from typing import Any

import numpy as np
from scipy import special

from bayesrel.inference.compiled import Density, density_of
from bayesrel.modelling.model import leanings
from bayesrel.modelling.program import evaluated, program_of

DRAWS = 1000


def _by_quadrature(density: Density, rng: np.random.Generator) -> np.ndarray:
    """Draws from a grid over one or two coordinates, which closes in on the mass."""
    size, side = len(density.start), 36
    low, high = np.full(size, -7.0), np.full(size, 7.0)
    low[-1], high[-1] = -30, 20  # The hazard's coordinate has the longer tails.
    while True:
        step = (high - low) / side
        cells = low + step * (np.indices([side] * size).reshape(size, -1).T + 0.5)
        heights = np.nan_to_num(density.values(cells), nan=-1e300)
        mass = cells[heights > heights.max() - 9]
        if (np.ptp(mass, axis=0) > 0.6 * (high - low)).all():
            break
        low, high = mass.min(axis=0) - step, mass.max(axis=0) + step
    shares = np.cumsum(special.softmax(heights))
    picks = rng.permutation(np.searchsorted(shares, (rng.random() + np.arange(DRAWS)) / DRAWS * shares[-1]))
    return cells[picks] + step * rng.uniform(-0.5, 0.5, (DRAWS, size))


def posterior(model: Any, records: Any, seed: int) -> Any:
    """A fit with its cautions: by quadrature, or else importance resampling if that is sound, or NUTS."""
    problem = model.problem(records)
    outline = evaluated(problem.describe)
    if len(outline.coordinates) > 2:
        fit = model.sample(problem, records, seed, DRAWS // 2, 2, "importance")
        sound = fit.diagnostics.ok and not problem.geometry.multimodal and not problem.geometry.hierarchical
        return fit if sound else model.sample(problem, records, seed, DRAWS // 2, 2, "nuts", retry=False)
    density = density_of(program_of(problem.describe, outline))
    found = density.expand(_by_quadrature(density, np.random.default_rng(seed)))
    values = {name: draws[None] for name, draws in found.items()}
    groups = {"posterior": outline.label(values)} | leanings(outline, values)
    return model.finish(problem, records, groups, "external")
