"""Finds the installed plugins, and what they register by name."""

import inspect
import sys
from collections.abc import Iterable, Mapping
from functools import cache, cached_property
from importlib import metadata
from typing import Any

import attrs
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
            for plugin in (audit, *_installed(tuple(sys.path)), *plugins):
                if not self._manager.is_registered(plugin):
                    self._manager.register(plugin)
                    self._check(plugin)
            self._manager.check_pending()
        except (pluggy.PluginValidationError, ValueError) as error:
            raise PluginError(str(error)) from None

    def _check(self, plugin: object) -> None:
        """Refuse what pluggy would pass over in silence."""
        name = _name(plugin)
        for hook in vars(self.hook).keys() & dir(plugin):
            if self._manager.parse_hookimpl_opts(plugin, hook) is None:
                raise PluginError(f"{hook} in plugin {name} lacks @hookimpl, so it would never be called")
        for caller in self._manager.get_hookcallers(plugin) or ():
            if any(implementation.kwargnames for implementation in caller.get_hookimpls()):
                raise PluginError(f"{caller.name} in plugin {name} has a default argument, which would win")

    @property
    def hook(self) -> pluggy.HookRelay:
        return self._manager.hook

    def named(self, kind: str) -> Mapping[str, Any]:
        """All that is registered through `counterflow_<kind>`, in order of name."""
        if kind not in self._named:
            found: dict[str, Any] = {}
            givers: dict[str, str] = {}
            for implementation in getattr(self.hook, f"counterflow_{kind}").get_hookimpls():
                given, plugin = implementation.function(), _name(implementation.plugin)
                if not isinstance(given, Mapping):
                    raise PluginError(f"counterflow_{kind} in plugin {plugin} must return a mapping by name")
                for name, value in given.items():
                    if name in found:
                        raise PluginError(
                            f"plugins {givers[name]} and {plugin} both register {name!r} in {kind}"
                        )
                    if kind in ("methods", "studies") and not (attrs.has(value) and hasattr(value, "run")):
                        raise PluginError(
                            f"{_singular(kind)} {name!r} of plugin {plugin} must be an attrs class with `run`"
                        )
                    found[name], givers[name] = value, plugin
            self._named[kind] = dict(sorted(found.items()))
        return self._named[kind]

    def pick(self, kind: str, name: str, file: str | None = None) -> Any:
        if name not in (known := self.named(kind)):
            raise InputError(f"there is no {_singular(kind)} {name!r}", file=file, fix=suggest(name, known))
        return known[name]

    @cached_property
    def tables(self) -> Mapping[str, Table]:
        added: list[Table] = []
        for implementation in self.hook.counterflow_tables.get_hookimpls():
            if not isinstance(given := implementation.function(), Iterable):
                raise PluginError(
                    f"counterflow_tables in plugin {_name(implementation.plugin)} must return tables"
                )
            added += given
        return combine(
            [*TABLES.values(), *sorted(added, key=lambda table: (table.name, [f.name for f in table.fields]))]
        )


@cache
def _installed(_search_path: tuple[str, ...]) -> tuple[object, ...]:
    """Not by pluggy's loader, which skips an entry point whose name another package has used."""
    plugins = []
    for entry in metadata.entry_points(group="counterflow"):
        try:
            plugins.append(entry.load())
        except Exception as error:
            raise PluginError(
                f"plugin {entry.value} cannot be loaded: {error!r}. Mend or uninstall it"
            ) from error
    return tuple(plugins)


def _singular(kind: str) -> str:
    return "study" if kind == "studies" else kind.removesuffix("s")


def _name(plugin: object) -> str:
    return getattr(plugin, "__name__", type(plugin).__name__)


def headline(thing: object) -> str:
    """The first paragraph of a docstring, on one line."""
    return " ".join((inspect.getdoc(thing) or "").split("\n\n")[0].split())
