"""The generalised gamma, in Prentice's form: a Weibull at shape 1, and a lognormal at shape 0.

With z = (log t - mu) / sigma and k = 1 / shape ** 2, k exp(shape z) is gamma of shape k. A graph has no
incomplete gamma function with a gradient in k, so there the nearer tail is found by quadrature. That
also holds far out and through shape 0, where SciPy's function does not.
"""

import math

import numpy as np
from scipy import special

from bayesrel.families.base import Family, Parameter, StandardLaw
from bayesrel.families.normal import STANDARD_NORMAL
from bayesrel.numerics import Array, Tensor, ops
from bayesrel.numerics.many import plainly
from bayesrel.numerics.solve import gauss_rule, inverted

_NODES = 36
#: How far the log density falls over the range of the quadrature, at least.
_FALL = 38.0
#: The least shape at which SciPy is asked.
_SKEWED = 0.02


def _depth(z: Tensor, shape: Tensor) -> Tensor:
    """How far the log density lies below its top, at 0: (exp(shape z) - 1 - shape z) / shape ** 2."""
    u = ops.at_most(shape * z, 250.0)
    small = ops.magnitude(u) < 0.02
    v, near = ops.where(small, u, 0.0), ops.where(small, z, 0.0)
    series = 1 / 2 + v * (1 / 6 + v * (1 / 24 + v * (1 / 120 + v * (1 / 720 + v / 5040))))
    return ops.where(small, near * near * series, (ops.expm1(u) - u) / ops.where(small, 1.0, shape) ** 2)


def _log_density(z: Tensor, shape: Tensor) -> Tensor:
    error = ops.stirling_error(1 / (shape * shape + 1e-100))
    return -0.5 * math.log(2 * math.pi) - error - _depth(z, shape)


def _by_quadrature(z: Tensor, shape: Tensor) -> Tensor:
    """The log of the tail above z, over the density at z, for z of 0 or more."""
    u = shape * z
    slope = z * ops.expm1_ratio(ops.at_most(u, 250.0))
    bend = ops.exp(ops.at_most(u, 250.0))
    # The density has fallen far enough by this distance, whether it falls as a normal, slower or faster.
    normal = 2 * _FALL / (slope + ops.sqrt(slope * slope + 2 * _FALL * bend))
    slower = _FALL * ops.at_least(-shape, 0.0)
    faster = ops.at_least(shape, 0.0) * normal
    reach = ops.where(shape < 0, slower + 9 * ops.sqrt(bend), normal * ops.log1p_ratio(faster / 2.5))
    reach = ops.where(slope * reach > 1.2 * _FALL, 1.2 * _FALL / ops.at_least(slope, 1e-9), reach)
    reach = ops.where(shape < 0, ops.at_least(reach, slower), reach)
    nodes, weights = gauss_rule(_NODES)
    further = reach[..., None] * nodes**2
    fall = slope[..., None] * further + bend[..., None] * _depth(further, (shape + 0 * z)[..., None])
    return ops.log(reach * ops.total(ops.exp(-fall) * (2 * nodes * weights), axis=-1))


def _nearer_tail(z: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
    """The log of the chance of lying beyond z, away from 0; and the log of that over the density."""
    side = ops.where(z < 0, -1.0, 1.0)
    z, shape = ops.at_most(side * z, 1e40), side * shape
    density = _log_density(z, shape)
    if ops.is_symbolic(z, shape):
        ratio = _by_quadrature(z, shape)
    else:
        (ratio,) = plainly(_by_scipy, z, shape, density)
    return density + ratio, ratio


def _by_scipy(z: Array, shape: Array, density: Array) -> tuple[Array]:
    """The same as `_by_quadrature`, which it asks only where SciPy fails."""
    z, shape, density = np.broadcast_arrays(z, shape, density)
    with np.errstate(all="ignore"):
        k, tail = 1 / shape**2, np.zeros(z.shape)
        x = k * np.exp(shape * z)
        for function, own in ((special.gammaincc, shape > _SKEWED), (special.gammainc, shape < -_SKEWED)):
            tail[own] = function(k[own], x[own])
        ratio, hard = np.array(np.log(tail) - density), ~((tail > 1e-200) & (x > 1e-300))
        if hard.any():
            ratio[hard] = _by_quadrature(z[hard], shape[hard])
    return (ratio,)


def log_cumhaz(z: Tensor, shape: Tensor) -> Tensor:
    """log H of the standard law."""
    mirrored = ops.log(-_nearer_tail(z, shape)[0])
    return ops.where(z < 0, ops.complement(mirrored), mirrored)


def log_hazard(z: Tensor, shape: Tensor) -> Tensor:
    """log dH/dz."""
    tail, ratio = _nearer_tail(z, shape)
    return ops.where(z < 0, tail - ops.log1mexp(tail), 0.0) - ratio


def inverse(level: Tensor, shape: Tensor) -> Array:
    """The z at which log H reaches a level."""
    level, shape = np.broadcast_arrays(level, shape)
    with np.errstate(all="ignore"):
        k, cumhaz, x = 1 / shape**2, np.exp(level), np.zeros(level.shape)
        tail = np.where(level < 0, -np.expm1(-cumhaz), np.exp(-cumhaz))
        easy, lower = (np.abs(shape) > _SKEWED) & (tail > 1e-100), (level < 0) == (shape > 0)
        for function, own in ((special.gammaincinv, easy & lower), (special.gammainccinv, easy & ~lower)):
            x[own] = function(k[own], tail[own])
        z, hard = np.array(np.log(x / k) / shape), ~(x > 1e-300) & (shape != 0)
        z[shape == 0] = STANDARD_NORMAL.inverse(level[shape == 0], 0.0)
        z[hard] = inverted(log_cumhaz, level[hard], shape[hard])
    return z


GENGAMMA = Family(
    "gengamma",
    "generalised gamma",
    StandardLaw(log_cumhaz, log_hazard, inverse),
    log_age=True,
    parameters=(
        Parameter("mu", "location"),
        Parameter("sigma", "spread", positive=True),
        Parameter("shape", "shape"),
    ),
    typical_spread=0.7,
)
