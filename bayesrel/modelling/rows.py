"""Lives as a likelihood wants them: identical records merged, and each kind of record apart."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesrel.data.records import Lives
from bayesrel.errors import DataError
from bayesrel.families import Age
from bayesrel.modelling.builder import Builder
from bayesrel.numerics import Array, Index, Mask, Tensor
from bayesrel.numerics.solve import endpoint_rule
from bayesrel.results.layout import Cases

_NODES = 40


@dataclass(frozen=True)
class Block:
    """The rows of one kind, as NumPy arrays or as data in a graph."""

    kind: str
    #: Where its rows are among all rows.
    place: Index
    arrays: Mapping[str, Tensor]
    covariates: tuple[str, ...]
    #: What sets its data apart from that of other records in one graph.
    source: str = ""

    def bound(self, builder: Builder) -> "Block":
        """With its arrays declared as data."""
        return replace(
            self, arrays={k: builder.data(f"{self.source}{self.kind}_{k}", v) for k, v in self.arrays.items()}
        )

    def ages(self, which: str) -> list[Age]:
        """'lower', 'upper', 'entry' or 'cutoff' on each scale. Nothing, if no row of this kind has it."""
        keys = [f"{which}{scale}" for scale in range(2) if f"{which}{scale}" in self.arrays]
        return [Age(self.arrays[key], self.arrays[f"log_{key}"]) for key in keys]

    @property
    def cases(self) -> Cases:
        """The covariates."""
        return {name: self.arrays[f"x{i}"] for i, name in enumerate(self.covariates)}


@dataclass(frozen=True)
class Rows:
    """Distinct records that say something, each with the number of units behind it."""

    lower: Array
    upper: Array
    entry: Array
    count: Array
    cases: Cases
    #: Per row and cause or component, whether the row may be due to it.
    allowed: Mask
    #: For records of failures alone, the age after which each would have gone unrecorded, as (row, 1).
    cutoff: Array | None = None

    @classmethod
    def of(cls, lives: Lives, cases: Cases, allowed: Mask | None = None) -> "Rows":
        """One row per record."""
        allowed = np.ones((len(lives), 0), dtype=bool) if allowed is None else allowed
        cutoff = None if lives.cutoff is None else lives.cutoff[:, None]
        return cls(lives.lower, lives.upper, lives.entry, lives.count, cases, allowed, cutoff)

    def __len__(self) -> int:
        return len(self.count)

    def take(self, which: Index | Mask | slice) -> "Rows":
        """Some of the rows."""
        cases = {name: values[which] for name, values in self.cases.items()}
        ages = (self.lower[which], self.upper[which], self.entry[which])
        cutoff = None if self.cutoff is None else self.cutoff[which]
        return Rows(*ages, self.count[which], cases, self.allowed[which], cutoff)

    def scale(self, k: int) -> "Rows":
        """The rows on one usage scale."""
        return replace(self, lower=self.lower[:, [k]], upper=self.upper[:, [k]], entry=self.entry[:, [k]])

    @property
    def failed(self) -> Mask:
        """Whether each row's units are known to have failed."""
        return np.asarray(np.isfinite(self.upper).any(axis=1))

    def merged(self) -> tuple["Rows", Index]:
        """Identical rows as one, and where each row went: -1 if it was never watched, so says nothing."""
        useful = np.flatnonzero(self.failed | (self.lower > self.entry).any(axis=1))
        if not len(useful):
            raise DataError("No unit has run or failed under observation, so there is nothing to fit.")
        rows = self.take(useful)
        width = np.where(np.isinf(rows.upper), np.inf, rows.upper - rows.lower)
        keys = [*rows.lower.T, *width.T, *rows.entry.T, *rows.cases.values(), *rows.allowed.T]
        keys += [] if rows.cutoff is None else [rows.cutoff[:, 0]]
        keys = [key for key in keys if (key != key[0]).any()] or keys[:1]
        order = np.lexsort(keys)
        first = np.r_[True, np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0)]
        origin = np.full(len(self), -1)
        origin[useful[order]] = np.cumsum(first) - 1
        counts = np.add.reduceat(rows.count[order], np.flatnonzero(first))
        return replace(rows.take(order[first]), count=counts), origin

    def _kinds(self, scales: int) -> dict[str, Tensor]:
        exact, failed = self.upper <= self.lower, (self.upper < np.inf).any(axis=1)
        if scales == 2:
            first, second = exact[:, 0], exact[:, 1]
            kinds = {"exact": first & second, "first": first & ~second, "second": second & ~first}
        else:
            within, named = failed & ~exact[:, 0], ~self.allowed.all(axis=1)
            kinds = {"exact": exact[:, 0], "interval": within & ~named, "attributed": within & named}
        return kinds | {"running": ~failed}

    def blocks(self, twin: "Rows | None" = None, always: Sequence[str] = ()) -> list[Block]:
        """A block for each kind of record. The two commonest are always there, so graphs seldom differ.

        With a `twin`, whose arrays are tensors, the blocks are cut from that.
        """
        scales, source, found = self.lower.shape[1], self if twin is None else twin, []
        late, own = twin is not None or bool(self.entry.any()), self._kinds(scales)
        for kind, marked in source._kinds(scales).items():
            if own[kind].any() or kind in ("exact", "running", *always):
                place, weighed = marked.nonzero()[0], not self.allowed[own[kind]].all()
                arrays = source.take(place)._arrays(kind, scales, late, self.allowed.shape[1] * weighed)
                found.append(Block(kind, place, arrays, tuple(self.cases)))
        return found

    def _arrays(self, kind: str, scales: int, late: bool, slots: int) -> dict[str, Tensor]:
        ages = {"lower": self.lower} | ({"entry": self.entry} if late else {})
        ages |= {"upper": self.upper} if kind in ("interval", "attributed") else {}
        ages |= {"watched": self.lower - self.entry} if kind == "exact" and late and scales == 2 else {}
        ages |= {} if self.cutoff is None else {"entry": self.entry, "cutoff": self.cutoff}
        arrays: dict[str, Tensor] = {"count": self.count}
        for (which, values), scale in itertools.product(ages.items(), range(scales)):
            arrays[f"{which}{scale}"], arrays[f"log_{which}{scale}"] = Age.of(values[:, scale].copy())
        if kind == "attributed":
            nodes, weights = endpoint_rule(_NODES)
            inside = self.lower.T + nodes[:, None] * (self.upper - self.lower).T
            arrays["node0"], arrays["log_node0"] = Age.of(inside)
            arrays["log_weights"] = np.log(weights)
        arrays |= {f"allowed{part}": 1.0 * self.allowed[:, part] for part in range(slots)}
        return arrays | {f"x{i}": values for i, values in enumerate(self.cases.values())}
