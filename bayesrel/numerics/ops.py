"""Elementary functions that take NumPy arrays and PyTensor variables alike.

A formula written with these runs on draws and also builds a graph. A gradient flows through
both branches of `where`, so each branch must be given input at which it is finite.
"""

import sys
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from bayesrel.numerics import Tensor
from bayesrel.numerics.many import Many
from bayesrel.numerics.symbols import Functions, Symbol

#: Stands for log(0). It is finite, so that differences and gradients stay numbers.
LOG_ZERO = -1e30
#: The largest exponent taken. Its exponential can still be multiplied by a count.
LOG_HUGE = 600.0


def _symbolic(*values: object) -> Any:
    """The functions for these values, or None if they are plain numbers."""
    graph = sys.modules.get("pytensor.graph.basic")
    for value in values:
        if isinstance(value, Symbol):
            return Functions()
        if graph is not None and isinstance(value, graph.Variable):
            return sys.modules["pytensor.tensor"]
    return None


def is_symbolic(*values: object) -> bool:
    """Whether any of these is part of a graph."""
    return _symbolic(*values) is not None


def _either(numeric: Callable[..., object], name: str) -> Callable[..., Tensor]:
    def apply(*values: Tensor, **options: object) -> Tensor:
        if not (library := _symbolic(*values)):
            return numeric(*values, **options)
        # PyTensor would store a short Python float such as 0.5 in single precision.
        exact = [np.float64(value) if isinstance(value, float) else value for value in values]
        return getattr(library, name)(*exact, **options)

    return apply


def _log1mexp(x: Tensor) -> Tensor:
    if isinstance(x, Many):
        return Many(_log1mexp(x.values))
    with np.errstate(divide="ignore"):
        found, far = np.asarray(np.log(-np.expm1(x))), np.less(x, -3)
    # Only far below 0 does that form lose digits.
    found[far] = np.log1p(-np.exp(np.asarray(x)[far]))
    return found


exp = _either(np.exp, "exp")
log = _either(np.log, "log")
log1p = _either(np.log1p, "log1p")
expm1 = _either(np.expm1, "expm1")
sqrt = _either(np.sqrt, "sqrt")
sin = _either(np.sin, "sin")
tanh = _either(np.tanh, "tanh")
erfc = _either(special.erfc, "erfc")
sigmoid = _either(special.expit, "sigmoid")
where = _either(np.where, "switch")
total = _either(np.sum, "sum")
running_total = _either(np.cumsum, "cumsum")
largest = _either(np.max, "max")
#: log(1 + exp(x))
softplus = _either(lambda x: np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))), "softplus")
#: log(1 - exp(x)), for x below 0
log1mexp = _either(_log1mexp, "log1mexp")


def stack(values: Sequence[Tensor]) -> Tensor:
    """Equal-shaped values along a new first axis."""
    return (_symbolic(*values) or np).stack(list(values))


def join(values: Sequence[Tensor]) -> Tensor:
    """Scalars and vectors, end to end."""
    library = _symbolic(*values) or np
    return library.concatenate([library.atleast_1d(np.asarray(v) if np.isscalar(v) else v) for v in values])


def sum_by(values: Tensor, group: Tensor, like: Tensor) -> Tensor:
    """The total of each group along the last axis. `like` has an entry for each, and `group` never falls."""
    if library := _symbolic(values, group):
        return library.inc_subtensor(library.zeros_like(like)[group], values)
    if isinstance(values, Many):
        return Many(sum_by(values.values.T, group, like).T)
    totals, starts = np.zeros((*values.shape[:-1], len(like))), np.flatnonzero(np.diff(group, prepend=-1))
    if len(starts):
        totals[..., group[starts]] = np.add.reduceat(values, starts, axis=-1)
    return totals


def at_most(x: Tensor, limit: Tensor) -> Tensor:
    """The smaller of two. At a tie the whole gradient goes to x."""
    return where(x > limit, limit, x) if _symbolic(x, limit) else np.minimum(x, limit)


def at_least(x: Tensor, limit: Tensor) -> Tensor:
    """The larger of two. At a tie the whole gradient goes to x."""
    return where(x < limit, limit, x) if _symbolic(x, limit) else np.maximum(x, limit)


def magnitude(x: Tensor) -> Tensor:
    """|x|, with slope 1 at 0, so that a smooth function built from two halves has its true slope."""
    return where(x < 0, -x, x) if _symbolic(x) else np.abs(x)


def capped_exp(x: Tensor) -> Tensor:
    """exp(x), stopping short of overflow."""
    return exp(at_most(x, LOG_HUGE))


def log_add(a: Tensor, b: Tensor) -> Tensor:
    """log(exp(a) + exp(b))."""
    return at_least(a, b) + log1p(exp(-magnitude(a - b)))


def log_subtract(a: Tensor, b: Tensor) -> Tensor:
    """log(exp(a) - exp(b)), for a >= b."""
    return where(b < a, a + log1mexp(at_most(b - a, -1e-100)), LOG_ZERO)


def log_sum(terms: Sequence[Tensor]) -> Tensor:
    """log of the sum of exp(term), over a list."""
    if len(terms) < 3:
        return reduce(log_add, terms)
    top = reduce(at_least, terms)
    return top + log(sum(exp(term - top) for term in terms))


def log_total(x: Tensor) -> Tensor:
    """log of the sum of exp(x) over the first axis."""
    top = largest(x, axis=0)
    return top + log(total(exp(x - top), axis=0))


def log_cdf(log_cumhaz: Tensor) -> Tensor:
    """log F from log H, where F = 1 - exp(-H). Where F is tiny the two are equal."""
    return where(log_cumhaz < -36, log_cumhaz, log1mexp(-capped_exp(at_least(log_cumhaz, -36.0))))


def complement(log_cumhaz: Tensor) -> Tensor:
    """log(-log(1 - p)) from log(-log p). It is its own inverse."""
    inner = log(-log_cdf(at_most(log_cumhaz, 3.6)))
    return where(log_cumhaz > 3.6, -capped_exp(log_cumhaz), inner)


def log1p_ratio(x: Tensor) -> Tensor:
    """log(1 + x) / x, smooth through 0."""
    if not _symbolic(x):  # Only a gradient needs the series.
        x = where(x == 0, 1e-300, x)
        return log1p(x) / x
    small = magnitude(x) < 1e-3
    near, far = where(small, x, 0.0), where(small, 1.0, x)
    return where(small, 1 - near * (1 / 2 - near * (1 / 3 - near * (1 / 4 - near / 5))), log1p(far) / far)


def expm1_ratio(x: Tensor) -> Tensor:
    """(exp(x) - 1) / x, smooth through 0."""
    small = magnitude(x) < 1e-3
    near, far = where(small, x, 0.0), where(small, 1.0, at_most(x, LOG_HUGE))
    return where(small, 1 + near * (1 / 2 + near * (1 / 6 + near * (1 / 24 + near / 120))), expm1(far) / far)


def stirling_error(x: Tensor) -> Tensor:
    """log Gamma(x), less Stirling's formula. Its series is taken ten steps up, where it is exact."""
    large = x > 1e3
    near, rising = at_most(x, 1e3), 1.0
    for step in range(10):
        rising = rising * (near + step)
    steps = (near + 9.5) * log(near + 10) - (near - 0.5) * log(near) - 10 - log(rising)
    w = 1 / where(large, x, x + 10)
    v = w * w
    return w * (1 / 12 - v * (1 / 360 - v * (1 / 1260 - v * (1 / 1680 - v / 1188)))) + where(
        large, 0.0, steps
    )


def log_gamma(x: Tensor) -> Tensor:
    """log Gamma(x). PyTensor's own has a gradient whose machine code cannot be kept on disk."""
    return (x - 0.5) * log(x) - x + 0.9189385332046727 + stirling_error(x)
