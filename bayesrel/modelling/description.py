"""Immutable objects that are fully described by their constructor's arguments."""

import inspect
import json
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, NoReturn, Self, TypeVar, cast

from bayesrel.modelling.priors import Prior, prior_spec

T = TypeVar("T")


def frozen(value: T) -> T:
    """With read-only mappings and tuples for containers."""
    if isinstance(value, Mapping):
        return cast(T, MappingProxyType({key: frozen(item) for key, item in value.items()}))
    return cast(T, tuple(map(frozen, value))) if isinstance(value, list | tuple) else value


def thawed(value: object, leaf: Callable[[object], object] = lambda x: x) -> Any:
    """With dictionaries and lists for containers, and `leaf` of everything else."""
    if isinstance(value, Mapping):
        return {key: thawed(item, leaf) for key, item in value.items()}
    return [thawed(item, leaf) for item in value] if isinstance(value, tuple | list) else leaf(value)


def _rebuilt(cls: Callable[..., T], arguments: Mapping[str, object]) -> T:
    return cls(**arguments)


def _as_json(value: object) -> object:
    if isinstance(value, Description):
        return value.spec()
    return prior_spec(value) if isinstance(value, Prior) else value


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_shown(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    return value.call() if isinstance(value, Description) else repr(value)


class Description:
    """Each argument of the constructor is an attribute of the same name."""

    #: The name in study files and saved fits.
    kind: ClassVar[str]

    def freeze(self, **fields: object) -> None:
        """Set attributes, in the constructor."""
        vars(self).update(frozen(fields))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A model cannot be changed. Make a new one.")

    def arguments(self, leaf: Callable[[object], object] = lambda x: x) -> dict[str, Any]:
        """The constructor's, with `leaf` of each value that is no container."""
        return {name: thawed(getattr(self, name), leaf) for name in inspect.signature(type(self)).parameters}

    def changed(self, **changes: object) -> Self:
        """With some other arguments."""
        return type(self)(**self.arguments() | changes)

    def spec(self) -> dict[str, Any]:
        """As a study file or a saved fit holds it."""
        return {"kind": self.kind, **self.arguments(_as_json)}

    def call(self) -> str:
        """The shortest call that makes this description."""
        parts, values = [], self.arguments()
        for k, p in enumerate(inspect.signature(type(self)).parameters.values()):
            if k == 0 and p.kind is not p.KEYWORD_ONLY:
                parts += [] if values[p.name] is None else [_shown(values[p.name])]
            elif values[p.name] not in (p.default, {}, []):
                parts.append(f"{p.name}={_shown(values[p.name])}")
        return f"{type(self).__name__}({', '.join(parts)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Description) and self.spec() == other.spec()

    def __hash__(self) -> int:
        return hash(json.dumps(self.spec(), sort_keys=True))

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuilt, (type(self), self.arguments())
