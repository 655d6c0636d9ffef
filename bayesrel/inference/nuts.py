"""NUTS, by nutpie, on a compiled density."""

import itertools
from collections.abc import Callable

import numpy as np

from bayesrel import imports
from bayesrel.inference import stack
from bayesrel.inference.compiled import Density
from bayesrel.inference.laplace import Frame, usable_start
from bayesrel.numerics import Array, Tensor

#: ArviZ's name for each of nutpie's statistics.
_STATISTICS = {
    "diverging": "diverging",
    "lp": "logp",
    "energy": "energy",
    "tree_depth": "depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "acceptance_rate": "mean_tree_accept",
}


def cores() -> int:
    """The cores that this process may use, within any container's quota."""
    return int(imports.library("loky").cpu_count())


def nuts(
    density: Density,
    frame: Frame | None,
    *,
    draws: int,
    chains: int,
    tune: int,
    thin: int,
    accept: float,
    threads: int,
    rng: np.random.Generator,
    advance: Callable[[float], None],
) -> tuple[Array, dict[str, Tensor]]:
    """Points as (chain, draw, coordinate), and the sampler's statistics.

    Chains start scattered, wider than the posterior: in `frame`'s coordinates if there is one.
    `advance` is told of each share of the work as it is done.
    """
    size = len(density.start)

    def framed(z: Array) -> tuple[float, Array]:
        assert frame is not None
        value, gradient = density(frame.centre + frame.factor.dot(z))
        return value, gradient.dot(frame.factor)

    target = density if frame is None else framed
    origin, spread = (density.start, 1.0) if frame is None else (np.zeros(size), 2.0)
    usable_start(target, origin, spread, rng)  # An error raised inside nutpie loses its type.
    length, done = tune + draws * thin, itertools.count(1)

    def record(z: Array) -> dict[str, Array]:
        if next(done) % 100 == 0:
            advance(100 / (chains * length))
        return {"point": z.copy()}

    nutpie = stack.nutpie()
    model = nutpie.compiled_pyfunc.from_pyfunc(
        size,
        lambda: target,
        lambda *_: record,
        [np.dtype(float)],
        [(size,)],
        ["point"],
        make_initial_point_fn=lambda seed: usable_start(target, origin, spread, np.random.default_rng(seed)),
    )
    sampler = nutpie.sample(
        model,
        draws=draws * thin,
        tune=tune,
        chains=chains,
        cores=min(chains, threads),
        seed=int(rng.integers(1 << 62)),
        target_accept=accept,
        progress_bar=False,
        return_raw_trace=True,
        blocking=False,
    )
    try:
        positions, batches = sampler.wait().get_arrow_trace()
    except BaseException:  # Left to itself, nutpie answers Ctrl-C with part of a run.
        sampler.cancel()
        raise

    table = imports.library("pyarrow").record_batch
    statistics: dict[str, Tensor] = {}
    for name, source in _STATISTICS.items():
        values = np.stack([table(batch)[source].to_numpy(zero_copy_only=False) for batch in batches])
        values = values[:, tune:].reshape(chains, draws, thin)
        statistics[name] = values.any(axis=2) if name == "diverging" else values[:, :, 0]
    points = [table(batch)["point"].flatten().to_numpy().reshape(length, size) for batch in positions]
    kept = np.stack([chain[tune::thin] for chain in points])
    return (kept if frame is None else frame.centre + kept @ frame.factor.T), statistics
