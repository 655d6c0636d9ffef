"""The lives of a model that has several, and the options that pass down to each."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TypeAlias

from bayesrel import checks
from bayesrel.errors import ModelError
from bayesrel.families import Family, family_named
from bayesrel.modelling.description import frozen
from bayesrel.modelling.first_priors import prior_lines
from bayesrel.modelling.life_options import (
    Columns,
    Covariates,
    HasLifeOptions,
    LifeOptions,
    Pool,
    Priors,
    column_names,
)
from bayesrel.modelling.model import MODELS
from bayesrel.modelling.priors import EARLIER, Prior, as_prior

#: A family's name or a `Life`; and those, or a study file's table for one.
Member: TypeAlias = str | HasLifeOptions
LifeLike: TypeAlias = Member | Mapping[str, object]


def as_member(value: object) -> Member:
    """A family's name or a `Life`, checked."""
    if isinstance(value, Mapping):
        arguments = dict(value)
        kind = checks.choice("kind of life", arguments.pop("kind", "life"), ("life", "covariate_weibull"))
        value = checks.call(MODELS[kind], "a life", **arguments)
    if getattr(value, "linked", False):
        raise ModelError("A life with frailty or a rule of repair cannot be part of another model. Use Life.")
    if value == "spline" or (
        isinstance(value, HasLifeOptions) and (value.life_options.threshold or value.life_options.spline)
    ):
        raise ModelError("A life with a threshold or a spline cannot be part of another model.")
    if isinstance(value, HasLifeOptions) and value.life_options.earlier:
        raise ModelError("Give Prior.from_fit as the priors of the whole model, and not of one of its lives.")
    return value if isinstance(value, HasLifeOptions) else family_named(value).name


@dataclass(frozen=True)
class Members:
    """A life that sets no covariates, pool or priors of its own takes these."""

    #: The model's own parameters, which may have priors too.
    own: tuple[str, ...]
    covariates: Covariates
    pool: Pool
    categorical: tuple[str, ...]
    priors: str | Mapping[str, Prior]
    prior_width: float
    truncate_at_zero: bool

    @classmethod
    def checked(
        cls,
        own: tuple[str, ...],
        covariates: Covariates,
        pool: Pool,
        categorical: Columns | None,
        priors: Priors,
        prior_width: float,
        truncate_at_zero: bool,
    ) -> "Members":
        """From a model's arguments."""
        return cls(
            own,
            frozen(covariates),
            frozen(pool),
            column_names("categorical", categorical),
            frozen({name: as_prior(name, prior) for name, prior in priors.items()}) or "weak"
            if isinstance(priors, Mapping)
            else checks.choice("priors", priors, ("weak", "jeffreys")),
            checks.scalar("prior_width", prior_width, "positive"),
            checks.flag("truncate_at_zero", truncate_at_zero),
        )

    def attributes(self) -> dict[str, object]:
        """What the model keeps: these options under their own names, and this object."""
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]} | {"members": self}

    @property
    def own_priors(self) -> dict[str, Prior]:
        """Those stated for the model's own parameters."""
        stated = {} if isinstance(self.priors, str) else self.priors
        return {name: prior for name, prior in stated.items() if name in self.own}

    def life(self, member: Member) -> LifeOptions:
        """With what it leaves open filled in."""
        own = LifeOptions.checked(member) if isinstance(member, str) else member.life_options
        return self._filled(own)

    def of(self, family: Family) -> LifeOptions:
        """A life of a family that has no name."""
        return self._filled(LifeOptions.checked(family))

    def _filled(self, own: LifeOptions) -> LifeOptions:
        priors = self.priors
        if not isinstance(priors, str):
            priors = {name: prior for name, prior in priors.items() if name not in (*self.own, EARLIER)}
        return LifeOptions.checked(
            own.family,
            own.covariates or self.covariates,
            own.pool or self.pool,
            own.categorical or self.categorical,
            priors if own.priors == "weak" else own.priors,
            own.prior_width * self.prior_width,
            own.truncate_at_zero and self.truncate_at_zero,
        )


def lines_of(lives: Mapping[str, LifeOptions], edition: int) -> list[str]:
    """Each life's priors in words: once, if they are all the same."""
    first, *others = lives.values()
    if all(life == first for life in others):
        return prior_lines(first, edition)
    return [f"{label}, {line}" for label, life in lives.items() for line in prior_lines(life, edition)]
