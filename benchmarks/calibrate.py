"""`make calibrate`. Give words to run only the cells whose names hold one of them.

Each finished cell is kept under results/calibrate, and is run again only when the code has changed.
"""

import hashlib
import itertools
import json
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from loky import ProcessPoolExecutor

from bayesrel.errors import holding_cautions
from bayesrel.inference import sample, stack
from bayesrel.storage.atomic import replacing
from bayesrel.text import json_ready
from benchmarks import grid, life_tests, promises, rates, recovery, repairs, sbc, surfaces

ROOT = Path(__file__).parents[1]


class Job(NamedTuple):
    """`work(seed)` for each data set, and then `judge` of them all."""

    work: Callable[[int], Any]
    sets: int
    judge: Callable[[list[Any]], dict[str, Any]]


def jobs() -> dict[str, Job]:
    """Every cell."""
    found = {
        f"risk: {name}": Job(partial(grid.outcomes, name), cell.sets, partial(grid.verdict, name))
        for name, cell in grid.CELLS.items()
    }
    for tau in surfaces.TAUS:
        found[f"surface: tau {tau}"] = Job(partial(surfaces.outcomes, tau), surfaces.SETS, surfaces.verdict)
    for n in promises.FAILURES:
        judge = partial(rates.judged, bands={"risk, posterior": (0, 0.1)})
        found[f"promises: {n} failures"] = Job(partial(promises.outcomes, n), promises.SETS, judge)
    judge = partial(rates.judged, bands={"sure": (0, 0.09)})
    found["repairs: no effect"] = Job(repairs.no_effect, 200, judge)
    for name in repairs.FORECASTS:
        judge = partial(rates.judged, bands={"covered": (0.88, 0.96), "flagged": (0, 0.06)})
        found[f"repairs: forecast, {name}"] = Job(partial(repairs.forecast, name), 200, judge)
    for ratio, n in itertools.product(repairs.RATIOS, repairs.FAILURES):
        found[f"repairs: ratio {ratio}, {n} failures"] = Job(
            partial(repairs.found, ratio, n), 100, partial(rates.judged, bands={})
        )
    for name, (work, sets, bands) in life_tests.CELLS.items():
        found[f"tests: {name}"] = Job(work, sets, partial(rates.judged, bands=bands))
    for name, case in sbc.CASES.items():
        found[f"SBC: {name}"] = Job(partial(sbc.ranks, name), case.sets, partial(sbc.verdict, name))
    return found | {f"recovery: {name}": Job(*case, recovery.means) for name, case in recovery.CASES.items()}


def quietly(work: Callable[[int], Any], seed: int) -> Any:
    """On one thread, with no warnings, and with no search for a better model than one that fails."""
    token = sample.THREADS.set(1)
    try:
        with holding_cautions(), mock.patch("bayesrel.modelling.form_checks.better", return_value=[]):
            return work(seed)
    finally:
        sample.THREADS.reset(token)


def kept(folder: Path, name: str, run: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """A cell's row: from an earlier run, or else made now and kept."""
    file = folder / f"{hashlib.sha256(name.encode()).hexdigest()[:16]}.json"
    if not file.exists():
        start = time.perf_counter()
        row = run() | {"seconds": round(time.perf_counter() - start)}
        with replacing(file) as partial_file:
            partial_file.write_text(json.dumps(json_ready(row)))
    return json.loads(file.read_text())


def main(words: list[str]) -> int:
    """Print a line for each cell. The exit status is 1 if any failed."""
    code = hashlib.sha256(repr(stack.versions()).encode())
    for source in sorted(file for part in ("bayesrel", "benchmarks") for file in (ROOT / part).rglob("*.py")):
        code.update(source.read_bytes())
    folder, failed = ROOT / "results" / "calibrate" / code.hexdigest()[:12], []
    with ProcessPoolExecutor(env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}) as pool:

        def run(job: Job) -> dict[str, Any]:
            chunk = 1 + job.sets // 50
            return job.judge(list(pool.map(partial(quietly, job.work), range(job.sets), chunksize=chunk)))

        for name, job in jobs().items():
            if not words or any(word in name for word in words):
                try:
                    row = kept(folder, name, partial(run, job))
                except Exception as error:  # The other cells are still worth having.
                    row = {"failed": repr(error.__cause__ or error)}
                failed += [name] if row.get("failed") else []
                print(
                    name,
                    *(f"{key} {value}" for key, value in row.items() if value != []),
                    sep=" | ",
                    flush=True,
                )
    print(f"Failed: {'; '.join(failed)}." if failed else "Every cell is within its band.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
