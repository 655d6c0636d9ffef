"""Questions as data, so that a study file can hold them and a report can put them to several fits."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesrel import checks
from bayesrel.decisions import causes, forecast, interval, remaining, repairs, replacement, resilience, risk
from bayesrel.decisions.common import between
from bayesrel.errors import ModelError, holding_cautions
from bayesrel.laws import Ray
from bayesrel.models.fits.base import Fit, band
from bayesrel.models.fits.causes import CausesFit, MixtureFit
from bayesrel.models.fits.grid import Grid, quantile
from bayesrel.models.fits.life import LifeFit
from bayesrel.models.fits.surface import SurfaceFit
from bayesrel.models.layout import Covariate, Given
from bayesrel.numerics import Array
from bayesrel.text import listed, number

#: The most settings of the covariates that a picture or an unasked question shows.
MOST_SETTINGS = 8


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
        on_one_scale = {"along", "marginal"} & set(self.arguments)
        function = self._function(LifeFit if on_one_scale else kind)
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
        lines = [*self.result.attrs.get("sentence", "").split("\n"), self.question.note]
        return [line for line in lines if line]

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


class Settings(NamedTuple):
    """A `given` that is short enough to show, and what the reader should know of how it was chosen."""

    given: dict[str, Any]
    note: str = ""


def b10_lives(fit: Fit, given: Given) -> Array:
    """The median B10 life of each case, by which to rank them. On a surface, it is along a typical ray."""
    law = Grid(some := fit._spaced(min(fit._draws, 200)), given).law
    if isinstance(some, SurfaceFit):
        law = Ray(law, tuple(some._typical(law)))
    return quantile(law.age_at(-np.log(0.9)), 0.5, 0)


def ranked(fit: Fit, given: Given) -> dict[str, list[Any]]:
    """The values of each covariate, shortest-lived first. The covariate that matters most leads."""
    typical = {c.name: c.typical for c in fit._layout.covariates}
    lists = {name: np.atleast_1d(v).tolist() for name, v in fit._layout.given(given, typical).items()}
    middle = typical | {name: values[len(values) // 2] for name, values in lists.items()}
    lives = {name: np.resize(b10_lives(fit, middle | {name: v}), len(v)) for name, v in lists.items()}
    reach = {name: np.ptp(np.log(np.clip(ages, 1e-300, 1e300))) for name, ages in lives.items()}
    return {
        name: [lists[name][k] for k in np.argsort(lives[name], kind="stable")]
        for name in sorted(lists, key=lambda name: (-reach[name], len(lists[name]) == 1))
    }


def narrowed(fit: Fit, given: Given, vary: Collection[str] = (), typical: bool = False) -> Settings:
    """Up to `MOST_SETTINGS` values of the covariate that matters most, of those in `vary` if any.

    Every other is at its shortest-lived value; with `typical`, a numeric one is at its mean.
    """
    asked, order = fit._layout.given(given), ranked(fit, given)
    name = next(name for name in order if not vary or name in vary)
    held = {other: values[0] for other, values in order.items()}
    means = {c.name: float(f"{c.mean:.4g}") for c in fit._layout.covariates if typical and not c.levels}
    held, shown, rest = held | means, order[name][:MOST_SETTINGS], order[name][MOST_SETTINGS:]
    notes = []
    if rest:
        notes = [f"These are the {len(shown)} shortest-lived of {len(order[name]):,} values of {name}."]
        if isinstance(fit, LifeFit):
            ages = b10_lives(fit, held | {name: rest})
            span = " to ".join(dict.fromkeys(number(age, 3) for age in (ages.min(), ages.max())))
            notes.append(f"The rest have a B10 life of {span} {fit.unit}.")
    if worst := [other for other in order if other not in (name, *means) and len(order[other]) > 1]:
        notes.append(f"The shortest-lived value of {listed(worst)} is taken.")
    # A longer list may be cut where it is shown, so levels then keep their ranking.
    if len(shown) <= 4 or not fit._layout.covariate(name).levels:
        shown = [value for value in np.atleast_1d(asked[name]).tolist() if value in shown]
    return Settings({other: shown if other == name else held[other] for other in asked}, " ".join(notes))


def _usual_values(fit: Fit, covariate: Covariate) -> list[Any]:
    if covariate.levels or fit.records is None:
        return list(covariate.levels) or [0, 1, 2]
    values, counts = np.unique(covariate.read(fit.records), return_counts=True)
    if counts.max() > 2 and (values == values.round()).all() and len(values) <= 40:
        common = max(3, int((counts >= counts.mean() / 2).sum()))
        if common <= MOST_SETTINGS:
            return [int(value) for value in np.sort(values[np.argsort(-counts, kind="stable")[:common]])]
    return sorted({float(f"{x:.4g}") for x in np.quantile(values, [0.1, 0.5, 0.9])})


def typical_settings(fit: Fit, vary: Collection[str] = ()) -> Settings:
    """What to show when no `given` is stated."""
    values = {c.name: _usual_values(fit, c) for c in fit._layout.covariates}
    return narrowed(fit, values, vary, typical=True) if values else Settings({})


def usual_questions(fit: Fit) -> list[Question]:
    """What a report asks when nobody has said."""
    main = typical_settings(fit)
    given = {"given": main.given} if main.given else {}
    lives: dict[str, Any] = {"reliability": [0.9, 0.5]}
    if isinstance(fit, SurfaceFit):
        typical = fit._typical(fit._law(fit._layout.typical_case()))
        ratio = np.median(fit.records.lower, axis=0) if fit.records is not None else typical
        ratio = ratio if ratio.all() else typical
        lives["along"] = flight = dict(
            zip(fit.scales, (1.0, float(f"{ratio[1] / ratio[0]:.3g}")), strict=True)
        )
        title = f"Life in steps of {listed(f'{number(x)} {name}' for name, x in flight.items())}"
        asked = [Question("life", lives | given, title, main.note)]
        asked += [Question("calibration")] * (fit.records is not None)
    else:
        title = "Life"
        asked = [
            Question("maintenance_interval", {"reliability": 0.9, **given}, note=main.note),
            Question("life", lives | given, note=main.note),
        ]
        asked += [Question("leading_cause", given, note=main.note)] if isinstance(fit, CausesFit) else []
        asked += [Question("remaining_life")] * ("unit_life" in fit._posterior)
    for name in (name for name, values in main.given.items() if not np.ndim(values)):
        other = typical_settings(fit, [name])
        asked.append(Question("life", lives | {"given": other.given}, f"{title}, by {name}", other.note))
    return asked
