"""`python -m benchmarks.readers`: the cost of reading each layout, at two sizes. Give words to run only some.

Ten times the rows must take at most twelve times the processor time and the memory.
"""

import gc
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesrel as br

SIZES, LIMIT = (20_000, 200_000), 12
AS_OF = "2040-01-01"
#: For each layout: its reader, and options whose values name the columns that its file holds.
LAYOUTS: dict[str, tuple[Callable[..., Any], dict[str, Any]]] = {
    "ages": (br.read_lives, {"time": "hours", "status": "state"}),
    "ages, decimal commas": (br.read_lives, {"time": "continental", "status": "state"}),
    "ages, h:mm": (br.read_lives, {"time": "clock", "status": "state"}),
    "ages, xlsx": (br.read_lives, {"time": "hours", "status": "state"}),
    "two scales": (br.read_lives, {"time": ("cycles", "hours"), "status": "state"}),
    "modes": (br.read_lives, {"time": "hours", "cause": "mode"}),
    "bounds": (br.read_lives, {"lower": "hours", "upper": "found"}),
    "two columns": (br.read_lives, {"failures": "found", "survivors": "hours"}),
    "dates": (br.read_lives, {"installed": "fitted", "removed": "removed", "as_of": AS_OF}),
    "meters": (br.read_lives, {"time_on": "on", "time_off": "meter", "status": "state"}),
    "periods of a life": (
        br.read_lives,
        {"time": "meter", "entry": "on", "unit": "asset", "status": "state"},
    ),
    "totals": (br.read_lives, {"failures": "parts", "exposure": "hours"}),
    "cut-off": (br.read_lives, {"time": "hours", "cutoff": 1e6}),
    "history by age": (
        br.read_history,
        {"unit": "asset", "time": "meter", "status": "work", "cause": "part"},
    ),
    "history by gap": (br.read_history, {"unit": "asset", "gap": "hours", "status": "work"}),
    "history by runs": (br.read_history, {"unit": "asset", "time_on": "on", "time_off": "meter"}),
    "work orders": (
        br.read_history,
        {"unit": "asset", "date": "closed", "status": "work", "installed": "fitted", "as_of": AS_OF},
    ),
    "warranty table": (br.read_warranty, {"shipped": "shipped"}),
    "sales and returns": (
        br.read_warranty,
        {"lot": "serial", "sold": "fitted", "returned": "removed", "as_of": AS_OF},
    ),
    "wear": (br.read_paths, {"unit": "asset", "time": "meter", "value": "hours"}),
    "fleet": (br.read_fleet, {"time": "hours"}),
}


def logbook(rows: int) -> pd.DataFrame:
    """Every column that some layout needs. Each asset has five rows."""
    rng = np.random.default_rng(1)
    hours, failed, asset = rng.integers(100, 10**7, rows), rng.random(rows) < 0.4, np.arange(rows) // 5
    meter = pd.Series(hours).groupby(asset).cumsum()
    fitted = np.datetime64("2005-01-01") + rng.integers(0, 5000, rows)[asset]
    return pd.DataFrame(
        {
            "serial": [f"S{k}" for k in range(rows)],
            "asset": [f"A{k}" for k in asset],
            "hours": hours / 100,
            "continental": [f"{h // 100},{h % 100:02}" for h in hours],
            "clock": [f"{h // 60}:{h % 60:02}" for h in hours],
            "cycles": np.ceil(hours / 700),
            "found": np.where(failed, hours / 100 + 50, np.nan),
            "on": (meter - hours) / 100,
            "meter": meter / 100,
            "state": np.where(failed, "F", "S"),
            "mode": np.where(failed, rng.choice(["Seal", "Bearing"], rows), "Suspended"),
            "work": np.where(failed, "corrective", "preventive"),
            "part": rng.choice(["Seal", "Bearing"], rows),
            "fitted": fitted,
            "removed": np.where(failed, fitted + (1 + hours // 10**4), np.datetime64("NaT", "D")),
            "closed": fitted + (1 + meter.to_numpy() // 10**4),
            "shipped": 1000,
            "parts": rng.poisson(2, rows),
            **{f"month {k}": rng.poisson(2, rows) for k in range(1, 7)},
        }
    )


def saved(layout: str, book: pd.DataFrame, folder: Path) -> Callable[[], Any]:
    """Write a layout's files, and give the call that reads them."""
    reader, options = LAYOUTS[layout]
    named = {name for value in options.values() for name in np.atleast_1d(value)}
    named |= {"serial", *book.filter(like="month")} if layout == "warranty table" else set()
    table, path, second = book[[n for n in book if n in named]], folder / "table.csv", folder / "second.csv"
    if layout == "work orders":
        table[["asset", "fitted"]].drop_duplicates().to_csv(second, index=False)
        table, options = table.drop(columns="fitted"), options | {"units": second}
    elif layout == "sales and returns":
        table[["serial", "removed"]].dropna().to_csv(second, index=False)
        table, options = table.drop(columns="removed"), options | {"returns": second}
    if layout.endswith("xlsx"):
        table.to_excel(path := path.with_suffix(".xlsx"), index=False)
    else:
        table.to_csv(path, index=False)
    return partial(reader, path, **options)


def cost(read: Callable[[], Any], repeats: int) -> tuple[float, float]:
    """The least processor seconds of a few readings, and the peak of traced megabytes in another."""
    seconds = []
    for _ in range(repeats):
        gc.collect()
        start = time.process_time()
        read()
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def main(words: list[str]) -> int:
    """Print a row for each layout. The status is 1 if any grows too fast."""
    layouts = [name for name in LAYOUTS if not words or any(word in name for word in words)]
    if not layouts:
        print("No layout has such a word in its name.")
        return 0
    warnings.simplefilter("ignore", br.BayesrelWarning)
    books, worst = [logbook(rows) for rows in SIZES], 0.0
    print(f"| Layout | Seconds, {SIZES[0]:,} rows | {SIZES[1]:,} | Ratio | MB | MB | Ratio |\n{'|---' * 7}|")
    with tempfile.TemporaryDirectory() as folder:
        for layout in layouts:
            (quick, light), (slow, heavy) = (cost(saved(layout, book, Path(folder)), 3) for book in books)
            worst = max(worst, slow / quick, heavy / light)
            times = f"{quick:.3f} | {slow:.2f} | {slow / quick:.1f}"
            print(f"| {layout} | {times} | {light:.1f} | {heavy:.0f} | {heavy / light:.1f} |", flush=True)
    return int(worst > LIMIT)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
