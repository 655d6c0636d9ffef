"""Records as plain arrays and a description, and back. No user's text becomes a name in the file."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.data.records import Lives, Paths, Records
from bayesrel.data.sheet import cell_text

_KINDS: dict[str, type[Records]] = {"lives": Lives, "paths": Paths}


def _encoded(cells: pd.Series) -> tuple[Any, dict[str, Any]]:
    """A column as numbers, with what turns them back."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        levels = [
            level if isinstance(level, int | float) else cell_text(level) for level in cells.cat.categories
        ]
        return cells.cat.codes.to_numpy(), {
            "type": "category",
            "levels": levels,
            "ordered": bool(cells.cat.ordered),
        }
    if cells.dtype.kind == "M":
        zone = cells.dt.tz
        moments = (cells if zone is None else cells.dt.tz_convert(None)).to_numpy()
        return moments.view(np.int64), {"type": "date", "dtype": str(moments.dtype), "utc": zone is not None}
    if cells.dtype.kind in "fiub":
        plain = isinstance(cells.dtype, np.dtype)
        values = cells.to_numpy() if plain else cells.to_numpy(float, na_value=np.nan)
        return values.astype(np.int8) if values.dtype == bool else values, {
            "type": "number",
            "dtype": str(cells.dtype),
        }
    codes, levels = pd.factorize(cells)
    return codes, {"type": "text", "levels": [str(level) for level in levels]}


def _decoded(values: Any, about: Mapping[str, Any]) -> Any:
    if about["type"] == "category":
        return pd.Categorical.from_codes(values, about["levels"], about["ordered"])
    if about["type"] == "date":
        moments = pd.Series(values.view(about["dtype"]))
        return moments.dt.tz_localize("UTC") if about["utc"] else moments
    if about["type"] == "number":
        return pd.Series(values).astype(about["dtype"])
    return np.array([*about["levels"], None], dtype=object)[values]


def pack(records: Records) -> tuple[xr.Dataset, dict[str, Any]]:
    """The arrays, and everything else."""
    values = {field.name: getattr(records, field.name) for field in fields(records) if field.name != "table"}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    about = {name: value for name, value in values.items() if name not in arrays}
    about |= {"kind": next(name for name, kind in _KINDS.items() if isinstance(records, kind)), "columns": []}
    for i, (name, cells) in enumerate(records.table.items()):
        arrays[f"column_{i}"], column = _encoded(cells)
        about["columns"].append({"name": name, **column})
    variables = {
        name: (
            ("record", f"{name}_part")[: array.ndim],
            array.astype(np.int8) if array.dtype == bool else array,
        )
        for name, array in arrays.items()
        if array.size
    }
    return xr.Dataset(variables), about


def unpack(arrays: xr.Dataset, about: Mapping[str, Any]) -> Records:
    """The records that `pack` took apart."""
    kind = _KINDS[about["kind"]]
    columns = {c["name"]: _decoded(arrays[f"column_{i}"].values, c) for i, c in enumerate(about["columns"])}
    values: dict[str, Any] = {"table": pd.DataFrame(columns)}
    for name in (field.name for field in fields(kind)):
        if name in arrays:
            values[name] = arrays[name].values
        elif name in about:
            values[name] = tuple(about[name]) if isinstance(about[name], list) else about[name]
    if kind is Lives:
        values["named"] = values.get("named", np.zeros((arrays.sizes["record"], 0))).astype(bool)
    return kind(**values)


def digest(records: Records) -> str:
    """A SHA-256 of the records as understood, whatever file or rows they came from."""
    arrays, about = pack(records)
    found = hashlib.sha256(json.dumps([about["names"], about.get("causes"), about["columns"]]).encode())
    for variable in arrays.drop_vars("rows").values():
        found.update(np.ascontiguousarray(variable.values).tobytes())
    return found.hexdigest()
