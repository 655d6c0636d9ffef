"""What a fit knows of its records: usage scales, covariates, groups and the names of its parts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.data.records import Records
from bayesrel.data.steps import step_columns
from bayesrel.errors import ModelError
from bayesrel.numerics import Tensor
from bayesrel.results.covariates import Cases as Cases
from bayesrel.results.covariates import Covariate as Covariate
from bayesrel.text import fold, listed, number, quoted, singular, suggestion

Given: TypeAlias = Mapping[str, Any] | None
#: A sum that is 0 in every record: a constant, and for some covariates a slope or a value for each level.
Tangle: TypeAlias = tuple[float, tuple[tuple[str, tuple[float, ...]], ...]]

T = TypeVar("T")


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
    #: What has effects but is not asked for: the relations, and columns that are `held` at some values.
    derived: tuple[Covariate, ...] = ()
    held: tuple[tuple[str, float], ...] = ()
    #: A spline's knots in log age, and then the log age at which it is tied down.
    knots: tuple[float, ...] = ()
    #: For a life with a threshold, the age of the first failure.
    earliest: float = 0.0
    #: For a fit that is made of others, theirs.
    parts: tuple["Layout", ...] = ()

    @classmethod
    def restored(cls, fields: Mapping[str, Any]) -> "Layout":
        """From its fields as they are saved."""
        known = {n: tuple(map(Covariate.restored, fields.get(n, ()))) for n in ("covariates", "derived")}
        return cls(**{**fields, **known, "parts": tuple(map(cls.restored, fields.get("parts", ())))})

    @property
    def stresses(self) -> list[Covariate]:
        """The columns that act through a life-stress relation."""
        return [c for c in self.covariates if c.relations]

    def expanded(self, cases: Cases) -> dict[str, Tensor]:
        """With the value of each relation that they settle."""
        return {**cases, **{c.name: c.values(cases) for c in self.derived if set(c.columns) <= set(cases)}}

    def usage_text(self, amounts: ArrayLike, show: Callable[[float], str] = number) -> str:
        """'3,000 cycles and 20,000 hours'."""
        pairs = zip(np.ravel(amounts), self.units, strict=True)
        return listed(f"{show(x)} {singular(unit) if x == 1 else unit}" for x, unit in pairs)

    def covariate(self, name: str) -> Covariate:
        """The covariate of that name."""
        return next(c for c in (*self.covariates, *self.derived) if fold(c.name) == fold(name))

    def given(self, given: Given, without: Iterable[str] = ()) -> dict[str, Any]:
        """A value or a list for each covariate, in the fit's order and spelling."""
        if not isinstance(given, Mapping | None):
            raise ModelError(f"given must map covariates to values, as in {{'repairs': 1}}, not {given!r}.")
        given = dict(given or {})
        for c in (
            c for c in self.derived if len(c.factors) == 1 and c.name in given
        ):  # A relation's own value.
            given[c.columns[0]] = c.factors[0].undo(checks.numbers(c.name, given.pop(c.name))).tolist()
        values = match_keys("covariate", given, [c.name for c in self.covariates])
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
        for key, column, name in step_columns(records, [c.name for c in self.covariates]):
            cases[key] = (self.covariate(name) if name else Covariate(column)).read(records, column)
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
            if c.span
            and not c.failing
            and (cases[c.name].min() < c.span[0] or cases[c.name].max() > c.span[1])
        ]
        found += [
            f"The records show failure only at {c.name} "
            f"{' to '.join(dict.fromkeys(map(number, c.failing)))}. The answer at another stress is an "
            "extrapolation, and holds only if the relation and the cause of failure do."
            for c in self.covariates
            if c.failing and (cases[c.name].min() < c.failing[0] or cases[c.name].max() > c.failing[1])
        ]
        cases = self.expanded(cases)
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
