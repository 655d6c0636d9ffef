"""Gamma: the density goes as t ** (shape - 1) exp(-t / scale). It is a case of the generalised gamma."""

import numpy as np

from bayesrel.families import gengamma
from bayesrel.families.base import Family, Parameter, StandardLaw
from bayesrel.numerics import Tensor, ops


def _general(z: Tensor, log_k: Tensor) -> tuple[Tensor, Tensor]:
    """The generalised gamma's z and shape."""
    return (z - log_k) * ops.exp(log_k / 2), ops.exp(-log_k / 2)


def _likeness(z: Tensor, log_k: Tensor) -> Tensor:
    return log_k + z * ops.sqrt((ops.exp(-log_k) + ops.exp(-2 * log_k)) / 2)


GAMMA = Family(
    "gamma",
    "gamma",
    StandardLaw(
        log_cumhaz=lambda z, log_k: gengamma.log_cumhaz(*_general(z, log_k)),
        log_hazard=lambda z, log_k: gengamma.log_hazard(*_general(z, log_k)) + log_k / 2,
        inverse=lambda level, log_k: log_k + np.exp(-log_k / 2) * gengamma.inverse(level, np.exp(-log_k / 2)),
    ),
    log_age=True,
    parameters=(Parameter("scale", "location", positive=True), Parameter("shape", "shape", positive=True)),
    mean=lambda theta: np.exp(theta.location + theta.shape),
    typical_spread=1.0,
    shape_sd=2.5,
    likeness=_likeness,
)
