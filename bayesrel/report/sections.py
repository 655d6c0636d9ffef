"""One answer as the page holds it: its sentences, cautions and tables, and the same for every what-if."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.decisions.questions import ASKS, Answer
from bayesrel.decisions.settings import MOST_SETTINGS, ranked
from bayesrel.report.controls import controls_of, what_ifs
from bayesrel.results.fit import Fit
from bayesrel.results.grid import dimension_for
from bayesrel.results.tables import displayed, readable, shown
from bayesrel.results.words import BOUNDED, in_words, word
from bayesrel.text import json_ready

MOST_ROWS = 12


def table_of(text: pd.DataFrame, more: int = 0, ranked: bool = False) -> dict[str, Any]:
    """A table of text, as the template takes it."""
    rows = text.to_numpy().tolist()
    numeric = [
        all(cell[:1] in "0123456789-" or cell in ("infinite", "n/a") for cell in column)
        for column in zip(*rows, strict=True)
    ]
    return {
        "head": list(map(str, text.columns)),
        "rows": rows,
        "numeric": numeric or [False] * text.shape[1],
        "more": more,
        "ranked": ranked,
    }


def plain_table(table: pd.DataFrame, most: int = MOST_ROWS) -> dict[str, Any]:
    """Any table, under its own names."""
    return table_of(readable(table.head(most)), max(len(table) - most, 0))


def _tables(fit: Fit | None, answer: Answer, most: int) -> list[dict[str, Any]]:
    """A table that has to be cut keeps its shortest-lived settings."""
    result, given, tables = answer.result, answer.question.own.get("given") or {}, []
    varied = fit is not None and any(np.ndim(values) for values in given.values())
    most = 3 * MOST_SETTINGS if varied else most
    for table in displayed(result):
        dims = []
        if fit and varied and len(table) > most:
            order = {dimension_for(name): v for name, v in ranked(answer.question.view(fit), given).items()}
            if dims := [dim for dim in order if dim in table]:
                places = [table[dim].map({v: k for k, v in enumerate(order[dim])}) for dim in dims]
                table = table.iloc[np.lexsort(places[::-1])]
        tables.append(table_of(in_words(table.head(most), result), max(len(table) - most, 0), bool(dims)))
    return tables


def content(
    answer: Answer, fit: Fit | None = None, known: Sequence[str] = (), most: int = MOST_ROWS
) -> dict[str, Any]:
    """What is shown of an answer. The `known` cautions stand elsewhere on the page."""
    cautions = [message for message in answer.cautions if message not in known]
    return {
        "heading": answer.question.heading,
        "sentences": answer.sentences,
        "cautions": cautions,
        "tables": _tables(fit, answer, most),
    }


def _points(answer: Answer, headline: str) -> list[list[Any]]:
    """For each of a few rows: its name, the headline figure, and any bounds. Units are averaged."""
    result = answer.result
    bounded = "lower" in result and next((name for name in BOUNDED if name in result), None) == headline
    names = [headline, *(("lower", "upper") if bounded else (f"{headline}_lower", f"{headline}_upper"))]
    part = result[[name for name in names if name in result]]
    part = part.isel({dim: -1 for dim in ("horizon", "usage_scale") if dim in part.dims})
    part, points = part.mean("unit") if "unit" in part.dims else part, []
    for at in list(np.ndindex(part[headline].shape))[:MOST_SETTINGS]:
        label = ", ".join(
            f"{dim} {shown(part[dim].values.tolist()[k])}"
            for dim, k in zip(part[headline].dims, at, strict=True)
        )
        points.append(
            [label, *(float(x) if np.isfinite(x := each.values[at]) else None for each in part.values())]
        )
    return points


def tabulated(fit: Fit, answer: Answer, known: Sequence[str]) -> dict[str, Any] | None:
    """The controls, and the content and the picture's points at each combination of them."""
    if not (controls := controls_of(fit, answer)):
        return None
    result = answer.result
    headline = next(
        name
        for name in (*ASKS[answer.question.ask].headline, "risk")
        if name in result.data_vars or name == "risk"
    )
    headline = "duration" if "duration" in result.data_vars else headline
    states = [
        {"sentences": [each], "cautions": [], "tables": [], "points": []}
        if isinstance(each, str)
        else content(each, fit, known) | {"points": _points(each, headline)}
        for each in what_ifs(fit, answer, controls)
    ]
    name, kind = word(headline, result.attrs)
    name = name.replace("Median", ASKS[answer.question.ask].title)
    name += f" ({result['usage_scale'].values[-1]})" if "usage_scale" in result[headline].dims else ""
    return {
        "controls": [
            {key: getattr(c, key) for key in ("label", "texts", "asked", "places")} for c in controls
        ],
        "states": states,
        "axis": name + ", mean of the units" * ("unit" in result[headline].dims),
        "percent": kind == "chance",
    }


def embedded(value: object) -> str:
    """JSON in which no text can end its element."""
    return json.dumps(json_ready(value), separators=(",", ":")).replace("<", "\\u003c")
