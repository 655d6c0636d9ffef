"""The default priors of edition 1. They fit nothing now, but are shown for the fits that they made."""

from typing import TYPE_CHECKING

from bayesrel.models import defaults
from bayesrel.models.component import B_LIFE, Component
from bayesrel.models.layout import Covariate
from bayesrel.numerics import Tensor

if TYPE_CHECKING:
    from bayesrel.models.life import Life

REFIT = (
    "This fit was made with earlier default priors, which can understate a risk by far when failures come "
    "early in life. Fit the records again."
)


class FirstComponent(Component):
    """Normal priors on the log spread and on a life quantile, at the records' mean covariates."""

    @property
    def _stretch(self) -> Tensor:
        return 1.0

    def _middle(self, covariate: Covariate) -> Tensor:
        return 1 / len(covariate.levels) if covariate.levels else covariate.mean

    def _spread_raw(self, name: str) -> Tensor:
        return self._weak(name, defaults.SPREAD_SD[self._family.log_age], name)

    def _hazard_raw(self, name: str, spread: Tensor) -> Tensor:
        sd = defaults.QUANTILE_SD[self._family.log_age] * self._unit / spread if self.anchor.located else 2.0
        return self._weak("hazard", sd, name)


def has_changed(life: "Life") -> bool:
    """Whether today's defaults would give this life other priors."""
    family, stated = life._family, set(life._stated)
    stated |= {family.names[0]} if any(map(B_LIFE.fullmatch, stated)) else set()
    return life.priors != "jeffreys" and not set(defaults.lines(life)) <= stated


def lines(life: "Life") -> dict[str, str]:
    """Each of these priors in words, by what it is on."""
    family, width = life._family, life.prior_width
    found = {name: line.replace(defaults.WIDER, "") for name, line in defaults.lines(life).items()}
    of_age = "" if family.log_age else " times the typical failure age"
    sd = defaults.QUANTILE_SD[family.log_age] * width
    form = f"lognormal, log sd {sd:g}" if family.log_age else f"normal, sd {sd:g}{of_age}"
    found[family.names[0]] = f"through the life quantile that the records reach ({form})"
    if p := family.playing("spread"):
        sd = defaults.SPREAD_SD[family.log_age] * width
        found[p.name] = f"lognormal around {family.typical_spread**p.sign:g}{of_age}, log sd {sd:g}"
    return found
