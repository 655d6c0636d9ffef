"""`save` and `load`."""

import io
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesrel.errors import DataError
from bayesrel.inference.diagnostics import Diagnostics
from bayesrel.models import model_from_spec
from bayesrel.models.fits.adequacy import Adequacy
from bayesrel.models.fits.base import Fit
from bayesrel.models.layout import Covariate, Layout
from bayesrel.paths import expanded
from bayesrel.storage import records
from bayesrel.storage.atomic import replacing
from bayesrel.storage.upgrades import UPGRADES
from bayesrel.text import json_ready, suggestion
from bayesrel.version import __version__

FORMAT = 2
_AS_THEY_ARE = ("method", "uncertainty", "seed", "cautions", "notes", "details", "priors")


def save(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Write a fit under a temporary name, and then rename it."""
    groups = fit._groups
    about = {
        "format": FORMAT,
        "model": fit.model._spec(),
        "layout": asdict(fit._layout),
        "diagnostics": asdict(fit.diagnostics),
        "adequacy": asdict(fit.adequacy),
        "prior_edition": fit._edition,
        **{name: getattr(fit, name) for name in _AS_THEY_ARE},
        "versions": {"bayesrel": __version__, **fit.versions},
    }
    if fit.records is not None:
        groups["records"], about["records"] = records.pack(fit.records)
        about["data_sha256"] = records.digest(fit.records)
    groups["/"] = xr.Dataset(attrs={"bayesrel": json.dumps(json_ready(about), allow_nan=False)})
    # The checksum makes a damaged number an error, and not another number.
    packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}
    encoding = {
        f"/{name}": dict.fromkeys(group.data_vars, packing) for name, group in groups.items() if name != "/"
    }
    image = io.BytesIO()  # When a write of its own fails, HDF5 crashes the process or says nothing.
    xr.DataTree.from_dict(groups).to_netcdf(image, engine="h5netcdf", encoding=encoding)
    with replacing(path) as partial:
        partial.write_bytes(image.getvalue())


def _read(path: Path) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    """Straight from HDF5, because xarray's search for its back ends takes longer than a question does."""
    import h5py

    def variable(stored: Any) -> Any:
        own = [stored.name] if stored.is_scale else [dim[0].name for dim in stored.dims]
        values = stored.asstr()[...].astype(str) if stored.dtype.kind == "O" else stored[...]
        as_bool = stored.attrs.get("dtype") in ("bool", b"bool")
        return xr.Variable(
            [name.rpartition("/")[2] for name in own], values.astype(bool) if as_bool else values
        )

    def holds_values(stored: Any) -> bool:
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


def _tupled(value: Any) -> Any:
    return tuple(map(_tupled, value)) if isinstance(value, list) else value


def _with_tuples(values: dict[str, Any]) -> dict[str, Any]:
    return {name: _tupled(value) for name, value in values.items()}


def _fit(about: dict[str, Any], groups: dict[str, xr.Dataset]) -> Fit:
    model = model_from_spec(about["model"])
    covariates = [Covariate(**_with_tuples(covariate)) for covariate in about["layout"]["covariates"]]
    checked = about["diagnostics"]
    table = {name: tuple(np.array(row, dtype=float).tolist()) for name, row in checked["table"].items()}
    pareto_k = None if checked["pareto_k"] is None else float(checked["pareto_k"])
    fit: Fit = model._fit_type(
        model,
        records.unpack(groups.pop("records"), about["records"]) if "records" in about else None,
        xr.DataTree.from_dict(groups),
        Layout(**_with_tuples(about["layout"] | {"covariates": covariates})),
        diagnostics=Diagnostics(**checked | {"table": table, "pareto_k": pareto_k}),
        adequacy=Adequacy(**_with_tuples(about.get("adequacy", {}))),
        _edition=about.get("prior_edition", 0),
        **_with_tuples({name: about[name] for name in (*_AS_THEY_ARE, "versions") if name in about}),
    )
    fit._law(fit._layout.typical_case())  # A missing variable must show now, and not in an answer.
    for old in range(about["format"], FORMAT):
        fit = UPGRADES[old](fit)
    return fit


def load(path: str | os.PathLike[str]) -> Any:
    """Open a fit that `fit.save` or the command line wrote. Nothing in the file is run as code."""
    file = expanded(path)
    if not file.is_file():
        nearby = [other.name for other in file.parent.glob("*.nc")]
        raise DataError(f"There is no file {str(file)!r}.{suggestion(file.name, nearby)}")
    try:
        return _fit(*_read(file))
    except DataError:
        raise
    except PermissionError as error:
        raise DataError(f"Cannot read {str(file)!r}: permission denied.") from error
    except Exception as error:  # HDF5 reports damage as nearly any kind of error.
        raise DataError(
            f"{file.name} is damaged, or is not a saved fit ({str(error)[:200]}). Copy it again, or fit "
            "again."
        ) from error
