"""Validated records: lives, and degradation paths."""

from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrel.data.sheet import Column, missing_column
from bayesrel.data.status import DEAD, FAILED, INTERVAL, KINDS, LEFT, REMOVED, RENEWED, RUNNING
from bayesrel.errors import DataError
from bayesrel.numerics import Array, Index, Mask
from bayesrel.text import counted, fold, listed, number

#: The `repair_column` of records in which no column counts repairs, whatever its name suggests.
NO_REPAIRS = "(no column)"


@dataclass(frozen=True, eq=False, repr=False)
class Records:
    """What every reader gives."""

    #: The table as understood, one row per record.
    table: pd.DataFrame
    #: Each record's row in its file, counted as a spreadsheet does.
    rows: Index
    #: The columns that hold usage (for lives) or the measured values (for paths).
    names: tuple[str, ...]
    #: The unit of each usage scale.
    units: tuple[str, ...]
    #: Everything that the reader decided, merged or skipped.
    notes: tuple[str, ...]
    #: Each original column's spreadsheet letter.
    letters: dict[str, str]

    def __len__(self) -> int:
        return len(self.table)

    def column(self, name: str) -> Column:
        """A column of the table, named in any case or spacing."""
        matches = [column for column in self.table.columns if fold(column) == fold(name)]
        if not matches:
            raise DataError(missing_column(name, list(self.table.columns), "the records"))
        found = name if name in matches else matches[0]
        return Column(found, self.letters.get(found, "added"), self.table[found].set_axis(self.rows))

    def select(self, keep: ArrayLike) -> Self:
        """The records picked by a Boolean mask or by positions."""
        keep = np.asarray(keep)
        arrays = {name: value[keep] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, table=self.table.iloc[keep].reset_index(drop=True), **arrays)

    def subset(self, keep: ArrayLike) -> Self:
        """Like `select`, but as if the other records had never been read."""
        raise NotImplementedError

    @property
    def last_ages(self) -> Array:
        """The greatest age that each record speaks of, as (record, scale)."""
        raise NotImplementedError

    def describe(self) -> str:
        """What was read, in one sentence."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join([self.describe(), *self.notes])


@dataclass(frozen=True, eq=False, repr=False)
class Lives(Records):
    """Lives on one or two usage scales. The arrays have a row per record and a column per scale."""

    #: The last age at which the unit is known to have worked.
    lower: Array
    #: The age by which it had failed: `lower` for an exact failure, infinite for a running unit.
    upper: Array
    #: The age at which observation began.
    entry: Array
    #: The number of units in each record.
    count: Array
    #: The causes that the records name.
    causes: tuple[str, ...] = ()
    #: Per record and cause, whether the record names it. A failure that names none is masked.
    named: Mask = field(default_factory=lambda: np.zeros((0, 0), dtype=bool))
    #: For a repair history, the column that held ages since new.
    history_of: tuple[str, ...] = ()
    #: Each record's place in `STATES`, if any says more than its kind: in service, say, or removed unfailed.
    state: Index | None = None
    #: For records of failures alone, the age after which each would have gone unrecorded.
    cutoff: Array | None = None
    #: The age at which a warranty ends, and a unit leaves the fleet.
    warranty: float | None = None
    #: Whether only totals of failures and of use are known. Each failure then has an equal share of the use.
    totals: bool = False
    #: The column that counts each unit's repairs since it was new or renewed; `NO_REPAIRS`; or '' if unknown.
    repair_column: str = ""

    def marked(self, *states: int) -> Mask:
        """Whether each record is in one of these states."""
        return np.isin(self.kinds if self.state is None else self.state, states)

    @property
    def has_ages(self) -> bool:
        """Whether the records show the share failed by each age, with no model."""
        return self.cutoff is None and not self.totals

    @property
    def kinds(self) -> Index:
        """Each record's place in `KINDS`. On two scales, it has failed if either has."""
        lower, upper = self.lower, self.upper
        running, exact = np.isinf(upper).all(axis=1), (upper == lower).any(axis=1)
        return np.select([running, exact, lower[:, 0] == 0], [RUNNING, FAILED, LEFT], INTERVAL)

    @property
    def counts(self) -> dict[str, int]:
        """The number of units that failed, are running, or are left- or interval-censored."""
        kinds = np.where(self.marked(DEAD), FAILED, self.kinds)
        totals = np.bincount(kinds, weights=self.count, minlength=len(KINDS))
        return {kind: int(total) for kind, total in zip(KINDS, totals, strict=True)}

    @property
    def last_ages(self) -> Array:
        return np.where(np.isfinite(self.upper), self.upper, self.lower)

    @property
    def oldest(self) -> Array:
        """The greatest age on each scale that the records speak of."""
        return np.asarray(self.last_ages.max(axis=0))

    def on_scale(self, k: int) -> Self:
        """Two-scale records, on one of the scales."""
        lower, upper, entry = (ages[:, [k]] for ages in (self.lower, self.upper, self.entry))
        names, units = self.names[k : k + 1], self.units[k : k + 1]
        return replace(self, names=names, units=units, history_of=(), lower=lower, upper=upper, entry=entry)

    def subset(self, keep: ArrayLike) -> Self:
        part = self.select(keep)
        used = part.named.sum(axis=0) > 0
        return replace(part, causes=tuple(compress(self.causes, used)), named=part.named[:, used])

    def describe(self) -> str:
        counts = self.counts
        parts = [f"{counts['failed']:,} failed", f"{counts['running']:,} running"]
        parts[0] += " at a known age" * bool(counts["left"] + counts["interval"])
        parts += [f"{counts[kind]:,} {kind}-censored" for kind in ("left", "interval") if counts[kind]]
        for place, states, words in (
            (0, [DEAD], "dead on arrival"),
            (1, [REMOVED, RENEWED], "taken out unfailed"),
        ):
            some = self.count @ self.marked(*states)
            parts[place] += f" ({some:,.0f} of them {words})" * bool(some)
        if self.totals:
            use = number(float(self.count @ self.lower[:, 0]))
            return f"{counted(counts['failed'], 'failure')} in a total of {use} {self.units[0]}."
        late = self.count[(self.entry > 0).any(axis=1)].sum()
        entries = f"; {late:,.0f} entered late" if late else ""
        entries += "; only failures up to a cut-off are recorded" * (self.cutoff is not None)
        total = sum(counts.values())
        lives = "1 life" if total == 1 else f"{total:,} lives"
        return f"{lives} in {listed(dict.fromkeys(self.units))}: {', '.join(parts)}{entries}."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class History(Lives):
    """Lives between repairs, in order of unit and then of age."""

    #: The units' labels, and each record's place among them.
    labels: tuple[str, ...]
    unit: Index
    #: The unit's age since new at the end of each record, on each scale.
    age: Array
    #: The number of parts replaced there, and what the work cost if that is known.
    events: Array
    cost: Array | None = None
    repair_column: str = "repairs"

    def on_scale(self, k: int) -> Self:
        return replace(super().on_scale(k), age=self.age[:, [k]])

    def subset(self, keep: ArrayLike) -> Self:
        part = super().subset(keep)
        unit, used = pd.factorize(part.unit)
        return replace(part, unit=unit, labels=tuple(self.labels[k] for k in used))


@dataclass(frozen=True, eq=False, repr=False)
class Paths(Records):
    """Readings of one or two characteristics, taken as units wear."""

    #: The units' labels.
    labels: tuple[str, ...]
    #: Each reading's place in `labels`.
    unit: Index
    time: Array
    #: A column per characteristic, with NaN for a missing reading.
    value: Array
    #: The column that holds the times.
    time_name: str

    @property
    def last_ages(self) -> Array:
        return self.time[:, None]

    @property
    def counts(self) -> dict[str, int]:
        """The number of units, readings and missing readings."""
        missing = int(np.isnan(self.value).sum())
        return {"units": len(np.unique(self.unit)), "readings": self.value.size - missing, "missing": missing}

    def subset(self, keep: ArrayLike) -> Self:
        part = self.select(keep)
        unit, used = pd.factorize(part.unit)
        return replace(part, unit=unit, labels=tuple(self.labels[k] for k in used))

    def describe(self) -> str:
        counts = self.counts
        missing = f"; {counts['missing']:,} missing" if counts["missing"] else ""
        return (
            f"{counted(counts['readings'], 'reading')} of {listed(self.names)} on "
            f"{counted(counts['units'], 'unit')}, over {self.units[0]}{missing}."
        )
