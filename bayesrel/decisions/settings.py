"""Which settings of the covariates to show, when there are many or nobody has said."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from bayesrel.numerics import Array, Tensor
from bayesrel.results.fit import Fit
from bayesrel.results.grid import Grid, quantile
from bayesrel.results.layout import Covariate, Given
from bayesrel.text import listed, number

#: The most settings of the covariates that a picture or an unasked question shows.
MOST_SETTINGS = 8


class Settings(NamedTuple):
    """A `given` that is short enough to show, and what the reader should know of how it was chosen."""

    given: dict[str, Tensor]
    note: str = ""


def b10_lives(fit: Fit, given: Given) -> Array:
    """The median B10 life of each case, by which to rank them. On a surface, it is along a typical ray."""
    law = fit.typical_life(Grid(fit.spaced(min(fit.n_draws, 200)), given).law)
    return quantile(law.age_at(-np.log(0.9)), 0.5, 0)


def ranked(fit: Fit, given: Given) -> dict[str, list[str | float]]:
    """The values of each covariate, shortest-lived first. The covariate that matters most leads."""
    typical = {c.name: c.typical for c in fit.layout.covariates}
    lists = {name: np.atleast_1d(v).tolist() for name, v in fit.layout.given(given, typical).items()}
    middle = typical | {name: values[len(values) // 2] for name, values in lists.items()}
    lives = {name: np.resize(b10_lives(fit, middle | {name: v}), len(v)) for name, v in lists.items()}
    reach = {name: np.ptp(np.log(np.clip(ages, 1e-300, 1e300))) for name, ages in lives.items()}
    return {
        name: [lists[name][k] for k in np.argsort(lives[name], kind="stable")]
        for name in sorted(lists, key=lambda name: (-reach[name], len(lists[name]) == 1))
    }


def narrowed(fit: Fit, given: Given, vary: Collection[str] = (), typical: bool = False) -> Settings:
    """Up to `MOST_SETTINGS` values of the covariate that matters most, of those in `vary` if any.

    Every other is at its shortest-lived value; with `typical`, a numeric one is at its mean.
    """
    asked, order = fit.layout.given(given), ranked(fit, given)
    name = next(name for name in order if not vary or name in vary)
    held = {other: values[0] for other, values in order.items()}
    means = {
        c.name: float(f"{c.mean:.4g}")
        for c in fit.layout.covariates
        if typical and not (c.levels or c.relations)
    }
    held, shown, rest = held | means, order[name][:MOST_SETTINGS], order[name][MOST_SETTINGS:]
    notes = []
    if rest:
        notes = [f"These are the {len(shown)} shortest-lived of {len(order[name]):,} values of {name}."]
        if len(fit.layout.units) == 1:
            ages = b10_lives(fit, held | {name: rest})
            span = " to ".join(dict.fromkeys(number(age, 3) for age in (ages.min(), ages.max())))
            notes.append(f"The rest have a B10 life of {span} {fit.layout.units[0]}.")
    if worst := [other for other in order if other not in (name, *means) and len(order[other]) > 1]:
        notes.append(f"The shortest-lived value of {listed(worst)} is taken.")
    # A longer list may be cut where it is shown, so levels then keep their ranking.
    if len(shown) <= 4 or not fit.layout.covariate(name).levels:
        shown = [value for value in np.atleast_1d(asked[name]).tolist() if value in shown]
    return Settings({other: shown if other == name else held[other] for other in asked}, " ".join(notes))


def usual_values(fit: Fit, covariate: Covariate) -> list[str | float]:
    """A few that show its range."""
    if covariate.levels or fit.records is None:
        return list(covariate.levels) or [0, 1, 2]
    values, counts = np.unique(covariate.read(fit.records), return_counts=True)
    if covariate.relations and len(values) <= MOST_SETTINGS:
        return [float(value) for value in values]
    if counts.max() > 2 and (values == values.round()).all() and len(values) <= 40:
        common = max(3, int((counts >= counts.mean() / 2).sum()))
        if common <= MOST_SETTINGS:
            return [int(value) for value in np.sort(values[np.argsort(-counts, kind="stable")[:common]])]
    return sorted({float(f"{x:.4g}") for x in np.quantile(values, [0.1, 0.5, 0.9])})


def typical_settings(fit: Fit, vary: Collection[str] = ()) -> Settings:
    """What to show when no `given` is stated."""
    values = {c.name: usual_values(fit, c) for c in fit.layout.covariates}
    return narrowed(fit, values, vary, typical=True) if values else Settings({})
