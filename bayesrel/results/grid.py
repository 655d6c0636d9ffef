"""Questions with lists in them: each list is a dimension, and the law is asked about all at once."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import checks
from bayesrel.numerics import Array, Tensor
from bayesrel.results.draws import Draws
from bayesrel.results.layout import Given

_MOST_SENTENCES = 12
#: Names that results use, which a covariate's dimension must not take.
_RESERVED = frozenset(
    "chain draw bound time age reliability risk below assurance n_below mcse interval feasible assured_life "  # noqa: SIM905
    "mission planned unplanned cost_rate saving regret cause component characteristic usage_scale ray unit "
    "lower upper flights ratio horizon failures expected stock period finite_age point_age share leading "
    "window usage availability scale shape loc mu sigma theta tau weight immune life hazard probability "
    "gain median".split()
)


def quantile(values: Array, levels: Tensor, axis: int) -> Array:
    """`np.quantile`, for values that may be infinite."""
    found = np.asarray(np.quantile(np.clip(values, -1e305, 1e305), levels, axis=axis))
    return np.asarray(np.where(np.abs(found) > 1e291, np.copysign(np.inf, found), found))


def dimension_for(name: str) -> str:
    """The dimension that a list of values of a user's column makes."""
    return f"given_{name}" if name in _RESERVED else name


class Grid:
    """A question to a fit, in which each list of arguments or of covariates is a dimension.

    Arrays here are (list, ..., list, draw, case), where a case is one setting of the covariates.
    `arguments` maps each name to a number or a list, and the attribute of that name holds them
    shaped to broadcast.
    """

    def __init__(self, fit: Draws, given: Given, arguments: Mapping[str, ArrayLike] | None = None) -> None:
        self.fit = fit
        asked = {
            name: value if isinstance(value, np.ndarray) else checks.numbers(name, value)
            for name, value in (arguments or {}).items()
        }
        self._lists = {name: values for name, values in asked.items() if values.ndim}
        self.lead = tuple(len(values) for values in self._lists.values())
        self.arguments = [
            values.reshape([len(values) if other == name else 1 for other in self._lists] + [1, 1])
            for name, values in asked.items()
        ]
        self.given = fit.layout.given(given)
        codes = {name: fit.layout.covariate(name).encode(value) for name, value in self.given.items()}
        self._given = {dimension_for(n): np.asarray(self.given[n]) for n, code in codes.items() if code.ndim}
        self.shape = fit.n_draws, math.prod(len(values) for values in self._given.values())
        checks.result_size(math.prod(self.lead + self.shape))
        meshed = np.meshgrid(*map(np.atleast_1d, codes.values()), indexing="ij")
        self.cases = {name: values.ravel() for name, values in zip(codes, meshed, strict=True)}
        self.cautions = fit.layout.outside(self.cases)

    @cached_property
    def law(self) -> Any:
        """The fit's law for every draw and case."""
        return self.fit.law(self.cases)

    def evaluate(self, function: Callable[..., Array], extra: tuple[int, ...] = (), cost: int = 1) -> Array:
        """`function(law, *arguments)` for every draw, a few at a time.

        On one scale, a law has `reliability(t)`, `cumhaz(t)`, `hazard(t)` and `age_at(cumhaz)`.
        It may add axes `extra` in front. `cost` is how many numbers it holds for each one that it gives.
        """
        checks.result_size(math.prod(extra + self.lead + self.shape))
        values = np.empty(extra + self.lead + self.shape)
        for run, law in self.law.chunks(cost * math.prod(extra + self.lead) * self.shape[1]):
            values[..., run, :] = function(law, *self.arguments)
        return values

    def result(self, values: ArrayLike, extra: Mapping[str, ArrayLike] | None = None) -> xr.DataArray:
        """An array of (extra..., list..., case), with its labels."""
        coords = {name: np.asarray(labels) for name, labels in (extra or {}).items()} | self._lists
        full = np.broadcast_to(values, [*map(len, coords.values()), self.shape[1]])
        coords |= self._given
        labelled = xr.DataArray(full.reshape([*map(len, coords.values())]).copy(), coords, list(coords))
        return labelled.transpose(..., *(extra or {}))

    def dataset(self, columns: Mapping[str, ArrayLike]) -> xr.Dataset:
        """Several arrays of (list..., case), with their labels."""
        return xr.Dataset({name: self.result(values) for name, values in columns.items()})

    def answer(
        self,
        columns: Mapping[str, ArrayLike],
        say: Callable[..., str],
        *,
        ages: ArrayLike = 0,
        rests_on: Mapping[str, Array] | None = None,
        cautions: Iterable[str] = (),
        **attrs: object,
    ) -> xr.Dataset:
        """A decision's result, from arrays of (list..., case), with its sentences and all its cautions.

        `say(position, *arguments)` gives one cell's sentence. `ages` are those that the answer reaches,
        and `rests_on` names the draws that it summarises, so that it can say if a prior moves them.
        """
        found = [*self.cautions, *self.fit.beyond(ages, self.cases), *cautions]
        for name, values in (rests_on or {}).items():
            found += self.fit.swayed(self.draws(values, name=name))
        return self.fit.answer(self.dataset(columns), found, sentence=self.sentences(say), **attrs)

    def sentences(self, say: Callable[..., str]) -> str:
        """A line for each cell, from `say(position, *arguments)`; of many, for the shortest-lived cases."""
        cells: Iterable[tuple[int, ...]] = np.ndindex(*self.lead, self.shape[1])
        rest = ["The table holds the rest."] * (math.prod(self.lead) * self.shape[1] > _MOST_SENTENCES)
        if rest and self.shape[1] > 1:
            law = self.fit.typical_life(self.law.block(slice(None, None, max(1, self.shape[0] // 200))))
            lives = np.resize(quantile(law.age_at(-np.log(0.9)), 0.5, 0), self.shape[1])
            cells = (
                (*at, case)
                for case in np.argsort(lives, kind="stable").tolist()
                for at in np.ndindex(self.lead)
            )
            rest = [f"The shortest-lived cases come first. {rest[0]}"]
        lines = []
        for position in itertools.islice(cells, _MOST_SENTENCES):
            values, opening = self.cell(position)
            lines.append(opening + say(position, *values))
        return "\n".join(lines + rest)

    def draws(
        self, values: Array, extra: Mapping[str, ArrayLike] | None = None, name: str | None = None
    ) -> xr.DataArray:
        """An array of (extra..., list..., draw, case), with its labels and its draws first."""
        extra = dict(extra or {})
        moved = np.moveaxis(values, [-2, *range(len(extra))], [0, *range(-len(extra), 0)])
        return self.fit.labelled(moved, name or "", self._lists | self._given | extra).rename(name)

    def cell(self, position: tuple[int, ...]) -> tuple[list[float], str]:
        """The arguments at a position of (list..., case), and its covariates as the start of a sentence."""
        values = [float(np.broadcast_to(a[..., 0, 0], self.lead)[position[:-1]]) for a in self.arguments]
        places = iter(
            np.unravel_index(position[-1], [len(v) for v in self._given.values()]) if self._given else ()
        )
        shown = {name: np.asarray(v)[next(places)] if np.ndim(v) else v for name, v in self.given.items()}
        parts = [f"{name} = {f'{v:g}' if isinstance(v, float) else v}" for name, v in shown.items()]
        return values, f"With {', '.join(parts)}: " if parts else ""
