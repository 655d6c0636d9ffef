"""Choosing a sampler, running it, and trying once more if the draws fail their checks."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayesrel.inference.compiled import Density, Program, WrongCodeError, density_of
from bayesrel.inference.diagnostics import MAX_PARETO_K, MAX_RHAT, MIN_ESS, Diagnostics, diagnose
from bayesrel.inference.importance import resample
from bayesrel.inference.laplace import Frame, laplace, modes, steepness
from bayesrel.inference.nuts import cores, nuts
from bayesrel.inference.progress import Bar, progress_bar
from bayesrel.numerics import Array

METHODS = ("auto", "nuts", "importance")
#: The most threads that one fit may use. A pool of workers sets it to 1.
THREADS: ContextVar[int | None] = ContextVar("threads", default=None)

# From this many records, a gradient outweighs the sampler's own work by far.
_LARGE = 10_000
_MOST_FRAMED = 60
#: Up to each `steepness`, the warm-up length and the acceptance rate that avoid divergences.
_SETTINGS = ((1.3, (200, 0.8)), (1.7, (300, 0.9)), (3.0, (400, 0.96)), (np.inf, (400, 0.99)))


@dataclass(frozen=True)
class Geometry:
    """What the model's author knows of its posterior."""

    #: Several modes are possible: search widely for the highest.
    multimodal: bool = False
    #: The mode says little of the bulk: start from scattered points, with ordinary adaptation.
    hierarchical: bool = False
    #: One mode, with enough data for it to be close to normal.
    regular: bool = False


@dataclass(frozen=True)
class Run:
    """Draws in ArviZ's schema, the sampler that made them, and their checks."""

    posterior: xr.Dataset
    stats: xr.Dataset
    method: str
    diagnostics: Diagnostics
    #: Every deterministic variable, as (chain, draw, ...), whether or not it is in the posterior.
    values: Mapping[str, Array]


@dataclass(frozen=True)
class _Job:
    density: Density
    label: Callable[[Mapping[str, Array]], xr.Dataset]
    draws: int
    chains: int
    rng: np.random.Generator
    bar: Bar

    @property
    def threads(self) -> int:
        # Threads that mostly wait for the interpreter's lock are slower than one.
        return (THREADS.get() or cores()) if self.density.seconds > 6e-5 else 1

    def finish(self, method: str, points: Array, statistics: Mapping[str, Array], **checks: Any) -> Run:
        self.density.verify(points[-1, -1])
        flat = self.density.expand(points.reshape(-1, points.shape[2]))
        values = {name: value.reshape(*points.shape[:2], *value.shape[1:]) for name, value in flat.items()}
        posterior = self.label(values)
        stats = xr.Dataset(
            {name: (("chain", "draw"), value) for name, value in statistics.items()},
            {"chain": posterior["chain"], "draw": posterior["draw"]},
        )
        diagnostics = diagnose(posterior, int(statistics["diverging"].sum()), **checks)
        return Run(posterior, stats, method, diagnostics, values)

    def nuts(self, frame: Frame | None, tune: int, accept: float, thin: int = 1) -> tuple[Run, Array]:
        points, statistics = nuts(
            self.density,
            frame,
            draws=self.draws,
            chains=self.chains,
            tune=tune,
            thin=thin,
            accept=accept,
            threads=self.threads,
            rng=self.rng,
            advance=self.bar.advance,
        )
        return self.finish("nuts", points, statistics), points

    def importance(self, frame: Frame, skewed: bool) -> Run:
        self.bar.stage("Importance sampling")
        found = resample(
            self.density,
            frame,
            draws=self.draws,
            chains=self.chains,
            skewed=skewed,
            threads=self.threads,
            rng=self.rng,
            advance=self.bar.advance,
        )
        statistics = {"lp": found.log_density, "diverging": np.zeros(found.log_density.shape, dtype=bool)}
        return self.finish(
            "importance", found.points, statistics, most_ess=found.ess, pareto_k=found.pareto_k
        )


def sample(
    program: Program,
    label: Callable[[Mapping[str, Array]], xr.Dataset],
    geometry: Geometry,
    *,
    draws: int,
    chains: int,
    seed: int,
    method: str,
    progress: bool,
    retry: bool,
) -> Run:
    """Sample a program. `label` turns its deterministic variables, as (chain, draw, ...), into a Dataset."""
    with progress_bar(progress) as bar, np.errstate(all="ignore"):

        def attempt(fresh: bool) -> Run:
            bar.stage("Compiling the model")
            job = _Job(density_of(program, fresh), label, draws, chains, np.random.default_rng(seed), bar)
            return _run(job, geometry, method, retry)

        try:
            return attempt(fresh=False)
        except WrongCodeError:
            return attempt(fresh=True)


def _run(job: _Job, geometry: Geometry, method: str, retry: bool) -> Run:
    density, size, bar = job.density, len(job.density.start), job.bar
    frame, settings = None, (600, 0.9)
    if method == "importance" or (size <= _MOST_FRAMED and not geometry.hierarchical):
        bar.stage("Finding the mode")
        peaks = modes(density, density.start, 12 if geometry.multimodal else 1, job.rng)
        frame, large = laplace(density, peaks[0][1]), density.work >= _LARGE
        steep = steepness(density, frame, 30 if large else 200, job.rng)
        quicker = large or (geometry.regular and (size <= 3 or steep < 3))
        if method == "importance" or (method == "auto" and quicker and _alone(peaks, frame)):
            run = job.importance(frame, skewed=not large and (steep > 1.12 or density.work < 300))
            if method == "importance" or _sound(run.diagnostics, job.draws * job.chains):
                return run
        settings = next(chosen for limit, chosen in _SETTINGS if not steep > limit)

    bar.stage("Sampling")
    run, points = job.nuts(frame, *settings)
    if run.diagnostics.ok or not retry:
        return run
    bar.stage("Sampling again, with smaller steps")
    if size <= _MOST_FRAMED and job.draws > 5 * size:
        frame = Frame.of_draws(points.reshape(-1, size))
    first = run.diagnostics
    mixed = first.min_ess > 2 * MIN_ESS and not first.max_rhat > MAX_RHAT
    thin = 1 if mixed else 3 if first.min_ess > MIN_ESS / 2 else 5
    small_steps = max(0.995, 1 - (1 - settings[1]) / 10)
    run, _ = job.nuts(frame, 800, small_steps if first.divergences else max(0.95, settings[1]), thin)
    if run.diagnostics.divergences and not first.divergences:  # Only the longer run met them.
        run, _ = job.nuts(frame, 800, small_steps, thin)
    return replace(run, diagnostics=replace(run.diagnostics, retried=True))


def _alone(peaks: list[tuple[float, Array]], frame: Frame) -> bool:
    """Whether no other mode rivals the highest. A proposal at one mode would never see another."""
    rivals = [point for height, point in peaks if height > peaks[0][0] - 12]
    return all(np.linalg.norm(np.linalg.solve(frame.factor, point - frame.centre)) < 1 for point in rivals)


def _sound(diagnostics: Diagnostics, draws: int) -> bool:
    reliable = diagnostics.pareto_k is not None and diagnostics.pareto_k < MAX_PARETO_K
    return reliable and diagnostics.ok and diagnostics.min_ess >= max(MIN_ESS, 0.3 * draws)
