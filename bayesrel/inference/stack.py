"""Importing the sampler's libraries, and every difference between PyMC 5 and PyMC 6."""

import importlib
import itertools
import secrets
import sys
import threading
import types
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesrel.errors import ModelError
from bayesrel.imports import library
from bayesrel.numerics import Array
from bayesrel.version import __version__

if TYPE_CHECKING:
    from pymc import Distribution
    from pymc import Model as PyMCModel
    from pymc.logprob.transforms import Transform
else:  # Naming PyMC's types must not import it.
    Distribution = PyMCModel = Transform = object

__all__ = ["Distribution", "PyMCModel", "Transform"]

#: Held while global state is changed: PyTensor's configuration, or the table of modules.
ONE_AT_A_TIME = threading.RLock()


def nutpie() -> Any:
    """nutpie, without waiting for ArviZ, which it imports for a conversion that is not used here."""
    with ONE_AT_A_TIME:
        if "arviz" in sys.modules or "nutpie" in sys.modules:
            return library("nutpie")
        deferred = types.ModuleType("arviz")
        vars(deferred)["InferenceData"] = Any  # Older releases name it in annotations.
        sys.modules["arviz"] = deferred
        try:
            return library("nutpie")
        finally:
            del sys.modules["arviz"], vars(deferred)["InferenceData"]
            vars(deferred)["__getattr__"] = lambda name: getattr(importlib.import_module("arviz"), name)


@cache
def versions() -> dict[str, str]:
    """The releases that decide a fit's numbers."""
    found = {"bayesrel": __version__, "python": sys.version.split()[0]}
    return found | {name: metadata.version(name) for name in ("pymc", "pytensor", "nutpie", "numba", "numpy")}


def to_datatree(idata: Any) -> xr.DataTree:
    """Whatever a sampler returned, as a DataTree."""
    if isinstance(idata, xr.DataTree):
        return idata
    if isinstance(idata, xr.Dataset):
        return xr.DataTree.from_dict({"posterior": idata})
    if not hasattr(idata, "groups"):
        raise ModelError(f"Expected what pm.sample returns, not {type(idata).__name__}.")
    return xr.DataTree.from_dict({group: idata[group] for group in idata.groups()})


def to_arviz(tree: xr.DataTree) -> Any:
    """A DataTree as the installed ArviZ takes it: itself from ArviZ 1, and InferenceData before."""
    if not metadata.version("arviz").startswith("0."):
        return tree
    return library("arviz").InferenceData(**{name: node.to_dataset() for name, node in tree.children.items()})


def leave_out_weights(log_likelihood: Array) -> tuple[Array, Array]:
    """Normalised log weights that leave out each row of (observation, draw), and their Pareto k."""
    log_weights = np.full(log_likelihood.shape, -np.log(log_likelihood.shape[1]))
    pareto_k = np.zeros(len(log_likelihood))
    varies = np.ptp(log_likelihood, axis=1) > 1e-6
    if varies.any():
        # psislw negates its input.
        smooth = library("arviz_stats.base").array_stats.psislw
        with np.errstate(all="ignore"):
            log_weights[varies], pareto_k[varies] = smooth(log_likelihood[varies], r_eff=1.0, axis=-1)
    return log_weights, pareto_k


def distinct_symbols() -> None:
    """Have numba number its functions at random, as PyTensor 3 does, so that cache entries never clash."""
    identity = library("numba.core.bytecode").FunctionIdentity
    if isinstance(identity._unique_ids, itertools.count):
        identity._unique_ids = iter(lambda: secrets.randbits(96), None)
