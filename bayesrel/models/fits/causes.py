"""Fits whose failures are due to one of several causes or sub-populations."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.errors import ModelError
from bayesrel.laws import Envelope, Series
from bayesrel.models.fits.grid import Grid
from bayesrel.models.fits.life import LifeFit, part_of
from bayesrel.models.layout import Cases, Given, pick_label
from bayesrel.text import number

_STEPS = 64


def _attribution(fit: LifeFit, keep: Any, slots: tuple[str, ...]) -> xr.DataArray:
    """Each record's likelihood if due to each part, over its likelihood as it stands."""
    model, layout = fit.model, fit._layout
    if fit.records is None or fit.method == "decomposition":
        raise ModelError(
            "Attributing failures needs a fit or a maximum-likelihood estimate, with its records."
        )
    rows = model._rows(fit.records, layout)
    which = np.flatnonzero(keep(rows) & (rows.allowed[:, : len(slots)].sum(axis=1) > 1))
    checks.result_size(fit._draws * len(which) * len(slots), "Fit fewer records")
    rows, logs = rows.take(which), np.full((fit._draws, len(which), len(slots)), -np.inf)
    for k in range(len(slots)):
        only = rows.allowed.copy()
        only[:, : len(slots)] &= np.arange(len(slots)) == k
        for run, values in model._pointwise(fit._posterior, layout, replace(rows, allowed=only)):
            logs[:, run, k] = values
    odds = np.exp(logs - logs.max(axis=2, keepdims=True))
    dims = {"row": fit.records.rows[which], model._dim: slots}
    result = fit._labelled(odds / odds.sum(axis=2, keepdims=True), "probability", dims)
    return fit._answer(
        result.assign_coords(age=("row", np.where(rows.failed, rows.upper[:, 0], rows.lower[:, 0])))
    )


class CausesFit(LifeFit):
    """The system's life, and each cause's part in it."""

    @property
    def causes(self) -> tuple[str, ...]:
        """The causes' names."""
        return self._layout.labels

    def _law(self, cases: Cases) -> Series:
        law: Series = super()._law(cases)
        return Envelope(law.parts) if self.method == "decomposition" else law

    def cause(self, name: str) -> LifeFit:
        """That cause alone, as a one-scale life."""
        return part_of(self, name)

    def without(self, name: str) -> "CausesFit":
        """The system with that cause designed out."""
        k, lives = pick_label("cause", self.causes, name), self.model._lives(self.causes)
        kept = [j for j in range(len(lives)) if j != k]
        if not kept:
            raise ModelError("Without its only cause, the system would never fail.")
        labels = tuple(self.causes[j] for j in kept)
        model = type(self.model)(labels, family=[lives[j] for j in kept])
        layout = replace(self._layout, labels=labels, named=0)
        return replace(
            self._with_posterior(self._posterior.isel(cause=kept)), model=model, records=None, _layout=layout
        )

    def incidence(self, time: ArrayLike, *, age: ArrayLike = 0, given: Given = None) -> xr.DataArray:
        """The probability that a unit working at `age` fails of each cause within a further `time`."""
        ages = {
            "time": checks.numbers("time", time, "non-negative"),
            "age": checks.numbers("age", age, "non-negative"),
        }
        grid = Grid(self, given, ages)
        values = grid.evaluate(lambda law, t, a: law.split(t, a, _STEPS), (len(self.causes),))
        result = grid.draws(values, {"cause": self.causes}, "incidence")
        return self._answer(result, grid.cautions + self._beyond(sum(grid.arguments), grid.cases))

    def cause_probabilities(self) -> xr.DataArray:
        """Draws of the probability of each cause, for every masked failure, by its `row`."""
        return _attribution(self, lambda rows: rows.failed, self.causes)

    def leading_cause(self, edges: ArrayLike | None = None, *, given: Given = None) -> xr.Dataset:
        """Which cause removes most units in each window of age between `edges`, and how sure that is.

        By default the windows are five equal ones up to the oldest record. `share` is each cause's
        part of a window's failures, and `p_leads` the probability that it is the largest.
        """
        if edges is None:
            end = self._layout.oldest or (np.median(Grid(self, given).law.age_at(3.0)),)
            edges = np.linspace(0, end[0], 6)
        ends = checks.numbers("edges", edges, "non-negative")
        if ends.size < 2 or (np.diff(ends) <= 0).any():
            raise ModelError("edges must be two or more rising ages.")
        grid = Grid(self, given, {"window": ends[:-1]})
        widths, causes = np.diff(ends)[:, None, None], {"cause": self.causes}
        parts = (
            grid.evaluate(lambda law, start: law.split(widths, start, _STEPS), (len(self.causes),)) + 1e-300
        )
        leads = (parts.argmax(axis=0) == np.arange(len(parts))[:, None, None, None]).mean(axis=2)
        names, sure = np.array(self.causes)[leads.argmax(axis=0)], leads.max(axis=0)
        result = xr.Dataset({"leading": grid.result(names), "probability": grid.result(sure)})
        result["p_leads"] = grid.result(leads, causes)
        result["share"] = grid.result((parts / parts.sum(axis=0)).mean(axis=2), causes)
        lines = []
        for case, window in np.ndindex(names.T.shape):
            chance = (
                "" if self.uncertainty == "none" else f" (probability {self._chance(sure[window, case])})"
            )
            lines.append(
                f"{grid.cell((window, case))[1]}From {number(ends.item(window))} to "
                f"{number(ends.item(window + 1))} {self.unit}, {names[window, case]} is the leading "
                f"cause{chance}."
            )
        result = result.assign_coords(window_end=("window", ends[1:]))
        cautions = grid.cautions + self._beyond(ends[-1], grid.cases)
        cautions += self._swayed(grid.draws(parts / parts.sum(axis=0), causes, "share of failures"))
        return self._answer(result, cautions, sentence="\n".join(lines))


class MixtureFit(LifeFit):
    """The population's life, and each sub-population's."""

    @property
    def components(self) -> tuple[str, ...]:
        """The sub-populations' names."""
        return self._layout.labels

    def component(self, name: str) -> LifeFit:
        """That sub-population alone, as a one-scale life."""
        return part_of(self, name)

    def component_probabilities(self) -> xr.DataArray:
        """Draws of the probability of each sub-population, for every unlabelled failure, by its `row`."""
        return _attribution(self, lambda rows: rows.failed, self.components)
