"""An earlier fit as a prior: its own priors, times its likelihood raised to a power (Ibrahim and Chen 2000).

That keeps every correlation, and is exact. The prior holds the earlier records, with like ones merged.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesrel import checks
from bayesrel.data.records import Lives
from bayesrel.data.units import known_unit
from bayesrel.errors import ModelError
from bayesrel.modelling import summary
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.maximum import maximise
from bayesrel.modelling.priors import EARLIER, Earlier
from bayesrel.modelling.rows import Block, Rows
from bayesrel.results.abilities import is_linked
from bayesrel.results.fit import Fit
from bayesrel.text import fold, json_ready, listed

_AGES = ("lower", "upper", "entry")
_MOST_ROWS = 5000


def of_fit(fit: object, weight: float) -> dict[str, Any]:
    """See `Prior.from_fit`."""
    if not 0 < checks.scalar("weight", weight) <= 1:
        raise ModelError(
            "weight is the worth of an earlier record beside a new one: above 0, and at most 1, not "
            f"{weight:g}."
        )
    if (
        not isinstance(fit, Fit)
        or not isinstance(fit.records, Lives)
        or is_linked(fit)
        or fit.layout.parts
        or fit.records.totals
    ):
        raise ModelError(
            "Prior.from_fit needs a fit of lives with its records and their ages, and no frailty or rule of "
            "repair."
        )
    stated, lives = fit.model.spec()["priors"], fit.records
    priors = dict(stated) if isinstance(stated, Mapping) else {}
    before = Earlier.of(priors[EARLIER]) if EARLIER in priors else None
    lives = joined(lives, before)[0] if before else lives
    cases = fit.layout.cases(lives)
    rows = Rows.of(lives, cases, lives.named).merged()[0]
    if len(rows) > _MOST_ROWS and len(lives.names) == 1:
        rows = summary.summarised(rows, _MOST_ROWS) or rows
    levels = {c.name: np.array(c.levels) for c in fit.layout.covariates if c.levels}
    held = {name: getattr(rows, name) for name in (*_AGES, "count", "cutoff")} | {"named": rows.allowed}
    held |= {
        "columns": {n: levels[n][x] if n in levels else x for n, x in rows.cases.items()},
        "causes": lives.causes,
    }
    about = {
        "names": lives.names,
        "units": lives.units,
        "jeffreys": stated == "jeffreys" or bool(before and before.jeffreys),
    }
    return priors | {EARLIER: Earlier(json.dumps(json_ready(held | about)), weight)}


def joined(lives: Lives, earlier: Earlier) -> tuple[Lives, int]:
    """The new records and then the earlier ones at their weight; and the number of the new."""
    held = json.loads(earlier.records)
    order = slice(
        None, None, -1 if list(map(fold, held["names"][::-1])) == list(map(fold, lives.names)) else 1
    )
    if [known_unit(u) or fold(u) for u in held["units"][order]] != [
        known_unit(u) or fold(u) for u in lives.units
    ]:
        raise ModelError(
            f"The earlier fit is in {listed(held['units'])}, and these records are in {listed(lives.units)}. "
            "Read both in one unit."
        )
    if (held["cutoff"] is None) != (lives.cutoff is None) or lives.totals:
        raise ModelError(
            "Totals, or failures up to a cut-off, cannot be joined with an earlier fit of another kind of "
            "records."
        )
    spelling = {fold(name): name for name in lives.table.columns}
    columns = {spelling[fold(n)]: values for n, values in held["columns"].items() if fold(n) in spelling}
    old = pd.DataFrame(columns, index=range(size := len(held["count"])))
    causes = {fold(name): name for name in (*held["causes"], *lives.causes)}
    named, keys = np.zeros((len(lives) + size, len(causes)), dtype=bool), sorted(causes)
    named[: len(lives), [keys.index(fold(name)) for name in lives.causes]] = lives.named
    named[len(lives) :, [keys.index(fold(name)) for name in held["causes"]]] = np.reshape(
        held["named"], (size, -1)
    )
    ages = [np.vstack([getattr(lives, n), np.array(held[n], dtype=float)[:, order]]) for n in _AGES]
    whole = Lives(
        pd.concat([lives.table[list(columns)], old], ignore_index=True).reindex(range(len(named))),
        np.r_[lives.rows, np.zeros(size, dtype=np.intp)],
        *(lives.names, lives.units, (), lives.letters, ages[0], ages[1], ages[2]),
        np.r_[lives.count, earlier.weight * np.array(held["count"])],
        tuple(causes[key] for key in keys),
        named,
        lives.history_of,
        cutoff=None if lives.cutoff is None else np.r_[lives.cutoff, np.ravel(held["cutoff"])],
    )
    return replace(whole, repair_column=lives.repair_column), len(lives)


def conflict(
    describe: Callable[[Builder, list[Block]], None], new: Rows, old: Rows, weight: float
) -> list[str]:
    """A caution, if the two sets of records overlap; or if by a likelihood ratio their lives differ."""
    parts = new, replace(old, count=old.count / weight)
    now, then = (
        pd.Series(rows.count).groupby(rows.upper[:, 0]).sum().drop(np.inf, errors="ignore") for rows in parts
    )
    if (
        len(then) > 2
        and (new.lower == new.upper).any()
        and np.minimum(then, now.reindex(then.index, fill_value=0)).sum() > 0.9 * then.sum()
    ):
        return [
            "These records seem to hold the failures of the earlier fit that is their prior. If so, they "
            "count twice, and every answer is too sure. Fit only what is new, with entry= for units that ran "
            "on; or use no earlier fit."
        ]
    blocks = [[replace(block, source=f"set{k}_") for block in rows.blocks()] for k, rows in enumerate(parts)]
    both = maximise(lambda builder: describe(builder, blocks[0] + blocks[1]), polish=False)
    size, gain = len(both.coordinates), 0.0
    at_both = np.split([float(np.sum(term * count)) for term, count in both.point.terms()], [len(blocks[0])])
    for rows, own, terms in zip(parts, blocks, at_both, strict=True):
        if not 0 < rows.count @ rows.failed <= size:  # Or else the likelihood may have no bound.
            alone = maximise(lambda builder, own=own: describe(builder, own), polish=False)  # type: ignore[misc]
            gain += 0.0 if alone.collapsed else max(alone.log_likelihood - terms.sum(), 0)
    if (p := special.chdtrc(size, 2 * gain)) > 0.02:
        return []
    return [
        "These records conflict with the earlier fit that is their prior (p "
        f"{'under 0.001' if p < 0.001 else f'= {p:.2g}'}), so this fit may describe neither. Lower the "
        "weight, or fit without it."
    ]
