"""The few statements that a model is written in, and their meaning on plain numbers.

A model describes itself once, to a builder. `graph.Graph` turns the description into a PyMC
model. The builders here evaluate it at a point, for maximum likelihood, or draw from its prior.
Every default coordinate is scaled so that 0 is a fair place to start.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from bayesrel.errors import ModelError
from bayesrel.models.priors import Prior, Support
from bayesrel.numerics import Array, Tensor

#: A variable's dimensions, each with its labels.
Dims: TypeAlias = Mapping[str, Sequence[str]]
#: Runs of log likelihoods, each with the number of units that share it.
Terms: TypeAlias = list[tuple[Tensor, Tensor]]


class Builder(ABC):
    """What a model's description can say."""

    #: What is being built. A description leaves out what its purpose does not need.
    purpose: Literal["posterior", "prior", "likelihood"] = "posterior"

    def data(self, name: str, value: Any) -> Tensor:
        """A number or an array that changes from one data set to the next."""
        return value

    @abstractmethod
    def normal(self, name: str, sd: Tensor = 1.0, size: int | None = None) -> Tensor:
        """A normal variable with mean 0."""

    @abstractmethod
    def flat(self, name: str, size: int | None = None) -> Tensor:
        """A variable whose density is flat, or is added by `log_prior`."""

    @abstractmethod
    def stated(self, name: str, prior: Prior, support: Support, unit: Tensor = 1.0) -> Tensor:
        """A variable with a user's prior. `unit` is the size of a large change in a real one."""

    def stated_density(self, name: str, prior: Prior, value: Tensor) -> Tensor:
        """A user's prior's log density at a value."""
        return 0.0

    def log_prior(self, name: str, value: Tensor) -> None:  # noqa: B027
        """Add a term to the log prior."""

    @abstractmethod
    def report(self, name: str, value: Tensor, dims: Dims | None = None) -> None:
        """Keep a quantity in the posterior."""

    def observe(self, terms: Callable[[], Terms]) -> None:  # noqa: B027
        """State the likelihood. It is computed only by builders that need it."""


class Point(Builder):
    """Evaluates a description at a flat vector of coordinates, or at zeros."""

    def __init__(self, point: Array | None = None, purpose: Any = "posterior") -> None:
        self.purpose = purpose
        self._point = point
        #: The name of each coordinate.
        self.coordinates: list[str] = []
        self.arrays: dict[str, Any] = {}
        self.values: dict[str, Any] = {}
        self.dims: dict[str, Dims] = {}
        self.terms: Callable[[], Terms] = list

    def data(self, name: str, value: Any) -> Tensor:
        self.arrays[name] = as_data(value)
        return value

    def flat(self, name: str, size: int | None = None) -> Tensor:
        start = len(self.coordinates)
        self.coordinates += [name] * (1 if size is None else size)
        end = len(self.coordinates)
        values = np.zeros(end - start) if self._point is None else self._point[start:end]
        return values[0] if size is None else values

    def normal(self, name: str, sd: Tensor = 1.0, size: int | None = None) -> Tensor:
        return self.flat(name, size)

    def stated(self, name: str, prior: Prior, support: Support, unit: Tensor = 1.0) -> Tensor:
        self.stated_density(name, prior, 0.0)
        return 0.5 + self.flat(name)

    def stated_density(self, name: str, prior: Prior, value: Tensor) -> Tensor:
        for key, setting in prior.parameters:
            self.data(f"{name}_{key}", setting)
        return 0.0

    def report(self, name: str, value: Tensor, dims: Dims | None = None) -> None:
        self.values[name], self.dims[name] = value, dims or {}

    def observe(self, terms: Callable[[], Terms]) -> None:
        self.terms = terms

    def log_likelihood(self) -> float:
        """The total over all units."""
        return float(sum(np.sum(term * count) for term, count in self.terms()))

    def signature(self) -> str:
        """What distinguishes this description's graph from that of the same model on other data."""
        arrays = [(name, array.ndim) for name, array in self.arrays.items()]
        shapes = [(name, np.shape(value)) for name, value in self.values.items()]
        return repr((self.coordinates, arrays, shapes))

    def label(self, values: Mapping[str, Array]) -> xr.Dataset:
        """Draws of the reported quantities, given as (chain, draw, ...), with their labels."""
        chains, draws = next(iter(values.values())).shape[:2]
        coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(draws)}
        coords |= {dim: list(labels) for dims in self.dims.values() for dim, labels in dims.items()}
        variables = {n: (("chain", "draw", *dims), values[n]) for n, dims in self.dims.items() if n in values}
        return xr.Dataset(variables, coords)


class Chance(Point):
    """Draws every variable from its prior. `stated` gives one draw of a user's prior."""

    def __init__(self, rng: np.random.Generator, stated: Callable[[str, Prior, Support], float]) -> None:
        super().__init__(purpose="prior")
        self._rng, self._stated = rng, stated

    def normal(self, name: str, sd: Tensor = 1.0, size: int | None = None) -> Tensor:
        return sd * self._rng.standard_normal(size)

    def flat(self, name: str, size: int | None = None) -> Tensor:
        raise ModelError("Jeffreys priors are improper, so there are no draws from them.")

    def stated(self, name: str, prior: Prior, support: Support, unit: Tensor = 1.0) -> Tensor:
        return self._stated(name, prior, support)


def as_data(value: Any) -> Any:
    """A value in the type that PyMC stores it in."""
    array = np.asarray(value)
    return array.astype(np.int32 if array.dtype.kind in "iu" else float, copy=False)
