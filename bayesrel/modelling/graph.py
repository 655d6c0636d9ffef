"""A model's description as the PyMC model that is compiled. `native` has the one that users are given."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesrel import imports
from bayesrel.errors import ModelError
from bayesrel.inference.stack import Distribution, PyMCModel, Transform
from bayesrel.modelling.builder import Builder, Dims, Terms, as_data
from bayesrel.modelling.densities import Density
from bayesrel.modelling.priors import RANGE, Prior, Support, is_normal
from bayesrel.numerics import Array, Tensor, ops
from bayesrel.text import suggestion

#: The variables that hold a builder's `leanings`, and the values and log densities of users' priors.
LEANINGS, STATED = "log_prior", "stated_priors"


def _distribution(prior: Prior) -> Distribution:
    pm = imports.library("pymc")
    names = pm.distributions.continuous.__all__
    if prior.distribution not in names:
        raise ModelError(
            "PyMC has no continuous distribution "
            f"{prior.distribution!r}.{suggestion(prior.distribution, names)}"
        )
    return getattr(pm, prior.distribution)


def stated_draws(prior: Prior, support: Support, n: int, seed: int) -> Array:
    """Draws from a user's prior, less any that the parameter cannot take."""
    pm, distribution = imports.library("pymc"), _distribution(prior)
    try:
        variable = distribution.dist(**dict(prior.parameters), shape=n)
        draws = np.asarray(pm.draw(variable, random_seed=seed, mode="FAST_COMPILE"))
        pm.logp(distribution.dist(**dict(prior.parameters)), np.median(draws)).eval(mode="FAST_COMPILE")
    except (TypeError, ValueError) as error:
        raise ModelError(f"The prior {prior!r} is not valid: {str(error).splitlines()[0]}") from error
    low, high = RANGE[support]
    inside = (draws >= low) & (draws <= high)
    if inside.mean() < 0.6:
        raise ModelError(
            f"The prior {prior!r} has much of its weight outside ({low}, {high}). Choose another."
        )
    return np.asarray(draws[inside])


def _centred(inner: Transform | None, centre: Callable[..., Tensor], unit: Tensor) -> Transform:
    """The transform `inner`, if any, and then a count of `unit`s from `centre(*inputs)`."""
    pt = imports.library("pytensor.tensor")

    def forward(_: object, value: Tensor, *inputs: Tensor) -> Tensor:
        return ((inner.forward(value, *inputs) if inner else value) - centre(*inputs)) / unit

    def backward(_: object, value: Tensor, *inputs: Tensor) -> Tensor:
        moved = centre(*inputs) + value * unit
        return inner.backward(moved, *inputs) if inner else moved

    def log_jac_det(_: object, value: Tensor, *inputs: Tensor) -> Tensor:
        moved = centre(*inputs) + value * unit
        return ops.log(unit) + (inner.log_jac_det(moved, *inputs) if inner else pt.zeros_like(value))

    methods = {"name": "centred", "forward": forward, "backward": backward, "log_jac_det": log_jac_det}
    return type("Centred", (imports.library("pymc.logprob.transforms").Transform,), methods)()


class Graph(Builder):
    """Adds each statement to the PyMC model in context. Every setting is data, so the graph is reusable."""

    def __init__(self) -> None:
        super().__init__()
        self.pm, self.pt = imports.library("pymc"), imports.library("pytensor.tensor")
        self.taken: list[Tensor] = []

    def data(self, name: str, value: Tensor) -> Tensor:
        return self.pm.Data(name, as_data(value))

    def _transformed(
        self, name: str, make: Callable[..., Tensor], transform: Transform, free: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The variable that `make` gives and `free` is a copy of, and its log density on the sampler's scale.

        A transform may not use data that its variable does not, so here it is applied by hand.
        """
        coordinate = self.flat(name)
        value = transform.backward(coordinate, *free.owner.inputs)
        log_density = self.pm.logp(free, value) + transform.log_jac_det(coordinate, *free.owner.inputs)
        self.log_prior(f"{name}_density", log_density)
        return value, log_density

    def _normal(self, name: str, sd: Tensor, size: int | None) -> Tensor:
        return self.pm.Normal(name, 0.0, sd, shape=size)

    def flat(self, name: str, size: int | None = None) -> Tensor:
        return self.pm.Flat(name, shape=size)

    def _default(self, name: str, density: Density) -> Tensor:
        zeros_like = self.pt.zeros_like
        return self.pm.CustomDist(
            name,
            *density.settings().values(),
            logp=lambda value, *settings: density.at(*settings).log_density(value),
            random=lambda *settings, rng, size: density.at(*settings).draw(rng, size),
            support_point=lambda variable, *_: zeros_like(variable),
            class_name=type(density).__name__,
        )

    def _stated(self, name: str, prior: Prior, support: Support, unit: Tensor) -> tuple[Tensor, Tensor]:
        draws, distribution = stated_draws(prior, support, 2001, 0), _distribution(prior)
        settings, transforms = self._settings(name, prior), self.pm.distributions.transforms
        free, middle = distribution.dist(**settings), self.pt.as_tensor(np.median(draws))
        inner, (low, high) = transforms._default_transform(free.owner.op, free), RANGE[support]
        if support != "real" and (inner is None or (len(draws) < 2001 and not is_normal(prior, support))):
            inner = transforms.Interval(low, high if high < np.inf else None)

        def centre(*inputs: Tensor) -> Tensor:
            if is_normal(prior, support):
                return settings["mu"]
            return inner.forward(middle, *inputs) if inner else middle

        transform = _centred(inner, centre, 1.0 if inner else unit)
        found = self._transformed(name, partial(distribution, name, **settings), transform, free)
        self.taken += found
        return found

    def stated_density(self, name: str, prior: Prior, value: Tensor) -> Tensor:
        stated_draws(prior, "real", 10, 0)
        self.taken.append(self.pm.logp(_distribution(prior).dist(**self._settings(name, prior)), value))
        return self.taken[-1]

    def log_prior(self, name: str, value: Tensor) -> None:
        self.pm.Potential(name, self.pt.sum(value))

    def report(self, name: str, value: Tensor, dims: Dims | None = None) -> None:
        self.pm.Deterministic(name, self.pt.as_tensor(value))

    def observe(self, terms: Callable[[], Terms]) -> None:
        self.pm.Potential(
            "records", sum(self.pt.sum(self.pt.flatten(term) * count) for term, count in terms())
        )

    def close(self) -> None:
        """Report what is known only once everything has been stated."""
        if self.leanings:
            self.report(LEANINGS, ops.stack(list(self.leanings.values())), {"prior": list(self.leanings)})
        if self.taken:
            self.report(STATED, ops.stack(self.taken))

    def build(self, describe: Callable[[Builder], None]) -> PyMCModel:
        """The model of a description."""
        with self.pm.Model() as model:
            self.free = model.free_RVs
            describe(self)
            self.close()
        return model
