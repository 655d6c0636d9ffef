"""A history as a likelihood wants it, and that likelihood, on NumPy draws or in a graph."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesrel.classical.recurrent import cycles_of
from bayesrel.data.records import History
from bayesrel.data.status import RENEWED
from bayesrel.families import Age, Marginal
from bayesrel.laws.repaired import frail_cumhaz
from bayesrel.modelling.builder import Builder
from bayesrel.numerics import Array, Index, Tensor, ops
from bayesrel.results.layout import Cases

KIJIMA = ("kijima1", "kijima2")
#: The baseline for some cases.
Baseline = Callable[[Cases], Marginal]


def _links(run: Index, name: str) -> dict[str, Tensor]:
    """For `_carried`: the record 1, 2, 4... places back, and whether it is of the same run."""
    found: dict[str, Tensor] = {}
    # Rounds come in sixes, so that few histories need a graph of their own.
    for k in range(6 * max(int(np.ceil(np.log2(np.bincount(run).max()) / 6)), 1)):
        back = np.arange(len(run)) - 2**k
        found[f"{name}_back{k}"] = back.clip(0)
        found[f"{name}_same{k}"] = 1.0 * ((back >= 0) & (run[back.clip(0)] == run))
    return found


def hazard_met(marginal: Marginal, start: Age, end: Age) -> Tensor:
    """Between two ages. Where the cumulative hazard overflows, a huge one must not cancel to nothing."""
    low, high = marginal.log_cumhaz_survived(start), marginal.log_cumhaz_survived(end)
    return ops.at_least(ops.capped_exp(high) - ops.capped_exp(low), 0.0) + ops.where(high > 300, 1e100, 0.0)


@dataclass(frozen=True)
class Gaps:
    """The arrays have an entry for each record, in order of unit and of age."""

    repair: str
    arrays: Mapping[str, Tensor]
    cases: Cases

    @classmethod
    def of(
        cls, history: History, cases: Cases, repair: str, counter: str | None = None, onward: bool = False
    ) -> "Gaps":
        """With `onward`, a unit whose history ends in a repair or a renewal begins a further record.

        `counter` is the covariate that counts repairs.
        """
        owner, failed = np.unique(history.unit, return_inverse=True)[1], np.isfinite(history.upper[:, 0])
        (cycle, age), renewed = cycles_of(history), history.marked(RENEWED)
        again = np.r_[owner[1:] != owner[:-1], True] & (failed | renewed) & onward
        place = np.repeat(np.arange(len(owner)), 1 + again)
        own = np.r_[True, np.diff(place) > 0]
        fresh, length = ~own & renewed[place], history.lower[place, 0] * own
        cases = {name: values[place] for name, values in cases.items()}
        if counter is not None:
            cases[counter] = (cases[counter] + ~own) * ~fresh
        cycle = np.cumsum(np.r_[False, np.diff(cycle[place]) > 0] | fresh)
        first = np.r_[True, np.diff(cycle) > 0]
        arrays = {
            "owner": owner[place],
            "cycle": cycle,
            "length": length,
            "entry": history.entry[place, 0] * own,
            "before": np.roll(age[place], 1) * ~first,
            "failed": 1.0 * (failed[place] & own),
        }
        return cls(repair, arrays | _links(cycle, "cycle") | _links(owner[place], "unit"), cases)

    def _carried(self, values: Tensor, factor: Tensor, run: str) -> Tensor:
        """For each record, the sum of the earlier ones of its run, times `factor` for every step back."""
        weight, k = factor, 0
        while f"{run}_back{k}" in self.arrays:
            values = (
                values + weight * self.arrays[f"{run}_same{k}"] * values[..., self.arrays[f"{run}_back{k}"]]
            )
            weight, k = weight * weight, k + 1
        return factor * self.arrays[f"{run}_same0"] * values[..., self.arrays[f"{run}_back0"]]

    def virtual(self, q: Tensor) -> Tensor:
        """The virtual age that each record's repair left."""
        if self.repair == "kijima2":
            return self._carried(self.arrays["length"], q, "cycle")
        return q * self.arrays["before"]

    def states(self, marginal: Marginal, q: Tensor, phi: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """As each record's watch begins: the virtual age, and the frailty's mean and relative variance."""
        virtual = self.virtual(q)
        start = virtual + self.arrays["entry"]
        met = hazard_met(marginal, Age.of(start), Age.of(virtual + self.arrays["length"]))
        seen, due = (1 + phi * self._carried(each, 1.0, "unit") for each in (self.arrays["failed"], met))
        return start, seen / due, phi / seen

    def likelihood(self) -> "Gaps":
        """With what `log_likelihood` needs, and no more. Virtual ages that are known get their logarithms."""
        own, cases = self.arrays, self.cases
        failures, spans = np.flatnonzero(own["failed"]), np.arange(len(own["owner"]))
        counts = np.bincount(own["owner"], own["failed"]).astype(np.intp)
        arrays = {
            "counts": counts,
            "earlier": np.arange(-1.0, counts.max()).clip(0),
            "whose": own["owner"][failures],
        }
        if self.repair in KIJIMA:
            wanted = ("length", "entry", *(["before"] if self.repair == "kijima1" else ["cycle_"]))
            arrays |= {name: value for name, value in own.items() if name.startswith(wanted)}
            arrays["failures"] = failures
        else:
            virtual = own["before"] * (self.repair == "minimal")
            # Under minimal repair, the records of one cycle and setting meet the hazard of a single span.
            same = np.all([np.diff(values) == 0 for values in (own["cycle"], *cases.values())], axis=0)
            spans = np.flatnonzero(np.r_[True, ~same] | (self.repair == "perfect"))
            end = virtual + own["length"]
            ages = {"start": (virtual + own["entry"])[spans], "end": end[np.r_[spans[1:], len(end)] - 1]}
            for name, values in (ages | {"failure": end[failures]}).items():
                arrays[name], arrays[f"log_{name}"] = Age.of(values)
        for i, values in enumerate(cases.values()):
            arrays |= {f"span_x{i}": values[spans], f"failure_x{i}": values[failures]}
        return replace(self, arrays=arrays | {"owner": own["owner"][spans], "ones": np.ones(len(counts))})

    def bound(self, builder: Builder) -> "Gaps":
        """With its arrays declared as data."""
        return replace(
            self, arrays={name: builder.data(f"gaps_{name}", x) for name, x in self.arrays.items()}
        )

    def log_likelihood(self, baseline: Baseline, q: Tensor, phi: Tensor | None) -> Tensor:
        """Of each unit. A gamma frailty integrates out, so the sampler never meets it."""
        own, ones = self.arrays, self.arrays["ones"]
        if self.repair in KIJIMA:
            virtual = self.virtual(q)
            start, end = Age.of(virtual + own["entry"]), Age.of(virtual + own["length"])
            failure = Age(*(values[..., own["failures"]] for values in end))
        else:
            start, end, failure = (Age(own[name], own[f"log_{name}"]) for name in ("start", "end", "failure"))
        over, at = (
            baseline({c: own[f"{kind}_x{i}"] for i, c in enumerate(self.cases)})
            for kind in ("span", "failure")
        )
        met = ops.sum_by(hazard_met(over, start, end), own["owner"], ones)
        hazards = ops.sum_by(at.log_hazard(failure), own["whose"], ones)
        if phi is None:
            return hazards - met
        rising = ops.running_total(ops.log1p(phi * own["earlier"]), axis=-1)[..., own["counts"]]
        whole = hazards + rising - (1 + phi * own["counts"]) * frail_cumhaz(met, phi)
        return ops.where(met < 1e99, whole, -1e20)

    def stops(self) -> Array:
        """How long each record would have been watched. A failure falls short of its stop."""
        length, cycle, failed = self.arrays["length"], self.arrays["cycle"], self.arrays["failed"]
        rest = np.bincount(cycle, length)[cycle] - self.arrays["before"]
        return np.asarray(np.where(failed, np.maximum(rest, length * (1 + 1e-9)), length))
