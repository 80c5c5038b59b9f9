"""Reads what a function needs and gives from its annotations, and calls it with the facts at hand."""

import inspect
from collections.abc import Callable, Mapping
from functools import lru_cache
from types import NoneType
from typing import Any, get_args, get_origin, get_type_hints

import attrs

from counterflow.errors import PluginError
from counterflow.facts.base import Fact


@attrs.frozen
class Wiring:
    needs: Mapping[str, type]  # by argument, in order
    optional: frozenset[str]  # the arguments annotated `X | None`
    gives: tuple[type, ...]

    def arguments(self, facts: Mapping[type, object]) -> dict[str, Any]:
        return {name: facts.get(kind) for name, kind in self.needs.items()}

    def missing(self, available: Mapping[type, object] | set[type]) -> list[type]:
        return [
            kind for name, kind in self.needs.items() if kind not in available and name not in self.optional
        ]


@lru_cache(maxsize=1024)
def wiring(function: Callable[..., object]) -> Wiring:
    try:
        hints = get_type_hints(function)
    except NameError as error:
        raise PluginError(f"the annotations of {function.__qualname__} cannot be read: {error}") from None
    names = [name for name in inspect.signature(function).parameters if name != "self"]
    for name in {*names, "return"} - hints.keys():
        raise PluginError(f"{function.__qualname__} must annotate {name!r}: that is how it is wired")
    optional = frozenset(name for name in names if NoneType in get_args(hints[name]))
    needs = {name: hints[name] for name in names}
    needs |= {name: next(kind for kind in get_args(hints[name]) if kind is not NoneType) for name in optional}
    result = hints["return"]
    returned = get_args(result) if get_origin(result) is tuple else (result,)
    return Wiring(
        needs, optional, tuple(kind for kind in returned if isinstance(kind, type) and issubclass(kind, Fact))
    )
