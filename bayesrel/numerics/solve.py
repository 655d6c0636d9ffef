"""Roots and quadrature rules, for many problems at once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from bayesrel.numerics import Array, Index, Mask

_CHUNK = 1 << 15


def increasing_root(
    f: Callable[[Array, Index], Array], low: Array, high: Array, tolerance: float = 1e-11
) -> Array:
    """Where each of many increasing functions crosses 0, between flat arrays of bounds.

    `f(x, which)` evaluates the functions numbered `which`. A function that does not change sign
    gives the bound nearer to its root.
    """
    from scipy.optimize.elementwise import find_root

    roots = np.empty(low.size)
    for start in range(0, low.size, _CHUNK):
        which = np.arange(start, min(start + _CHUNK, low.size))
        found = find_root(
            lambda x, i: np.clip(f(x, i.astype(np.intp)), -1e3, 1e3),
            (low[which], high[which]),
            args=(which,),
            tolerances={"xatol": tolerance, "xrtol": 1e-15, "fatol": tolerance / 10},
        )
        nearer = np.where(found.f_bracket[0] >= 0, low[which], high[which])
        roots[which] = np.where(np.isnan(found.x), nearer, found.x)
    return roots


def inverted(f: Callable[[Array, Array], Array], level: Array, setting: Array) -> Array:
    """The z, anywhere on the line, at which an increasing f(z, setting) reaches each level."""
    level, setting = np.broadcast_arrays(level, setting)
    goal, own, ends = np.arcsinh(level.ravel()), setting.ravel(), np.full(level.size, 90.0)
    with np.errstate(all="ignore"):
        roots = increasing_root(lambda x, i: np.arcsinh(f(np.sinh(x), own[i])) - goal[i], -ends, ends, 1e-12)
    return np.asarray(np.sinh(roots).reshape(level.shape))


def secant(f: Callable[[Array], Array], low: Array, high: Array, steps: int = 8) -> tuple[Array, Mask]:
    """A quick try at the roots of smooth increasing functions, and which of them it settled.

    Every function is evaluated at every step, which spares picking out the unsettled ones.
    """
    with np.errstate(all="ignore"):
        before, x = low, high
        f_before, f_x = f(before), f(x)
        settled = np.zeros(np.shape(f_x), dtype=bool)
        for _ in range(steps):
            step = np.where(settled, 0, f_x * (x - before) / (f_x - f_before))
            before, f_before = x, f_x
            x = np.clip(x - np.nan_to_num(step), low, high)
            settled |= (np.abs(f_x) < 1e-7) & ~(np.abs(step) > 1e-6 * x)
            if settled.mean() > 0.9:
                break
            f_x = f(x)
    return x, settled


@cache
def gauss_rule(n: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(n)
    return (nodes + 1) / 2, weights / 2


@cache
def endpoint_rule(n: int) -> tuple[Array, Array]:
    """Tanh-sinh nodes and weights on (0, 1), for integrands that may be infinite at 0."""
    s, step = np.linspace(-3.8, 2.2, n, retstep=True)
    u = np.pi * np.sinh(s)
    nodes = 1 / (1 + np.exp(-u))
    return nodes, step * np.pi * np.cosh(s) * nodes / (1 + np.exp(u))
