"""Choosing a sampler, running it, and trying once more if the draws fail their checks."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import xarray as xr

from bayesrel.inference.compiled import Density, Program, WrongCodeError, density_of
from bayesrel.inference.diagnostics import MAX_PARETO_K, MAX_RHAT, MIN_ESS, Diagnostics, diagnose, flatten
from bayesrel.inference.importance import resample
from bayesrel.inference.laplace import Frame, laplace, modes, steepness
from bayesrel.inference.nuts import cores, nuts
from bayesrel.inference.progress import Bar
from bayesrel.numerics import Array

METHODS = ("auto", "nuts", "importance")
#: The most threads that one fit may use. A pool of workers sets it to 1.
THREADS: ContextVar[int | None] = ContextVar("threads", default=None)
#: The most coordinates for which importance sampling is tried, and for which NUTS starts from the mode.
MOST_WEIGHED, _MOST_FRAMED = 36, 60
#: Up to each `steepness`, the warm-up length and the acceptance rate that avoid divergences.
_SETTINGS = ((1.3, (200, 0.8)), (1.7, (300, 0.9)), (3.0, (400, 0.96)), (np.inf, (400, 0.99)))


def threads() -> int:
    """The most that a fit may use here."""
    return THREADS.get() or cores()


class Target(Protocol):
    """A log density, compiled or not. `compiled.Density` says what each of these means."""

    start: Array
    work: int

    def __call__(self, point: Array) -> tuple[float, Array]: ...
    def values(self, points: Array) -> Array: ...
    def expand(self, points: Array) -> dict[str, Array]: ...


@dataclass(frozen=True)
class Geometry:
    """What the model's author knows of its posterior."""

    #: Several modes are possible: search widely for the highest.
    multimodal: bool = False
    #: The mode says little of the bulk: NUTS starts from scattered points, with ordinary adaptation.
    hierarchical: bool = False


@dataclass(frozen=True)
class Run:
    """Draws in ArviZ's schema, the sampler that made them, and their checks."""

    posterior: xr.Dataset
    stats: xr.Dataset
    method: str
    diagnostics: Diagnostics
    #: Every deterministic variable, as (chain, draw, ...), whether or not it is in the posterior.
    values: Mapping[str, Array]
    #: The sampler's coordinates, as (draw, coordinate); and whether they are the compiled graph's.
    points: Array
    compiled: bool


@dataclass(frozen=True)
class Job:
    """What to draw. `label` turns deterministic variables, as (chain, draw, ...), into a Dataset."""

    label: Callable[[Mapping[str, Array]], xr.Dataset]
    geometry: Geometry
    draws: int
    chains: int
    seed: int
    method: str
    retry: bool
    bar: Bar

    def run(self, direct: Target | None, program: Callable[[], Program]) -> Run:
        """From the `direct` density if importance sampling serves, and only otherwise from compiled code.

        Which of them gives the draws never depends on what has been compiled before.
        """
        with np.errstate(all="ignore"):
            if direct and (run := self._weighed(direct, direct.values, np.random.default_rng(self.seed))):
                return run
            try:
                return self._compiled(program(), weigh=not direct, fresh=False)
            except WrongCodeError:
                return self._compiled(program(), weigh=not direct, fresh=True)

    def _finish(
        self, density: Target, method: str, points: Array, statistics: Mapping[str, Array], **checks: Any
    ) -> Run:
        if isinstance(density, Density):
            density.verify(points[-1, -1])
        flat = density.expand(each := points.reshape(-1, points.shape[2]))
        values = {name: value.reshape(*points.shape[:2], *value.shape[1:]) for name, value in flat.items()}
        posterior = self.label(values)
        stats = xr.Dataset(
            {name: (("chain", "draw"), value) for name, value in statistics.items()},
            {"chain": posterior["chain"], "draw": posterior["draw"]},
        )
        diagnostics = diagnose(posterior, int(statistics["diverging"].sum()), **checks)
        return Run(posterior, stats, method, diagnostics, values, each, isinstance(density, Density))

    def _peak(self, density: Target, rng: np.random.Generator) -> tuple[Frame, float, bool]:
        """The normal approximation at the highest mode, its `steepness`, and whether it has no rival."""
        self.bar.stage("Finding the mode")
        peaks = modes(density, density.start, 12 if self.geometry.multimodal else 1, rng)
        frame, rivals = laplace(density, peaks[0][1]), [x for height, x in peaks if height > peaks[0][0] - 12]
        return (
            frame,
            steepness(density.values, frame, 200, rng),
            len(rivals) == 1 or self._alike(density, frame, rivals),
        )

    def _alike(self, density: Target, frame: Frame, peaks: list[Array]) -> bool:
        """Whether these modes report the same values, as they do if only like components change places."""
        reported = density.expand(
            np.vstack([peaks, frame.centre + frame.factor.T, frame.centre - frame.factor.T])
        )
        values = np.array([x[0] for _, x in flatten(self.label({n: x[None] for n, x in reported.items()}))])
        apart = np.abs(values - values[:, :1])
        return bool((apart[:, : len(peaks)].max(axis=1) <= 0.5 * apart[:, len(peaks) :].max(axis=1)).all())

    def _weighed(
        self, density: Target, values: Callable[[Array], Array], rng: np.random.Generator
    ) -> Run | None:
        """A proposal at one mode would never see another, so rivals are left to NUTS."""
        insist = self.method == "importance"
        if self.method == "nuts" or (len(density.start) > MOST_WEIGHED and not insist):
            return None
        frame, steep, alone = self._peak(density, rng)
        normal = steep < 1.12 and density.work >= 300 and not self.geometry.hierarchical
        self.bar.stage("Importance sampling")
        for skewed in (False, True)[not normal :] if alone or insist else ():
            found = resample(
                values, frame, draws=self.draws, chains=self.chains, skewed=skewed, insist=insist, rng=rng
            )
            if found:
                statistics = {
                    "lp": found.log_density,
                    "diverging": np.zeros(found.log_density.shape, dtype=bool),
                }
                run = self._finish(
                    density,
                    "importance",
                    found.points,
                    statistics,
                    most_ess=found.ess,
                    pareto_k=found.pareto_k,
                )
                if _sound(run.diagnostics, self.draws * self.chains) or (insist and skewed):
                    return run
        return None

    def _compiled(self, program: Program, weigh: bool, fresh: bool) -> Run:
        self.bar.stage("Compiling the model")
        density, rng = density_of(program, fresh), np.random.default_rng(self.seed)
        # Threads that mostly wait for the interpreter's lock are slower than one.
        size, workers = len(density.start), threads() if density.seconds > 6e-5 else 1

        def values(points: Array) -> Array:
            with ThreadPoolExecutor(workers) as pool:
                return np.concatenate(
                    list(pool.map(density.values, np.array_split(points, len(points) // 50 + 1)))
                )

        def sampled(frame: Frame | None, tune: int, accept: float, thin: int = 1) -> Run:
            options = {
                "draws": self.draws,
                "chains": self.chains,
                "tune": tune,
                "thin": thin,
                "threads": workers,
            }
            return self._finish(
                density,
                "nuts",
                *nuts(density, frame, accept=accept, rng=rng, advance=self.bar.advance, **options),
            )

        if weigh and (run := self._weighed(density, values, rng)):
            return run
        frame, settings = None, (600, 0.9)
        if size <= _MOST_FRAMED and not self.geometry.hierarchical:
            frame, steep, _ = self._peak(density, rng)
            settings = next(chosen for limit, chosen in _SETTINGS if not steep > limit)
        self.bar.stage("Sampling")
        if (run := sampled(frame, *settings)).diagnostics.ok or not self.retry:
            return run
        self.bar.stage("Sampling again, with smaller steps")
        if size <= _MOST_FRAMED and self.draws > 5 * size:
            frame = Frame.of_draws(run.points)
        first = run.diagnostics
        mixed = first.min_ess > 2 * MIN_ESS and not first.max_rhat > MAX_RHAT
        thin = 1 if mixed else 3 if first.min_ess > MIN_ESS / 2 else 5
        small_steps = max(0.995, 1 - (1 - settings[1]) / 10)
        run = sampled(frame, 800, small_steps if first.divergences else max(0.95, settings[1]), thin)
        if run.diagnostics.divergences and not first.divergences:  # Only the longer run met them.
            run = sampled(frame, 800, small_steps, thin)
        return replace(run, diagnostics=replace(run.diagnostics, retried=True))


def _sound(diagnostics: Diagnostics, draws: int) -> bool:
    """A short run is not blamed for being short."""
    reliable = diagnostics.pareto_k is not None and diagnostics.pareto_k < MAX_PARETO_K
    return reliable and diagnostics.min_ess >= 0.3 * draws and (diagnostics.ok or draws < 4 * MIN_ESS)
