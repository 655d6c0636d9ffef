"""Add a family, a copula, a decision or a kind of model from your own file."""

from bayesrel.copulas import Copula as Copula
from bayesrel.extend.conformance import check as check
from bayesrel.extend.registration import register as register
from bayesrel.families.base import Family as Family
from bayesrel.families.base import Parameter as Parameter
from bayesrel.families.base import StandardLaw as StandardLaw
from bayesrel.modelling.hazard_model import HazardModel as HazardModel
from bayesrel.numerics import ops as ops
from bayesrel.results.grid import Grid as Grid

__all__ = sorted(set(dir()) - {"conformance", "registration"} - {name for name in dir() if name[0] == "_"})
