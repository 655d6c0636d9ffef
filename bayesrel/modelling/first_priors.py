"""The default priors of edition 1. They fit nothing now, but are shown for the fits that they made."""

from bayesrel.modelling import default_priors
from bayesrel.modelling.life_options import B_LIFE, LifeOptions
from bayesrel.modelling.life_variables import LifeVariables
from bayesrel.numerics import Tensor
from bayesrel.results.layout import Covariate

REFIT = (
    "This fit was made with earlier default priors, which can understate a risk by far when failures come "
    "early in life. Fit the records again."
)


class FirstLifeVariables(LifeVariables):
    """Normal priors on the log spread and on a life quantile, at the records' mean covariates."""

    @property
    def _stretch(self) -> Tensor:
        return 1.0

    def _middle(self, covariate: Covariate) -> Tensor:
        return 1 / len(covariate.levels) if covariate.levels else covariate.mean

    def _spread_raw(self, name: str) -> Tensor:
        return self._weak(name, default_priors.SPREAD_SD[self._family.log_age], name)

    def _hazard_raw(self, name: str, spread: Tensor) -> Tensor:
        sd = (
            default_priors.QUANTILE_SD[self._family.log_age] * self._unit / spread
            if self.anchor.located
            else 2.0
        )
        return self._weak("hazard", sd, name)


def has_changed(life: LifeOptions) -> bool:
    """Whether today's defaults would give this life other priors."""
    family, stated = life.family, set(life.stated)
    stated |= {family.names[0]} if any(map(B_LIFE.fullmatch, stated)) else set()
    return life.priors != "jeffreys" and not set(default_priors.lines(life)) <= stated


def lines(life: LifeOptions) -> dict[str, str]:
    """Each of these priors in words, by what it is on."""
    family, width = life.family, life.prior_width
    found = {
        name: line.replace(default_priors.WIDER, "") for name, line in default_priors.lines(life).items()
    }
    of_age = "" if family.log_age else " times the typical failure age"
    sd = default_priors.QUANTILE_SD[family.log_age] * width
    form = f"lognormal, log sd {sd:g}" if family.log_age else f"normal, sd {sd:g}{of_age}"
    found[family.names[0]] = f"through the life quantile that the records reach ({form})"
    if p := family.playing("spread"):
        sd = default_priors.SPREAD_SD[family.log_age] * width
        found[p.name] = f"lognormal around {family.typical_spread**p.sign:g}{of_age}, log sd {sd:g}"
    return found


def prior_lines(life: LifeOptions, edition: int) -> list[str]:
    """A life's priors in words, with that edition of the defaults."""
    family = life.family
    if life.priors == "jeffreys":
        flat = [
            f"{p.name}: {f'1 / {p.name}' if p.positive else 'flat'} (Jeffreys)" for p in family.parameters
        ]
        return flat + [f"{p}_effect: flat" for p in life.covariates]
    default = lines(life) if edition == 1 else default_priors.lines(life)
    if any(map(B_LIFE.fullmatch, life.stated)):
        del default[family.names[0]]
    return [f"{name}: {prior}" for name, prior in (default | dict(life.stated)).items()]
