"""`make calibrate`. Give words to run only the cases whose names hold one of them."""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from loky import ProcessPoolExecutor

from bayesrel.errors import holding_cautions
from bayesrel.inference import sample
from benchmarks import promises, recovery, sbc


def _quietly(work: Callable[[int], Any], seed: int) -> Any:
    sample.THREADS.set(1)
    with holding_cautions():
        return work(seed)


def main(words: list[str]) -> int:
    """Print a line for each case. The exit status is 1 if a right model fails or a wrong one passes."""
    jobs = {
        f"SBC {name}": (partial(sbc.ranks, name), case.sets, sbc.verdict) for name, case in sbc.CASES.items()
    }
    for setting, (sets, *_) in promises.SETTINGS.items():
        for failures in promises.FAILURES:
            jobs[f"promise {setting}, {failures} failures"] = (
                partial(promises.outcomes, setting, failures),
                sets,
                promises.rates,
            )
    jobs |= {
        f"recovery {name}": (work, sets, recovery.means) for name, (work, sets) in recovery.CASES.items()
    }
    status = 0
    with ProcessPoolExecutor(env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}) as pool:
        for name, (work, sets, judge) in jobs.items():
            if words and not any(word in name for word in words):
                continue
            start = time.perf_counter()
            row = judge(list(pool.map(partial(_quietly, work), range(sets), chunksize=1 + sets // 50)))
            status |= "p" in row and (row["p"] < 0.001) != ("WRONG" in name)
            cells = (
                f"{key} {value:.3g}" if isinstance(value, float) else f"{key} {value}"
                for key, value in row.items()
            )
            print(f"{name} | {' | '.join(cells)} | {time.perf_counter() - start:.0f} s", flush=True)
    return int(status)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
