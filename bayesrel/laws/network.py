"""A system of independent parts, which works while some set of them does."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from bayesrel.errors import ModelError
from bayesrel.laws.base import Law
from bayesrel.numerics import Array, Tensor

#: A decision diagram. Each node is a part, and the nodes to go to if it works and if it has failed.
#: Nodes 0 and 1, which are not listed, are a failed system and a working one. The last is the root.
Diagram: TypeAlias = tuple[tuple[int, int, int], ...]
State = TypeVar("State", bound=Hashable)
_MOST_NODES = 3000
_NEVER = 1e280


def _diagram(start: State, branch: Callable[[State], bool | tuple[int, State, State]]) -> Diagram:
    nodes, places = list[tuple[int, int, int]](), dict[State, int]()

    def place(state: State) -> int:
        if state not in places:
            if not isinstance(found := branch(state), bool):
                nodes.append((found[0], place(found[1]), place(found[2])))
            places[state] = int(found) if isinstance(found, bool) else len(nodes) + 1
            if len(nodes) > _MOST_NODES:
                raise ModelError("This network is too tangled. Make systems of its sections, and join those.")
        return places[state]

    place(start)
    return tuple(nodes)


def of_paths(paths: Sequence[Sequence[int]]) -> Diagram:
    """The system works while every part of some path does."""
    order = list(dict.fromkeys(part for path in paths for part in path))

    def branch(
        left: frozenset[frozenset[int]],
    ) -> bool | tuple[int, frozenset[frozenset[int]], frozenset[frozenset[int]]]:
        if not left or frozenset() in left:
            return bool(left)
        part = next(part for part in order if any(part in path for path in left))
        shorter = {path - {part} for path in left}
        up = frozenset(path for path in shorter if not any(other < path for other in shorter))
        return part, up, frozenset(path for path in left if part not in path)

    return _diagram(frozenset(map(frozenset, paths)), branch)


def of_count(parts: int, at_least: int) -> Diagram:
    """The system works while that many parts do."""

    def branch(state: tuple[int, int]) -> bool | tuple[int, tuple[int, int], tuple[int, int]]:
        part, needed = state
        return (
            not needed
            if not 0 < needed <= parts - part
            else (part, (part + 1, needed - 1), (part + 1, needed))
        )

    return _diagram((0, at_least), branch)


def through(
    diagram: Diagram, cumhazes: Sequence[Tensor], hazards: Sequence[Tensor] = ()
) -> tuple[Array, Array]:
    """The system's cumulative hazard from its parts'; and, from their `hazards`, its hazard."""
    met: list[Tensor] = [_NEVER, 0.0]
    rates: list[Tensor] = [0.0, 0.0]
    with np.errstate(divide="ignore", over="ignore"):
        for part, up, down in diagram:
            own = np.minimum(cumhazes[part], 1e250)
            if not down:  # In series with the rest.
                met.append(own + met[up])
                rates.append(hazards[part] + rates[up] if hazards else 0.0)
                continue
            gone, working = -np.expm1(-own), -own - met[up]
            failed = np.exp(-own) * -np.expm1(-met[up]) + gone * -np.expm1(-met[down])
            left = np.logaddexp(working, np.log(gone) - met[down])
            met.append(np.where(failed < 0.5, -np.log1p(-np.minimum(failed, 0.5)), -left))
            if hazards:
                share, vital = np.exp(working - left), -np.expm1(np.minimum(met[up] - met[down], 0))
                rates.append(share * (rates[up] + hazards[part] * vital) + (1 - share) * rates[down])
            else:
                rates.append(0.0)
    return met[-1], rates[-1]


@dataclass(frozen=True)
class Network(Law):
    """The parts all start new, and none is repaired before the system fails."""

    parts: tuple[Law, ...]
    diagram: Diagram

    def cumhaz(self, t: Tensor) -> Array:
        return through(self.diagram, [part.cumhaz(t) for part in self.parts])[0]

    def hazard(self, t: Tensor) -> Array:
        t = np.maximum(t, 1e-100)
        return through(self.diagram, [p.cumhaz(t) for p in self.parts], [p.hazard(t) for p in self.parts])[1]

    def bracket(self, cumhaz: Tensor) -> tuple[Array, Array]:
        # No system is worse than its parts in series, or better than its parts in parallel.
        n, series = len(self.parts), not any(down for *_, down in self.diagram)
        with np.errstate(divide="ignore"):
            each = -np.log(-np.expm1(np.log(-np.expm1(-np.minimum(cumhaz, 20))) / n)) + np.maximum(
                cumhaz - 20, 0
            )
        early, late = (
            np.broadcast_arrays(*(part.age_at(level) for part in self.parts))
            for level in (cumhaz / n, cumhaz if series else each)
        )
        return np.min(early, axis=0), np.min(late, axis=0) if series and len(self.diagram) == n else np.max(
            late, axis=0
        )
