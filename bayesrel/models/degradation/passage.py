"""When a gamma or a Wiener process first reaches its threshold, as families of lives.

Wear is scaled to run from 0 to 1. Its mean at age t is m = (t / exp(mu)) ** power, and its variance is
scatter ** 2 times m. Here z is log m. Only NumPy evaluates these, since the likelihood is of readings.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesrel.families import Family, Parameter
from bayesrel.families.base import StandardLaw
from bayesrel.families.gamma import GAMMA
from bayesrel.numerics import Array, Tensor, ops
from bayesrel.numerics.solve import inverted


def _wiener(z: Array, log_scatter: Tensor) -> Array:
    """The inverse Gaussian. Its second term is written as a share of its first, which cannot overflow."""
    a, b = (2 * function(z / 2) * np.exp(-log_scatter) for function in (np.sinh, np.cosh))
    share = special.erfcx(b / np.sqrt(2)) / special.erfcx(np.abs(a) / np.sqrt(2))
    tail = special.log_ndtr(-np.abs(a)) + np.log1p(np.where(a > 0, -np.minimum(share, 1 - 1e-15), share))
    mirrored = np.log(-np.minimum(tail, -1e-300))
    return np.asarray(np.where(a > 0, mirrored, ops.complement(mirrored)))


def _gamma(z: Array, log_scatter: Tensor) -> Array:
    """Wear never falls, so a unit works just if its wear is below the threshold."""
    return np.asarray(ops.complement(GAMMA.law.log_cumhaz(-2 * log_scatter, z - 2 * log_scatter)))


def _law(near: Callable[[Array, Tensor], Array]) -> StandardLaw:
    def log_cumhaz(z: Tensor, log_scatter: Tensor) -> Array:
        inside = np.clip(z, -40, 20)
        return np.asarray(near(inside, log_scatter) + (z - inside))

    def log_hazard(z: Tensor, log_scatter: Tensor) -> Array:
        step = 1e-4 * np.minimum(np.exp(log_scatter), 1)
        low, high = (log_cumhaz(z + side * step, log_scatter) for side in (-1, 1))
        return np.asarray((low + high) / 2 + np.log(np.maximum((high - low) / (2 * step), 1e-300)))

    return StandardLaw(log_cumhaz, log_hazard, lambda level, shape: inverted(log_cumhaz, level, shape))


_POWER = Parameter("power", "spread", positive=True, reciprocal=True)
#: By process and by path.
PASSAGE = {
    (name, path): Family(
        name,
        title,
        _law(near),
        log_age=True,
        parameters=(
            Parameter("mu", "location"),
            *[_POWER] * (path == "power"),
            Parameter("scatter", "shape", positive=True),
        ),
        typical_spread=1.0,
        shape_sd=3.0,
    )
    for name, title, near in (("gamma", "gamma process", _gamma), ("wiener", "Wiener process", _wiener))
    for path in ("linear", "power")
}
