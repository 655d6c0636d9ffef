"""Questions to a saved fit. None of them imports a sampler."""

import re
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bayesrel.cli.output import Json, say, say_json, show_answers
from bayesrel.errors import ModelError, caution

if TYPE_CHECKING:
    from bayesrel.results.fit import Fit

FitFile = Annotated[Path, Argument(metavar="FIT", help="A saved fit.")]
Given = Annotated[
    list[str] | None, Option(help="A covariate's value, as repairs=2, or several, as repairs=0,1,2.")
]
Along = Annotated[
    list[str] | None, Option(help="On two scales, one flight: --along cycles=1 --along hours=7.")
]
Cause = Annotated[str | None, Option(help="Ask about this cause alone.")]
Prob = Annotated[float, Option(help="The probability that an interval holds.")]


def pairs(flag: str, entries: list[str]) -> list[tuple[str, str]]:
    for entry in entries:
        if "=" not in entry:
            raise ModelError(f"{flag} takes NAME=VALUE, not {entry!r}.")
    return [(name.strip(), value.strip()) for name, value in (entry.split("=", 1) for entry in entries)]


def _numbers(flag: str, texts: list[str]) -> float | list[float]:
    parts = [part.strip() for text in texts for part in text.split(",")]
    try:
        values = [float(part) for part in parts]
    except ValueError:
        raise ModelError(f"{flag} takes numbers, not {', '.join(texts)!r}.") from None
    for text in texts:
        first, *rest = text.split(",")
        if rest and len(first) <= 3 and all(len(part.partition(".")[0]) == 3 for part in rest):
            raise ModelError(
                f"{flag} {text} could be one number or several. Leave out the comma, or repeat {flag}."
            )
    return values[0] if len(values) == 1 else values


def _named(flag: str, entries: list[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name, value in pairs(flag, entries):
        found.setdefault(name, []).append(value)
    return found


def known_values(entries: list[str]) -> dict[str, object]:
    """Those of --hold."""
    return {name: _numbers("--hold", texts) for name, texts in _named("--hold", entries).items()}


def _amount(flag: str, entries: list[str] | None) -> object:
    """A number, a list, or on two scales a mapping."""
    if not entries:
        return None
    if all("=" not in entry for entry in entries):
        return _numbers(flag, entries)
    return {name: _numbers(flag, texts) for name, texts in _named(flag, entries).items()}


def _given(fit: "Fit", entries: list[str] | None) -> dict[str, object] | None:
    from bayesrel.results.layout import match_keys

    found: dict[str, object] = {}
    for name, texts in match_keys(
        "covariate", _named("--given", entries or []), [c.name for c in fit.layout.covariates]
    ).items():
        if levels := fit.layout.covariate(name).levels:
            labels = [part for text in texts for part in ([text] if text in levels else text.split(","))]
            found[name] = labels[0] if len(labels) == 1 else labels
        else:
            found[name] = _numbers("--given", texts)
    return found or None


def _put(file: Path, given: list[str] | None, as_json: bool, **asked: dict[str, object]) -> None:
    """Ask each question. Several give one answer in JSON."""
    import xarray as xr

    from bayesrel.decisions.questions import Answer, Question
    from bayesrel.models.loading import load

    fit, answers = load(file), []
    for name, arguments in asked.items():
        arguments = {"given": _given(fit, given)} | arguments
        answers.append(
            Question(name, {key: value for key, value in arguments.items() if value is not None}).put(fit)
        )
    if as_json and len(answers) > 1:
        merged = xr.merge([answer.result for answer in answers], compat="override", combine_attrs="override")
        sentence = "\n".join(line for answer in answers for line in answer.sentences)
        answers = [Answer(answers[0].question, merged.assign_attrs(sentence=sentence))]
    show_answers(answers, as_json)


def summary(file: FitFile, as_json: Json = False) -> None:
    """Show a saved fit's parameters and diagnostics."""
    from bayesrel.models.loading import load
    from bayesrel.study.steps import fit_json

    fit = load(file)
    say_json(fit_json(fit)) if as_json else say(fit)
    if not fit.diagnostics.ok:
        caution(repr(fit.diagnostics))


def risk(
    file: FitFile,
    time: Annotated[
        list[str], Option(help="How long a unit must last. On two scales, give SCALE=VALUE twice.")
    ],
    below: Annotated[list[str], Option(help="The reliability required, such as 0.9.")],
    age: Annotated[list[str] | None, Option(help="The unit's age now.")] = None,
    given: Given = None,
    along: Along = None,
    cause: Cause = None,
    as_json: Json = False,
) -> None:
    """The risk that reliability is below a requirement."""
    amounts = {"time": time, "below": below, "age": age, "along": along}
    _put(file, given, as_json, risk={k: _amount(f"--{k}", v) for k, v in amounts.items()} | {"cause": cause})


def interval(
    file: FitFile,
    reliability: Annotated[list[str], Option(help="The reliability required, such as 0.7.")],
    risk: Annotated[
        list[str] | None, Option(help="The accepted risk of falling short: 0.05 by default.")
    ] = None,
    mission: Annotated[list[str] | None, Option(help="The length of one mission.")] = None,
    conditional: Annotated[bool, Option("--conditional", help="The requirement is on each mission.")] = False,
    given: Given = None,
    along: Along = None,
    cause: Cause = None,
    as_json: Json = False,
) -> None:
    """The longest maintenance interval that meets a requirement."""
    amounts = {"reliability": reliability, "risk": risk, "mission": mission, "along": along}
    asked = {k: _amount(f"--{k}", v) for k, v in amounts.items()} | {
        "cause": cause,
        "conditional": conditional,
    }
    _put(file, given, as_json, maintenance_interval=asked)


def forecast(
    file: FitFile,
    fleet: Annotated[
        Path | None, Argument(help="The units in service. By default, the records' running units.")
    ] = None,
    *,
    horizon: Annotated[
        list[str], Option(help="The further use of each unit. On two scales, give SCALE=VALUE twice.")
    ],
    prob: Prob = 0.9,
    renew: Annotated[bool, Option("--renew", help="Failed units are replaced, and can fail again.")] = False,
    service_level: Annotated[
        float | None, Option(help="Also give the spares to hold for this probability, renewal included.")
    ] = None,
    warranty: Annotated[float | None, Option(help="The age at which units leave the fleet.")] = None,
    given: Given = None,
    cause: Cause = None,
    as_json: Json = False,
) -> None:
    """The number of failures to expect in a fleet."""
    shared = {"fleet": fleet, "horizon": _amount("--horizon", horizon), "cause": cause}
    shared["warranty"] = warranty
    stock = {} if service_level is None else {"spares": shared | {"service_level": service_level}}
    _put(file, given, as_json, forecast=shared | {"prob": prob, "renew": renew or None}, **stock)


def ask(
    file: Annotated[Path, Argument(metavar="FIT", help="A saved fit; or - for an assurance_plan with none.")],
    question: Annotated[str, Argument(help="Any question of a study file, such as optimal_replacement.")],
    arguments: Annotated[list[str] | None, Argument(help="Its keys, as planned=1 or usage.hours=7.")] = None,
    given: Given = None,
    as_json: Json = False,
) -> None:
    """Ask anything that a study file can."""
    from bayesrel import checks
    from bayesrel.decisions.assurance import assurance_plan
    from bayesrel.decisions.questions import ASKS, Answer, Question
    from bayesrel.study.steps import with_files

    ASKS.pick(question)
    asked: dict[str, Any] = {}
    for name, text in pairs("ask", arguments or []):
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = _numbers(name, [text]) if re.fullmatch(r"[\d.]+(,[\d.]+)+", text) else text
        key, _, inner = name.partition(".")
        asked[key] = (
            (asked[key] if isinstance(asked.get(key), dict) else {}) | {inner: value} if inner else value
        )
    if str(file) == "-" and question == "assurance_plan":
        plan = checks.call(assurance_plan, "the question 'assurance_plan'", None, **asked)
        return show_answers([Answer(Question(question, asked), plan)], as_json)
    return _put(file, given, as_json, **{question: with_files(asked, Path())})
