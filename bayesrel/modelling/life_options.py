"""The options that every life takes, checked and put in one form."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import NoReturn, Protocol, TypeAlias, runtime_checkable

from bayesrel import checks
from bayesrel.errors import ModelError
from bayesrel.families import Family, family_named
from bayesrel.modelling.description import frozen
from bayesrel.modelling.priors import EARLIER, Earlier, Prior, as_prior
from bayesrel.text import fold, listed, quoted, suggestion

Columns: TypeAlias = str | Sequence[str]
#: Columns for each parameter. Bare columns act on the location.
Covariates: TypeAlias = Mapping[str, Columns] | Columns | None
Pool: TypeAlias = Mapping[str, str] | str | None
Priors: TypeAlias = str | Mapping[str, object]

B_LIFE = re.compile(r"b(\d{1,2}(?:\.\d+)?)")


def column_names(option: str, value: object) -> tuple[str, ...]:
    """One column's name, or several."""
    names = (value,) if isinstance(value, str) else value or ()
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ModelError(f"{option} takes the names of columns, not {value!r}.")
    if len(set(map(fold, names))) < len(names):
        raise ModelError(f"{option} names a column twice: {quoted(names)}.")
    return tuple(names)


def by_parameter(option: str, family: Family, value: object) -> dict[str, tuple[str, ...]]:
    """The columns that act on each parameter, in the family's order."""
    mapping = value if isinstance(value, Mapping) else {family.names[0]: value}
    for name in mapping:
        checks.choice(f"{family.title} parameter in {option}", name, family.names)
    return {name: columns for name in family.names if (columns := column_names(option, mapping.get(name)))}


def prior_names(family: Family, covariates: Mapping[str, Sequence[str]], pool: Collection[str]) -> list[str]:
    """What a prior can be put on, besides a B-life."""
    effects = [f"{p}_effect{term}" for p, cs in covariates.items() for term in ("", *(f"[{c}]" for c in cs))]
    return [*family.names, *effects, *(f"{p}_group_sd" for p in pool)]


def checked_priors(priors: object, family: Family, valid: Sequence[str]) -> str | dict[str, Prior]:
    """'weak', 'jeffreys', or a Prior for some of the valid names."""
    if not isinstance(priors, Mapping):
        return checks.choice(
            "priors", priors.lower() if isinstance(priors, str) else priors, ("weak", "jeffreys")
        )
    stated = {(k.lower() if B_LIFE.fullmatch(str(k).lower()) else k): v for k, v in priors.items()}
    if "activation_energy" in stated:
        thermal = [
            key
            for key in valid
            if re.fullmatch(rf"{family.names[0]}_effect\[(arrhenius|eyring)\([^*:]*\)\]", key)
        ]
        if len(thermal) != 1 or thermal[0] in stated:
            raise ModelError(
                "'activation_energy' needs one covariate such as 'arrhenius(celsius)', with no other prior."
            )
        stated[thermal[0]] = stated.pop("activation_energy")
    lives = [key for key in stated if (match := B_LIFE.fullmatch(str(key))) and float(match[1]) > 0]
    for key in stated:
        if key not in valid and key not in lives:
            raise ModelError(
                f"There is no parameter {key!r} to put a prior on.{suggestion(key, valid)} "
                f"Choose from {quoted(valid)}, or a B-life such as 'b10'."
            )
    located = [key for key in stated if key in lives or key == family.names[0]]
    if len(located) > 1:
        raise ModelError(f"The priors on {quoted(located)} each fix where the life lies. Keep one.")
    if lives and family.playing("shape"):
        raise ModelError(
            f"A B-life prior is not available for the {family.title}. Put one on {family.names[0]!r}."
        )
    if lives and "threshold" in valid:
        raise ModelError(f"A B-life prior is not available with a threshold. Put one on {family.names[0]!r}.")
    return {key: as_prior(key, value) for key, value in stated.items()} or "weak"


def refuse_jeffreys(reason: str) -> NoReturn:
    """Raise, with the remedy."""
    raise ModelError(
        f"With Jeffreys priors the posterior may be improper: {reason}. "
        "Use the weak default priors (priors='weak'), or state your own."
    )


@dataclass(frozen=True)
class LifeOptions:
    """One life distribution as a user asks for it. The fields are the arguments of `Life`."""

    family: Family
    covariates: Mapping[str, tuple[str, ...]]
    pool: Mapping[str, str]
    categorical: tuple[str, ...]
    priors: str | Mapping[str, Prior]
    prior_width: float
    truncate_at_zero: bool
    threshold: bool = False
    #: Whether the family, a Weibull, is read against a spline in log age.
    spline: bool = False
    earlier: Earlier | None = None

    @classmethod
    def checked(
        cls,
        family: str | Family,
        covariates: Covariates = None,
        pool: Pool = None,
        categorical: Columns | None = None,
        priors: Priors = "weak",
        prior_width: float = 1.0,
        truncate_at_zero: bool = True,
        threshold: bool = False,
    ) -> "LifeOptions":
        """From a user's arguments."""
        earlier = Earlier.of(priors[EARLIER]) if isinstance(priors, Mapping) and EARLIER in priors else None
        if earlier and isinstance(priors, Mapping):
            priors = {k: v for k, v in priors.items() if k != EARLIER} or (
                "jeffreys" if earlier.jeffreys else "weak"
            )
        spline = isinstance(family, str) and family.lower() == "spline"
        law = family if isinstance(family, Family) else family_named("weibull" if spline else family)
        if checks.flag("threshold", threshold) and (spline or not law.log_age):
            raise ModelError("A threshold needs a family in log age, such as the Weibull or the lognormal.")
        own = ["threshold"] * threshold + ["bend"] * spline
        effects, groups = by_parameter("covariates", law, covariates), by_parameter("pool", law, pool)
        used = {fold(name) for names in effects.values() for name in names}
        for names in groups.values():
            if len(names) > 1 or fold(names[0]) in used:
                raise ModelError(
                    f"pool takes one column for a parameter, and not a covariate: {quoted(names)}."
                )
        life = cls(
            law,
            frozen(effects),
            frozen({name: columns[0] for name, columns in groups.items()}),
            column_names("categorical", categorical),
            frozen(checked_priors(priors, law, prior_names(law, effects, groups) + own)),
            checks.scalar("prior_width", prior_width, "positive"),
            checks.flag("truncate_at_zero", truncate_at_zero),
            bool(threshold),
            spline,
            earlier,
        )
        if life.priors == "jeffreys" and (groups or own or law.playing("shape")):
            refuse_jeffreys(
                "that cannot be ruled out for pooled groups, a threshold, a spline, or a family with a third "
                "parameter"
            )
        if life.priors == "jeffreys" and truncate_at_zero and not law.log_age:
            refuse_jeffreys(f"the {law.title} cut off at age 0 can drift toward an exponential for ever")
        return life

    def arguments(self) -> dict[str, object]:
        """As `Life` takes them."""
        found = {field.name: getattr(self, field.name) for field in fields(self)[:-3]}
        found |= {"priors": {**self.stated, EARLIER: self.earlier}} if self.earlier else {}
        found |= {"threshold": True} if self.threshold else {}
        return found | {"family": "spline" if self.spline else self.family.name}

    @property
    def stated(self) -> Mapping[str, Prior]:
        """The priors that the user gave."""
        return {} if isinstance(self.priors, str) else self.priors

    @property
    def title(self) -> str:
        """In words."""
        parts = [f"{p} moving with {listed(columns)}" for p, columns in self.covariates.items()]
        parts += [f"{p} pooled across {column}" for p, column in self.pool.items()]
        parts += ["a threshold"] * self.threshold
        title = "spline" if self.spline else self.family.title
        return f"{title[0].upper()}{title[1:]} life" + (f", with {listed(parts)}" if parts else "")


@runtime_checkable
class HasLifeOptions(Protocol):
    """A `Life`, which can be part of a larger model."""

    life_options: LifeOptions
