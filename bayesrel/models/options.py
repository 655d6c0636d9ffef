"""The options that every life takes, checked and put in one form."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

from bayesrel import checks
from bayesrel.errors import ModelError
from bayesrel.families import Family
from bayesrel.models import component
from bayesrel.models.priors import Prior, as_prior
from bayesrel.text import fold, quoted, suggestion

Columns: TypeAlias = str | Sequence[str]
#: Columns for each parameter. Bare columns act on the location.
Covariates: TypeAlias = Mapping[str, Columns] | Columns | None
Pool: TypeAlias = Mapping[str, str] | str | None
Priors: TypeAlias = str | Mapping[str, Any]


def column_names(option: str, value: Any) -> tuple[str, ...]:
    """One column's name, or several."""
    names = (value,) if isinstance(value, str) else value or ()
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ModelError(f"{option} takes the names of columns, not {value!r}.")
    if len(set(map(fold, names))) < len(names):
        raise ModelError(f"{option} names a column twice: {quoted(names)}.")
    return tuple(names)


def by_parameter(option: str, family: Family, value: Any) -> dict[str, tuple[str, ...]]:
    """The columns that act on each parameter, in the family's order."""
    mapping = value if isinstance(value, Mapping) else {family.names[0]: value}
    for name in mapping:
        checks.choice(f"{family.title} parameter in {option}", name, family.names)
    return {name: columns for name in family.names if (columns := column_names(option, mapping.get(name)))}


def prior_names(family: Family, covariates: Mapping[str, Sequence[str]], pool: Collection[str]) -> list[str]:
    """What a prior can be put on, besides a B-life."""
    effects = [f"{p}_effect{term}" for p, cs in covariates.items() for term in ("", *(f"[{c}]" for c in cs))]
    return [*family.names, *effects, *(f"{p}_group_sd" for p in pool)]


def checked_priors(priors: Any, family: Family, valid: Sequence[str]) -> str | dict[str, Prior]:
    """'weak', 'jeffreys', or a Prior for some of the valid names."""
    if not isinstance(priors, Mapping):
        return checks.choice(
            "priors", priors.lower() if isinstance(priors, str) else priors, ("weak", "jeffreys")
        )
    stated = {(k.lower() if component.B_LIFE.fullmatch(str(k).lower()) else k): v for k, v in priors.items()}
    lives = [key for key in stated if (match := component.B_LIFE.fullmatch(str(key))) and float(match[1]) > 0]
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
        raise ModelError(f"A B-life prior is not available for the {family.title}. Put one on 'loc'.")
    return {key: as_prior(key, value) for key, value in stated.items()} or "weak"
