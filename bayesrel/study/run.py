"""Running a study, and writing its results."""

import json
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.batch import Fits, fit_many
from bayesrel.decisions.questions import ASKS, Answer, Question, usual_questions
from bayesrel.errors import DataError, ModelError
from bayesrel.modelling.compare import compare
from bayesrel.report import page
from bayesrel.report.groups import groups_page
from bayesrel.report.workbook import Sheets, write_workbook
from bayesrel.results.fit import Fit
from bayesrel.results.tables import as_json, frames, strict_json, write_csv
from bayesrel.storage.atomic import replace_together
from bayesrel.study import steps
from bayesrel.study.file import Study, within
from bayesrel.text import number


def answered(questions: Sequence[Question], fit: Fit) -> list[Answer]:
    """The answer to each question, or to the usual ones if there are none."""
    answers = []
    for place, question in enumerate(questions or usual_questions(fit), 1):
        with within(f"In question {place} ({question.ask})"):
            answers.append(question.put(fit))
    return answers


def _answers_json(answers: Sequence[Answer]) -> list[dict[str, object]]:
    return [{"ask": a.question.ask, "title": a.question.heading, **as_json(a.result)} for a in answers]


@contextmanager
def _staged(output: Path) -> Iterator[Path]:
    """A folder whose files replace those in `output` once all of them are written: all, or none."""
    try:
        output.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=output, ignore_cleanup_errors=True) as name:
            yield Path(name)
            fresh, earlier = sorted(file.name for file in Path(name).iterdir()), set()
            with suppress(OSError, ValueError, LookupError, TypeError):
                earlier = set(json.loads((output / "answers.json").read_bytes())["files"])
            for file in set(fresh) - earlier:
                if file.endswith((".csv", ".xlsx")) and (output / file).exists():
                    raise DataError(
                        f"{output / file} is not an earlier run's, and would be lost. Choose another folder."
                    )
            stale = [
                old
                for old in output.iterdir()
                if old.name in earlier - set(fresh) and old.suffix in (".csv", ".nc") and old.is_file()
            ]
            # answers.json goes first, because it lists the files that the next run may replace.
            fresh.sort(key=lambda file: file != "answers.json")
            replace_together(output, [Path(name, file) for file in fresh], stale)
    except OSError as error:
        raise DataError(
            f"Cannot write to {str(output)!r}: {error.strerror}. Choose another folder."
        ) from error


def _write(
    folder: Path, content: dict[str, object], html: str, tables: dict[str, pd.DataFrame], sheets: Sheets
) -> dict[str, object]:
    write_workbook(sheets, folder / "answers.xlsx")
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    (folder / "report.html").write_text(html, encoding="utf-8", errors="replace")
    content["files"] = sorted(file.name for file in folder.iterdir())
    (folder / "answers.json").write_text(strict_json(content), encoding="utf-8")
    return content


def run_one(study: Study, output: Path, progress: bool) -> tuple[Fit, list[Answer], dict[str, object]]:
    """Write fit.nc, answers.json, answers.xlsx, report.html and a CSV file for each table."""
    with _staged(output) as folder:
        options = dict(study.options)
        if study.ready:
            fit = study.ready
        elif "fixed" in options:
            fit = study.model.fixed(options["fixed"], time_unit=options.get("time_unit"))
        else:
            fit = steps.make_fit(study.model, study.records, options, progress)
        answers, ranking = answered(study.questions, fit), None
        tables = {"parameters": fit.summary().reset_index()}
        content: dict[str, object] = {
            "title": study.title,
            "fit": steps.fit_json(fit),
            "answers": _answers_json(answers),
        }
        if study.rivals:
            with within("In [compare]"):
                ranking = compare(
                    {"this model": fit, **study.rivals}, lives=study.records, progress=progress, **options
                )
            tables["compare"] = ranking.reset_index()
            content["compare"] = ranking.astype(object).where(ranking.notna(), None).to_dict("index")
        sheets, others = {}, {name: ([name.capitalize()], [table]) for name, table in tables.items()}
        for place, answer in enumerate(answers, 1):
            lines = [
                answer.question.heading,
                *answer.sentences,
                *(f"Caution: {text}" for text in answer.cautions),
            ]
            lines += [
                f"Ages are in {unit}."
                for unit in fit.layout.units
                if unit == answer.result.attrs.get("age_unit")
            ]
            sheets[f"{place} {answer.question.heading}"] = lines, (own := frames(answer.result))
            for k, table in enumerate(own, 1):
                tables[f"{place}-{answer.question.ask}{f'-{k}' * (k > 1)}"] = table
        fit.save(folder / "fit.nc")
        about: dict[str, Any] = {"title": study.title, "description": study.description, "study": study.text}
        about.update(study.report)
        html = page.fit_page(fit, answers, **about, ranking=ranking, progress=progress)
        return fit, answers, _write(folder, content, html, tables, sheets | others)


@dataclass(frozen=True)
class _Asker:
    """Runs on a worker: a group's headline numbers, and under None its answers in full."""

    questions: Sequence[Question]

    def __call__(self, fit: Fit) -> dict[str | None, object]:
        answers = answered(self.questions, fit)
        found: dict[str | None, object] = {None: answers}
        for place, answer in enumerate(answers, 1):
            for name in ASKS[answer.question.ask].headline:
                values = answer.result[name]
                for at in np.ndindex(values.shape) if values.size <= 12 else ():
                    labels = (values[dim].values.tolist()[k] for dim, k in zip(values.dims, at, strict=True))
                    where = ", ".join(number(x) if isinstance(x, float) else str(x) for x in labels)
                    what = answer.question.ask if name == "median" else name
                    found[f"{place}. {what}{f' [{where}]' * bool(at)}"] = float(values.values[at])
        return found


def _stacked(
    by: str, answers: Mapping[str, Sequence[Answer]]
) -> dict[str, tuple[list[str], list[pd.DataFrame]]]:
    """A sheet for each question, with the first table of every group's answer."""
    sheets = {}
    for place, asked in enumerate(zip(*answers.values(), strict=False), 1):
        table = pd.concat(
            {group: frames(answer.result)[0] for group, answer in zip(answers, asked, strict=True)}
        )
        table = table.droplevel(1).rename_axis(by).reset_index(allow_duplicates=True)
        sheets[f"{place} {asked[0].question.heading}"] = [asked[0].question.heading], [table]
    return sheets


def run_groups(
    study: Study, output: Path, executor: Any, progress: bool
) -> tuple[Fits, pd.DataFrame, dict[str, object]]:
    """Write a fit for each group as it finishes, and then the summary, the answers and the report."""
    assert study.by is not None
    with _staged(output) as folder:
        ask = _Asker(study.questions)
        fits = fit_many(
            study.model,
            study.records,
            by=study.by,
            executor=executor,
            ask=ask,
            output=output / "fits",
            progress=progress,
            **study.options,
        )
        if not fits.answers:
            group, message = next(iter(fits.errors.items()))
            raise ModelError(f"Every group failed. For {group!r}: {message}")
        summary, groups, each = (
            fits.summary(),
            {},
            {group: found[None] for group, found in fits.answers.items()},
        )
        for group in summary.index:
            answers = _answers_json(each.get(group, []))
            groups[group] = {
                "error": fits.errors.get(group),
                "fit": steps.fit_json(fits[group]) if group in fits else None,
                "answers": answers,
            }
            summary.loc[group, "cautions"] = " ".join(
                dict.fromkeys(text for answer in each.get(group, []) for text in answer.cautions)
            )
        about = {
            "title": study.title,
            "description": study.description,
            "study": study.text,
            "outcome": repr(fits),
        }
        html, table = (
            groups_page(summary, each, fits.errors, **about),
            summary.reset_index(allow_duplicates=True),
        )
        sheets = {"summary": (["Summary"], [table])} | _stacked(study.by, each)
        content: dict[str, object] = {"title": study.title, "by": study.by, "groups": groups}
        return fits, summary, _write(folder, content, html, {"summary": table}, sheets)
