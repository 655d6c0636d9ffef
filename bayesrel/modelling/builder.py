"""The few statements that a model is written in, and their meaning on plain numbers.

A model describes itself once, to a builder. `graph.Graph` turns the description into a PyMC
model. The builders here evaluate it at a point, or draw from its prior.
Every coordinate is scaled so that 0 is a fair place to start.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel.errors import ModelError
from bayesrel.modelling.densities import Density
from bayesrel.modelling.priors import Prior, Support, held_at
from bayesrel.numerics import Array, Tensor, ops

#: A variable's dimensions, each with its labels.
Dims: TypeAlias = Mapping[str, Sequence[str]]
Ends: TypeAlias = tuple[Tensor, Tensor]
Formula: TypeAlias = Callable[[Tensor], Tensor]
#: Runs of log likelihoods, each with the number of units that share it.
Terms: TypeAlias = list[tuple[Tensor, Tensor]]

Purpose: TypeAlias = Literal["posterior", "prior", "likelihood"]

#: Which default priors are today's. A fit records it, and `first_priors` keeps those of edition 1.
EDITION = 2


class Builder(ABC):
    """What a model's description can say. `about` is what a prior is on, in a user's words."""

    #: What is being built. A description leaves out what its purpose does not need.
    purpose: Purpose = "posterior"
    edition = EDITION

    def __init__(self) -> None:
        #: The log prior, up to a constant, by what it is about. A population's own density is no part of it.
        self.leanings: dict[str, Tensor] = {}
        #: The sampler's coordinates, in order.
        self.free: list[Tensor] = []

    def lean(self, about: str, log_density: Tensor) -> None:
        """Note a prior's log density, from which an answer finds how far that prior moves it."""
        if about:
            self.leanings[about] = self.leanings.get(about, 0.0) + ops.total(log_density)

    def data(self, name: str, value: Tensor) -> Tensor:
        """A number or an array that changes from one data set to the next."""
        return value

    def normal(self, name: str, sd: Tensor, size: int | None = None, about: str = "") -> Tensor:
        """A normal variable with mean 0."""
        value = self._normal(name, sd, size)
        self.lean(about, -0.5 * (value / sd) ** 2)
        return value

    def default(self, name: str, density: Density, about: str) -> Tensor:
        """A variable with one of the default priors."""
        bound = density.at(*(self.data(f"{name}_{key}", float(x)) for key, x in density.settings().items()))
        value = self._default(name, bound)
        self.lean(about, bound.leaning(value))
        return value

    def stated(self, name: str, prior: Prior, support: Support, about: str, unit: Tensor = 1.0) -> Tensor:
        """A variable with a user's prior. `unit` is the size of a large change in a real one."""
        if (known := held_at(prior)) is not None:
            return self.data(name, np.float64(known))
        value, log_density = self._stated(name, prior, support, unit)
        self.lean(about, log_density)
        return value

    def bounded(self, name: str, ends: Ends, prior: Prior | Tensor, origin: Tensor, about: str) -> Tensor:
        """A variable that the records allow only between `ends`, which lie either side of 0.

        Its prior is a user's, counted from `origin`; or else a normal around 0 with that sd.
        """

        def density(value: Tensor) -> Tensor:
            if isinstance(prior, Prior):
                return self.stated_density(f"{name}_prior", prior, value - origin)
            return -0.5 * (value / prior) ** 2

        value, log_density = self._bounded(name, ends, density, prior)
        self.lean(about, log_density)
        return value

    def _bounded(
        self, name: str, ends: Ends, density: Formula, prior: Prior | Tensor
    ) -> tuple[Tensor, Tensor]:
        below, above = -ends[0], ends[1]
        logit = self.flat(name) + ops.log(below / above)
        value = (below + above) * ops.sigmoid(logit) - below
        log_density = density(value)
        jacobian = ops.log(below + above) - ops.softplus(logit) - ops.softplus(-logit)
        self.log_prior(f"{name}_density", log_density + jacobian)
        return value, log_density

    def _settings(self, name: str, prior: Prior) -> dict[str, Tensor]:
        return {key: self.data(f"{name}_{key}", value) for key, value in prior.parameters}

    @abstractmethod
    def _normal(self, name: str, sd: Tensor, size: int | None) -> Tensor: ...

    @abstractmethod
    def _default(self, name: str, density: Density) -> Tensor: ...

    @abstractmethod
    def _stated(self, name: str, prior: Prior, support: Support, unit: Tensor) -> tuple[Tensor, Tensor]:
        """The variable, and its log density on the scale on which it is sampled."""

    @abstractmethod
    def flat(self, name: str, size: int | None = None) -> Tensor:
        """A variable whose density is flat, or is added by `log_prior`."""

    @abstractmethod
    def stated_density(self, name: str, prior: Prior, value: Tensor) -> Tensor:
        """A user's prior's log density at a value."""

    @abstractmethod
    def log_prior(self, name: str, value: Tensor) -> None:
        """Add a term to the log prior."""

    @abstractmethod
    def report(self, name: str, value: Tensor, dims: Dims | None = None) -> None:
        """Keep a quantity in the posterior."""

    @abstractmethod
    def observe(self, terms: Callable[[], Terms]) -> None:
        """State the likelihood. It is computed only by builders that need it."""


class Point(Builder):
    """Evaluates a description at a flat vector of coordinates, or at zeros.

    Only PyMC knows users' priors, so their values and log densities are taken in turn from `stated`.
    """

    def __init__(
        self, point: Array | None = None, purpose: Purpose = "posterior", stated: Iterable[float] = ()
    ) -> None:
        super().__init__()
        self.purpose = purpose
        self._point, self._known = point, iter(stated)
        #: The name of each coordinate.
        self.coordinates: list[str] = []
        self.arrays: dict[str, Tensor] = {}
        self.values: dict[str, Tensor] = {}
        self.dims: dict[str, Dims] = {}
        self.terms: Callable[[], Terms] = list
        #: The terms of the log prior, and the numbers taken from `stated`.
        self.log_priors: list[Tensor] = []
        self.taken: list[float] = []

    def data(self, name: str, value: Tensor) -> Tensor:
        self.arrays[name] = as_data(value)
        return value

    def flat(self, name: str, size: int | None = None) -> Tensor:
        start = len(self.coordinates)
        self.coordinates += [name] * (1 if size is None else size)
        end = len(self.coordinates)
        values = np.zeros(end - start) if self._point is None else self._point[start:end]
        self.free.append(values)
        return values[0] if size is None else values

    def _normal(self, name: str, sd: Tensor, size: int | None) -> Tensor:
        value = self.flat(name, size)
        self.log_prior(name, -0.5 * ((value / sd) ** 2 + np.log(2 * np.pi * sd**2)))
        return value

    def default(self, name: str, density: Density, about: str) -> Tensor:
        return self.flat(name) if self.purpose == "likelihood" else super().default(name, density, about)

    def _default(self, name: str, density: Density) -> Tensor:
        value = self.flat(name)
        self.log_prior(name, density.log_density(value))
        return value

    def _take(self) -> float:
        self.taken.append(next(self._known, np.float64(0.5)))
        return self.taken[-1]

    def _stated(self, name: str, prior: Prior, support: Support, unit: Tensor) -> tuple[Tensor, Tensor]:
        self.flat(name)
        value, log_density = self._take(), self.stated_density(name, prior, 0.0)
        self.log_prior(name, log_density)
        return value, log_density

    def stated_density(self, name: str, prior: Prior, value: Tensor) -> Tensor:
        self._settings(name, prior)
        return self._take()

    def log_prior(self, name: str, value: Tensor) -> None:
        self.log_priors.append(value)

    def report(self, name: str, value: Tensor, dims: Dims | None = None) -> None:
        self.values[name], self.dims[name] = value, dims or {}

    def observe(self, terms: Callable[[], Terms]) -> None:
        self.terms = terms

    def log_likelihood(self) -> float:
        """The total over all units."""
        return float(sum(np.sum(term * count) for term, count in self.terms()))

    def label(self, values: Mapping[str, Array]) -> xr.Dataset:
        """Draws of the reported quantities, given as (chain, draw, ...), with their labels."""
        return labelled_draws(values, self.dims)


class Chance(Point):
    """Draws every variable from its prior. `stated` gives one draw of a user's prior."""

    def __init__(
        self, rng: np.random.Generator, stated: Callable[[str, Prior, Support], float], edition: int
    ) -> None:
        super().__init__(purpose="prior")
        self._rng, self._draw_stated, self.edition = rng, stated, edition

    def _normal(self, name: str, sd: Tensor, size: int | None) -> Tensor:
        return sd * self._rng.standard_normal(size)

    def default(self, name: str, density: Density, about: str) -> Tensor:
        return density.draw(self._rng)

    def flat(self, name: str, size: int | None = None) -> Tensor:
        raise ModelError("Jeffreys priors are improper, so there are no draws from them.")

    def _stated(self, name: str, prior: Prior, support: Support, unit: Tensor) -> tuple[Tensor, Tensor]:
        return self._draw_stated(name, prior, support), 0.0


def labelled_draws(values: Mapping[str, Array], dims: Mapping[str, Dims]) -> xr.Dataset:
    """Those of the `values`, given as (chain, draw, ...), that have `dims`."""
    chains, draws = next(iter(values.values())).shape[:2]
    coords: dict[str, ArrayLike] = {"chain": np.arange(chains), "draw": np.arange(draws)}
    coords |= {dim: list(labels) for own in dims.values() for dim, labels in own.items()}
    variables = {n: (("chain", "draw", *own), values[n]) for n, own in dims.items() if n in values}
    return xr.Dataset(variables, coords)


def as_data(value: ArrayLike) -> Array:
    """A value in the type that PyMC stores it in."""
    array = np.asarray(value)
    return array.astype(np.int32 if array.dtype.kind in "iu" else float, copy=False)
