"""The failures of a fleet whose units are repaired, each from its own history."""

from itertools import repeat

import numpy as np

from bayesrel import checks
from bayesrel.decisions.failures import FEWEST_FLEETS, MOST_FLEETS, WORK, Outlook, Tally
from bayesrel.errors import ModelError
from bayesrel.laws.repaired import Repaired


def with_repair(outlook: Outlook, seed: int) -> Tally:
    """By simulation. The mean is exact if a repair changes nothing, and otherwise but for the repeats."""
    fit, units, length, rng = outlook.fit, outlook.units, outlook.length, np.random.default_rng(seed)
    law = units.own_lives(fit) if units.own_lives else fit.law(units.cases)
    assert isinstance(law, Repaired)
    law, sizes = law.survived(units.start.T), units.count.astype(np.intp)
    means = np.concatenate(
        [
            np.broadcast_to(part.met(length), (run.stop - run.start, len(sizes))) @ sizes
            for run, part in law.chunks(len(sizes))
        ]
    )
    if law.is_poisson:
        # The frailties of a row's units add up to one gamma.
        draws = (
            np.arange(fleets := int(np.clip(WORK / len(sizes), FEWEST_FLEETS, MOST_FLEETS)))
            * fit.n_draws
            // fleets
        )
        rates = []
        for run in np.array_split(draws, -(-fleets * len(sizes) // 1_000_000)):
            part = law.block(run)
            phi = np.maximum(part.phi, 1e-12)
            frailties = rng.gamma(sizes / phi, phi, (len(run), len(sizes)))
            rates.append((frailties * part.met(length)).sum(axis=1))
        checks.result_size(np.max(np.concatenate(rates)), "Ask about a shorter horizon")
        totals, expected = rng.poisson(np.concatenate(rates)), means.mean()
    else:
        row, probe = (
            np.repeat(np.arange(len(sizes)), sizes),
            law.block(np.array([fit.n_draws // 2]), np.array([0])),
        )
        work = len(row) * (1 + probe.expected(length.max(keepdims=True), 0).item())
        if work > 200_000:
            raise ModelError(
                "This fleet has too many units and failures to simulate. Ask about a part, or a shorter "
                "horizon."
            )
        draws = (
            np.arange(fleets := int(np.clip(WORK / 4 / work, FEWEST_FLEETS, MOST_FLEETS)))
            * fit.n_draws
            // fleets
        )
        first, later = np.zeros((2, fleets), dtype=np.intp)
        for run in np.array_split(np.arange(fleets), min(-(-fleets * len(row) // 200_000), fleets)):
            fleet, own = np.repeat(run, len(row)), np.tile(row, len(run))
            variates = (rng.standard_exponential(size) for size in repeat(len(own)))
            simulated = law.pick(draws[fleet], own).sampled(rng, len(own))
            for k, stretch in enumerate(simulated.stretches(length[own, None], variates)):
                failed = stretch.units[stretch.ends[:, 0] < length[own[stretch.units]]]
                np.add.at(later if k else first, fleet[failed], 1)
        totals, expected = first + later, outlook.each_draw().mean() + later.mean()
    pmf = np.bincount(totals) / fleets
    return Tally(np.full(2, expected), np.stack([pmf, pmf]))
