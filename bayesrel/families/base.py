"""What a family is: a standard law, shifted and stretched along age or log age."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from bayesrel.numerics import Array, Tensor, ops

Role = Literal["location", "spread", "shape"]


class Age(NamedTuple):
    """Ages with their logarithms, which a sampler should not recompute at every step."""

    t: Tensor
    log_t: Tensor

    @classmethod
    def of(cls, t: Tensor) -> "Age":
        """From ages of 0 or more."""
        return cls(t, ops.where(t > 0, ops.log(ops.at_most(ops.at_least(t, 1e-308), 1e308)), ops.LOG_ZERO))


class Theta(NamedTuple):
    """A family's parameters in common form: z = (age or log age - location) / spread."""

    location: Tensor
    log_spread: Tensor = 0.0
    shape: Tensor = 0.0


@dataclass(frozen=True)
class Parameter:
    """One named parameter, whose `role` is 'location', 'spread' or 'shape'.

    Its link is its logarithm if it is `positive`, and otherwise itself. A spread is always positive,
    and may be given by its `reciprocal`, as the Weibull shape is.
    """

    name: str
    role: Role
    positive: bool = False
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
    """A law of z: its `log_cumhaz`, its `log_hazard`, and the `inverse` of the first.

    Each function also takes the link of the law's own shape, which most ignore, and must accept 0 for it.
    Write the first two with `ops`, so that they serve for draws and for graphs.
    """

    log_cumhaz: Callable[[Tensor, Tensor], Tensor]
    log_hazard: Callable[[Tensor, Tensor], Tensor]
    inverse: Callable[[Tensor, Tensor], Tensor]


@dataclass(frozen=True)
class Family:
    """A life distribution: a standard `law` of z = (age or log age - location) / spread.

    Attributes:
        name: What `Life` and saved fits know it by.
        title: Its name in sentences.
        law: The law of z.
        log_age: Whether z is linear in log age. If it is linear in age, the law has mass below age 0.
        parameters: The location, and then any spread and any shape.
        mean: The mean, where it has a closed form.
    """

    name: str
    title: str
    law: StandardLaw
    log_age: bool
    parameters: tuple[Parameter, ...]
    mean: Callable[[Theta], Array] | None = None
    #: The spread on which the default prior centres, relative to a typical age if z is linear in age.
    typical_spread: float = 0.5
    #: Whether the shape sets an end point, at z = -1 / shape.
    end_point: bool = False
    #: The width of the default prior on the link of a shape that sets no end point.
    shape_sd: float = 1.0
    #: For a shape that moves the law far: from z at a link of 0 and the link, the z of about the same H.
    likeness: Callable[[Tensor, Tensor], Tensor] | None = None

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
