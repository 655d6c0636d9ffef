"""`Repairable`: failures that repairs partly undo. `CovariateWeibull`: a life that moves with repairs."""

from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from bayesrel import checks
from bayesrel.data.records import Lives, Records
from bayesrel.errors import ModelError
from bayesrel.modelling.equations import Problem, Values
from bayesrel.modelling.life_options import Columns, Covariates, Pool, Priors
from bayesrel.modelling.model import F
from bayesrel.modelling.priors import as_prior
from bayesrel.models.repairable.base import RepairedLife
from bayesrel.models.repairable.fit import RepairableFit
from bayesrel.models.repairable.gaps import KIJIMA
from bayesrel.results.layout import Layout

_REPAIRS = {"minimal": "minimal", "perfect": "perfect", "kijima1": "Kijima I", "kijima2": "Kijima II"}
_FRAIL = ", and a frailty for each unit"


def _parted(priors: Priors, own: list[str]) -> tuple[Priors, dict[str, object]]:
    """The baseline's priors; and the attributes that hold the rest, and all."""
    if not isinstance(priors, Mapping):
        return priors, {"own_priors": {}}
    whole = {name: as_prior(name, prior) for name, prior in priors.items()}
    kept = {"own_priors": {name: whole[name] for name in own if name in whole}, "priors": whole or "weak"}
    return {name: prior for name, prior in whole.items() if name not in own}, dict(kept)


class Repairable(RepairedLife):
    """Units that are repaired when they fail, from the records of `read_history`.

    The hazard is the baseline `family`'s at the unit's virtual age. A `repair` leaves that age as it was
    ('minimal'), or at 0 ('perfect'), or keeps the share q of the last gap ('kijima1') or of the whole
    ('kijima2'). A renewal sets it to 0. With `frailty`, each unit's hazard has its own gamma factor, of mean
    1 and variance phi. The other arguments are those of `Life`. As a life, the fit is a new unit's first.

    >>> known = Repairable(frailty=False).fixed({"scale": 500, "shape": 2})
    >>> round(known.expected_failures(1000).item(), 6)
    4.0
    """

    kind = "repairable"
    point_methods = ("mle",)

    def __init__(
        self,
        repair: str = "minimal",
        *,
        frailty: bool = True,
        family: str = "weibull",
        covariates: Covariates = None,
        pool: Pool = None,
        categorical: Columns | None = None,
        priors: Priors = "weak",
        prior_width: float = 1.0,
        truncate_at_zero: bool = True,
    ) -> None:
        self.freeze(repair=checks.choice("repair", repair, _REPAIRS), frailty=checks.flag("frailty", frailty))
        priors, kept = _parted(priors, self.own)
        super().__init__(
            family,
            covariates=covariates,
            pool=pool,
            categorical=categorical,
            priors=priors,
            prior_width=prior_width,
            truncate_at_zero=truncate_at_zero,
        )
        self.freeze(**kept)
        if self.life_options.spline:
            raise ModelError("A spline cannot be the baseline of a repairable system. Choose a family.")
        if repair in KIJIMA and family == "exponential":
            raise ModelError("A constant hazard has no age for a repair to undo. Use repair='minimal'.")

    def title(self) -> str:
        return f"{super().title()}, under {_REPAIRS[self.repair]} repair{_FRAIL * self.frailty}"

    def reviewed(self, fit: F) -> F:
        fit = super().reviewed(fit)
        if self.repair != "minimal" or self.family != "weibull" or fit.layout.covariates:
            return fit
        assert isinstance(fit, RepairableFit)
        return replace(fit, notes=(*fit.notes, fit.growth_sentence()))


class CovariateWeibull(RepairedLife):
    """A Weibull whose scale and shape are log-linear in the repair count.

    scale(N) = scale * exp(scale_effect * N), and likewise the shape. The priors are Jeffreys'
    (1 / scale, 1 / shape, flat effects) unless `priors` says otherwise. With `frailty`, each unit of a
    history has its own factor on the hazard, so that weak units are not taken for damage done by repairs;
    the priors are then the weak default ones.
    """

    kind = "covariate_weibull"
    repair = "perfect"
    covariate: str

    def __init__(
        self,
        covariate: str = "repairs",
        *,
        frailty: bool = False,
        priors: Priors = "jeffreys",
        prior_width: float = 1.0,
    ) -> None:
        if not isinstance(covariate, str):
            raise ModelError(f"CovariateWeibull takes one column, not {covariate!r}. For more, use Life.")
        self.freeze(covariate=covariate, frailty=checks.flag("frailty", frailty))
        priors, kept = _parted("weak" if frailty and priors == "jeffreys" else priors, self.own)
        super().__init__(
            "weibull",
            covariates={"scale": covariate, "shape": covariate},
            priors=priors,
            prior_width=prior_width,
        )
        self.freeze(**kept)

    @property
    def linked(self) -> bool:
        return self.frailty

    def layout(self, lives: Lives) -> Layout:
        return replace(super().layout(lives), repairs=self.covariate)

    def counter(self, layout: Layout) -> str | None:
        return super().counter(replace(layout, repairs=self.covariate))

    def posterior_of(self, values: Values, layout: Layout | None) -> tuple[xr.Dataset, Layout]:
        posterior, layout = super().posterior_of(values, layout)
        return posterior, replace(layout, repairs=self.covariate)

    def problem(self, records: Records, reference: Records | None = None) -> Problem:
        note = (
            "With frailty, Jeffreys priors may be improper, so the weak default priors serve in their place."
        )
        problem = super().problem(records, reference)
        return replace(problem, notes=[*problem.notes, *[note] * (self.frailty and self.priors == "weak")])

    def title(self) -> str:
        return super().title() + _FRAIL * self.frailty
