"""Bayesian reliability: maintenance records in, decisions with their uncertainty out.

Names are imported when first used, so that a question to a saved fit does not wait for a sampler.
"""

from typing import TYPE_CHECKING, Any

from bayesrel.errors import BayesrelWarning, DataError, ModelError
from bayesrel.imports import library
from bayesrel.version import __version__

if TYPE_CHECKING:
    from bayesrel import plots as plot
    from bayesrel.batch import Fits, fit_many
    from bayesrel.classical.nonparametric import kaplan_meier, turnbull
    from bayesrel.data.fleet import read_fleet
    from bayesrel.data.history import read_history
    from bayesrel.data.lives import read_lives
    from bayesrel.data.paths import read_paths
    from bayesrel.data.records import Lives, Paths
    from bayesrel.decisions.causes import demand_sum, removal_gain
    from bayesrel.decisions.forecast import forecast, spares
    from bayesrel.decisions.interval import maintenance_interval
    from bayesrel.decisions.remaining import crossing_risk, remaining_life, trajectory
    from bayesrel.decisions.repairs import repair_effect
    from bayesrel.decisions.replacement import optimal_replacement, overhaul_threshold
    from bayesrel.decisions.resilience import fleet_resilience
    from bayesrel.decisions.risk import risk
    from bayesrel.models.causes import CompetingRisks
    from bayesrel.models.compare import compare
    from bayesrel.models.degradation import Degradation
    from bayesrel.models.fits.base import Fit, band
    from bayesrel.models.layout import NEW_GROUP
    from bayesrel.models.life import CovariateWeibull, Life
    from bayesrel.models.mixture import Mixture
    from bayesrel.models.priors import Prior
    from bayesrel.models.pseudo_life import rank_marginals
    from bayesrel.models.twoscale import TwoScale
    from bayesrel.report.page import write_report
    from bayesrel.storage import load
    from bayesrel.study.examples import example_path

_HOMES = {
    "batch": "Fits fit_many",
    "classical.nonparametric": "kaplan_meier turnbull",
    "data.fleet": "read_fleet",
    "data.history": "read_history",
    "data.lives": "read_lives",
    "data.paths": "read_paths",
    "data.records": "Lives Paths",
    "decisions.causes": "demand_sum removal_gain",
    "decisions.forecast": "forecast spares",
    "decisions.interval": "maintenance_interval",
    "decisions.remaining": "crossing_risk remaining_life trajectory",
    "decisions.repairs": "repair_effect",
    "decisions.replacement": "optimal_replacement overhaul_threshold",
    "decisions.resilience": "fleet_resilience",
    "decisions.risk": "risk",
    "models.causes": "CompetingRisks",
    "models.compare": "compare",
    "models.degradation": "Degradation",
    "models.fits.base": "Fit band",
    "models.layout": "NEW_GROUP",
    "models.life": "CovariateWeibull Life",
    "models.mixture": "Mixture",
    "models.priors": "Prior",
    "models.pseudo_life": "rank_marginals",
    "models.twoscale": "TwoScale",
    "report.page": "write_report",
    "storage": "load",
    "study.examples": "example_path",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = [
    "NEW_GROUP",
    "BayesrelWarning",
    "CompetingRisks",
    "CovariateWeibull",
    "DataError",
    "Degradation",
    "Fit",
    "Fits",
    "Life",
    "Lives",
    "Mixture",
    "ModelError",
    "Paths",
    "Prior",
    "TwoScale",
    "__version__",
    "band",
    "compare",
    "crossing_risk",
    "demand_sum",
    "example_path",
    "fit_many",
    "fleet_resilience",
    "forecast",
    "kaplan_meier",
    "load",
    "maintenance_interval",
    "optimal_replacement",
    "overhaul_threshold",
    "plot",
    "rank_marginals",
    "read_fleet",
    "read_history",
    "read_lives",
    "read_paths",
    "remaining_life",
    "removal_gain",
    "repair_effect",
    "risk",
    "spares",
    "trajectory",
    "turnbull",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return library("bayesrel.plots")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'bayesrel' has no attribute {name!r}")
    return getattr(library(f"bayesrel.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
