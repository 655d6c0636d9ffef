"""What a family is: a standard law, shifted and stretched along age or log age."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from bayesrel.numerics import Array, Tensor, ops

Role = Literal["location", "spread", "shape"]


class Age(NamedTuple):
    """Ages with their logarithms, which a sampler should not recompute at every step."""

    t: Tensor
    log_t: Tensor

    @classmethod
    def of(cls, t: Tensor) -> "Age":
        """From numeric ages of 0 or more."""
        return cls(t, np.where(t > 0, np.log(np.clip(t, 1e-308, 1e308)), ops.LOG_ZERO))


class Theta(NamedTuple):
    """A family's parameters in common form: z = (age or log age - location) / spread."""

    location: Tensor
    log_spread: Tensor = 0.0
    shape: Tensor = 0.0


@dataclass(frozen=True)
class Parameter:
    """One named parameter. Its link is its logarithm if it is positive, and otherwise itself."""

    name: str
    role: Role
    positive: bool = False
    #: The Weibull shape is the reciprocal of the spread.
    reciprocal: bool = False

    @property
    def sign(self) -> float:
        """What the link is multiplied by to give its entry in `Theta`."""
        return -1.0 if self.reciprocal else 1.0

    def link(self, value: Tensor) -> Tensor:
        """From the parameter to the scale on which effects add."""
        return ops.log(value) if self.positive else value

    def value(self, link: Tensor) -> Tensor:
        """From the link back to the parameter."""
        return ops.exp(link) if self.positive else link


@dataclass(frozen=True)
class StandardLaw:
    """A law of z. Each function also takes the law's own shape, which most ignore."""

    log_cumhaz: Callable[[Tensor, Tensor], Tensor]
    log_hazard: Callable[[Tensor, Tensor], Tensor]
    #: z from log H.
    inverse: Callable[[Tensor, Tensor], Tensor]


@dataclass(frozen=True)
class Family:
    """A life distribution."""

    name: str
    title: str
    law: StandardLaw
    #: Whether z is linear in log age. If it is linear in age, the law has mass below age 0.
    log_age: bool
    parameters: tuple[Parameter, ...]
    #: The mean, where it has a closed form.
    mean: Callable[[Theta], Array] | None = None
    #: The spread on which the default prior centres, relative to a typical age if z is linear in age.
    typical_spread: float = 0.5

    @property
    def names(self) -> list[str]:
        """The parameters' names."""
        return [parameter.name for parameter in self.parameters]

    def playing(self, role: Role) -> Parameter | None:
        """The parameter in that role, if there is one."""
        return next((parameter for parameter in self.parameters if parameter.role == role), None)

    def theta(self, links: Mapping[str, Tensor]) -> Theta:
        """The common form, from each parameter's link."""
        by_role = {p.role: -links[p.name] if p.reciprocal else links[p.name] for p in self.parameters}
        return Theta(by_role["location"], by_role.get("spread", 0.0), by_role.get("shape", 0.0))

    def links(self, theta: Theta) -> dict[str, Tensor]:
        """Each parameter's link, from the common form."""
        by_role = dict(zip(("location", "spread", "shape"), theta, strict=True))
        return {p.name: p.sign * by_role[p.role] for p in self.parameters}

    def standardise(self, age: Age, theta: Theta) -> Tensor:
        """z at an age."""
        return ((age.log_t if self.log_age else age.t) - theta.location) * ops.capped_exp(-theta.log_spread)
