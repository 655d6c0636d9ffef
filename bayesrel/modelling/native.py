"""The PyMC model that users are given: the same density, in variables that can be drawn from and redrawn."""

from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

import numpy as np
import xarray as xr

from bayesrel import imports
from bayesrel.errors import ModelError
from bayesrel.inference.stack import Transform
from bayesrel.modelling.builder import Dims, Ends, Formula, Terms, labelled_draws
from bayesrel.modelling.graph import Graph, stated_draws
from bayesrel.modelling.priors import Prior
from bayesrel.numerics import Array, Tensor

#: Makes random values from a generator, the reported parameters as a posterior of one draw, and its inputs.
Draw = Callable[..., Array]


def _improper(rng: np.random.Generator, size: object) -> NoReturn:
    raise ModelError(
        "Jeffreys priors are improper, so there are no draws from them. For a prior predictive check, use "
        "priors='weak' or state your own."
    )


class NativeGraph(Graph):
    """The priors' settings are constants here, and only the records' columns are `pm.Data`."""

    def __init__(self) -> None:
        super().__init__()
        self._reported: dict[str, tuple[Tensor, Dims]] = {}

    def data(self, name: str, value: Tensor) -> Tensor:
        return self.pt.as_tensor(np.asarray(value, dtype=float))

    def column(self, name: str, values: Tensor, dims: Mapping[str, Sequence[object]]) -> Tensor:
        """Data that `pm.set_data` may change. A name that is taken gets `given_` in front."""
        model = self.pm.modelcontext(None)
        model.add_coords({dim: labels for dim, labels in dims.items() if dim not in model.coords})
        taken = name in model.named_vars or name in model.coords
        return self.pm.Data(("given_" * taken + name).replace("::", "_"), values, dims=tuple(dims))

    def flat(self, name: str, size: int | None = None) -> Tensor:
        level = {
            "logp": self.pt.zeros_like,
            "support_point": lambda variable, _: self.pt.zeros(() if size is None else (size,)),
        }
        return self.pm.CustomDist(name, random=_improper, shape=size, class_name="Flat", **level)

    def _transformed(
        self, name: str, make: Callable[..., Tensor], transform: Transform, free: Tensor
    ) -> tuple[Tensor, Tensor]:
        value, inputs = make(default_transform=transform), free.owner.inputs
        return value, self.pm.logp(free, value) + transform.log_jac_det(
            transform.forward(value, *inputs), *inputs
        )

    def _bounded(
        self, name: str, ends: Ends, density: Formula, prior: Prior | Tensor
    ) -> tuple[Tensor, Tensor]:
        pool = stated_draws(prior, "real", 20_000, 0) if isinstance(prior, Prior) else None

        def draw(rng: np.random.Generator, _: xr.Dataset, low: Array, high: Array, *sd: Array) -> Array:
            # The records' bounds are no part of the prior.
            return np.asarray(
                np.clip(rng.normal(0, sd[0]) if pool is None else rng.choice(pool), -0.99, 0.99)
            )

        between = self.pm.distributions.transforms.Interval(bounds_fn=lambda *inputs: inputs[3:5])
        inputs = [*ends, *[prior] * (pool is None)]
        value = self.custom(name, np.float64(0), density, draw, inputs, default_transform=between)
        return value, density(value)

    def custom(
        self,
        name: str,
        start: Tensor,
        log_density: Formula,
        draw: Draw,
        inputs: Sequence[Tensor],
        **options: object,
    ) -> Tensor:
        """A variable shaped like `start`, whose log density may depend on anything stated so far."""
        model, graphs = self.pm.modelcontext(None), imports.library("pytensor.graph")
        start, reported = self.pt.as_tensor(start), dict(self._reported)
        term, known = log_density(value := start.type()), [*model.free_RVs, *model.data_vars]
        parents = [variable for variable in graphs.ancestors([term], known) if variable in known]
        # Whatever the density or a draw uses must be among the parameters, for PyMC to follow it.
        given = [start, *map(self.pt.as_tensor, inputs), *(variable for variable, _ in reported.values())]
        cores = [f"({','.join(f'd{i}_{j}' for j in range(p.ndim))})" for i, p in enumerate(given + parents)]

        def logp(at: Tensor, *parameters: Tensor) -> Tensor:
            pairs = zip([value, *parents], [at, *parameters[len(given) :]], strict=True)
            # Not `graph_replace`, which under PyMC 5 fails when one parent descends from another.
            swaps = {old: old.type.filter_variable(new) for old, new in pairs}
            return graphs.basic.clone_get_equiv(list(swaps), [term], False, False, swaps)[term]

        def random(_: Array, *parameters: Array, rng: np.random.Generator, size: object) -> Array:
            values = {
                key: np.asarray(x)[None, None]
                for key, x in zip(reported, parameters[len(inputs) :], strict=False)
            }
            dims = {key: own for key, (_, own) in reported.items()}
            with np.errstate(all="ignore"):
                return draw(
                    rng, labelled_draws(values, dims) if values else xr.Dataset(), *parameters[: len(inputs)]
                )

        return self.pm.CustomDist(
            name,
            *given,
            *parents,
            logp=logp,
            random=random,
            support_point=lambda variable, size, first, *_: first,
            signature=f"{','.join(cores)}->{cores[0]}",
            class_name=name.title().replace("_", ""),
            **options,
        )

    def report(self, name: str, value: Tensor, dims: Dims | None = None) -> None:
        dims = dims or {}
        self.pm.modelcontext(None).add_coords({dim: list(labels) for dim, labels in dims.items()})
        self._reported[name] = (
            self.pm.Deterministic(name, self.pt.as_tensor(value), dims=tuple(dims) or None),
            dims,
        )

    def observe(self, terms: Callable[[], Terms]) -> NoReturn:
        raise NotImplementedError("A model states its records to this graph as a variable that can be drawn.")

    def close(self) -> None:
        self.taken.clear()
        super().close()
