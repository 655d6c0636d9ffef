"""A fit whose failures are due to one of several causes."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.errors import ModelError
from bayesrel.laws import Envelope, Series
from bayesrel.modelling.labelled_model import attribution
from bayesrel.modelling.model import model_from_spec
from bayesrel.results.fit import Usual
from bayesrel.results.grid import Grid
from bayesrel.results.layout import Cases, Given, pick_label
from bayesrel.results.one_scale import LifeFit, part_of
from bayesrel.text import number

_STEPS = 64


class CausesFit(LifeFit):
    """The system's life, and each cause's part in it."""

    @property
    def causes(self) -> tuple[str, ...]:
        """The causes' names."""
        return self.layout.labels

    def law(self, cases: Cases) -> Series:
        law: Series = self.model.law(self.posterior, self.layout, cases)
        return Envelope(law.parts) if self.method == "decomposition" else law

    def cause(self, name: str) -> LifeFit:
        """That cause alone, as a one-scale life."""
        return part_of(self, name)

    def without(self, name: str) -> "CausesFit":
        """The system with that cause designed out."""
        k = pick_label("cause", self.causes, name)
        kept = [j for j in range(len(self.causes)) if j != k]
        if not kept:
            raise ModelError("Without its only cause, the system would never fail.")
        labels, lives = tuple(self.causes[j] for j in kept), [self.model.part(self.layout, j) for j in kept]
        model = model_from_spec({"kind": "competing_risks", "causes": labels, "family": lives})
        layout = replace(self.layout, labels=labels, named=0)
        return replace(
            self.with_posterior(self.posterior.isel(cause=kept)), model=model, records=None, layout=layout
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
        return self.answer(result, grid.cautions + self.beyond(sum(grid.arguments), grid.cases))

    def cause_probabilities(self) -> xr.DataArray:
        """Draws of the probability of each cause, for every masked failure, by its `row`."""
        return attribution(self)

    def leading_cause(self, edges: ArrayLike | None = None, *, given: Given = None) -> xr.Dataset:
        """Which cause removes most units in each window of age between `edges`, and how sure that is.

        By default the windows are five equal ones up to the oldest record. `share` is each cause's
        part of a window's failures, and `p_leads` the probability that it is the largest.
        """
        if edges is None:
            end = self.layout.oldest or (np.median(Grid(self, given).law.age_at(3.0)),)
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
            chance = "" if self.uncertainty == "none" else f" (probability {self.chance(sure[window, case])})"
            lines.append(
                f"{grid.cell((window, case))[1]}From {number(ends.item(window))} to "
                f"{number(ends.item(window + 1))} {self.unit}, {names[window, case]} is the leading "
                f"cause{chance}."
            )
        result = result.assign_coords(window_end=("window", ends[1:]))
        cautions = grid.cautions + self.beyond(ends[-1], grid.cases)
        cautions += self.swayed(grid.draws(parts / parts.sum(axis=0), causes, "share of failures"))
        return self.answer(result, cautions, sentence="\n".join(lines))

    def usual_questions(self) -> list[Usual]:
        return [*super().usual_questions(), Usual("leading_cause", {})]

    def usual_pictures(self) -> list[Usual]:
        paper, *others = super().usual_pictures()
        return [
            paper._replace(name="causes"),
            Usual("incidence", {}, "The share of units removed by each cause."),
            *others,
        ]
