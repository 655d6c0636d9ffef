"""Systems that fail with their first cause."""

from dataclasses import dataclass

import numpy as np

from bayesrel.laws.base import Law
from bayesrel.numerics import Array, Tensor


@dataclass(frozen=True)
class Series(Law):
    """Independent causes, whose hazards add."""

    parts: tuple[Law, ...]

    def cumhaz_by_cause(self, t: Tensor) -> Array:
        """Each cause's cumulative hazard, along a new first axis."""
        return np.stack(np.broadcast_arrays(*(part.cumhaz(t) for part in self.parts)))

    def hazard_by_cause(self, t: Tensor) -> Array:
        """Each cause's hazard, along a new first axis."""
        return np.stack(np.broadcast_arrays(*(part.hazard(t) for part in self.parts)))

    def cumhaz(self, t: Tensor) -> Array:
        return np.asarray(sum(part.cumhaz(t) for part in self.parts))

    def hazard(self, t: Tensor) -> Array:
        return np.asarray(self.hazard_by_cause(t).sum(axis=0))

    def _first_to_reach(self, cumhaz: Tensor) -> Array:
        return np.asarray(np.min(np.broadcast_arrays(*(part.age_at(cumhaz) for part in self.parts)), axis=0))

    def bracket(self, cumhaz: Tensor) -> tuple[Array, Array]:
        return self._first_to_reach(cumhaz / len(self.parts)), self._first_to_reach(cumhaz)

    def split(self, t: Tensor, age: Tensor, steps: int) -> Array:
        """The chance that a unit working at `age` fails of each cause within a further `t`.

        Each step's failures are shared in proportion to the causes' hazards over it. The error of
        that is of second order, and is removed by comparison with steps twice as long.
        Where failures crowd into a few steps, the steps are made shorter.
        """
        before = self.cumhaz_by(age)
        whole = self.cumhaz_over(t, age)
        if (whole > 25).any():  # Nothing is left to share beyond this, so spend no steps there.
            t = np.clip(self.bracket(np.minimum(before, 1e200) + 25)[1] - age, 1e-9 * t, t)
        fractions = np.linspace(0, 1, steps + 1).reshape(-1, *[1] * whole.ndim) ** 3
        cumhaz = self.cumhaz_by_cause(age + t * fractions)
        cumhaz[:, 0] *= np.greater(age, 0)
        # A cause that is past its end point takes the unit at once.
        cumhaz = np.where(cumhaz[:, :1] > 1e200, 1e200 * fractions, cumhaz - cumhaz[:, :1])

        def shared(knots: Array) -> tuple[Array, Array]:
            rise = np.maximum(np.diff(knots, axis=1), 1e-300)
            total = rise.sum(axis=0)
            failing = np.exp(-knots[:, :-1].sum(axis=0)) * -np.expm1(-total)
            crowding = (failing * np.minimum(total, 1)).sum(axis=0) / np.maximum(failing.sum(axis=0), 1e-300)
            return (rise / total * failing).sum(axis=1), crowding

        fine, crowding = shared(cumhaz)
        parts = np.maximum(4 * fine - shared(cumhaz[:, ::2])[0], 1e-300)
        parts = (parts / parts.sum(axis=0) * -np.expm1(-whole)).reshape(len(parts), -1)
        shape, coarse = whole.shape, np.flatnonzero((crowding > 0.1) & (before < 1e200) & (steps < 512))
        for cells in np.array_split(coarse, len(coarse) * steps // 100_000 + 1) if len(coarse) else ():
            ahead, now = (np.broadcast_to(x, shape).ravel()[cells, None] for x in (t, age))
            own = self.pick(cells // shape[-1] % shape[-2], cells % shape[-1])
            parts[:, cells] = own.split(ahead, now, 4 * steps)[..., 0]
        return np.asarray(parts.reshape(-1, *shape))


@dataclass(frozen=True)
class Envelope(Series):
    """The highest of several curves. At each age, the hazard belongs to the curve on top."""

    def cumhaz(self, t: Tensor) -> Array:
        return np.asarray(super().cumhaz_by_cause(t).max(axis=0))

    def _on_top(self, t: Tensor) -> Array:
        curves = super().cumhaz_by_cause(np.maximum(t, 1e-100))
        return np.asarray(
            np.arange(len(curves)).reshape(-1, *[1] * (curves.ndim - 1)) == curves.argmax(axis=0)
        )

    def hazard_by_cause(self, t: Tensor) -> Array:
        return super().hazard_by_cause(t) * self._on_top(t)

    def bracket(self, cumhaz: Tensor) -> tuple[Array, Array]:
        return (self._first_to_reach(cumhaz),) * 2

    def split(self, t: Tensor, age: Tensor, steps: int) -> Array:
        whole = self.cumhaz_over(t, age)
        offsets = t * np.linspace(0, 1, 8 * steps + 1).reshape(-1, *[1] * whole.ndim) ** 2
        failing = -np.diff(np.exp(-self.cumhaz_over(offsets, age)), axis=0)
        return np.asarray((self._on_top(age + (offsets[1:] + offsets[:-1]) / 2) * failing).sum(axis=1))
