"""What `fit_many` gives: each group's fit and answers, or its error."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesrel.data.sheet import cell_text
from bayesrel.text import counted, listed, printable


@dataclass(frozen=True)
class Outcome:
    """One group's. A fit may exist although a question about it failed."""

    fit: Any = None
    answers: object = None
    error: str = ""


class Fits(Mapping[str, Any]):
    """A mapping from each group that was fitted to its fit."""

    def __init__(self, by: str, outcomes: Mapping[str, Outcome]) -> None:
        self._by, self._outcomes = by, dict(outcomes)
        self._fits = {group: outcome.fit for group, outcome in outcomes.items() if outcome.fit is not None}

    def __getitem__(self, group: object) -> Any:
        return self._fits[cell_text(group)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def errors(self) -> dict[str, str]:
        """Why each group that failed did."""
        return {group: outcome.error for group, outcome in self._outcomes.items() if outcome.error}

    @property
    def answers(self) -> dict[str, Any]:
        """What `ask` returned for each group."""
        return {group: o.answers for group, o in self._outcomes.items() if o.answers is not None}

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """A row per group: its `status`, its parameters, and answers that are a mapping of numbers."""
        rows, remarks = [], []
        for outcome in self._outcomes.values():
            fit = outcome.fit
            status = "error" if outcome.error else "ok" if fit.diagnostics.ok else "failed diagnostics"
            row: dict[str, object] = {"status": status}
            if isinstance(outcome.answers, Mapping):
                row |= {str(k): v for k, v in outcome.answers.items() if isinstance(v, int | float | str)}
            if fit is not None:
                row |= fit.records.counts
                for name, median, lower, upper, *_ in fit.summary(prob).itertuples():
                    row |= {name: median, f"{name}_lower": lower, f"{name}_upper": upper}
                row |= {"min_ess": fit.diagnostics.min_ess, "max_rhat": fit.diagnostics.max_rhat}
            rows.append(row)
            remarks.append("" if fit is None else " ".join(fit.warnings()))
        table = pd.DataFrame(rows, index=pd.Index(list(self._outcomes), name=self._by))
        return table.assign(cautions=remarks, error=[outcome.error for outcome in self._outcomes.values()])

    def __repr__(self) -> str:
        doubtful = [group for group, fit in self.items() if not fit.diagnostics.ok]
        text = f"{len(self):,} of {counted(len(self._outcomes), 'group')} by {self._by} were fitted."
        text += f" Failed their diagnostics: {listed(doubtful)}." if doubtful else ""
        return printable(text + (f" Stopped by an error: {listed(self.errors)}." if self.errors else ""))
