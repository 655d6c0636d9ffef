"""Things that study files and saved fits know by name: families, copulas, questions and kinds of model."""

import pickle
from collections.abc import Iterator, Mapping
from typing import TypeVar, cast

from bayesrel import checks, imports
from bayesrel.errors import ModelError

T = TypeVar("T")

#: What was registered from outside the package, by what it is and its name.
_ADDED: dict[tuple[str, str], object] = {}


class Registry(Mapping[str, T]):
    """The package's `own` entries, and then those added from outside."""

    def __init__(self, what: str, own: Mapping[str, T]) -> None:
        self.what, self.own = what, dict(own)

    def __getitem__(self, name: str) -> T:
        return self.own[name] if name in self.own else cast(T, _ADDED[self.what, name])

    def __iter__(self) -> Iterator[str]:
        return iter([*self.own, *(name for what, name in _ADDED if what == self.what)])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def add(self, name: str, thing: T) -> None:
        """A later entry replaces an earlier one, as when a notebook's cell is run again."""
        if name in self.own or not (name.isidentifier() and name == name.lower()):
            raise ModelError(
                f"A new {self.what} needs a name of its own, in lower case and with no spaces, not {name!r}."
            )
        _ADDED[self.what, name] = thing

    def pick(self, name: object) -> T:
        """The entry of that name."""
        try:
            return self[checks.choice(self.what, name, self)]
        except ModelError as error:
            hint = "If it is your own, run the file that registers it first (bayesrel --load FILE ...)."
            raise ModelError(f"{error} {hint}") from None


def packed() -> bytes:
    """What was added, for a worker of our own to `adopt`."""
    return imports.library("cloudpickle").dumps(_ADDED) if _ADDED else b""


def adopt(added: bytes) -> None:
    """Take on what the calling process had registered."""
    for key, thing in (pickle.loads(added) if added else {}).items():
        _ADDED.setdefault(key, thing)
