"""`register`."""

import inspect
from collections.abc import Sequence
from typing import TypeVar

from bayesrel import models  # noqa: F401 (importing the kinds registers them)
from bayesrel.copulas import COPULAS, Copula
from bayesrel.decisions.questions import ASKS, Ask
from bayesrel.errors import ModelError
from bayesrel.families import FAMILIES, Family
from bayesrel.modelling.hazard_model import HazardModel
from bayesrel.modelling.model import MODELS

T = TypeVar("T")


def register(thing: T, *, title: str = "", headline: Sequence[str] = ()) -> T:
    """Make something known by its name to models, saved fits, study files and reports, and give it back.

    It takes a `Family`; a subclass of `Copula` or of `HazardModel`; or a decision, which is a function
    of a fit and of keyword arguments. For a decision, `title` is its heading in a report, and `headline`
    names the variables by which a report compares its answers under other priors.
    """
    if isinstance(thing, Family):
        _require_plain_parameters(thing)
        FAMILIES.add(thing.name, thing)
    elif isinstance(thing, type) and issubclass(thing, Copula):
        COPULAS.add(getattr(thing, "name", ""), thing())
    elif isinstance(thing, type) and issubclass(thing, HazardModel):
        MODELS.add(getattr(thing, "kind", ""), thing)
    elif inspect.isfunction(thing):
        name = thing.__name__
        ASKS.add(name, Ask(title or name.replace("_", " ").capitalize(), tuple(headline), thing))
    else:
        raise ModelError(
            f"register takes a Family, a subclass of Copula or of HazardModel, or a function, not {thing!r}."
        )
    return thing


def _require_plain_parameters(family: Family) -> None:
    roles, spread = [p.role for p in family.parameters], family.playing("spread")
    if roles != ["location", "spread", "shape"][: max(len(roles), 1)] or (spread and not spread.positive):
        raise ModelError("A family's parameters are a location, then any positive spread, then any shape.")
    if not all(name.isalnum() for name in family.names) or {"theta", "tau", "weight"} & set(family.names):
        raise ModelError("Name a family's parameters in letters and digits, and not theta, tau or weight.")
