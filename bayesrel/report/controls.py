"""What-if controls. Python answers every combination of their values, so the page holds no model."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesrel.decisions.questions import Answer
from bayesrel.decisions.settings import MOST_SETTINGS, usual_values
from bayesrel.errors import DataError, ModelError
from bayesrel.results.fit import Fit
from bayesrel.results.words import word
from bayesrel.text import fold, listed, number, percent, singular

#: For each question: the most combinations, which is fewer where one answer is slow; and its controls.
_ASKS = {
    "maintenance_interval": (96, "reliability risk"),
    "risk": (160, "time below age"),
    "life": (60, "reliability age"),
    "reliability": (60, "time usage age"),
    "hazard": (30, "time"),
    "mean_life": (12, "age"),
    "optimal_replacement": (8, "unplanned"),
    "overhaul_interval": (9, "repair usage"),
    "overhaul_threshold": (9, "unplanned usage"),
    "forecast": (4, "horizon"),
    "spares": (6, "horizon service_level"),
    "rank_units": (4, "horizon"),
    "crossing_risk": (5, "horizon"),
    "remaining_life": (6, "threshold usage"),
    "fleet_resilience": (3, "threshold"),
    "assign_routes": (3, "threshold"),
    "campaign": (15, "limit horizon"),
    "assurance_plan": (48, "assurance failures reliability"),
    "value_of_waiting": (3, "unplanned"),
    "acceleration_factor": (5, "use"),
}
_DEFAULTS = {"risk": 0.05, "age": 0, "service_level": 0.95, "assurance": 0.9, "failures": 0}
_LEVELS = {
    "reliability": (0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999),
    "below": (0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999),
    "threshold": (0.1, 0.3, 0.5, 0.7, 0.9),
    "risk": (0.01, 0.05, 0.1, 0.2),
    "service_level": (0.9, 0.95, 0.99),
    "assurance": (0.8, 0.9, 0.95, 0.99),
    "failures": (0, 1, 2, 3),
}
_NAMES = {
    "risk": "Accepted risk",
    "age": "Age now",
    "repair": "Cost of a repair",
    "limit": "Limit on events",
    "failures": "Failures allowed",
}


class Control(NamedTuple):
    """The argument that it sets, or the entry of one; its values; and which of them was asked."""

    path: tuple[str, ...]
    label: str
    values: list[Any]
    texts: list[str]
    asked: int
    #: Where each value lies on a picture's axis, if they are all numbers.
    places: list[float] | None

    def narrowed(self) -> "Control":
        """Without the value that is furthest from the one asked. A low risk is always worth keeping."""
        last = self.path == ("risk",) and self.asked < len(self.values) - 1
        keep = slice(-1) if last or 2 * self.asked < len(self.values) else slice(1, None)
        return Control(
            self.path,
            self.label,
            self.values[keep],
            self.texts[keep],
            self.asked - (keep.start or 0),
            self.places and self.places[keep],
        )


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, Mapping):
        return {key: _scaled(item, factor) for key, item in value.items()}
    return (
        [_scaled(item, factor) for item in value]
        if isinstance(value, list | tuple)
        else float(f"{value * factor:.6g}")
    )


def _text(value: Any, show: Callable[[float], str]) -> str:
    if isinstance(value, Mapping):
        return listed(f"{_text(item, show)} {key}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return listed((_text(item, show) for item in value), 4)
    return value if isinstance(value, str) else show(value)


def _control(
    path: tuple[str, ...], label: str, asked: Any, others: list[Any], show: Callable[[float], str]
) -> Control:
    values = [asked, *(value for value in others if value != asked)]
    if numeric := all(isinstance(value, int | float) for value in values):
        values.sort()
    texts = [_text(value, show) for value in values]
    return Control(
        path, label, values, texts, values.index(asked), list(map(float, values)) if numeric else None
    )


def _offered(fit: Fit, answer: Answer) -> Iterator[Control]:
    """Only those that bear on the question, the most useful first."""
    ask, arguments, subject = answer.question.ask, answer.question.arguments, answer.question.view(fit)
    attrs, one_scale = (
        {"age_unit": subject.layout.units[0] * (len(subject.layout.units) == 1)},
        len(subject.layout.units) == 1,
    )

    def exact(value: float) -> str:
        return number(value, 6)

    for key in [*_ASKS[ask][1].split(), "along"]:
        asked = arguments.get(key, _DEFAULTS.get(key))
        name, kind = word(key, attrs)
        label = _NAMES.get(key, name) + (f" ({attrs['age_unit']})" if key == "age" else "")
        if key == "along" or (key == "usage" and ask != "reliability"):
            first, second = fit.layout.scales[:2] if len(fit.layout.scales) == 2 else ("", "")
            if isinstance(asked, Mapping) and all(
                isinstance(asked.get(n), int | float) and asked[n] for n in (first, second)
            ):
                others = [_scaled(asked[second], factor) for factor in (0.5, 0.75, 1.5, 2)]
                yield _control(
                    (key, second),
                    f"Flight profile: {second} for {exact(asked[first])} {singular(first)}",
                    asked[second],
                    others,
                    exact,
                )
        elif key == "use":
            for c in subject.layout.stresses[:1]:
                now = subject.layout.given(asked)[c.name]
                steps = (
                    now + 10 * np.arange(-2, 3)
                    if c.relations[0].function != "log"
                    else now * np.array([0.5, 0.75, 1.5])
                ).tolist()
                yield _control((key, c.name), f"{c.name} in use", now, steps, exact)
        elif key == "age":
            if one_scale and not getattr(subject, "in_service", False):
                life = np.median(
                    subject.spaced(min(subject.n_draws, 50))
                    .law(subject.layout.typical_case())
                    .age_at(np.log(2))
                )
                step = float(f"{min(life, *subject.layout.oldest, 1e100) / 3:.1g}")
                yield _control((key,), label, asked, [0, step, 2 * step], exact)
        elif key in _LEVELS and asked is not None:
            yield _control((key,), label, asked, list(_LEVELS[key]), percent if kind == "chance" else exact)
        elif asked is not None:
            factors = (0.25, 0.5, 2, 4) if key in ("unplanned", "repair", "limit") else (0.5, 0.75, 1.5, 2)
            scaled = _control((key,), label, 1, list(factors), exact)
            values = [asked if factor == 1 else _scaled(asked, factor) for factor in scaled.values]
            places = values if isinstance(asked, int | float) else None
            yield scaled._replace(
                values=values, texts=[_text(value, exact) for value in values], places=places
            )
    given = arguments.get("given") if ask != "acceleration_factor" else None
    for name, asked in subject.layout.given(given, [c.name for c in subject.layout.covariates]).items():
        others = usual_values(fit, subject.layout.covariate(name))[:MOST_SETTINGS]
        if others := [value for value in others if value not in np.ravel(asked).tolist()]:
            yield _control(("given", name), name, asked, others, exact)


def controls_of(fit: Fit, answer: Answer) -> list[Control]:
    """Cut down until their combinations are few enough."""
    if answer.question.ask not in _ASKS:
        return []
    controls, most = list(_offered(fit, answer)), _ASKS[answer.question.ask][0]
    most //= 3 if "along" in answer.question.arguments and most > 20 else 1
    while math.prod(len(control.values) for control in controls) > most:
        k = max(range(len(controls)), key=lambda k: (len(controls[k].values) - (k == 0), k))
        controls[k] = controls[k].narrowed()
    return [control for control in controls if len(control.values) > 1]


def arguments_at(answer: Answer, controls: list[Control], places: tuple[int, ...]) -> dict[str, Any]:
    """The question's arguments with each control at one of its values."""
    arguments = dict(answer.question.arguments)
    for (key, *inner), value in (
        (c.path, c.values[k]) for c, k in zip(controls, places, strict=True) if k != c.asked
    ):
        if inner:  # The user may have spelled the entry in another way.
            kept = {name: item for name, item in arguments[key].items() if fold(name) != fold(inner[0])}
            value = kept | {inner[0]: value}
        arguments[key] = value
    return arguments


def what_ifs(fit: Fit, answer: Answer, controls: list[Control]) -> Iterator[Answer | str]:
    """The answer at each combination, the last control turning fastest; or why there is none."""
    for places in itertools.product(*(range(len(control.values)) for control in controls)):
        if places == tuple(control.asked for control in controls):
            yield answer
            continue
        try:
            yield replace(answer.question, arguments=arguments_at(answer, controls, places), note="").put(fit)
        except (DataError, ModelError) as error:
            yield str(error)
