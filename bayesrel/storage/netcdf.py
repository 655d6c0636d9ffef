"""One NetCDF file: groups of arrays, the records, and a JSON description."""

import io
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from bayesrel.data.records import Records
from bayesrel.errors import DataError, ModelError
from bayesrel.paths import expanded
from bayesrel.storage.atomic import replacing
from bayesrel.storage.records import digest, pack, unpack
from bayesrel.text import json_ready, suggestion
from bayesrel.version import __version__

FORMAT = 2


def write(
    path: str | os.PathLike[str],
    about: Mapping[str, object],
    groups: Mapping[str, xr.Dataset],
    records: Records | None,
) -> None:
    """Under a temporary name, which is then renamed."""
    about, groups = {"format": FORMAT, **about}, dict(groups)
    if records is not None:
        groups["records"], about["records"] = pack(records)
        about["data_sha256"] = digest(records)
    # The checksum makes a damaged number an error, and not another number.
    packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}
    encoding = {f"/{name}": dict.fromkeys(group.data_vars, packing) for name, group in groups.items()}
    groups["/"] = xr.Dataset(attrs={"bayesrel": json.dumps(json_ready(about), allow_nan=False)})
    image = io.BytesIO()  # When a write of its own fails, HDF5 crashes the process or says nothing.
    xr.DataTree.from_dict(groups).to_netcdf(image, engine="h5netcdf", encoding=encoding)
    with replacing(path) as partial:
        partial.write_bytes(image.getvalue())


def _opened(path: Path) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    """Straight from HDF5, because xarray's search for its back ends takes longer than a question does."""
    import h5py

    def variable(stored: h5py.Dataset) -> object:
        own = [stored.name] if stored.is_scale else [dim[0].name for dim in stored.dims]
        values = stored.asstr()[...].astype(str) if stored.dtype.kind == "O" else stored[...]
        as_bool = stored.attrs.get("dtype") in ("bool", b"bool")
        return xr.Variable(
            [name.rpartition("/")[2] for name in own], values.astype(bool) if as_bool else values
        )

    def holds_values(stored: h5py.Dataset) -> bool:
        return not bytes(stored.attrs.get("NAME", b"")).startswith(b"This is a netCDF dimension")

    # Through a Python file, HDF5 takes no lock, and does not mind that xarray has the file open too.
    with path.open("rb") as source, h5py.File(source, "r") as file:
        if "bayesrel" not in file.attrs:
            raise DataError(
                f"{path.name} is not a saved bayesrel fit. For draws made by hand, use from_draws."
            )
        about = json.loads(file.attrs["bayesrel"])
        if about["format"] > FORMAT:
            raise DataError(
                f"{path.name} was saved by a newer bayesrel, in format {about['format']}. Release "
                f"{__version__} reads formats up to {FORMAT}. Upgrade bayesrel."
            )
        return about, {
            name: xr.Dataset({key: variable(stored) for key, stored in group.items() if holds_values(stored)})
            for name, group in file.items()
        }


@contextmanager
def blaming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn any trouble in opening a file into an error that names it."""
    file = expanded(path)
    try:
        yield
    except DataError:
        raise
    except ModelError as error:
        raise DataError(f"{file.name} cannot be opened here. {error}") from error
    except PermissionError as error:
        raise DataError(f"Cannot read {str(file)!r}: permission denied.") from error
    except Exception as error:  # HDF5 reports damage as nearly any kind of error.
        raise DataError(
            f"{file.name} is damaged, or is not a saved fit ({str(error)[:200]}). Copy it again, or fit "
            "again."
        ) from error


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, xr.Dataset], Records | None]:
    """What `write` was given."""
    file = expanded(path)
    if not file.is_file():
        nearby = [other.name for other in file.parent.glob("*.nc")]
        raise DataError(f"There is no file {str(file)!r}.{suggestion(file.name, nearby)}")
    with blaming(file):
        about, groups = _opened(file)
        return about, groups, unpack(groups.pop("records"), about["records"]) if "records" in about else None
