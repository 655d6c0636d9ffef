"""Questions as data, so that a study file can hold them and a report can put them to several fits."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.decisions import causes, forecast, interval, remaining, repairs, replacement, resilience, risk
from bayesrel.decisions.common import between
from bayesrel.errors import ModelError, holding_cautions
from bayesrel.models.fits.base import Fit, band
from bayesrel.models.fits.causes import CausesFit, MixtureFit
from bayesrel.models.fits.life import LifeFit
from bayesrel.models.fits.surface import SurfaceFit
from bayesrel.text import listed, number


class Ask(NamedTuple):
    """One thing that can be asked."""

    title: str
    #: The variables by which two fits' answers are compared.
    headline: tuple[str, ...]
    #: A decision; or, for each kind of fit that has it, a method.
    function: Callable[..., Any] | Mapping[type, Callable[..., Any]]


def _method(name: str, *kinds: type) -> dict[type, Callable[..., Any]]:
    return {kind: getattr(kind, name) for kind in kinds}


#: A new decision is its function and one line here.
ASKS = {
    "risk": Ask("Risk of missing the requirement", ("risk", "reliability"), risk.risk),
    "maintenance_interval": Ask("Maintenance interval", ("interval",), interval.maintenance_interval),
    "optimal_replacement": Ask("Best replacement age", ("age",), replacement.optimal_replacement),
    "repair_effect": Ask("Effect of repairs", ("life_ratio", "p_shorter"), repairs.repair_effect),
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
    "reliability": Ask("Reliability", ("median",), _method("reliability", LifeFit, SurfaceFit)),
    "life": Ask("Life", ("median",), _method("life", LifeFit)),
    "hazard": Ask("Hazard", ("median",), _method("hazard", LifeFit)),
    "mean_life": Ask("Mean life", ("median",), _method("mean_life", LifeFit)),
    "parameters": Ask("Parameters", (), _method("parameters", Fit)),
    "contour": Ask("Contours", (), _method("contour", SurfaceFit)),
    "calibration": Ask("Calibration of the contours", ("failed_share",), _method("calibration", SurfaceFit)),
    "incidence": Ask("Cumulative incidence", ("median",), _method("incidence", CausesFit)),
    "leading_cause": Ask("Leading cause", (), _method("leading_cause", CausesFit)),
    "cause_probabilities": Ask("Probable causes", (), _method("cause_probabilities", CausesFit)),
    "component_probabilities": Ask(
        "Probable sub-populations", (), _method("component_probabilities", MixtureFit)
    ),
}
#: Keys that put the question to one part of the fit, through the fit's method of that name.
VIEWS = ("along", "marginal", "cause", "without", "component", "characteristic", "independent")


@dataclass(frozen=True)
class Question:
    """`arguments` are those of the decision or method named by `ask`, with any of the `VIEWS`."""

    ask: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    title: str = ""

    @property
    def heading(self) -> str:
        """What a report calls it."""
        return self.title or ASKS[self.ask].title

    @property
    def own(self) -> dict[str, Any]:
        """The arguments that are not views."""
        views = {*VIEWS, "start"} if "along" in self.arguments else VIEWS
        return {key: value for key, value in self.arguments.items() if key not in views}

    def view(self, fit: Any) -> Any:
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

    def _function(self, kind: type) -> Callable[..., Any]:
        function = ASKS[checks.choice("question", self.ask, ASKS)].function
        if not isinstance(function, Mapping):
            return function
        for owner, method in function.items():
            if issubclass(kind, owner):
                return method
        hint = " On two scales, add along = {...} for a flight." if LifeFit in function else ""
        raise ModelError(f"This kind of fit cannot answer {self.ask!r}.{hint}")

    def check(self, kind: type) -> None:
        """Refuse unknown and missing keys, before a fit of this kind is made."""
        narrowed = {"along", "marginal"} & set(self.arguments)
        function = self._function(LifeFit if narrowed else kind)
        keys = {"fleet": None} if "fleet" in inspect.signature(function).parameters else {}
        checks.require_keys(function, f"the question {self.ask!r}", 1, keys | self.own)

    def put(self, fit: Fit) -> "Answer":
        """Ask it. With no `fleet`, a decision that needs one takes the records' running units."""
        subject, options = self.view(fit), self.own
        function = self._function(type(subject))
        needs = inspect.signature(function).parameters.get("fleet")
        if needs and "fleet" not in options and hasattr(fit.records, "lower"):
            if "along" in self.arguments:
                raise ModelError("With along, give a fleet whose ages are in flights; or leave along out.")
            options["fleet"] = fit.records
        with holding_cautions() as said:
            result = checks.call(function, f"the question {self.ask!r}", subject, **options)
        result.attrs["cautions"] = list(dict.fromkeys([*result.attrs["cautions"], *said]))
        return Answer(self, _summarised(subject, result, options) if "draw" in result.dims else result)


@dataclass(frozen=True)
class Answer:
    """A question with its result, in which draws have become a median and bounds."""

    question: Question
    result: xr.Dataset

    @property
    def sentences(self) -> list[str]:
        """The answer in words, if it has any."""
        return [line for line in self.result.attrs.get("sentence", "").split("\n") if line]

    @property
    def cautions(self) -> list[str]:
        """What limits trust in it."""
        return list(self.result.attrs.get("cautions", ()))


def _summarised(fit: Fit, draws: Any, asked: Mapping[str, Any]) -> xr.Dataset:
    if isinstance(draws, xr.Dataset):
        return band(draws)
    if draws.name == "probability":
        return xr.Dataset({"probability": draws.mean(("chain", "draw"))}, attrs=draws.attrs)
    result: xr.Dataset = (
        band(draws).to_dataset("bound")[["median", "lower", "upper"]].assign_attrs(draws.attrs)
    )
    if "sentence" in result.attrs or result["median"].size > 6:
        return result
    lines, unit = [], f" {draws.attrs.get('units', '')}".rstrip()
    flat = {
        k: v for key, x in asked.items() for k, v in (x.items() if isinstance(x, Mapping) else [(key, x)])
    }
    single = {name: value for name, value in flat.items() if isinstance(value, int | float | str)}
    for at in np.ndindex(result["median"].shape):
        cell = result.isel(dict(zip(result["median"].dims, at, strict=True)))
        middle, low, high = (values.item() for values in cell.values())
        where = single | {str(dim): cell[dim].item() for dim in result["median"].dims}
        named = listed(f"{dim} {number(v) if isinstance(v, float) else v}" for dim, v in where.items())
        lines.append(
            f"The {str(draws.name).replace('_', ' ')}{f' at {named}' if where else ''} is "
            f"{number(middle)}{unit}{between(fit, low, high, 0.9)}."
        )
    with holding_cautions():
        return fit._answer(result, result.attrs["cautions"], sentence="\n".join(lines))


def typical_given(fit: Fit) -> dict[str, Any]:
    """A few values of the first covariate, with every other at a typical one."""
    given = {c.name: c.typical if c.levels else float(f"{c.typical:.4g}") for c in fit._layout.covariates}
    for first in fit._layout.covariates[:1]:
        if first.levels or fit.records is None:
            given[first.name] = list(first.levels[:4]) or [0, 1, 2]
            continue
        values, counts = np.unique(first.read(fit.records), return_counts=True)
        if counts.max() > 2 and (values == values.round()).all() and len(values) <= 40:
            given[first.name] = [
                int(value) for value in np.sort(values[np.argsort(-counts, kind="stable")[:3]])
            ]
        else:
            given[first.name] = sorted({float(f"{x:.4g}") for x in np.quantile(values, [0.1, 0.5, 0.9])})
    return given


def usual_questions(fit: Fit) -> list[Question]:
    """What a report asks when nobody has said."""
    given = {"given": typical_given(fit)} if fit._layout.covariates else {}
    if isinstance(fit, SurfaceFit):
        typical = fit._typical(fit._law(fit._layout.typical_case()))
        ratio = np.median(fit.records.lower, axis=0) if fit.records is not None else typical
        ratio = ratio if ratio.all() else typical
        flight = dict(zip(fit.scales, (1.0, float(f"{ratio[1] / ratio[0]:.3g}")), strict=True))
        title = f"Life in steps of {listed(f'{number(x)} {name}' for name, x in flight.items())}"
        asked = [Question("life", {"reliability": [0.9, 0.5], "along": flight, **given}, title)]
        return asked + [Question("calibration")] * (fit.records is not None)
    asked = [
        Question("maintenance_interval", {"reliability": 0.9, **given}),
        Question("life", {"reliability": [0.9, 0.5], **given}),
    ]
    asked += [Question("leading_cause", given)] if isinstance(fit, CausesFit) else []
    return asked + [Question("remaining_life")] * ("unit_life" in fit._posterior)
