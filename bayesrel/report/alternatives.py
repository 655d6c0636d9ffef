"""The same questions put to the point estimate, and to fits under other priors."""

import itertools
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from bayesrel.decisions.questions import ASKS, Answer
from bayesrel.errors import DataError, ModelError, holding_cautions
from bayesrel.results.fit import Fit
from bayesrel.results.words import figure, word
from bayesrel.text import number

_MOST_CELLS = 16


def other_priors(fit: Fit, progress: bool) -> tuple[dict[str, Fit], list[str]]:
    """Fits under a wider and a narrower prior, and what the reader should know of them."""
    models, note = fit.model.other_priors(fit.layout)
    notes = [note]
    # Slow posteriors that mixed well can spare half of their draws.
    fits, draws = {}, 500 if fit.method == "nuts" and fit.diagnostics.min_ess > 1200 else 1000
    for name, other in models.items():
        if progress:
            print(f"For the report, fitting again with other priors ({name.lower()}).", file=sys.stderr)
        try:
            with holding_cautions():
                fits[name] = other.quick_fit(fit.records, fit.seed or 0, draws, progress)
        except (ModelError, DataError) as error:
            notes.append(f"The fit for \u201c{name}\u201d could not be made: {error}")
            continue
        if not fits[name].diagnostics.ok:
            notes.append(f"The fit for \u201c{name}\u201d failed its diagnostics, so its column is rough.")
    return fits, notes


def _cells(answer: Answer, like: Answer) -> dict[str, str]:
    """A few headline numbers, averaged over units, and at the last flight or horizon."""
    found = {}
    for name in ASKS[answer.question.ask].headline:
        values, guide = answer.result[name], like.result[name]
        if values.shape != guide.shape or not all(values[d].equals(guide[d]) for d in values.dims):
            return {}
        attrs = answer.result.attrs
        label, kind = word(name, attrs)
        label, near_one = (
            label.replace("Median", ASKS[answer.question.ask].title),
            "reliability" in (name, answer.question.ask),
        )
        if "unit" in values.dims:
            values, label = values.mean("unit"), f"{label}, mean of the units"
        for dim in {"flight", "horizon"} & set(values.dims):
            values = values.isel({dim: [-1]})
        for at in list(np.ndindex(values.shape))[:_MOST_CELLS]:
            labels = (
                values[dim].values[k].item() if values[dim].dtype != object else values[dim].values[k]
                for dim, k in zip(values.dims, at, strict=True)
            )
            where = ", ".join(
                f"{d} {number(x) if isinstance(x, float) else x}".replace("usage_scale", "in")
                for d, x in zip(values.dims, labels, strict=True)
            )
            value = float(values.values[at])
            sd = abs(min(value, 1 - value) if near_one else value) * like.result.attrs.get("precision", 0)
            found[f"{label}{f', {where}' if where else ''}"] = figure(value, kind, sd)
    return found


def greatest_move(answer: Answer, fits: Mapping[str, Fit]) -> float | None:
    """Of the first headline figure under those fits, as a share of it; for a chance, as a difference."""
    moves = []
    for name, fit in itertools.product(ASKS[answer.question.ask].headline[:1], fits.values()):
        with suppress(ModelError, DataError), np.errstate(all="ignore"):
            own, other = answer.result[name], answer.question.put(fit).result[name]
            size = 1 if word(name, {}).kind == "chance" else np.maximum(abs(own), abs(other))
            moves.append(float((abs(other - own) / size).fillna(own != other).max()))
    return max(moves, default=None)


def compared(answers: Sequence[Answer], fits: Mapping[str, Fit], own: str) -> list[tuple[str, pd.DataFrame]]:
    """For each answer, its headline numbers beside those of other fits."""
    tables = []
    for answer in answers:
        columns = {own: _cells(answer, answer)}
        for name, fit in fits.items() if columns[own] else ():
            with suppress(ModelError, DataError):  # A question that only a posterior can answer.
                columns[name] = _cells(answer.question.put(fit), answer)
        if sum(map(bool, columns.values())) > 1:
            tables.append(
                (answer.question.heading, pd.DataFrame(columns).fillna("").rename_axis("").reset_index())
            )
    return tables
