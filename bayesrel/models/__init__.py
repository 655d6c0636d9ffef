"""Model descriptions, their PyMC graphs, and the fits that come of them."""

from collections.abc import Mapping
from typing import Any

from bayesrel import checks
from bayesrel.models.base import Model
from bayesrel.models.causes import CompetingRisks
from bayesrel.models.degradation import Degradation
from bayesrel.models.life import CovariateWeibull, Life
from bayesrel.models.mixture import Mixture
from bayesrel.models.twoscale import TwoScale

__all__ = ["MODELS", "CompetingRisks", "Mixture", "Model", "model_from_spec"]

#: Each model under the name that study files and saved fits know it by.
MODELS: dict[str, type[Model[Any]]] = {
    model.kind: model for model in (Life, CovariateWeibull, TwoScale, CompetingRisks, Mixture, Degradation)
}


def model_from_spec(spec: Mapping[str, Any]) -> Model[Any]:
    """The model that a `kind` and its arguments describe."""
    arguments = dict(spec)
    kind = checks.choice("model kind", arguments.pop("kind", "life"), MODELS)
    return checks.call(MODELS[kind], f"the model {kind!r}", **arguments)
