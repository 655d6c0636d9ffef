"""Which pictures a report shows, and each as an image that the page can hold."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParamsDefault
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayesrel import plot
from bayesrel.data.records import Lives
from bayesrel.decisions.questions import Answer
from bayesrel.decisions.settings import MOST_SETTINGS, narrowed
from bayesrel.errors import holding_cautions
from bayesrel.plot.style import MOST_INSIDE
from bayesrel.results.abilities import is_linked
from bayesrel.results.fit import Fit
from bayesrel.results.surface import SurfaceFit
from bayesrel.text import listed

#: The pictures that are drawn from a result alone.
_OF_RESULTS = {
    "forecast": ("forecast", "Failures to expect in the fleet."),
    "assign_routes": ("routes", "Where its routes take each unit."),
    "campaign": ("campaign", "Removals in each period."),
    "assurance_plan": ("assurance", "The chance that a product passes the test."),
    "value_of_waiting": ("waiting", "What waiting is worth, and what it costs."),
    "importance": ("importance", "Each part's share of the system's failures, and of its uncertainty."),
}


@dataclass(frozen=True)
class Picture:
    """A caption, which also serves readers who cannot see the image, and a PNG in base 64."""

    caption: str
    png: str


def _picture(caption: str, draw: Callable[..., object], *subject: object, **options: object) -> Picture:
    defaults: Any = {key: value for key, value in rcParamsDefault.items() if key != "backend"}
    with rc_context(defaults), holding_cautions(), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", message="Glyph")
        figure = Figure(figsize=(5.2, 4.7 if draw is plot.contours else 3.8), layout="constrained")
        draw(*subject, ax=figure.add_subplot(projection="3d" if draw is plot.surface else None), **options)
        if draw is not plot.contours and len(figure.axes[0].get_legend_handles_labels()[1]) > MOST_INSIDE:
            figure.set_figheight(4.9)
        figure.savefig(image := io.BytesIO(), format="png", dpi=150, metadata={"Software": None})
    return Picture(caption, base64.b64encode(image.getvalue()).decode())


def _first(arguments: Mapping[str, ArrayLike], *names: str) -> dict[str, float]:
    """The named arguments, each list cut to its first value."""
    return {name: float(np.ravel(arguments[name])[0]) for name in names if name in arguments}


def of_answer(fit: Fit, answer: Answer, others: Sequence[Answer]) -> list[Picture]:
    """The pictures that go with one answer."""
    ask, own, subject = answer.question.ask, answer.question.own, answer.question.view(fit)
    given, note = own.get("given"), answer.question.note
    cases = np.prod([np.size(values) for values in (given or {}).values()])
    if ask in ("maintenance_interval", "optimal_replacement") and cases > MOST_SETTINGS:
        given, note = narrowed(subject, given)
    if several := [name for name in ("reliability", "risk", "mission") if np.size(own.get(name, 0)) > 1]:
        note = f"It is drawn for the first {listed(several)} asked about. {note}"
    if ask == "maintenance_interval":
        asked = _first(own, "reliability", "risk", "mission") | {"conditional": own.get("conditional", False)}
        return [
            _picture(
                f"Assured reliability, with each interval marked. {note}".strip(),
                plot.intervals,
                subject,
                **asked,
                given=given,
            )
        ]
    if ask == "optimal_replacement":
        costs = _first(own, "planned", "unplanned")
        caption = "The cost of replacing at each age, at costs of {planned:g} and {unplanned:g}.".format(
            **costs
        )
        return [_picture(f"{caption} {note}".strip(), plot.cost_rate, subject, **costs, given=given)]
    if ask == "overhaul_interval":
        subject = subject.along(own["usage"]) if isinstance(subject, SurfaceFit) else subject
        costs = _first(own, "overhaul", "repair", "restores")
        return [
            _picture(
                "The cost of overhauling at each interval.", plot.overhaul_cost, subject, **costs, given=given
            )
        ]
    if ask == "mcf":
        return [_picture("The mean cumulative function.", plot.mcf, fit.records, **own)]
    if ask in _OF_RESULTS:
        name, caption = _OF_RESULTS[ask]
        return [_picture(caption, getattr(plot, name), answer.result)]
    if ask == "acceleration_factor" and any(not c.levels for c in subject.layout.covariates):
        return [
            _picture(
                "Life against stress, as far as that of use.", plot.life_stress, subject, given=own["use"]
            )
        ]
    if ask == "fleet_resilience" or (
        ask == "trajectory" and all(a.question.ask != "fleet_resilience" for a in others)
    ):
        tracks = [a.result for a in others if a.question.ask == "trajectory"]
        marks = {
            "threshold": own["threshold"],
            "fleet": own.get("fleet"),
            "trajectories": tracks,
            "records": False,
            "given": given,
        }
        return [_picture("Units in service against the overhaul threshold.", plot.contours, subject, **marks)]
    return []


def of_fit(fit: Fit) -> Iterator[Picture]:
    """The fit against its records."""
    for name, options, caption in fit.usual_pictures():
        yield _picture(caption, getattr(plot, name), fit, **options)
    if isinstance(fit.records, Lives) and not fit.records.totals and not is_linked(fit):
        yield _picture(
            "A predictive check: the records against sets simulated from the fit.", plot.predictive_check, fit
        )


def of_parameters(fit: Fit) -> Iterator[Picture]:
    """How each parameter moves with the covariates, and what the records did to the prior."""
    if fit.uncertainty == "none":
        return
    acting = {} if fit.model.part_dim else fit.model.acting(fit.layout)
    for name in (
        n for n, columns in acting.items() if not all(fit.layout.covariate(c).pooled for c in columns)
    ):
        yield _picture(f"The {name} at each setting.", plot.strips, fit, name)
    if fit.records is not None and not (fit.layout.parts or fit.model.improper(fit.layout)):
        yield _picture("The prior against the posterior.", plot.prior_posterior, fit)
