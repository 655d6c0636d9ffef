"""Immutable objects that are fully described by their constructor's arguments."""

import inspect
import json
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, NoReturn, Self

from bayesrel.models.priors import Prior, prior_spec


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return MappingProxyType({key: _frozen(item) for key, item in value.items()})
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def _plain(value: Any, leaves: bool) -> Any:
    """With dictionaries and lists for containers. With `leaves`, as JSON can hold it."""
    if isinstance(value, Mapping):
        return {key: _plain(item, leaves) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item, leaves) for item in value]
    if leaves and isinstance(value, Description):
        return value._spec()
    return prior_spec(value) if leaves and isinstance(value, Prior) else value


def _rebuilt(cls: type, arguments: dict[str, Any]) -> Any:
    return cls(**arguments)


class Description:
    """Each argument of the constructor is an attribute of the same name."""

    #: The name in study files and saved fits.
    kind: ClassVar[str]

    def _set(self, **fields: Any) -> None:
        vars(self).update({name: _frozen(value) for name, value in fields.items()})

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("A model cannot be changed. Make a new one.")

    def _arguments(self, leaves: bool = False) -> dict[str, Any]:
        return {
            name: _plain(getattr(self, name), leaves) for name in inspect.signature(type(self)).parameters
        }

    def _with(self, **changes: Any) -> Self:
        return type(self)(**self._arguments() | changes)

    def _with_each_prior(self, change: Callable[[Prior], Prior]) -> Self:
        def changed(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: changed(item) for key, item in value.items()}
            if isinstance(value, list):
                return [changed(item) for item in value]
            if isinstance(value, Description):
                return value._with_each_prior(change)
            return change(value) if isinstance(value, Prior) else value

        return self._with(**changed(self._arguments()))

    def _spec(self) -> dict[str, Any]:
        return {"kind": self.kind, **self._arguments(leaves=True)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Description) and self._spec() == other._spec()

    def __hash__(self) -> int:
        return hash(json.dumps(self._spec(), sort_keys=True))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (type(self), self._arguments())

    def _call(self) -> str:
        """The shortest call that makes this description."""
        first, *others = inspect.signature(type(self)).parameters.values()
        values = self._arguments()

        def shown(value: Any) -> str:
            if isinstance(value, dict):
                return "{" + ", ".join(f"{key!r}: {shown(item)}" for key, item in value.items()) + "}"
            if isinstance(value, list):
                return f"[{', '.join(map(shown, value))}]"
            return value._call() if isinstance(value, Description) else repr(value)

        parts = [] if values[first.name] is None else [shown(values[first.name])]
        parts += [
            f"{p.name}={shown(values[p.name])}" for p in others if values[p.name] not in (p.default, {}, [])
        ]
        return f"{type(self).__name__}({', '.join(parts)})"
