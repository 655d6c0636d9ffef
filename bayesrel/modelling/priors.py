"""Priors that users state."""

import importlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from scipy import special

from bayesrel import checks
from bayesrel.errors import ModelError
from bayesrel.text import number, percent

Support = Literal["real", "positive", "above_one", "share", "signed"]
#: In place of a distribution, for a parameter whose value is known.
HELD = "held"
#: The key among priors for an earlier fit.
EARLIER = "earlier"
#: The values that a parameter can take.
RANGE: dict[Support, tuple[float, float]] = {
    "real": (-math.inf, math.inf),
    "positive": (0, math.inf),
    "above_one": (1, math.inf),
    "share": (0, 1),
    "signed": (-1, 1),
}


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A prior in the parameter's own units: any continuous PyMC distribution, by name.

    >>> Prior("LogNormal", mu=8, sigma=1)
    LogNormal(mu=8, sigma=1)
    >>> Prior.between(1.5, 3)
    between 1.5 and 3 with probability 90%
    """

    distribution: str
    parameters: tuple[tuple[str, float], ...]

    def __init__(self, distribution: str, **parameters: float) -> None:
        if not isinstance(distribution, str):
            raise ModelError(
                f"A prior is named as text, as in Prior('LogNormal', ...), not {distribution!r}."
            )
        if distribution in ("Flat", "HalfFlat"):
            raise ModelError("A flat prior is improper. Use a proper one, or priors='jeffreys'.")
        values = tuple((name, checks.scalar(f"The prior's {name}", v)) for name, v in parameters.items())
        object.__setattr__(self, "distribution", distribution)
        object.__setattr__(self, "parameters", values)

    @classmethod
    def between(cls, low: float, high: float, prob: float = 0.9) -> "Prior":
        """The belief that a value lies between two others with probability `prob`, and can lie beyond.

        It is normal on the parameter's natural scale: lognormal for a positive one.
        """
        if not checks.scalar("low", low) < checks.scalar("high", high):
            raise ModelError(f"Prior.between needs low below high, not {low:g} and {high:g}.")
        return cls("between", low=low, high=high, prob=checks.scalar("prob", prob, "probability"))

    @staticmethod
    def from_fit(fit: object, weight: float = 1.0) -> dict[str, Any]:
        """An earlier fit, or a sister fleet's, as the whole of another model's `priors`.

        Each of its records counts as `weight` of a new one, and the priors that it stated carry over. The new
        fit keeps all of that, and cautions if its own records conflict with it.
        """
        found: dict[str, Any] = importlib.import_module("bayesrel.modelling.earlier").of_fit(fit, weight)
        return found

    def __repr__(self) -> str:
        values = dict(self.parameters)
        if self.distribution == HELD:
            return f"held at {values['value']:.15g}"
        if self.distribution == "between":
            low, high, prob = values.values()
            return f"between {number(low)} and {number(high)} with probability {percent(prob)}"
        return f"{self.distribution}({', '.join(f'{name}={value:g}' for name, value in values.items())})"


@dataclass(frozen=True, init=False, repr=False)
class Earlier(Prior):
    """An earlier fit's records, as JSON, and their weight."""

    records: str
    weight: float

    def __init__(self, records: str, weight: float) -> None:
        super().__init__(EARLIER)
        vars(self).update(records=records, weight=checks.scalar("weight", weight, "positive"))

    @classmethod
    def of(cls, value: Any) -> "Earlier":
        """From itself, or as it is saved."""
        if isinstance(value, Mapping) and set(value) == {"records", "weight"}:
            return cls(**value)
        if not isinstance(value, cls):
            raise ModelError(f"{EARLIER!r} must come from Prior.from_fit.")
        return value

    @property
    def jeffreys(self) -> bool:
        """Whether that fit had Jeffreys priors."""
        return bool(json.loads(self.records)["jeffreys"])

    def __repr__(self) -> str:
        return (
            f"an earlier fit of {sum(json.loads(self.records)['count']):,.0f} lives, at a weight of "
            f"{self.weight:g}"
        )


def widened(prior: Prior, factor: float) -> Prior:
    """With its spread that many times as wide, if it is a range or has a `sigma`. Otherwise unchanged."""
    if isinstance(prior, Earlier):
        return Earlier(prior.records, min(prior.weight / factor**2, 1))
    values = dict(prior.parameters)
    if prior.distribution == "between":
        prob = 2 * special.ndtr(special.ndtri((1 + values["prob"]) / 2) / factor) - 1
        return Prior.between(values["low"], values["high"], min(prob, 1 - 1e-12))
    return Prior(prior.distribution, **{k: v * factor if k == "sigma" else v for k, v in values.items()})


def held_at(prior: object) -> float | None:
    """The known value that this stands for, if it is no real prior."""
    return prior.parameters[0][1] if isinstance(prior, Prior) and prior.distribution == HELD else None


def held_values(priors: object) -> dict[str, float]:
    """The known values among some priors."""
    each = priors.items() if isinstance(priors, Mapping) else ()
    return {name: value for name, prior in each if (value := held_at(prior)) is not None}


def prior_spec(prior: Prior) -> dict[str, object] | float:
    """The prior as a study file writes it."""
    values = dict(prior.parameters)
    if isinstance(prior, Earlier):
        return {"records": prior.records, "weight": prior.weight}
    if prior.distribution == HELD:
        return values["value"]
    if prior.distribution == "between":
        return {"between": [values["low"], values["high"]], "prob": values["prob"]}
    return {"distribution": prior.distribution, **values}


def as_prior(name: str, value: object) -> Prior:
    """A Prior, from itself, from a known value or from a study file's table."""
    if name == EARLIER:
        return Earlier.of(value)
    if isinstance(value, Prior):
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        return Prior(HELD, value=checks.scalar(name, value))
    if isinstance(value, Mapping) and "distribution" in value:
        return Prior(**value)
    if isinstance(value, Mapping) and set(value) - {"prob"} == {"between"}:
        ends = checks.numbers("between", value["between"])
        if ends.size == 2:
            return Prior.between(ends[0], ends[1], value.get("prob", 0.9))
    raise ModelError(
        f"The prior on {name!r} must be a Prior, a number to hold it at, {{'between': [low, high]}} or "
        f"{{'distribution': name, ...}}, not {value!r}."
    )


def is_normal(prior: Prior, support: Support) -> bool:
    """Whether it is a valid normal on the scale on which the parameter is sampled, as most priors are."""
    natural = {"real": "Normal", "positive": "LogNormal", "share": "LogitNormal"}.get(support)
    values = dict(prior.parameters)
    return prior.distribution == natural and set(values) == {"mu", "sigma"} and values["sigma"] > 0


def concrete(name: str, prior: Prior, support: Support) -> Prior:
    """The PyMC distribution that a prior stands for, on a parameter with that support."""
    floor, ceiling = RANGE[support]
    if (known := held_at(prior)) is not None and not floor < known < ceiling:
        raise ModelError(f"{name!r} can be held only strictly inside ({floor}, {ceiling}), not at {known:g}.")
    if prior.distribution != "between":
        return prior
    low, high, prob = dict(prior.parameters).values()
    if not floor < low < high < ceiling:
        raise ModelError(f"The prior on {name!r} must have both ends strictly inside ({floor}, {ceiling}).")
    if floor >= 0:
        low, high = map(special.logit if support == "share" else math.log, (low, high))
    normal = {"mu": (low + high) / 2, "sigma": (high - low) / (2 * special.ndtri((1 + prob) / 2))}
    if support == "signed":
        return Prior("TruncatedNormal", **normal, lower=-1, upper=1)
    return Prior({"real": "Normal", "share": "LogitNormal"}.get(support, "LogNormal"), **normal)
