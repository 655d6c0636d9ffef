"""A description as the sampler takes it: its graph, that graph's digest, and NumPy's values for it."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path

import numpy as np

from bayesrel.inference.compiled import Program
from bayesrel.modelling import graph
from bayesrel.modelling.builder import Builder, Dims, Point, Terms, as_data
from bayesrel.modelling.densities import Density
from bayesrel.modelling.priors import Prior, Support, is_normal
from bayesrel.numerics import Array, Tensor
from bayesrel.numerics.symbols import Symbol

Describe = Callable[[Builder], None]


class Trace(Builder):
    """Notes every statement, with a digest of the arithmetic that leads to it."""

    def __init__(self) -> None:
        super().__init__()
        self.statements: list[Symbol] = []

    def _note(self, *parts: object) -> Tensor:
        self.statements.append(Symbol(*parts))
        return self.statements[-1]

    def data(self, name: str, value: Tensor) -> Tensor:
        array = as_data(value)
        return self._note("data", name, array.dtype.name, array.ndim)

    def _variable(self, *parts: object) -> Tensor:
        self.free.append(self._note(*parts))
        return self.free[-1]

    def flat(self, name: str, size: int | None = None) -> Tensor:
        return self._variable("flat", name, size)

    def _normal(self, name: str, sd: Tensor, size: int | None) -> Tensor:
        return self._variable("normal", name, sd, size)

    def _default(self, name: str, density: Density) -> Tensor:
        value = self.flat(name)
        self.log_prior(name, density.log_density(value))
        return value

    def _stated(self, name: str, prior: Prior, support: Support, unit: Tensor) -> tuple[Tensor, Tensor]:
        value = self._variable("stated", name, support, unit)
        return value, self.stated_density(name, prior, value, support)

    def stated_density(self, name: str, prior: Prior, value: Tensor, support: Support = "real") -> Tensor:
        # Building the graph checks any other prior's values, and chooses its transform by them.
        constants = () if is_normal(prior, support) else prior.parameters
        return self._note(prior.distribution, constants, list(self._settings(name, prior).values()), value)

    def log_prior(self, name: str, value: Tensor) -> None:
        self._note("log prior", value)

    def report(self, name: str, value: Tensor, dims: Dims | None = None) -> None:
        self._note("report", name, value)

    def observe(self, terms: Callable[[], Terms]) -> None:
        self._note("observe", terms())


def evaluated(describe: Describe, point: Array | None = None, stated: Iterable[float] = ()) -> Point:
    """The description on plain numbers. With no point, it gives the data, the names and the shapes."""
    with np.errstate(all="ignore"):
        describe(found := Point(point, stated=stated))
    return found


def _outputs(point: Point) -> dict[str, Tensor]:
    """What the sampler's graph gives, in its order."""
    more = {graph.LEANINGS: list(point.leanings.values()), graph.STATED: point.taken}
    return point.values | {name: values for name, values in more.items() if values}


@cache
def _translator() -> str:
    """A digest of the code that turns statements into PyMC's."""
    return hashlib.sha256(Path(graph.__file__).read_bytes()).hexdigest()


def program_of(describe: Describe, outline: Point) -> Program:
    """`outline` is the description `evaluated` at no point."""
    describe(trace := Trace())
    shapes = {name: np.shape(value) for name, value in _outputs(outline).items()}
    key = Symbol(_translator(), trace.statements, list(trace.leanings.values()), list(shapes.items()))

    def expected(point: Array, found: Mapping[str, Array]) -> tuple[Array, dict[str, Tensor]]:
        here = evaluated(describe, point, found.get(graph.STATED, ()))
        with np.errstate(all="ignore"):
            terms = [*here.log_priors, *(term * count for term, count in here.terms())]
        return np.concatenate(list(map(np.ravel, terms))), _outputs(here)

    return Program(
        lambda: graph.Graph().build(describe),
        outline.arrays,
        len(outline.coordinates),
        shapes,
        key.digest,
        expected,
    )
