"""Finds the installed plugins, and what they register by name."""

import inspect
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import pluggy

from counterflow import audit, hooks
from counterflow.case.schema import Table, combine
from counterflow.case.tables import TABLES
from counterflow.errors import InputError, PluginError, suggest


class Registry:
    """The installed plugins, and any others given: modules or objects with `@hookimpl` functions."""

    def __init__(self, plugins: Iterable[object] = ()) -> None:
        self._manager = pluggy.PluginManager("counterflow")
        self._manager.add_hookspecs(hooks)
        self._named: dict[str, dict[str, Any]] = {}
        try:
            self._manager.register(audit)
            self._manager.load_setuptools_entrypoints("counterflow")
            for plugin in plugins:
                self._manager.register(plugin)
            self._manager.check_pending()
        except pluggy.PluginValidationError as error:
            raise PluginError(str(error)) from None
        for caller in vars(self.hook).values():
            for implementation in caller.get_hookimpls():
                if implementation.kwargnames:  # pluggy would pass the default, not the caller's value
                    raise PluginError(
                        f"{caller.name} in plugin {implementation.plugin_name} has a default argument"
                    )

    @property
    def hook(self) -> pluggy.HookRelay:
        return self._manager.hook

    def named(self, kind: str) -> Mapping[str, Any]:
        """All that is registered through `counterflow_<kind>`, in order of name."""
        if kind not in self._named:
            found: dict[str, Any] = {}
            givers: dict[str, str] = {}
            for implementation in getattr(self.hook, f"counterflow_{kind}").get_hookimpls():
                given, plugin = implementation.function(), implementation.plugin_name
                if not isinstance(given, Mapping):
                    raise PluginError(f"counterflow_{kind} in plugin {plugin} must return a mapping by name")
                for name, value in given.items():
                    if name in found:
                        raise PluginError(
                            f"plugins {givers[name]} and {plugin} both register {name!r} in {kind}"
                        )
                    found[name], givers[name] = value, plugin
            self._named[kind] = dict(sorted(found.items()))
        return self._named[kind]

    def pick(self, kind: str, name: str, file: str | None = None) -> Any:
        if name not in (known := self.named(kind)):
            raise InputError(
                f"there is no {kind.removesuffix('s')} {name!r}", file=file, fix=suggest(name, known)
            )
        return known[name]

    @cached_property
    def tables(self) -> Mapping[str, Table]:
        added = [table for tables in self.hook.counterflow_tables() for table in tables]
        return combine(
            [*TABLES.values(), *sorted(added, key=lambda table: (table.name, [f.name for f in table.fields]))]
        )


def headline(thing: object) -> str:
    """The first paragraph of a docstring, on one line."""
    return " ".join((inspect.getdoc(thing) or "").split("\n\n")[0].split())
