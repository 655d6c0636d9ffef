"""One folder for each kind of model: its equations, its fit's own methods and its point estimates."""

from bayesrel.modelling.model import MODELS
from bayesrel.models.causes.model import CompetingRisks
from bayesrel.models.composite.average import Average
from bayesrel.models.composite.system import System
from bayesrel.models.degradation.model import Degradation
from bayesrel.models.life.model import Life
from bayesrel.models.mixture.model import Mixture
from bayesrel.models.repairable.model import CovariateWeibull, Repairable
from bayesrel.models.two_scale.model import TwoScale

for _kind in (
    Life,
    CovariateWeibull,
    TwoScale,
    CompetingRisks,
    Mixture,
    Degradation,
    Repairable,
    Average,
    System,
):
    MODELS.own[_kind.kind] = _kind
