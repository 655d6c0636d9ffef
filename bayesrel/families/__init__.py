"""Life distributions, one file each. A new family is that file and one entry here."""

from bayesrel.families.base import Age, Family, Parameter, Theta
from bayesrel.families.exponential import EXPONENTIAL
from bayesrel.families.gamma import GAMMA
from bayesrel.families.gengamma import GENGAMMA
from bayesrel.families.gev import GEV
from bayesrel.families.gumbel import GUMBEL
from bayesrel.families.loglogistic import LOGLOGISTIC
from bayesrel.families.lognormal import LOGNORMAL
from bayesrel.families.marginal import Marginal
from bayesrel.families.normal import NORMAL
from bayesrel.families.sev import SEV
from bayesrel.families.weibull import WEIBULL
from bayesrel.registry import Registry

__all__ = ["FAMILIES", "Age", "Family", "Marginal", "Parameter", "Theta", "family_named"]

_OWN = (WEIBULL, EXPONENTIAL, LOGNORMAL, LOGLOGISTIC, NORMAL, GUMBEL, SEV, GEV, GAMMA, GENGAMMA)
FAMILIES = Registry("family", {family.name: family for family in _OWN})


def family_named(name: object) -> Family:
    """The family of that name, in any case."""
    plain = name.lower().replace("-", "") if isinstance(name, str) else name
    return FAMILIES.pick(plain)
