"""Filling in the page."""

import os
from collections.abc import Mapping, Sequence

import jinja2
import numpy as np
import pandas as pd

from bayesrel import checks
from bayesrel.decisions.common import any_fit
from bayesrel.decisions.questions import Answer, usual_questions
from bayesrel.decisions.settings import MOST_SETTINGS, ranked
from bayesrel.decisions.tables import displayed, readable
from bayesrel.inference.diagnostics import MAX_RHAT, MIN_ESS
from bayesrel.report import figures
from bayesrel.report.alternatives import compared, other_priors
from bayesrel.results.fit import Fit
from bayesrel.results.grid import dimension_for
from bayesrel.storage.atomic import replacing
from bayesrel.storage.records import digest
from bayesrel.text import listed, number, printable
from bayesrel.version import __version__

_MOST_ROWS, _MOST_COLUMNS = 12, 8


def _table(table: pd.DataFrame, most: int = _MOST_ROWS, raw: bool = False) -> dict[str, object]:
    shown = readable(table.head(most))
    return {
        "head": [str(name) if raw else str(name).replace("_", " ") for name in shown],
        "rows": shown.to_numpy().tolist(),
        "numeric": [table[name].dtype.kind in "fiu" for name in shown],
        "ranked": False,
        "more": max(len(table) - most, 0),
    }


def _answer_tables(fit: Fit, answer: Answer) -> list[dict[str, object]]:
    """A table that has to be cut keeps its shortest-lived settings."""
    result, given = answer.result, answer.question.own.get("given") or {}
    if not any(np.ndim(values) for values in given.values()):
        return [_table(table) for table in displayed(result)]
    most, tables = 3 * MOST_SETTINGS, []
    order = {dimension_for(name): v for name, v in ranked(answer.question.view(fit), given).items()}
    for table in displayed(result):
        if len(table) > most and (dims := [dim for dim in order if dim in table]):
            places = [table[dim].map({v: k for k, v in enumerate(order[dim])}) for dim in dims]
            tables.append(_table(table.iloc[np.lexsort(places[::-1])], most) | {"ranked": True})
        else:
            tables.append(_table(table, most))
    return tables


def _render(template: str, **values: object) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesrel.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return printable(pages.get_template(template).render(version=__version__, **values))


def _parameters(fit: Fit) -> pd.DataFrame:
    summary = fit.summary()
    if fit.uncertainty == "none":
        return summary[["median"]].set_axis(["estimate"], axis=1).reset_index()
    table = summary[["median", "lower", "upper"]].set_axis(["median", "5%", "95%"], axis=1)
    if (
        fit.point is not None
        and fit.point.model.families(fit.layout)[:1] == fit.model.families(fit.layout)[:1]
    ):
        table.insert(0, "point estimate", fit.point.summary()["median"])
    return table.reset_index()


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
    progress: bool = True,
) -> str:
    """The report's HTML. `study` is the text of the study file, if there was one."""
    records, general, sampled = fit.records, fit.warnings(), fit.uncertainty != "none"
    priors, notes = dict[str, Fit](), ["This check was not asked for."]
    if fit.method in ("nuts", "importance") and records is not None:
        priors, notes = other_priors(fit, progress) if sensitivity else (priors, notes)
    else:
        notes = ["This check needs a fit that bayesrel sampled, with its records."]
    point = fit.point
    return _render(
        "fit.html",
        fit=fit,
        title=title,
        description=description,
        study=study,
        sampled=sampled,
        general=general,
        answers=[
            {
                "heading": answer.question.heading,
                "sentences": answer.sentences,
                "cautions": [message for message in answer.cautions if message not in general],
                "tables": _answer_tables(fit, answer),
                "pictures": figures.of_answer(fit, answer, answers),
            }
            for answer in answers
        ],
        heading=fit.heading(),
        sample=None if records is None else _table(records.table.iloc[:, :_MOST_COLUMNS], 5, raw=True),
        other_columns="" if records is None else listed(records.table.columns[_MOST_COLUMNS:]),
        fit_pictures=list(figures.of_fit(fit)),
        ranking=None if ranking is None else _table(ranking.drop(columns="units").reset_index()),
        parameters=_table(_parameters(fit), 60),
        parameter_pictures=list(figures.of_parameters(fit)),
        point=point,
        against_point=[
            (n, _table(t))
            for n, t in compared(answers, {"Point estimate": point} if point else {}, "Posterior")
        ],
        prior_notes=notes,
        prior_lines=fit.priors,
        against_priors=[(n, _table(t)) for n, t in compared(answers, priors, "This fit")],
        checks=_checks(fit),
        call=fit.model.call(),
        digest=None if records is None else digest(records),
    )


def groups_page(
    summary: pd.DataFrame,
    *,
    title: str,
    description: str,
    study: str,
    outcome: str,
    errors: Mapping[str, str],
) -> str:
    """The page for one fit per group."""
    table = _table(summary.drop(columns=["cautions", "error"]).reset_index(), 2000, raw=True)
    cautions = summary["cautions"][summary["cautions"] != ""]
    shared = {text: list(groups.index) for text, groups in cautions.groupby(cautions, sort=False)}
    return _render(
        "groups.html",
        title=title,
        description=description,
        study=study,
        outcome=outcome,
        table=table,
        errors=errors,
        cautions=shared,
    )


def write_report(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    title: str = "Reliability report",
    sensitivity: bool = True,
    progress: bool = True,
) -> None:
    """Write a self-contained HTML page that answers the usual questions. A study file can ask others.

    With `sensitivity`, the model is fitted twice more, under a wider and a narrower prior.
    """
    answers = [question.put(fit) for question in usual_questions(any_fit(fit, "write_report"))]
    page = fit_page(
        fit, answers, title=str(title), sensitivity=checks.flag("sensitivity", sensitivity), progress=progress
    )
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
