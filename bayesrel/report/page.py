"""Filling in the page."""

import os
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from bayesrel import checks
from bayesrel.decisions.common import any_fit
from bayesrel.decisions.questions import ASKS, Answer, usual_questions
from bayesrel.inference.diagnostics import MAX_RHAT, MIN_ESS
from bayesrel.report import figures, sections
from bayesrel.report.alternatives import compared, greatest_move, other_priors
from bayesrel.report.sections import plain_table
from bayesrel.report.trust import verdicts
from bayesrel.results.fit import Fit
from bayesrel.results.words import word
from bayesrel.storage.atomic import replacing
from bayesrel.storage.records import digest
from bayesrel.text import listed, number, printable
from bayesrel.version import __version__

_MOST_COLUMNS, _MOST_LEAD = 8, 3


def render(template: str, **values: object) -> str:
    """A user's text is escaped, and its control characters are spelled out."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesrel.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    pages.filters |= {"embedded": sections.embedded, "sortable": lambda x: repr(float(np.nan_to_num(x)))}
    return pages.get_template(template).render(version=__version__, **values)


def _library() -> str:
    """BokehJS, from Bokeh's own package, which is slow to import."""
    folder = metadata.distribution("bokeh").locate_file("bokeh/server/static/js")
    return "\n".join(
        (folder / name).read_text(encoding="utf-8") for name in ("bokeh.min.js", "bokeh-api.min.js")
    )


def _parameters(fit: Fit) -> pd.DataFrame:
    table = fit.parameter_table().iloc[:, :3].rename(columns=str.capitalize).rename_axis("Parameter")
    if fit.uncertainty != "none" and (
        fit.point is not None
        and fit.point.model.families(fit.layout)[:1] == fit.model.families(fit.layout)[:1]
    ):
        table.insert(0, "Point estimate", fit.point.summary()["median"].map(lambda x: number(x, 3)))
    return table.fillna("").reset_index()


def _checks(fit: Fit) -> list[tuple[str, str, bool]]:
    """Each check as a question, its result, and whether it passed."""
    found = fit.diagnostics
    if not found.table:
        return []
    rows = [
        (
            "Do independent runs agree?",
            f"R-hat is {found.max_rhat:.3f}; it should be at most {MAX_RHAT}.",
            not found.max_rhat > MAX_RHAT,
        ),
        (
            "Are there enough draws?",
            f"They are worth {found.min_ess:,.0f} independent ones; {MIN_ESS} are needed.",
            not found.min_ess < MIN_ESS,
        ),
    ]
    if found.pareto_k is None:
        return [
            *rows,
            (
                "Did the sampler reach everywhere?",
                f"Divergences: {found.divergences}; there should be none.",
                not found.divergences,
            ),
        ]
    return [
        *rows,
        (
            "Are the weights reliable?",
            f"Pareto k is {number(found.pareto_k, 2)}; it should be below 0.7.",
            found.pareto_k < 0.7,
        ),
    ]


def fit_page(
    fit: Fit,
    answers: Sequence[Answer],
    *,
    title: str,
    description: str = "",
    study: str = "",
    ranking: pd.DataFrame | None = None,
    sensitivity: bool = True,
    controls: bool = True,
    progress: bool = True,
) -> str:
    """The report's HTML, by default with the usual answers. `study` is the text of any study file."""
    answers = answers or [question.put(fit) for question in usual_questions(fit)]
    records, general, sampled = fit.records, fit.warnings(), fit.uncertainty != "none"
    priors, notes = dict[str, Fit](), ["This check was not asked for."]
    if fit.method in ("nuts", "importance") and records is not None:
        priors, notes = other_priors(fit, progress) if sensitivity else (priors, notes)
    else:
        notes = ["This check needs a fit that bayesrel sampled, with its records."]
    point = fit.point
    shown: list[dict[str, Any]] = [
        sections.content(answer, fit, general)
        | {"pictures": figures.of_answer(fit, answer, answers)}
        | {"what_if": sections.tabulated(fit, answer, general) if controls else None}
        for answer in answers
    ]
    # The first answer that is a decision leads, or else the first that has a sentence.
    k = min(
        range(len(answers)),
        key=lambda k: (not answers[k].sentences, not ASKS[answers[k].question.ask].headline),
    )
    lead, fit_pictures = answers[k].sentences, list(figures.of_fit(fit))
    return render(
        "fit.html",
        lead=lead[:_MOST_LEAD] + ["The rest is under Answers, below."] * (len(lead) > _MOST_LEAD)
        or fit.heading(),
        lead_picture=next(iter(shown[k]["pictures"] + fit_pictures), None),
        trust=verdicts(fit, answers[k], greatest_move(answers[k], priors), answers),
        library=_library() if any(each["what_if"] for each in shown) else "",
        fit=fit,
        title=title,
        description=description,
        study=study,
        sampled=sampled,
        general=general,
        answers=shown,
        heading=fit.heading(),
        sample=None if records is None else plain_table(records.table.iloc[:, :_MOST_COLUMNS], 5),
        other_columns="" if records is None else listed(records.table.columns[_MOST_COLUMNS:]),
        fit_pictures=fit_pictures,
        ranking=None
        if ranking is None
        else plain_table(
            ranking.drop(columns="units")
            .round(1)
            .reset_index()
            .rename(columns=lambda key: word(key, {}).name)
        ),
        parameters=plain_table(_parameters(fit), 60),
        parameter_pictures=list(figures.of_parameters(fit)),
        point=point,
        against_point=[
            (n, plain_table(t))
            for n, t in compared(answers, {"Point estimate": point} if point else {}, "Posterior")
        ],
        prior_notes=notes,
        prior_lines=fit.priors,
        against_priors=[(n, plain_table(t)) for n, t in compared(answers, priors, "This fit")],
        checks=_checks(fit),
        call=fit.model.call(),
        digest=None if records is None else digest(records),
    )


def write_report(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    title: str = "Reliability report",
    sensitivity: bool = True,
    controls: bool = True,
    progress: bool = True,
) -> None:
    """Write a self-contained HTML page that answers the usual questions. A study file can ask others.

    With `sensitivity`, the model is fitted twice more, under a wider and a narrower prior. With `controls`,
    the reader can change the requirement, the risk and so on.
    """
    page = fit_page(
        any_fit(fit, "write_report"),
        (),
        title=str(title),
        sensitivity=checks.flag("sensitivity", sensitivity),
        controls=checks.flag("controls", controls),
        progress=progress,
    )
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
