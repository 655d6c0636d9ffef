"""Life distributions, one file each. A new family is that file and one entry here."""

from bayesrel import checks
from bayesrel.families.base import Age, Family, Parameter, Theta
from bayesrel.families.exponential import EXPONENTIAL
from bayesrel.families.gev import GEV
from bayesrel.families.gumbel import GUMBEL
from bayesrel.families.loglogistic import LOGLOGISTIC
from bayesrel.families.lognormal import LOGNORMAL
from bayesrel.families.marginal import Marginal
from bayesrel.families.normal import NORMAL
from bayesrel.families.sev import SEV
from bayesrel.families.weibull import WEIBULL

__all__ = ["FAMILIES", "Age", "Family", "Marginal", "Parameter", "Theta", "family_named"]

FAMILIES = {f.name: f for f in (WEIBULL, EXPONENTIAL, LOGNORMAL, LOGLOGISTIC, NORMAL, GUMBEL, SEV, GEV)}


def family_named(name: str) -> Family:
    """The family of that name, in any case."""
    plain = name.lower().replace("-", "") if isinstance(name, str) else name
    return FAMILIES[checks.choice("family", plain, FAMILIES)]
