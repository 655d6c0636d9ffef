"""Which units are the most likely to fail next."""

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.data.fleet import FleetLike
from bayesrel.decisions.common import any_fit, spread
from bayesrel.decisions.failures import Outlook
from bayesrel.decisions.fleets import units_of
from bayesrel.errors import ModelError
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Given
from bayesrel.results.surface import Usage
from bayesrel.text import chance, listed


def rank_units(
    fit: Fit, fleet: FleetLike, *, horizon: float | Usage, prob: float = 0.9, given: Given = None
) -> xr.Dataset:
    """Each unit's `risk` of a failure within a further `horizon`, the highest first.

    `lower` and `upper` bound what that risk would be if the parameters were known.

    >>> from bayesrel import Life
    >>> known = Life("weibull").fixed({"scale": 1000, "shape": 2.5})
    >>> rank_units(known, {"unit": ["A", "B"], "age": [100, 700]}, horizon=50)["unit"].values.tolist()
    ['B', 'A']
    """
    fit = any_fit(fit, "rank_units")
    usage, units = fit.horizons(horizon), units_of(fit, fleet, given)
    if usage.ndim > 1:
        raise ModelError("rank_units takes one horizon.")
    some = fit.spaced(min(fit.n_draws, max(5_000_000 // max(len(units.count), units.records), 200)))
    checks.result_size(some.n_draws * len(units.count), "Ask about fewer units")
    outlook = Outlook(some, units, usage)
    chances = np.concatenate([outlook.chances(law).sum(axis=0) for _, law in units.laws(some)])
    (low, _, high), risk = spread(chances, prob), chances.mean(axis=0)
    order = np.argsort(-risk, kind="stable")
    columns = {"risk": risk, "lower": low, "upper": high}
    labels = np.asarray(units.labels)[order]
    result = xr.Dataset({name: ("unit", values[order]) for name, values in columns.items()}, {"unit": labels})
    worst = listed(
        f"{label} ({chance(share)})" for label, share in zip(labels[:5], risk[order], strict=False)
    )
    sentence = (
        f"The units most likely to fail within {fit.layout.usage_text(usage)} are {worst}. The fleet's mean "
        f"risk is {chance(np.average(risk, weights=units.count))}."
    )
    cautions = units.cautions + units.reaching(fit, usage)
    cautions += some.swayed(some.labelled(chances[:, order[0]], "highest risk", {}))
    return fit.answer(result, cautions, sentence=sentence)
