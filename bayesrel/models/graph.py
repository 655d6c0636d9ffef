"""A model's description as a PyMC model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesrel import imports
from bayesrel.errors import ModelError
from bayesrel.models.builder import Builder, Dims, Terms, as_data
from bayesrel.models.priors import RANGE, Prior, Support
from bayesrel.numerics import Array, Tensor
from bayesrel.text import suggestion

_MOST_UNITS = 200_000


def _distribution(prior: Prior) -> Any:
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


def _scaling(unit: Tensor) -> Any:
    """A transform that samples a real variable in multiples of `unit`."""
    pt = imports.library("pytensor.tensor")
    methods = {
        "name": "scaled",
        "forward": lambda self, value, *inputs: value / unit,
        "backward": lambda self, value, *inputs: value * unit,
        "log_jac_det": lambda self, value, *inputs: pt.log(unit) + pt.zeros_like(value),
    }
    return type("Scaled", (imports.library("pymc.logprob.transforms").Transform,), methods)()


class Graph(Builder):
    """Adds each statement to the PyMC model in context.

    A `public` graph has labelled dimensions and one observed value per unit, which is what
    ArviZ's leave-one-out needs. The sampler's own has the same density, summed over merged rows.
    """

    def __init__(self, public: bool) -> None:
        self.pm, self.pt = imports.library("pymc"), imports.library("pytensor.tensor")
        self.public = public

    def data(self, name: str, value: Any) -> Tensor:
        return self.pm.Data(name, as_data(value))

    def normal(self, name: str, sd: Tensor = 1.0, size: int | None = None) -> Tensor:
        return self.pm.Normal(name, 0.0, sd, shape=size)

    def flat(self, name: str, size: int | None = None) -> Tensor:
        return self.pm.Flat(name, shape=size)

    def _settings(self, name: str, prior: Prior) -> dict[str, Tensor]:
        return {key: self.data(f"{name}_{key}", value) for key, value in prior.parameters}

    def stated(self, name: str, prior: Prior, support: Support, unit: Tensor = 1.0) -> Tensor:
        draws, distribution = stated_draws(prior, support, 2001, 0), _distribution(prior)
        settings, transforms = self._settings(name, prior), self.pm.distributions.transforms
        variable = distribution.dist(**settings)
        options: dict[str, Any] = {}
        own = transforms._default_transform(variable.owner.op, variable)
        if support == "real" and own is None:
            options = {"default_transform": _scaling(unit)}
        elif support != "real" and (own is None or len(draws) < 2001):
            low, high = RANGE[support]
            options = {"default_transform": transforms.Interval(low, high if high < np.inf else None)}
        return distribution(name, **settings, **options)

    def stated_density(self, name: str, prior: Prior, value: Tensor) -> Tensor:
        stated_draws(prior, "real", 10, 0)
        return self.pm.logp(_distribution(prior).dist(**self._settings(name, prior)), value)

    def log_prior(self, name: str, value: Tensor) -> None:
        self.pm.Potential(name, self.pt.sum(value))

    def report(self, name: str, value: Tensor, dims: Dims | None = None) -> None:
        dims = dims if self.public and dims else {}
        self.pm.modelcontext(None).add_coords({dim: list(labels) for dim, labels in dims.items()})
        self.pm.Deterministic(name, self.pt.as_tensor(value), dims=tuple(dims) or None)

    def observe(self, terms: Callable[[], Terms]) -> None:
        pairs = [(self.pt.flatten(term), count) for term, count in terms()]
        if not self.public:
            self.pm.Potential("records", sum(self.pt.sum(term * count) for term, count in pairs))
            return
        each = self.pt.concatenate([term for term, _ in pairs])
        counts = np.concatenate([count.get_value() for _, count in pairs])
        if counts.sum() <= _MOST_UNITS:
            each, counts = (
                each[np.repeat(np.arange(len(counts)), counts.astype(int))],
                np.ones(int(counts.sum())),
            )
        self.pm.CustomDist("records", each, logp=_weighted, observed=counts)


def _weighted(count: Tensor, log_likelihood: Tensor) -> Tensor:
    return count * log_likelihood


def build(describe: Callable[[Builder], None], public: bool) -> Any:
    """The PyMC model of a description."""
    with imports.library("pymc").Model() as model:
        describe(Graph(public))
    return model
