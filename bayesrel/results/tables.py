"""Results as tables, JSON and CSV."""

import json
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.text import json_ready, listed, number

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def frames(result: xr.Dataset) -> list[pd.DataFrame]:
    """One table for each set of dimensions among a result's variables."""
    groups: dict[tuple[Hashable, ...], list[Hashable]] = {}
    for name, variable in result.data_vars.items():
        groups.setdefault(variable.dims, []).append(name)
    tables = []
    for dims, names in groups.items():
        part = result[names]
        part = part.drop_vars([c for c in part.coords if not part[c].dims])
        if dims:
            table = part.to_dataframe(dims).reset_index()
            tables.append(table[[c for c in table if c not in names] + names])
        else:
            tables.append(pd.DataFrame({name: [part[name].item()] for name in names}))
    return tables


def shown(value: object, digits: int = 4) -> str:
    """One cell as text."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return number(value, digits)
    return "" if value is None or value is pd.NA else str(value)


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Every cell as text, to a few digits, less the columns that say nothing."""
    table = table.dropna(axis=1, how="all")
    return pd.DataFrame({name: [shown(cell) for cell in cells.tolist()] for name, cells in table.items()})


def displayed(result: xr.Dataset) -> list[pd.DataFrame]:
    """The tables that a person would read: no mass function, no repeats, and few rows of a long plan."""
    repeats = tuple(f"_by_{dim}" for dim, size in result.sizes.items() if size == 1)
    dull = [
        name for name in map(str, result) if name.startswith(("pmf", "n_below")) or name.endswith(repeats)
    ]
    if "flight" in result.dims:
        result = result.isel(flight=np.unique(np.linspace(0, result.sizes["flight"] - 1, 6).astype(int)))
    if "mcf" in result:
        result = result.isel(age=np.unique(np.linspace(0, result.sizes["age"] - 1, 6).astype(int)))
    if "cost_quantile" in result:
        result = result.drop_vars("cost_quantile")
    if "route" in result.dims and "share" in result:  # Each unit's main routes, in words.
        names, shares = result["route"].values, result["share"].values
        mixes = [
            listed((f"{names[k]} ({row[k]:.0%})" for k in np.argsort(-row) if row[k] > 0.005), 4)
            for row in shares
        ]
        return frames(result.drop_vars(["share", "start", "end"]).assign(routes=("unit", mixes)))
    if "bound" in result.dims:  # A row for each quantity, and not for each bound.
        rows = result.to_dataarray("quantity").to_dataset("bound")[["median", "lower", "upper"]]
        return frames(rows)
    if "unit" in result.dims and (
        "risk" in result or "median" in result
    ):  # The most urgent first, but after them those already past the threshold.
        if "risk" in result:
            urgency = (-result["risk"]).where(result.get("p_already", 0) < 0.5, 1)
        else:
            urgency = result["median"].where(result["median"] > 0, np.inf)
        result = result.isel(unit=np.argsort(urgency.values.reshape(len(urgency), -1)[:, 0], kind="stable"))
    return frames(result.drop_vars(dull))


def as_json(result: xr.Dataset) -> dict[str, object]:
    """Each variable under its name, with the `dims` of each, their `coords`, and the attributes."""
    dims = {name: variable.dims for name, variable in result.data_vars.items()}
    coords = {name: variable.values for name, variable in result.coords.items()}
    values = {name: variable.values for name, variable in result.data_vars.items()}
    found: dict[str, object] = json_ready({**result.attrs, **values, "dims": dims, "coords": coords})
    return found


def strict_json(value: object) -> str:
    """JSON that any parser reads."""
    return json.dumps(json_ready(value), indent=1, allow_nan=False)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell

    safe = table.apply(lambda cells: cells if cells.dtype.kind in "fiub" else cells.astype(object).map(inert))
    safe.set_axis([inert(str(name)) for name in table], axis=1).to_csv(
        path, index=False, encoding="utf-8-sig"
    )
