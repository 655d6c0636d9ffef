"""What a fit knows of its records: usage scales, covariates, groups and the names of its parts."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.data.numbers import numeric_share, parse_numbers
from bayesrel.data.records import Records
from bayesrel.data.sheet import Column, cell_text
from bayesrel.errors import DataError, ModelError, caution
from bayesrel.numerics import Array, Mask, Tensor
from bayesrel.text import fold, listed, number, quoted, singular, suggestion

#: In `given` or a fleet, a member of a pooled family that the records do not hold.
NEW_GROUP = "(new)"

#: Each covariate's value, or its level's position, for every case.
Cases: TypeAlias = Mapping[str, Tensor]
Given: TypeAlias = Mapping[str, Any] | None
#: A sum that is 0 in every record: a constant, and for some covariates a slope or a value for each level.
Tangle: TypeAlias = tuple[float, tuple[tuple[str, tuple[float, ...]], ...]]

T = TypeVar("T")
_MOST_LEVELS = 100


@dataclass(frozen=True)
class Covariate:
    """A column that a model uses: numeric if it has no levels."""

    name: str
    levels: tuple[str, ...] = ()
    pooled: bool = False
    mean: float = 0.0
    sd: float = 1.0
    #: The least and the greatest value in the records, if there were records.
    span: tuple[float, ...] = ()
    #: For each level, the greatest usage on each scale that its own records reach.
    oldest: tuple[tuple[float, ...], ...] = ()

    @property
    def terms(self) -> list[str]:
        """The names of its effects. The first level is the baseline."""
        return [f"{self.name}={level}" for level in self.levels[1:]] if self.levels else [self.name]

    @property
    def typical(self) -> str | float:
        """A value to show when none is asked for."""
        return self.levels[0] if self.levels else self.mean

    def _code(self, value: object) -> int:
        text = cell_text(value)
        if text in self.levels:
            return self.levels.index(text)
        if self.pooled and text == NEW_GROUP:
            return len(self.levels)
        return next((code for code, level in enumerate(self.levels) if fold(level) == fold(text)), -1)

    def _unseen(self) -> str:
        new = f" For a new member of the family, give {NEW_GROUP!r} (br.NEW_GROUP)." if self.pooled else ""
        return f"is not among the fit's values of {self.name!r}: {quoted(self.levels)}.{new}"

    def encode(self, value: object) -> Tensor:
        """A value, or a list of values, from `given`."""
        if not self.levels:
            return checks.numbers(f"given {self.name!r}", value)
        values = np.asarray(value, dtype=object)
        if values.ndim > 1 or not values.size:
            raise ModelError(f"given {self.name!r} must be one value or a flat list.")
        for item in values.ravel():
            if self._code(item) < 0:
                raise ModelError(f"{cell_text(item)!r} {self._unseen()}")
        return np.reshape([self._code(item) for item in values.ravel()], values.shape).astype(np.int32)

    def read(self, records: Records) -> Tensor:
        """Its value in every record."""
        column = records.column(self.name)
        if not self.levels:
            return _numbers(column)
        codes = column.each(self._code, np.int32)
        _refuse_blanks(column, (column.labels()[0] == "") & (codes < 0))
        if self.pooled:  # Each name that the fit has not seen is a new member of its own.
            new = (codes < 0) | (codes == len(self.levels))
            codes[new] = len(self.levels) + pd.factorize(pd.Index(map(fold, column.texts()[new]), object))[0]
        column.refuse(codes < 0, "{} " + self._unseen())
        return codes


def _refuse_blanks(column: Column, blank: Mask) -> None:
    column.refuse(blank, "the model uses this column, and the cell has no value. Fill it in.")


def _numbers(column: Column) -> Array:
    values = column.cells.to_numpy(float) if column.cells.dtype == bool else parse_numbers(column)
    _refuse_blanks(column, ~np.isfinite(values))
    return np.asarray(values)


def _holds_numbers(column: Column) -> bool:
    if isinstance(column.cells.dtype, pd.CategoricalDtype):
        return False
    if column.cells.dtype.kind in "fiub":
        return True
    # One mistyped number must be an error, and must not turn the whole column into labels.
    padded = any(re.match(r"0\d+$", cell_text(cell)) for cell in column.cells.head(1000))
    return numeric_share(column) > 0.5 and not padded


def _natural(text: str) -> list[int | str]:
    return [int(part) if i % 2 else part.casefold() for i, part in enumerate(re.split(r"(\d+)", text))]


def learn_covariate(records: Records, count: Array, name: str, categorical: bool, pooled: bool) -> Covariate:
    """What the records show of a column."""
    column = records.column(name)
    if not (categorical or pooled) and _holds_numbers(column):
        values = _numbers(column)
        mean = float(np.average(values, weights=count))
        sd = float(np.sqrt(np.average((values - mean) ** 2, weights=count)))
        found = Covariate(name, mean=mean, sd=sd, span=(float(values.min()), float(values.max())))
        constant = values.min() == values.max()
    else:
        names, merged = column.labels()
        _refuse_blanks(column, names == "")
        present = set(names)
        for note in merged:
            caution(note)
        ordered = getattr(column.cells.dtype, "categories", sorted(present, key=lambda t: (_natural(t), t)))
        found = Covariate(
            name, tuple(t for t in dict.fromkeys(map(cell_text, ordered)) if t in present and t), pooled
        )
        constant = len(found.levels) < 2
        if len(found.levels) > _MOST_LEVELS and not pooled:
            raise DataError(f"Column {name!r} has {len(found.levels):,} different values. Use it in pool=.")
    if constant:
        raise DataError(
            f"Column {column.letter} ({column.name!r}) is constant: every record has the same value, so its "
            "effect cannot be estimated. Leave it out of the model."
        )
    return found


def match_keys(what: str, mapping: Mapping[str, T], names: Sequence[str]) -> dict[str, T]:
    """A mapping's entries under the fit's own spelling of their names."""
    spelling = {fold(name): name for name in names}
    for key in mapping:
        if fold(key) not in spelling:
            known = f"It has {quoted(names)}." if names else "It has none."
            raise ModelError(f"The fit has no {what} {key!r}.{suggestion(key, names)} {known}")
    return {key if key in names else spelling[fold(key)]: value for key, value in mapping.items()}


def pick_label(what: str, labels: Sequence[str], wanted: object) -> int:
    """The position of a label, named in any case or spacing."""
    for position, label in enumerate(labels):
        if fold(label) == fold(wanted):
            return position
    raise ModelError(
        f"There is no {what} {wanted!r}.{suggestion(wanted, labels)} There are {quoted(labels)}."
    )


@dataclass(frozen=True)
class Layout:
    """Everything but the draws that is needed to answer a question."""

    #: The usage columns. A one-scale fit made from fixed values has none.
    scales: tuple[str, ...]
    units: tuple[str, ...]
    covariates: tuple[Covariate, ...] = ()
    #: The names of the causes, components, usage scales or characteristics.
    labels: tuple[str, ...] = ()
    #: How many of the labels, from the first, the records can name.
    named: int = 0
    #: The greatest usage on each scale that the records reach.
    oldest: tuple[float, ...] = ()
    #: The least and the greatest ratio of the second scale to the first.
    wedge: tuple[float, ...] = ()
    history_of: tuple[str, ...] = ()
    #: The ways in which the records tie covariates together, so that their effects cannot be told apart.
    tangles: tuple[Tangle, ...] = ()
    #: The column that the reader or the model says counts repairs.
    repairs: str = ""

    def usage_text(self, amounts: ArrayLike) -> str:
        """'3,000 cycles and 20,000 hours'."""
        pairs = zip(np.ravel(amounts), self.units, strict=True)
        return listed(f"{number(x)} {singular(unit) if x == 1 else unit}" for x, unit in pairs)

    def covariate(self, name: str) -> Covariate:
        """The covariate of that name."""
        return next(c for c in self.covariates if fold(c.name) == fold(name))

    def given(self, given: Given, without: Iterable[str] = ()) -> dict[str, Any]:
        """A value or a list for each covariate, in the fit's order and spelling."""
        if not isinstance(given, Mapping | None):
            raise ModelError(f"given must map covariates to values, as in {{'repairs': 1}}, not {given!r}.")
        values = match_keys("covariate", given or {}, [c.name for c in self.covariates])
        missing = {c.name: c.typical for c in self.covariates if c.name not in {*values, *without}}
        if missing:
            example = {name: v if isinstance(v, str) else round(v) for name, v in missing.items()}
            raise ModelError(
                f"The answer depends on {quoted(missing)}. Say for which, as in given={example}."
            )
        return {c.name: values[c.name] for c in self.covariates if c.name in values}

    def cases(self, records: Records, given: Given = None) -> dict[str, Tensor]:
        """The covariates of every record. `given` stands in for columns that the records lack."""
        held = {fold(name) for name in records.table.columns}
        stated = self.given(given, without=[c.name for c in self.covariates if fold(c.name) in held])
        cases = {}
        for covariate in self.covariates:
            if covariate.name not in stated:
                cases[covariate.name] = covariate.read(records)
            elif fold(covariate.name) in held or np.ndim(stated[covariate.name]):
                raise ModelError(f"Give {covariate.name!r} either as a column, or as one value in given=.")
            else:
                cases[covariate.name] = np.full(len(records), covariate.encode(stated[covariate.name]))
        return cases

    def strangers(self, records: Records) -> list[str]:
        """Cautions for names that are taken for new members of a family, since they may be slips."""
        found = []
        held = set(map(fold, records.table.columns))
        for c in (c for c in self.covariates if c.pooled and fold(c.name) in held):
            if names := [n for n in dict.fromkeys(records.column(c.name).texts()) if c._code(n) < 0]:
                found.append(
                    f"The fit has not seen the {c.name} {quoted(names)}.{suggestion(names[0], c.levels)} "
                    "Each new name is taken for a new member of the family, apart from the others."
                )
        return found

    def typical_case(self) -> dict[str, Tensor]:
        """One case in the middle of the records."""
        return {c.name: np.atleast_1d(c.encode(c.typical)) for c in self.covariates}

    def outside(self, cases: Cases) -> list[str]:
        """Cautions for covariates that are asked about beyond the records' values or combinations."""
        found = [
            f"The records hold {c.name} from {number(c.span[0])} to {number(c.span[1])}. "
            "The answer for a value outside that is an extrapolation."
            for c in self.covariates
            if c.span and (cases[c.name].min() < c.span[0] or cases[c.name].max() > c.span[1])
        ]
        for total, parts in self.tangles:
            names = [name for name, _ in parts]
            if not set(names) <= set(cases):
                continue
            for name, table in parts:
                c, values = self.covariate(name), cases[name]
                total = total + (np.take(table, values) if c.levels else table[0] * (values - c.mean) / c.sd)
            if np.abs(total).max() > 1e-6:
                found.append(
                    f"The records cannot tell apart the effects of {quoted(names)}, which always go together "
                    "there. The answer for a combination that they do not hold comes from the prior."
                )
        return list(dict.fromkeys(found))

    def passed(self, scale: int, ages: ArrayLike, cases: Cases) -> str:
        """In words, the oldest record that some of these ages lie beyond; or nothing, if there is none.

        A case is judged by the records of its own levels. Cases run along the last axis of `ages`.
        """
        ages, unit = np.asarray(ages) / (1 + 1e-9), self.units[scale]
        for c in self.covariates:
            if c.oldest and self.oldest and c.name in cases:
                own = np.array([*(each[scale] for each in c.oldest), np.inf])
                beyond, codes = np.broadcast_arrays(
                    ages > own.take(cases[c.name], mode="clip"), cases[c.name]
                )
                codes = np.unique(codes[beyond])
                if len(codes) and own[k := codes[own[codes].argmin()]] < self.oldest[scale]:
                    others = f" (and those of {len(codes) - 1:,} more)" * (len(codes) > 1)
                    return f" of {c.name} {c.levels[k]!r}, at {number(own[k])} {unit}{others}"
        if self.oldest and np.any(ages > self.oldest[scale]):
            return f", at {number(self.oldest[scale])} {unit}"
        return ""
