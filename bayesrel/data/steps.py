"""Steps of stress. They are kept as further columns of the records, such as 'step 2: celsius'."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrel.data.numbers import numeric_share
from bayesrel.data.reading import Reading
from bayesrel.data.records import Lives, Records
from bayesrel.data.sheet import Source
from bayesrel.errors import DataError
from bayesrel.numerics import Array, Index, Tensor
from bayesrel.text import counted, fold, quoted

Steps: TypeAlias = "Source | Mapping[str, ArrayLike] | Sequence[Mapping[str, object]]"
FROM, SHARE = "from", "share"
_KEY = re.compile(r"step (\d+): (.+)")
_MOST_STEPS = 40


def steps_in(cases: Mapping[str, Tensor]) -> list[dict[str, Tensor]]:
    """For each step, its stresses and its start or share."""
    found: dict[str, dict[str, Tensor]] = {}
    for key, value in cases.items():
        if match := _KEY.fullmatch(key):
            found.setdefault(match[1], {})[match[2]] = value
    return list(found.values()) if {f"step 1: {FROM}", f"step 1: {SHARE}"} & set(cases) else []


def step_columns(records: Records, covariates: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """The steps of some covariates: each one's key among the cases, its column, and its covariate if any."""
    names = {fold(name): name for name in covariates}
    found = [match for column in records.table.columns if (match := _KEY.fullmatch(str(column)))]
    if f"step 1: {FROM}" in records.table.columns and any(fold(match[2]) in names for match in found):
        for match in found:
            if (name := names.get(fold(match[2]), "")) or match[2] == FROM:
                yield f"step {match[1]}: {name or FROM}", match[0], name


def _opened(steps: Steps) -> Reading:
    if isinstance(steps, Mapping | list | tuple):
        try:
            steps = pd.DataFrame(steps)
        except ValueError:
            raise DataError("The steps need a list for each column, all of one length.") from None
    return Reading.open(steps, [], None, None, None)


def _stress(plan: Reading, name: str) -> Array:
    values = plan.numbers(name)
    plan.sheet.column(name).refuse(~np.isfinite(values), "every step needs a number here. Fill it in.")
    return values


def _starts(plan: Reading, profile: Index) -> Array:
    starts = _stress(plan, FROM)
    before = pd.Series(starts).groupby(profile).shift().to_numpy()
    column = plan.sheet.column(FROM)
    column.refuse(np.isnan(before) & (starts != 0), "the first step begins at age 0, not at {}.")
    column.refuse(starts <= before, "{} is not later than the step before. Put the steps in order.")
    if np.bincount(profile).max() > _MOST_STEPS:
        raise DataError(f"A profile may have up to {_MOST_STEPS} steps. Merge those that are alike.")
    return starts


def held_steps(steps: Steps, stresses: Mapping[str, Callable[[Array], Array]]) -> dict[str, float]:
    """One profile in use, as a case. `stresses` has a check for each column that may vary."""
    plan = _opened(steps)
    kinds, names = ([name for name in each if plan.sheet.find(name)] for each in ((FROM, SHARE), stresses))
    if len(kinds) != 1 or not names or len(plan.sheet.frame.columns) != len(names) + 1:
        raise DataError(
            f"A varying stress needs a column {SHARE!r} or {FROM!r}, and the others must be among the fit's "
            f"numeric covariates ({quoted(stresses) or 'it has none'})."
        )
    columns = {name: stresses[name](_stress(plan, name)) for name in names}
    if kinds == [FROM]:
        columns[FROM] = _starts(plan, np.zeros(len(plan.sheet.frame), dtype=np.intp))
    else:
        shares = _stress(plan, SHARE)
        plan.sheet.column(SHARE).refuse(shares <= 0, "a share must be above 0, not {}.")
        columns[SHARE] = shares / shares.sum()
    keyed = {f"step {k}: {n}": float(x) for n, values in columns.items() for k, x in enumerate(values, 1)}
    return {name: float(columns[name][0]) for name in names} | keyed


def with_steps(lives: Lives, steps: Steps, profile: str | None) -> Lives:
    """The records with their steps, and with each stress as it was when the record ended."""
    if len(lives.names) != 1:
        raise DataError("Steps of stress need records on one usage scale.")
    plan = _opened(steps)
    own, wanted = np.zeros(len(plan.sheet.frame), dtype=np.intp), np.zeros(len(lives), dtype=np.intp)
    if profile is not None:
        own, names = pd.factorize(plan.sheet.column(profile).each(fold))
        wanted = pd.Index(names).get_indexer(lives.column(profile).each(fold))
        lives.column(profile).refuse(wanted < 0, "the table of steps has no profile {}. Add it there.")
    skipped = {fold(FROM), fold(profile or "")}
    stresses = [
        n for n in plan.sheet.frame if fold(n) not in skipped and numeric_share(plan.sheet.at(n)) > 0.5
    ]
    if not plan.sheet.find(FROM) or not stresses:
        raise DataError(
            f"The steps need a column {FROM!r}, with the age at which each begins, and one for each stress."
        )
    if clash := [name for name in stresses if fold(name) in map(fold, lives.table.columns)]:
        raise DataError(
            f"The records and the steps both have {quoted(clash)}. Rename it in the records, or give it as "
            "profile=."
        )
    starts, place = _starts(plan, own), pd.Series(own).groupby(own).cumcount().to_numpy()
    rows = np.full((own.max() + 1, place.max() + 1), -1)
    rows[own, place] = np.arange(len(own))
    rows = np.maximum.accumulate(rows, axis=1)[wanted]  # A shorter profile repeats its last step.
    last = rows[np.arange(len(rows)), np.maximum((starts[rows] < lives.last_ages).sum(axis=1) - 1, 0)]
    values = {name: _stress(plan, name) for name in stresses}
    added = {name: column[last] for name, column in values.items()}
    for k, row in enumerate(rows.T, 1):
        added |= {f"step {k}: {name}": column[row] for name, column in ({FROM: starts} | values).items()}
    note = f"Each unit met up to {counted(rows.shape[1], 'step')} of {quoted(stresses)}."
    table = pd.concat([lives.table, pd.DataFrame(added, index=lives.table.index)], axis=1)
    return replace(lives, table=table, notes=(*lives.notes, note))
