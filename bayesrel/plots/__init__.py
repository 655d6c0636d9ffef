"""Pictures of fits and decisions, as `bayesrel.plot`. Each takes `ax=` and returns it."""

from bayesrel.plots.causes import causes, incidence
from bayesrel.plots.checks import predictive_check
from bayesrel.plots.decisions import cost_rate, forecast, intervals
from bayesrel.plots.degradation import dependence, paths
from bayesrel.plots.life import hazard, probability, reliability
from bayesrel.plots.parameters import prior_posterior, strips
from bayesrel.plots.surfaces import contours, surface

__all__ = [
    "causes",
    "contours",
    "cost_rate",
    "dependence",
    "forecast",
    "hazard",
    "incidence",
    "intervals",
    "paths",
    "predictive_check",
    "prior_posterior",
    "probability",
    "reliability",
    "strips",
    "surface",
]
