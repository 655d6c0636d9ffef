"""Records as plain arrays and a description, and back. No user's text becomes a name in the file."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesrel.data.records import History, Lives, Paths, Records
from bayesrel.data.sheet import cell_text
from bayesrel.storage import arrow
from bayesrel.text import json_ready

_KINDS: dict[str, type[Records]] = {"history": History, "lives": Lives, "paths": Paths}


def _plain(cells: pd.Series) -> tuple[NDArray[np.generic], dict[str, object]]:
    """A column's values as numbers, with what turns them back. Equal columns give equal bytes."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        levels = [
            json_ready(level) if isinstance(level, str | int | float) else cell_text(level)
            for level in cells.cat.categories
        ]
        return cells.cat.codes.to_numpy(), {
            "type": "category",
            "levels": levels,
            "ordered": bool(cells.cat.ordered),
        }
    if cells.dtype.kind == "M":
        dates = pd.DatetimeIndex(cells)
        moments = (dates if dates.tz is None else dates.tz_convert(None)).to_numpy()
        return moments.view(np.int64), {
            "type": "date",
            "dtype": str(moments.dtype),
            "utc": dates.tz is not None,
        }
    if cells.dtype.kind in "fiub":
        native = isinstance(cells.dtype, np.dtype)
        values = cells.to_numpy() if native else cells.to_numpy(float, na_value=np.nan)
        if native or cells.dtype.kind == "f" or not (np.abs(values) >= 2**53).any():  # Or floats lose digits.
            return values.astype(np.int8) if values.dtype == bool else values, {
                "type": "number",
                "dtype": str(cells.dtype),
            }
    codes, levels = pd.factorize(cells)
    return codes, {"type": "text", "levels": [str(level) for level in levels]}


def _through_arrow(cells: pd.Series) -> NDArray[np.uint8] | None:
    """The bytes of a column, or of a category's levels, whose type `_plain` would lose."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        # Arrow's own categories forget the type of their levels.
        levels = cells.cat.categories
        return None if levels.inferred_type == "string" else arrow.to_bytes(pd.Series(levels))
    return (
        arrow.to_bytes(cells)
        if cells.dtype.kind in "fiubM" and not isinstance(cells.dtype, np.dtype)
        else None
    )


def _decoded(values: Any, stored: xr.DataArray | None, about: Mapping[str, Any]) -> object:
    if stored is not None:
        exact = arrow.from_bytes(stored.values)
        return (
            pd.Categorical.from_codes(values, exact, about["ordered"])
            if about["type"] == "category"
            else exact
        )
    if about["type"] == "category":
        # Format 1 trimmed the levels, so that two of them may read alike.
        levels = list(dict.fromkeys(about["levels"]))
        places = {level: place for place, level in enumerate(levels)}
        codes = np.array([*(places[level] for level in about["levels"]), -1])[values]
        return pd.Categorical.from_codes(codes, levels, about["ordered"])
    if about["type"] == "date":
        moments = pd.Series(values.view(about["dtype"]))
        return moments.dt.tz_localize("UTC") if about["utc"] else moments
    if about["type"] == "number":
        try:
            with np.errstate(invalid="ignore"):
                return pd.Series(values).astype(about["dtype"])
        except (
            TypeError,
            ValueError,
        ):  # Format 1 rounded the largest nullable integers to beyond their type.
            return values
    return np.array([*about["levels"], None], dtype=object)[values]


def _packed_plainly(records: Records) -> tuple[xr.Dataset, dict[str, Any]]:
    values = {field.name: getattr(records, field.name) for field in fields(records) if field.name != "table"}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    about = {name: value for name, value in values.items() if name not in arrays}
    about |= {"kind": next(name for name, kind in _KINDS.items() if isinstance(records, kind)), "columns": []}
    for i, (name, cells) in enumerate(records.table.items()):
        arrays[f"column_{i}"], column = _plain(cells)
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


def pack(records: Records) -> tuple[xr.Dataset, dict[str, Any]]:
    """The arrays, and everything else. Any NetCDF reader can use `column_0`; `arrow_0` keeps its type."""
    arrays, about = _packed_plainly(records)
    for i, (_, cells) in enumerate(records.table.items()):
        if (stored := _through_arrow(cells)) is not None:
            arrays[f"arrow_{i}"] = f"arrow_{i}_byte", stored
    return arrays, about


def unpack(arrays: xr.Dataset, about: Mapping[str, Any]) -> Records:
    """The records that `pack` took apart."""
    kind = _KINDS[about["kind"]]
    columns = {
        c["name"]: _decoded(arrays[f"column_{i}"].values, arrays.get(f"arrow_{i}"), c)
        for i, c in enumerate(about["columns"])
    }
    values: dict[str, Any] = {"table": pd.DataFrame(columns)}
    for name in (field.name for field in fields(kind)):
        if name in arrays:
            values[name] = arrays[name].values
        elif name in about:
            values[name] = tuple(about[name]) if isinstance(about[name], list) else about[name]
    if issubclass(kind, Lives):
        values["named"] = values.get("named", np.zeros((arrays.sizes["record"], 0))).astype(bool)
    return kind(**values)


def digest(records: Records) -> str:
    """A SHA-256 of the records as understood, whatever file or rows they came from."""
    arrays, about = _packed_plainly(records)  # Arrow's bytes differ between releases, and under blanks.
    found = hashlib.sha256(json.dumps([about["names"], about.get("causes"), about["columns"]]).encode())
    for variable in arrays.drop_vars("rows").values():
        found.update(np.ascontiguousarray(variable.values).tobytes())
    return found.hexdigest()
