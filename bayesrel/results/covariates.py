"""What a fit knows of each column that its model uses."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesrel import checks
from bayesrel.data.numbers import numeric_share, parse_numbers
from bayesrel.data.records import Records
from bayesrel.data.sheet import Column, cell_text
from bayesrel.errors import DataError, ModelError, caution
from bayesrel.numerics import Array, Mask, Tensor, ops
from bayesrel.results.relations import Factor
from bayesrel.text import fold, quoted

#: In `given` or a fleet, a member of a pooled family that the records do not hold.
NEW_GROUP = "(new)"

#: Each covariate's value, or its level's position, for every case.
Cases: TypeAlias = Mapping[str, Tensor]
_MOST_LEVELS = 100


@dataclass(frozen=True)
class Covariate:
    """A column that a model uses, or a relation made of columns. It is numeric if it has no levels."""

    name: str
    levels: tuple[str, ...] = ()
    pooled: bool = False
    mean: float = 0.0
    sd: float = 1.0
    #: The least and the greatest value in the records, if there were records.
    span: tuple[float, ...] = ()
    #: For each level, the greatest usage on each scale that its own records reach.
    oldest: tuple[tuple[float, ...], ...] = ()
    #: For a relation, what it is the product of; and if that is two things, their means.
    factors: tuple[Factor, ...] = ()
    centres: tuple[float, ...] = ()
    #: For a stress, the functions that are taken of it, and its least and greatest value among the failures.
    relations: tuple[Factor, ...] = ()
    failing: tuple[float, ...] = ()

    @classmethod
    def restored(cls, fields: Mapping[str, Any]) -> "Covariate":
        """From its fields as they are saved."""
        factors = {n: tuple(Factor(*f) for f in fields.get(n, ())) for n in ("factors", "relations")}
        return cls(**{**fields, **factors})

    @property
    def is_stress(self) -> bool:
        """Whether it is a life-stress relation, or a product with one."""
        return any(factor.function for factor in self.factors)

    @property
    def columns(self) -> list[str]:
        """Those that it is made of."""
        return [factor.column for factor in self.factors] or [self.name]

    def values(self, cases: Cases) -> Tensor:
        """For each case."""
        first, *others = [factor.of(cases[factor.column]) for factor in self.factors] or [cases[self.name]]
        return first * others[0] if others else first

    @property
    def has_offset(self) -> bool:
        """Whether it is Eyring's relation, in which life also falls as one over the temperature."""
        return [factor.function for factor in self.factors] == ["eyring"]

    def offset(self, cases: Cases) -> Tensor:
        """What that adds to the log life."""
        return -ops.log(self.factors[0].kelvin(cases[self.factors[0].column]))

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
            numbers = checks.numbers(f"given {self.name!r}", value)

            def refuse(bad: Mask, message: str) -> None:
                if bad.any():
                    raise ModelError(message.format(f"{self.name} = {numbers[bad][0]:g}"))

            for factor in self.relations:
                factor.check(numbers, refuse)
            return numbers
        values = np.asarray(value, dtype=object)
        if values.ndim > 1 or not values.size:
            raise ModelError(f"given {self.name!r} must be one value or a flat list.")
        for item in values.ravel():
            if self._code(item) < 0:
                raise ModelError(f"{cell_text(item)!r} {self._unseen()}")
        return np.reshape([self._code(item) for item in values.ravel()], values.shape).astype(np.int32)

    def read(self, records: Records, name: str = "") -> Tensor:
        """Its value in every record, from its own column or that of another `name`."""
        column = records.column(name or self.name)
        if not self.levels:
            numbers = _numbers(column)
            for factor in self.relations:
                factor.check(numbers, column.refuse)
            return numbers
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


def _measured(found: Covariate, values: Array, count: Array) -> Covariate:
    mean = float(np.average(values, weights=count))
    sd = float(np.sqrt(np.average((values - mean) ** 2, weights=count)))
    return replace(found, mean=mean, sd=sd if np.ptp(values) else 1.0)


def learn_relation(name: str, factors: tuple[Factor, ...], cases: Cases, count: Array) -> Covariate:
    """What the records show of a relation."""
    centres = [float(np.average(f.of(cases[f.column]), weights=count)) for f in factors if len(factors) > 1]
    found = Covariate(name, factors=factors, centres=tuple(centres))
    return _measured(found, found.values(cases), count)


def learn_covariate(
    records: Records,
    count: Array,
    name: str,
    categorical: bool,
    pooled: bool,
    relations: Sequence[Factor] = (),
) -> Covariate:
    """What the records show of a column. A stress may be constant, for a prior to give its effect."""
    column = records.column(name)
    if relations and (categorical or pooled or not _holds_numbers(column)):
        raise ModelError(
            f"A relation or a product takes columns of numbers, and {name!r} holds labels. Fit each level on "
            "its own."
        )
    if relations or (not (categorical or pooled) and _holds_numbers(column)):
        found = Covariate(name, relations=tuple(factor for factor in relations if factor.function))
        values = found.read(records)
        found = replace(_measured(found, values, count), span=(float(values.min()), float(values.max())))
        constant = values.min() == values.max() and not found.relations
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
