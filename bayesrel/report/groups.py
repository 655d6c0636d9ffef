"""One page for many parts, ranked by risk."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesrel.decisions.questions import ASKS, Answer
from bayesrel.report.page import render
from bayesrel.report.sections import content
from bayesrel.results.words import figure, word

#: The figures by which parts are ranked, the best for that first; and whether a high one is the worse.
_RANKED = {"risk": True, "interval": False, "expected": True, "retire_at": False, "stock": True, "age": False}
#: The rows of tables that the page has room for.
_ROWS = 30_000


def _worst(answer: Answer) -> tuple[str, bool, float, str] | None:
    """A heading, whether high is bad, and the worst headline figure as a number and as text."""
    names, result = ASKS[answer.question.ask].headline, answer.result
    if not names or not (values := result[names[0]].values.astype(float)).size:
        return None
    high = _RANKED.get(names[0], answer.question.ask in ("hazard", "incidence", "expected_failures"))
    (name, kind), value = word(names[0], result.attrs), float(values.max() if high else values.min())
    name = name.replace("Median", ASKS[answer.question.ask].title)
    name = f"{answer.question.title}: {name}" if answer.question.title else name
    scale = min(value, 1 - value) if answer.question.ask == "reliability" else abs(value)
    return name, high, value, figure(value, kind, scale * result.attrs.get("precision", 0))


def headlines(answers: Sequence[Answer]) -> dict[str, str]:
    """The worst headline figure of each answer, as people read it."""
    return {f"{k}. {found[0]}": found[3] for k, answer in enumerate(answers, 1) if (found := _worst(answer))}


def groups_page(
    summary: pd.DataFrame, answers: Mapping[str, Sequence[Answer]], errors: Mapping[str, str], **about: str
) -> str:
    """`about` is the title, the description, the study's text and the outcome in a sentence."""
    first = min(answers.values(), key=len)
    order = [*_RANKED, "median"]
    places = [k for k, answer in enumerate(first) if _worst(answer)]
    places.sort(
        key=lambda k: order.index(name) if (name := ASKS[first[k].question.ask].headline[0]) in order else 9
    )
    columns = [found for k in places[:4] if (found := _worst(first[k]))]
    most, parts = int(np.clip(_ROWS // len(summary) // max(3 * len(first), 1), 2, 12)), []
    for group, row in summary.iterrows():
        own = answers.get(group, [])
        cautions = list(dict.fromkeys(message for answer in own for message in answer.cautions))
        cells = [_worst(own[k]) if own else None for k in places[:4]]
        failures = sum(row.get(kind, 0) for kind in ("failed", "left", "interval"))
        parts.append(
            {
                "name": group,
                "figures": [(cell[2], cell[3]) if cell else (np.nan, "") for cell in cells],
                "failures": "" if pd.isna(failures) or "failed" not in row else f"{failures:.0f}",
                "status": row["status"] if row["status"] != "ok" else "take care" if cautions else "ok",
                "error": errors.get(group),
                "cautions": cautions,
                "answers": [content(answer, known=cautions, most=most) for answer in own],
            }
        )
    if columns:  # A part that has no answer may be the worst of all, so it comes first.
        sign = -1 if columns[0][1] else 1
        parts.sort(key=lambda part: np.nan_to_num(sign * part["figures"][0][0], nan=-np.inf))
    return render(
        "groups.html",
        by=summary.index.name,
        columns=[(name, high) for name, high, *_ in columns],
        parts=parts,
        **about,
    )
