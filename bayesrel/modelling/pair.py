"""Two lives and the copula that joins them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesrel.copulas import Copula, copula_named
from bayesrel.errors import ModelError
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import column_of, draws_of
from bayesrel.modelling.equations import Values
from bayesrel.modelling.life_options import LifeOptions, refuse_jeffreys
from bayesrel.modelling.members import Member, Members, as_member, lines_of
from bayesrel.modelling.priors import RANGE, Support, concrete
from bayesrel.numerics import Tensor, ops
from bayesrel.text import listed

#: The parameters that a pair has besides its lives'.
OWN = ("theta", "tau")
_LOGIT_SD = 1.5


def theta_of(posterior: xr.Dataset) -> Tensor:
    """The copula's parameter, with a row for each draw."""
    return column_of(posterior["theta"]) if "theta" in posterior else np.zeros((1, 1))


def parts_of(values: Values) -> tuple[str, ...]:
    """The names under which lives' parameters are stated; none, if anything else is but theta and tau."""
    names = tuple(name for name, value in values.items() if isinstance(value, Mapping))
    return () if set(values) - {*names, *OWN} else names


@dataclass(frozen=True)
class Pair:
    """With no `marginals`, the lives are lognormal."""

    members: Members
    marginals: Member | tuple[Member, ...] | None
    copula: Copula

    @classmethod
    def checked(cls, members: Members, marginals: object, copula: str, joins: str) -> "Pair":
        """From a model's arguments."""
        if isinstance(marginals, list | tuple):
            if len(marginals) != 2:
                raise ModelError("marginals takes one family, or a pair.")
            pair = cls(members, tuple(map(as_member, marginals)), copula_named(copula, joins))
        else:
            pair = cls(
                members, None if marginals is None else as_member(marginals), copula_named(copula, joins)
            )
        if len(members.own_priors) > (pair.copula.independent_at is not None):
            raise ModelError("Put a prior on theta or on tau, not both; and independence has neither.")
        return pair

    def require_proper(self) -> None:
        """Check the lives' options, among which Jeffreys priors have no place."""
        if any(life.priors == "jeffreys" for life in self.lives(2)):
            refuse_jeffreys("that cannot be ruled out for this kind of model")

    def attributes(self) -> dict[str, object]:
        """What the model keeps: its options under their own names, and this object."""
        return self.members.attributes() | {
            "marginals": self.marginals,
            "copula": self.copula.name,
            "pair": self,
        }

    def lives(self, size: int) -> list[LifeOptions]:
        """The first, or both."""
        both = self.marginals if isinstance(self.marginals, tuple) else (self.marginals or "lognormal",) * 2
        return [self.members.life(marginal) for marginal in both[:size]]

    @property
    def titles(self) -> str:
        """The lives in words."""
        return listed(dict.fromkeys(life.title for life in self.lives(2)))

    @property
    def _supports(self) -> dict[str, Support]:
        if self.copula.signed:
            return {"theta": "real", "tau": "signed"}
        return {"theta": "above_one" if self.copula.independent_at else "positive", "tau": "share"}

    def declare_theta(self, builder: Builder) -> Tensor:
        """The copula's parameter and its prior."""
        copula, stated = self.copula, self.members.own_priors
        if copula.independent_at is None:
            return np.float64(0.0)
        values = {
            name: builder.stated(
                f"{name}_prior", concrete(name, stated[name], support), support, "dependence"
            )
            for name, support in self._supports.items()
            if name in stated
        }
        if "theta" in values:
            theta = values["theta"]
        elif "tau" in values:
            near = values["tau"]
            for _ in range(3 * copula.signed):  # `theta_near` is within 3%, and each step gains as much.
                near = near + values["tau"] - copula.tau(copula.theta_near(near))
            theta = copula.theta_near(near)
        else:
            sd = _LOGIT_SD * builder.data("prior_width", self.members.prior_width)
            share = ops.sigmoid(builder.normal("logit_tau", sd, about="dependence")) * (1 - 1e-9)
            theta = copula.theta_near(2 * share - 1 if copula.signed else share)
        builder.report("theta", theta)
        builder.report("tau", copula.tau(theta))
        return theta

    def stated_theta(self, values: Values) -> dict[str, xr.DataArray]:
        """theta and tau, from whichever of them a user gives."""
        copula, stated = self.copula, [name for name in OWN if not isinstance(values.get(name, {}), Mapping)]
        if len(stated) != (copula.independent_at is not None):
            raise ModelError("Give one of theta and tau for the copula; for independence, neither.")
        if not stated:
            return {}
        (name,) = stated
        value, (low, high) = draws_of(name, values[name]), RANGE[self._supports[name]]
        if ((value < low) | (value >= high) | (value == -1) & (name == "tau")).any():
            raise ModelError(f"{name} of the {copula.name} copula must lie between {low} and {high}.")
        theta = value if name == "theta" else value.copy(data=copula.theta(value.values))
        return {"theta": theta, "tau": theta.copy(data=copula.tau(theta.values))}

    def life_lines(self, labels: Sequence[str], edition: int) -> list[str]:
        """The lives' priors in words."""
        return lines_of(dict(zip(labels, self.lives(2), strict=True)), edition)

    def dependence_lines(self) -> list[str]:
        """The copula's prior in words."""
        lines = [f"{name}: {prior}" for name, prior in self.members.own_priors.items()]
        low, sd = -1 if self.copula.signed else 0, _LOGIT_SD * self.members.prior_width
        default = f"tau: logit-normal between {low} and 1, sd {sd:g}"
        return lines if lines or self.copula.independent_at is None else [default]
