"""A copula's parameter, for the models that join two lives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesrel.copulas import Copula, copula_named
from bayesrel.errors import ModelError
from bayesrel.laws import Surface
from bayesrel.models.base import F
from bayesrel.models.builder import Builder
from bayesrel.models.coefficients import column_of, draws_of
from bayesrel.models.composite import Composite, as_life
from bayesrel.models.layout import Cases, Layout
from bayesrel.models.life import Life
from bayesrel.models.priors import RANGE, Support, concrete
from bayesrel.models.propriety import refuse_jeffreys
from bayesrel.numerics import Tensor, ops

_LOGIT_SD = 1.5


class Joined(Composite[F]):
    """Two lives and a copula."""

    marginals: Any
    copula: str
    joins: str

    def _set_joined(self, marginals: Any, copula: str, joins: str) -> None:
        if isinstance(marginals, list | tuple):
            if len(marginals) != 2:
                raise ModelError("marginals takes one family, or a pair.")
            marginals = [as_life(marginal) for marginal in marginals]
        elif marginals is not None:
            marginals = as_life(marginals)
        self._set(marginals=marginals, copula=copula_named(copula, joins).name, joins=joins)
        if any(life.priors == "jeffreys" for life in self._lives(("", ""))):
            refuse_jeffreys("that cannot be ruled out for this kind of model")
        stated = {"theta", "tau"} & set(self._own_priors)
        if len(stated) > (self._copula.independent_at is not None):
            raise ModelError("Put a prior on theta or on tau, not both; and independence has neither.")

    @property
    def _copula(self) -> Copula:
        return copula_named(self.copula, self.joins)

    def _lives(self, labels: Sequence[str]) -> list[Life]:
        pair = self.marginals if isinstance(self.marginals, tuple) else (self.marginals or "lognormal",) * 2
        return [self._life(marginal) for marginal in pair[: len(labels)]]

    @property
    def _supports(self) -> dict[str, Support]:
        if self._copula.signed:
            return {"theta": "real", "tau": "signed"}
        return {"theta": "above_one" if self._copula.independent_at else "positive", "tau": "share"}

    def _declare_theta(self, builder: Builder) -> Tensor:
        copula, stated = self._copula, self._own_priors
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
            sd = _LOGIT_SD * builder.data("prior_width", self.prior_width)
            logit = builder.normal("tau_raw", sd, about="dependence")
            share = ops.sigmoid(logit) * (1 - 1e-9)
            theta = copula.theta_near(2 * share - 1 if copula.signed else share)
        builder.report("theta", theta)
        builder.report("tau", copula.tau(theta))
        return theta

    def _shared(self, posterior: xr.Dataset) -> Tensor:
        return column_of(posterior["theta"]) if "theta" in posterior else np.zeros((1, 1))

    def _surface(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Surface:
        return Surface(
            tuple(self._marginals(posterior, layout, cases)), self._copula, self._shared(posterior)
        )

    def _fixed_theta(self, values: Mapping[str, Any]) -> dict[str, xr.DataArray]:
        copula, stated = self._copula, [name for name in ("theta", "tau") if name in values]
        if len(stated) != (copula.independent_at is not None):
            raise ModelError("Give one of theta and tau for the copula; for independence, neither.")
        if not stated:
            return {}
        (name,) = stated
        value, (low, high) = draws_of(name, values[name]), RANGE[self._supports[name]]
        if ((value < low) | (value >= high) | (value == -1) & (name == "tau")).any():
            raise ModelError(f"{name} of the {self.copula} copula must lie between {low} and {high}.")
        theta = value if name == "theta" else value.copy(data=copula.theta(value.values))
        return {"theta": theta, "tau": theta.copy(data=copula.tau(theta.values))}

    def _dependence_lines(self) -> list[str]:
        lines = [f"{name}: {prior}" for name, prior in self._own_priors.items()]
        low = -1 if self._copula.signed else 0
        default = f"tau: logit-normal between {low} and 1, sd {_LOGIT_SD * self.prior_width:g}"
        stated = {"theta", "tau"} & set(self._own_priors)
        return lines if stated or self._copula.independent_at is None else [default, *lines]
