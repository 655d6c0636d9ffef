"""A one-scale life, once per draw. Every decision is written against this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any, Self

import numpy as np

from bayesrel.families import Family
from bayesrel.numerics import Array, Index, Tensor
from bayesrel.numerics.solve import gauss_rule, increasing_root, secant

#: Cumulative hazards that split a life into pieces on which reliability is smooth.
_KNOTS = np.r_[1e-9, 1e-6, 1e-4, 1e-3, 0.01, 0.05, 0.15, 0.35, 0.7, 1.2, 2, 3, 4.5, 7, 10, 14, 20, 28, 40]
# Temporaries of this many numbers stay in the processor's cache.
_CELLS = 60_000


def _mapped(node: object, change: Callable[[Array], Array]) -> Any:
    """A copy of nested dataclasses and tuples, with every array changed."""
    if isinstance(node, np.ndarray):
        return change(node)
    if isinstance(node, tuple):
        items = [_mapped(item, change) for item in node]
        return type(node)(*items) if hasattr(node, "_fields") else tuple(items)
    if is_dataclass(node) and not isinstance(node, Family | type):
        return replace(node, **{f.name: _mapped(getattr(node, f.name), change) for f in fields(node)})
    return node


class Batch:
    """A dataclass whose arrays all broadcast to (draws, cases).

    A case is one setting of the covariates, or one unit. Arguments of a law broadcast against
    that shape, and may have more axes in front.
    """

    @property
    def shape(self) -> tuple[int, int]:
        """The number of draws and of cases."""
        shapes: list[tuple[int, ...]] = [(1, 1)]
        _mapped(self, lambda array: shapes.append(array.shape) or array)  # type: ignore[func-returns-value]
        draws, cases = np.broadcast_shapes(*shapes)
        return draws, cases

    def block(self, draws: slice | Index = slice(None), cases: slice | Index = slice(None)) -> Self:
        """Some of the draws, for some of the cases."""

        def cut(array: Array) -> Array:
            array = array[draws] if array.shape[0] > 1 else array
            return array[:, cases] if array.shape[1] > 1 else array

        result: Self = _mapped(self, cut)
        return result

    def pick(self, draws: Index, cases: Index) -> Self:
        """Pairs of a draw and a case, as that many draws of one case."""

        def gather(array: Array) -> Array:
            row, column = (
                at if size > 1 else 0 for at, size in zip((draws, cases), array.shape, strict=True)
            )
            return np.reshape(array[row, column], (-1, 1))

        result: Self = _mapped(self, gather)
        return result

    def chunks(self, per_draw: int) -> Iterator[tuple[slice, Self]]:
        """Runs of draws, short enough to hold `per_draw` numbers for each."""
        step = max(1, _CELLS // max(per_draw, 1))
        for start in range(0, self.shape[0], step):
            run = slice(start, min(start + step, self.shape[0]))
            yield run, self.block(run)


class Law(Batch, ABC):
    """Reliability as a function of age."""

    @abstractmethod
    def cumhaz(self, t: Tensor) -> Array:
        """H(t) = -log R(t)."""

    @abstractmethod
    def hazard(self, t: Tensor) -> Array:
        """dH/dt."""

    @abstractmethod
    def bracket(self, cumhaz: Tensor) -> tuple[Array, Array]:
        """Ages below and above the one at which H reaches a value."""

    def age_at(self, cumhaz: Tensor) -> Array:
        """The age at which H reaches a value: 0 if it starts above it, infinite if it never does."""
        return self.solve(cumhaz, *self.bracket(cumhaz))

    def solve(self, cumhaz: Tensor, low: Tensor, high: Tensor) -> Array:
        """`age_at`, within known bounds."""
        shape = np.broadcast_shapes(np.shape(cumhaz), np.shape(low), np.shape(high), self.shape)
        target, low, high = (np.broadcast_to(x, shape) for x in (cumhaz, low, high))
        unknown = (low < high) & (target > 0)
        ends = (np.minimum(end, 1e300) for end in (low, high))
        guess, settled = secant(lambda t: np.where(unknown, self.cumhaz(t) / target - 1, 0), *ends)
        ages = np.where(unknown, guess, high).ravel()
        target, low, high, todo = (
            target.ravel(),
            low.ravel(),
            high.ravel(),
            np.flatnonzero(unknown & ~settled),
        )
        draws, cases, goal = todo // shape[-1] % shape[-2], todo % shape[-1], np.log(target[todo])
        top = np.log(np.minimum(high[todo], 1e300))
        bottom = np.log(np.maximum(low[todo], 1e-300))
        bottom = np.where(low[todo] > 0, bottom, top - 60)

        def excess(log_t: Array, i: Index) -> Array:
            reached = self.pick(draws[i], cases[i]).cumhaz(np.exp(log_t)[:, None])[:, 0]
            return np.asarray(np.log(np.maximum(reached, 1e-300)) - goal[i])

        root = increasing_root(excess, bottom, top)
        ages[todo] = np.select([root <= bottom, root >= top], [low[todo], high[todo]], np.exp(root))
        return np.where(target > 0, ages, 0.0).reshape(shape)

    def cumhaz_by(self, age: Tensor) -> Array:
        """H at an age that the unit is known to have reached. Age 0 says nothing."""
        return np.where(np.greater(age, 0), self.cumhaz(age), 0.0)

    def cumhaz_over(self, t: Tensor, age: Tensor) -> Array:
        """The hazard met in a further `t`, by a unit working at `age`."""
        before = self.cumhaz_by(age)
        with np.errstate(invalid="ignore"):
            further = np.maximum(self.cumhaz(age + t) - before, 0)
        # A unit that this draw holds to be impossibly old fails at once.
        return np.where(before > 1e200, np.where(np.greater(t, 0), np.inf, 0.0), further)

    def redrawn(self, entry: Tensor, cutoff: Tensor, exponential: Array) -> Array:
        """Lives of units working at `entry`, and failed by any `cutoff`, from exponential variates."""
        if cutoff is not None:
            exponential = -np.log1p(
                -np.expm1(-exponential) * np.expm1(-self.cumhaz_over(cutoff - entry, entry))
            )
        return self.age_at(self.cumhaz_by(entry) + exponential)

    def reliability(self, t: Tensor) -> Array:
        """R(t)."""
        return np.exp(-self.cumhaz(t))

    def area(self, start: Tensor, end: Tensor, nodes: int = 6) -> Array:
        """The integral of R between two ages close enough for it to be smooth in log age."""
        start = np.maximum(start, 1e-300)
        span = np.log(np.maximum(end, start)) - np.log(start)
        # Towards 0, R is flat in age, and log age never ends.
        flat = span > 12
        total = 0.0
        for node, weight in zip(*gauss_rule(nodes), strict=True):
            t = np.where(flat, start + node * (end - start), start * np.exp(node * np.minimum(span, 12)))
            total = total + weight * self.reliability(t) * np.where(flat, end - start, t * span)
        return np.asarray(total)

    def mean(self) -> Array:
        """The mean life. It is infinite where the tail is too heavy for the integral to settle."""
        means = np.empty(self.shape)
        for run, law in self.chunks(self.shape[1] * len(_KNOTS)):
            ages = np.minimum(law.age_at(_KNOTS[:, None, None]), 1e290)
            ages = np.concatenate([np.zeros_like(ages[:1]), ages])
            # Beyond the last knot, reliability is taken to keep falling as the same power of age.
            with np.errstate(divide="ignore", invalid="ignore"):
                power = (_KNOTS[-1] - _KNOTS[-2]) / np.log(ages[-1] / ages[-2])
                tail = np.nan_to_num(ages[-1] * np.exp(-_KNOTS[-1]) / (power - 1))
            total = law.area(ages[:-1], ages[1:], 10).sum(axis=0) + tail
            means[run] = np.where((power < 1 + 1e-6) | (ages[-1] >= 1e290), np.inf, total)
        return means
