"""A study file, read and checked as far as it can be before anything is fitted."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from bayesrel.decisions.questions import Question
from bayesrel.errors import DataError, ModelError
from bayesrel.inference.sample import METHODS
from bayesrel.modelling.model import AnyModel, model_from_spec
from bayesrel.paths import expanded
from bayesrel.results.fit import Fit
from bayesrel.study import steps
from bayesrel.text import quoted, suggestion

_MOST_BYTES = 10_000_000


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class _Data(_Table):
    model_config = ConfigDict(extra="allow")
    file: str


class _Fit(_Table):
    seed: int | None = None
    draws: int | None = None
    chains: int | None = None
    method: str | None = None
    fixed: dict[str, object] | None = None
    time_unit: str | list[str] | None = None


class _Report(_Table):
    sensitivity: bool = True
    controls: bool = True


class _Question(_Table):
    model_config = ConfigDict(extra="allow")
    ask: str
    title: str = ""


class _Study(_Table):
    title: str = ""
    description: str = ""
    by: str | None = None
    data: _Data | None = None
    model: dict[str, object] = {}
    fit: _Fit = _Fit()
    compare: dict[str, dict[str, object]] = {}
    questions: list[_Question] = []
    report: _Report = _Report()


@dataclass(frozen=True)
class Study:
    """What a study file asks for."""

    title: str
    description: str
    text: str
    records: Any
    model: AnyModel
    options: dict[str, Any]
    rivals: dict[str, AnyModel]
    questions: list[Question]
    by: str | None
    #: The keys of [report].
    report: dict[str, bool]
    #: For a model that is made of saved fits, the fit.
    ready: Fit | None = None


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where in the study an error arose."""
    try:
        yield
    except (DataError, ModelError) as error:
        raise type(error)(f"{place}: {error}") from error


def _explained(error: ValidationError) -> str:
    first = max(error.errors(), key=lambda found: found["type"] == "extra_forbidden")
    place = ".".join(str(part + 1 if isinstance(part, int) else part) for part in first["loc"])
    if first["type"] == "extra_forbidden":
        known = (
            {"fit": _Fit, "report": _Report}.get(str(first["loc"][0]), _Study) if first["loc"][1:] else _Study
        )
        keys = list(known.__annotations__)
        return (
            f"Unknown key {place!r}.{suggestion(first['loc'][-1], keys)} The keys there are {quoted(keys)}."
        )
    if place == "questions":
        return "Begin each question with [[questions]], in double brackets."
    problem = (
        "must be a table"
        if first["type"] in ("model_type", "dict_type")
        else first["msg"].replace("Input ", "")
    )
    return f"The key {place!r} {'is missing' if first['type'] == 'missing' else problem}."


def _parsed(path: Path) -> tuple[_Study, str]:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise DataError(f"{path.name} is too large to be a study file.")
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        tables = tomllib.loads(text)
        if re.search(r"^\s*by\s*=", text, re.MULTILINE) and "by" not in tables:
            raise ModelError(f"{path.name}: move the key 'by' up, above the first [table].")
        return _Study.model_validate(tables), text
    except OSError as error:
        raise DataError(f"Cannot read the study {str(path)!r}: {error.strerror}.") from error
    except UnicodeError:
        raise DataError(f"{path.name} is not UTF-8 text. Save the study file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        hint = " Write paths with / or in single quotes." * ("\\" in text)
        raise DataError(f"{path.name} is not valid TOML: {error}.{hint}") from None
    except ValidationError as error:
        raise ModelError(f"{path.name}: {_explained(error)}") from None


def read_study(path: Path) -> Study:
    """A study, with its data read. A folder stands for the `study.toml` in it."""
    path = path / "study.toml" if path.is_dir() else path
    raw, text = _parsed(path)
    options = raw.fit.model_dump(exclude_none=True)
    with within("In [model]"):
        ready = steps.combined(raw.model, path.parent)
    if ready and (raw.data or options):
        raise ModelError(f"{path.name}: a model that is made of saved fits takes no [data] or [fit].")
    if (raw.data is None) != ("fixed" in options or bool(ready)) or (
        "time_unit" in options and raw.data is not None
    ):
        raise ModelError(
            f"{path.name} needs a [data] table; or in its place, fixed values and their time_unit in [fit]."
        )
    if (raw.by is not None and raw.compare) or (raw.data is None and (raw.by is not None or raw.compare)):
        raise ModelError(f"{path.name}: by and [compare] each need [data], and cannot be used together.")
    if options.get("method", "auto") not in METHODS and (raw.by is not None or raw.compare):
        raise ModelError(f"{path.name}: by and [compare] need a posterior. Leave method out of [fit].")
    records = (
        None
        if raw.data is None
        else steps.read(path.parent / expanded(raw.data.file), raw.data.model_extra or {}, path.parent)
    )
    with within("In [model]"):
        model = model_from_spec(
            ready.model.spec()
            if ready
            else steps.usual_model(records, steps.with_earlier(raw.model, path.parent))
        )
    with within("In [compare]"):
        rivals = {
            name: model_from_spec(steps.usual_model(records, spec)) for name, spec in raw.compare.items()
        }
    questions = []
    for number, asked in enumerate(raw.questions, 1):
        with within(f"In question {number}"):
            questions.append(
                Question(asked.ask, steps.with_files(asked.model_extra or {}, path.parent), asked.title)
            )
            questions[-1].check(model.fit_type)
    title = raw.title or path.stem
    return Study(
        title,
        raw.description,
        text,
        records,
        model,
        options,
        rivals,
        questions,
        raw.by,
        raw.report.model_dump(),
        ready,
    )
