"""Which pictures a report shows, and each as an image that the page can hold."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParamsDefault
from matplotlib.figure import Figure

from bayesrel import plots
from bayesrel.decisions.questions import MOST_SETTINGS, Answer, narrowed
from bayesrel.errors import holding_cautions
from bayesrel.models.fits.causes import CausesFit, MixtureFit
from bayesrel.models.fits.degradation import DegradationFit
from bayesrel.models.fits.surface import SurfaceFit
from bayesrel.plots.style import MOST_INSIDE
from bayesrel.text import listed


@dataclass(frozen=True)
class Picture:
    """A caption, which also serves readers who cannot see the image, and a PNG in base 64."""

    caption: str
    png: str


def _picture(caption: str, plot: Callable[..., Any], *subject: Any, **options: Any) -> Picture:
    defaults: Any = {key: value for key, value in rcParamsDefault.items() if key != "backend"}
    with rc_context(defaults), holding_cautions(), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", message="Glyph")
        figure = Figure(figsize=(5.2, 4.7 if plot is plots.contours else 3.8), layout="constrained")
        plot(*subject, ax=figure.add_subplot(projection="3d" if plot is plots.surface else None), **options)
        if plot is not plots.contours and len(figure.axes[0].get_legend_handles_labels()[1]) > MOST_INSIDE:
            figure.set_figheight(4.9)
        figure.savefig(image := io.BytesIO(), format="png", dpi=150, metadata={"Software": None})
    return Picture(caption, base64.b64encode(image.getvalue()).decode())


def _first(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    """The named arguments, each list cut to its first value."""
    return {name: float(np.ravel(arguments[name])[0]) for name in names if name in arguments}


def of_answer(fit: Any, answer: Answer, others: Sequence[Answer]) -> list[Picture]:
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
                plots.intervals,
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
        return [_picture(f"{caption} {note}".strip(), plots.cost_rate, subject, **costs, given=given)]
    if ask == "forecast":
        return [_picture("Failures to expect in the fleet.", plots.forecast, answer.result)]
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
        return [
            _picture("Units in service against the overhaul threshold.", plots.contours, subject, **marks)
        ]
    return []


def of_fit(fit: Any) -> Iterator[Picture]:
    """The fit against its records."""
    draw = partial(_picture, prob=0.9)
    if isinstance(fit, SurfaceFit):
        # With few failures, the bands of more contours would run together.
        few = fit.records is not None and fit.records.counts["failed"] < 50
        yield draw("The reliability contours and the records.", plots.contours, fit, *[(0.9, 0.3)] * few)
        yield _picture("The reliability surface.", plots.surface, fit)
        if fit.model.likelihood == "paired" and len(set(fit._layout.units)) == 1:
            yield draw("A system of the two, with and without their dependence.", plots.dependence, fit)
    elif isinstance(fit, DegradationFit):
        for name in fit.characteristics if fit.records is not None else ():
            yield draw(f"Readings of {name}, and the paths to expect.", plots.paths, fit, characteristic=name)
        two = len(fit.characteristics) == 2
        yield draw("The reliability of a new unit.", plots.dependence if two else plots.reliability, fit)
    else:
        several = isinstance(fit, CausesFit | MixtureFit)
        caption = "Probability paper. Points are the records' non-parametric estimate."
        yield draw(caption, plots.causes if several else plots.probability, fit)
        if isinstance(fit, CausesFit):
            yield _picture("The share of units removed by each cause.", plots.incidence, fit)
        yield draw("Reliability against age.", plots.reliability, fit)
        yield draw("The rate of failure among working units.", plots.hazard, fit)
    if hasattr(fit.records, "lower"):
        yield draw(
            "A predictive check: the records against sets simulated from the fit.",
            plots.predictive_check,
            fit,
        )


def of_parameters(fit: Any) -> Iterator[Picture]:
    """How each parameter moves with the covariates, and what the records did to the prior."""
    if fit.uncertainty == "none":
        return
    for name in getattr(fit.model, "covariates", None) or () if hasattr(fit.model, "_family") else ():
        yield _picture(f"The {name} at each setting.", plots.strips, fit, name)
    if fit.records is not None and fit.model.priors != "jeffreys":
        yield _picture("The prior against the posterior.", plots.prior_posterior, fit)
