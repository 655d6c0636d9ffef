"""Questions as data, so that a study file can hold them and a report can put them to several fits."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.classical import recurrent
from bayesrel.data.records import Lives
from bayesrel.decisions import (
    acceleration,
    assurance,
    campaign,
    causes,
    forecast,
    interval,
    overhaul,
    ranking,
    remaining,
    repairs,
    replacement,
    resilience,
    risk,
    routes,
    waiting,
)
from bayesrel.decisions.common import about
from bayesrel.decisions.settings import typical_settings
from bayesrel.errors import ModelError, holding_cautions
from bayesrel.registry import Registry
from bayesrel.results.fit import Fit, band
from bayesrel.results.one_scale import LifeFit
from bayesrel.text import listed, number


class Ask(NamedTuple):
    """One thing that can be asked."""

    title: str
    #: The variables by which two fits' answers are compared.
    headline: tuple[str, ...]
    #: A decision. With none, the fit's own method of that name is asked.
    function: Callable[..., xr.Dataset | xr.DataArray] | None = None


_OWN = {
    "risk": Ask("Risk of missing the requirement", ("risk", "reliability"), risk.risk),
    "maintenance_interval": Ask("Maintenance interval", ("interval",), interval.maintenance_interval),
    "optimal_replacement": Ask("Best replacement age", ("age",), replacement.optimal_replacement),
    "repair_effect": Ask("Effect of repairs", ("life_ratio", "p_shorter"), repairs.repair_effect),
    "overhaul_interval": Ask("Overhaul interval", ("age",), overhaul.overhaul_interval),
    "rank_units": Ask("Units most likely to fail next", (), ranking.rank_units),
    "mcf": Ask("Mean cumulative function", (), recurrent.mcf),
    "trend_test": Ask("Test for trend", (), recurrent.trend_test),
    "forecast": Ask("Failures to expect", ("expected", "upper"), forecast.forecast),
    "spares": Ask("Spares to hold", ("stock",), forecast.spares),
    "overhaul_threshold": Ask("Overhaul threshold", ("reliability",), replacement.overhaul_threshold),
    "remaining_life": Ask("Remaining life", ("median",), remaining.remaining_life),
    "trajectory": Ask("Planned flights", ("reliability",), remaining.trajectory),
    "fleet_resilience": Ask(
        "Fleet resilience", ("periods", "periods_lower", "p_covered"), resilience.fleet_resilience
    ),
    "crossing_risk": Ask("Risk of crossing before the next inspection", ("risk",), remaining.crossing_risk),
    "removal_gain": Ask("Gain from removing a cause", ("gain",), causes.removal_gain),
    "demand_sum": Ask("The demand sum, for comparison", ("sum_of_cdfs",), causes.demand_sum),
    "acceleration_factor": Ask("Acceleration factor", ("factor",), acceleration.acceleration_factor),
    "assign_routes": Ask("Routes for each unit", ("allowance", "gain"), routes.assign_routes),
    "campaign": Ask("Retirement campaign", ("retire_at", "expected_events"), campaign.campaign),
    "assurance_plan": Ask("Test plan", ("units", "achieved"), assurance.assurance_plan),
    "value_of_waiting": Ask("Decide now, or wait?", ("value", "cost_of_waiting"), waiting.value_of_waiting),
    "importance": Ask("The parts that matter", ()),
    "stress_check": Ask("The relation against a fit at each level", ()),
    "likelihood_bounds": Ask("Likelihood-ratio bounds", ()),
    "reliability": Ask("Reliability", ("median",)),
    "life": Ask("Life", ("median",)),
    "hazard": Ask("Hazard", ("median",)),
    "mean_life": Ask("Mean life", ("median",)),
    "expected_failures": Ask("Failures per unit", ("median",)),
    "growth": Ask("Reliability growth", ()),
    "parameters": Ask("Parameters", ()),
    "contour": Ask("Contours", ()),
    "calibration": Ask("Calibration of the contours", ("failed_share",)),
    "incidence": Ask("Cumulative incidence", ("median",)),
    "leading_cause": Ask("Leading cause", ()),
    "cause_probabilities": Ask("Probable causes", ()),
    "component_probabilities": Ask("Probable sub-populations", ()),
}
ASKS = Registry("question", _OWN)
#: Keys that put the question to one part of the fit, through the fit's method of that name.
VIEWS = (
    "along",
    "marginal",
    "cause",
    "without",
    "component",
    "characteristic",
    "independent",
    "for_unit",
    "under",
)


@dataclass(frozen=True)
class Question:
    """`arguments` are those of the decision or method named by `ask`, with any of the `VIEWS`."""

    ask: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    title: str = ""
    #: How its `given` was chosen, if that was not by the user.
    note: str = ""

    @property
    def heading(self) -> str:
        """What a report calls it."""
        return self.title or ASKS[self.ask].title

    @property
    def own(self) -> dict[str, Any]:
        """The arguments that are not views."""
        views = {*VIEWS, "start"} if "along" in self.arguments else VIEWS
        return {key: value for key, value in self.arguments.items() if key not in views}

    def view(self, fit: Fit) -> Fit:
        """The part of a fit that the question is about."""
        for name in VIEWS:
            if self.arguments.get(name, False) is False:
                continue
            if not hasattr(fit, name):
                raise ModelError(f"{name!r} does not apply to this kind of fit. Leave it out.")
            values = () if name == "independent" else (self.arguments[name],)
            fit = getattr(fit, name)(
                *values, **({"start": self.arguments.get("start")} if name == "along" else {})
            )
        return fit

    def _function(self, kind: type) -> Callable[..., xr.Dataset | xr.DataArray]:
        if function := ASKS.pick(self.ask).function or getattr(kind, self.ask, None):
            return function
        hint = " On two scales, add along = {...} for a flight." if hasattr(LifeFit, self.ask) else ""
        raise ModelError(f"This kind of fit cannot answer {self.ask!r}.{hint}")

    def check(self, kind: type) -> None:
        """Refuse unknown and missing keys, before a fit of this kind is made."""
        on_one_scale = {"along", "marginal"} & set(self.arguments)
        function = self._function(LifeFit if on_one_scale else kind)
        keys = {"fleet": None} if "fleet" in inspect.signature(function).parameters else {}
        checks.require_keys(function, f"the question {self.ask!r}", 1, keys | self.own)

    def put(self, fit: Fit) -> "Answer":
        """Ask it. With no `fleet`, a decision that needs one takes the records' running units."""
        subject, options = self.view(fit), self.own
        function = self._function(type(subject))
        needs = inspect.signature(function).parameters.get("fleet")
        if needs and "fleet" not in options and isinstance(fit.records, Lives):
            if "along" in self.arguments:
                raise ModelError("With along, give a fleet whose ages are in flights; or leave along out.")
            options["fleet"] = fit.records
        with holding_cautions() as said:
            result = checks.call(function, f"the question {self.ask!r}", subject, **options)
        result.attrs["cautions"] = list(dict.fromkeys([*result.attrs.get("cautions", ()), *said]))
        return Answer(self, _summarised(subject, result, options))


@dataclass(frozen=True)
class Answer:
    """A question with its result, in which draws have become a median and bounds."""

    question: Question
    result: xr.Dataset

    @property
    def sentences(self) -> list[str]:
        """The answer in words, if it has any."""
        lines = [*self.result.attrs.get("sentence", "").split("\n"), self.question.note]
        return [line for line in lines if line]

    @property
    def cautions(self) -> list[str]:
        """What limits trust in it."""
        return list(self.result.attrs.get("cautions", ()))


def _setting(fit: Fit, name: str, value: object) -> str:
    if name in ("time", "age") and isinstance(value, int | float) and len(fit.layout.units) == 1:
        return "an age now of " * (name == "age") + fit.layout.usage_text(value)
    return f"{name} {number(value) if isinstance(value, float) else value}"


def _summarised(fit: Fit, draws: xr.Dataset | xr.DataArray, asked: Mapping[str, object]) -> xr.Dataset:
    if isinstance(draws, xr.Dataset):
        return band(draws) if "draw" in draws.dims else draws
    if draws.name == "probability":
        return xr.Dataset({"probability": draws.mean(("chain", "draw"))}, attrs=draws.attrs)
    result: xr.Dataset = (
        band(draws).to_dataset("bound")[["median", "lower", "upper"]].assign_attrs(draws.attrs)
    )
    if "sentence" in result.attrs or result["median"].size > 6:
        return result
    lines, unit = [], draws.attrs.get("units", "")
    flat = {
        k: v for key, x in asked.items() for k, v in (x.items() if isinstance(x, Mapping) else [(key, x)])
    }
    single = {name: value for name, value in flat.items() if isinstance(value, int | float | str)}
    for at in np.ndindex(result["median"].shape):
        cell = result.isel(dict(zip(result["median"].dims, at, strict=True)))
        middle, low, high = (values.item() for values in cell.values())
        where = single | {str(dim): cell[dim].item() for dim in result["median"].dims}
        named = listed(_setting(fit, dim, value) for dim, value in where.items())
        lines.append(
            f"The {str(draws.name).replace('_', ' ')}{f' at {named}' if where else ''} is "
            f"{about(fit, middle, low, high, 0.9, unit)}."
        )
    with holding_cautions():
        return fit.answer(result, result.attrs["cautions"], sentence="\n".join(lines))


def usual_questions(fit: Fit) -> list[Question]:
    """What a report asks when nobody has said. The life is asked again by each covariate that is held."""
    asked, usual, main = [], fit.usual_questions(), typical_settings(fit)
    for name, options, title in usual:
        varies = bool(main.given) and name not in (
            "calibration",
            "remaining_life",
            "forecast",
            "rank_units",
            "stress_check",
        )
        asked.append(
            Question(
                name, {**options, **({"given": main.given} if varies else {})}, title, main.note * varies
            )
        )
    _, options, title = next(each for each in usual if each.name == "life")
    for name in (name for name, values in main.given.items() if not np.ndim(values)):
        other = typical_settings(fit, [name])
        asked.append(
            Question("life", {**options, "given": other.given}, f"{title or 'Life'}, by {name}", other.note)
        )
    return asked
