"""From a problem to a run: on NumPy where that serves, and on a summary where the records are many."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from bayesrel.inference.sample import MOST_WEIGHED, Job, Run, threads
from bayesrel.modelling import graph, summary
from bayesrel.modelling.builder import Builder, Point
from bayesrel.modelling.direct import Direct, Points
from bayesrel.modelling.equations import Problem
from bayesrel.modelling.program import Describe, evaluated, program_of
from bayesrel.numerics import Array, ops
from bayesrel.numerics.many import whole
from bayesrel.text import number

#: The rows that a summary may have, at the first try and at the second.
_ROOMS = (800, 8000)


def _run(job: Job, describe: Describe) -> Run:
    outline, direct = evaluated(describe), None
    if job.method == "importance" or (job.method == "auto" and len(outline.coordinates) <= MOST_WEIGHED):
        with suppress(TypeError):  # A prior or a formula that only the graph can evaluate.
            direct = Direct(describe, outline, threads())
    return job.run(direct, partial(program_of, describe, outline))


def _tilted(describe: Describe, slope: Array) -> Describe:
    """With a term that is linear in the coordinates."""

    def tilted(builder: Builder) -> None:
        describe(builder)
        builder.log_prior(
            "summary_tilt", ops.total(builder.data("summary_slope", slope) * ops.join(builder.free))
        )

    return tilted


def _error(full: Describe, brief: Describe, run: Run, slope: Array) -> Callable[[Array], float]:
    def height(describe: Describe, point: Array) -> float:
        stated = run.values.get(graph.STATED)
        found: Point = Points(point[None])
        if run.compiled:
            draw = np.flatnonzero((run.points == point).all(axis=1))[0]
            found = Point(point, stated=() if stated is None else stated.reshape(len(run.points), -1)[draw])
        describe(found)
        return float(sum(np.sum(whole(term * count)) for term, count in found.terms()))

    return lambda point: height(full, point) - height(brief, point) - float(slope @ point)


def draw(job: Job, problem: Problem) -> tuple[Run, list[str]]:
    """The run, and a note if the records were summarised."""
    for room in _ROOMS if problem.summarised else ():
        if not (found := problem.summarised and problem.summarised(room)):
            break
        (brief, size), run = found, _run(job, found[0])
        slope, before = np.zeros(run.points.shape[1]), np.inf
        while True:
            job.bar.stage("Checking the summary against every record")
            with np.errstate(all="ignore"):
                spread, more = summary.misfit(_error(problem.describe, brief, run, slope), run.points)
            if spread <= summary.TOLERANCE:
                return run, [
                    f"The records were summarised as {size:,} weighted rows. At posterior draws, the log "
                    "likelihood differed from that of every record with a standard deviation of "
                    f"{number(spread, 1)}."
                ]
            # Mending moves the posterior, so it is repeated while it pays.
            if more is None or spread > before / 4:
                break
            slope, before = slope + more, spread
            run = _run(job, _tilted(brief, slope))
    return _run(job, problem.describe), []
