"""The plugins in use, and what they register by name."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from types import FrameType
from typing import Any

import pluggy

from counterflow import audit
from counterflow.case.schema import Table
from counterflow.errors import CounterflowError, InputError, PluginError, some, suggest
from counterflow.read_only import is_refused_change
from counterflow.registry import contract
from counterflow.registry.installed import Plugin, installed

# Whatever uses one of these uses them all, so it cannot do without a name that is in dispute.
_USED_TOGETHER = ("parts", "audits", "invariants")
_PICKED = ("methods", "solvers", "readers", "rulesets", "commands", "studies")


class Registry:
    """The installed plugins, and any others given: modules or objects with `@hookimpl` functions.

    A fault in one that is given raises `PluginError`. An installed one that is broken is left out, and
    `warnings` says so.
    """

    def __init__(self, plugins: Iterable[object] = ()) -> None:
        found = installed(tuple(sys.path))
        self._manager = contract.new_manager()
        self._plugins: dict[int, Plugin] = {}
        self._claims: dict[str, dict[str, list[tuple[Plugin, Any]]]] = {}
        self._named: dict[str, dict[str, Any]] = {}
        self._broken = found.broken
        self._lapses: dict[str, None] = {}
        given = [
            Plugin(hooks, getattr(hooks, "__name__", type(hooks).__name__)) for hooks in (audit, *plugins)
        ]
        self._given = {id(plugin.hooks) for plugin in given[1:]}
        for plugin in (given[0], *found.plugins, *given[1:]):
            if id(plugin.hooks) not in self._plugins:
                contract.admit(self._manager, plugin.hooks, plugin.label)
                self._plugins[id(plugin.hooks)] = plugin
        for name in contract.OBSERVERS:
            for hook in getattr(self.hook, name).get_hookimpls():
                hook.function = self._guarded(hook.function, name, self._plugins[id(hook.plugin)])

    @property
    def hook(self) -> pluggy.HookRelay:
        return self._manager.hook

    @property
    def warnings(self) -> list[str]:
        """What has gone wrong with installed plugins so far. A run's summary repeats these."""
        left_out = [
            f"the plugin {label} is left out, with any audits that it has: {problem}. Mend or uninstall it"
            for label, problem in self._broken
        ]
        kinds = _PICKED if any(plugin.third_party for plugin in self._plugins.values()) else ()
        return [*left_out, *(text for kind in kinds for text in self.disputes(kind).values()), *self._lapses]

    def named(self, kind: str) -> Mapping[str, Any]:
        """All that is registered through `counterflow_<kind>`, in order of name, less any name taken twice."""
        if kind not in self._named:
            found, disputes = {}, self.disputes(kind)
            for name, claims in sorted(self._claimed(kind).items()):
                if name not in disputes:
                    found[name] = claims[0][1]
                elif kind in _USED_TOGETHER or any(id(plugin.hooks) in self._given for plugin, _ in claims):
                    raise PluginError(disputes[name])
            self._named[kind] = found
        return self._named[kind]

    def pick(self, kind: str, name: str, file: str | None = None, among: Iterable[str] = ()) -> Any:
        """The one called `name`. If there is none, the error suggests another, from `among` if that has any."""
        if name in (known := self.named(kind)):
            return known[name]
        raise self.unknown(kind, name, f"there is no {contract.singular(kind)} {name!r}", file, among)

    def unknown(
        self, kind: str, name: str, problem: str, file: str | None, among: Iterable[str] = ()
    ) -> CounterflowError:
        """The error for a name that `named` lacks."""
        if dispute := self.disputes(kind).get(name):
            return PluginError(dispute)
        fix = suggest(name, list(among) or self.named(kind))
        if self._broken:
            fix = f"if it belongs to {some(label for label, _ in self._broken)}, mend that plugin; otherwise {fix}"
        return InputError(problem, file=file, fix=fix)

    def disputes(self, kind: str) -> dict[str, str]:
        """The names that are taken twice, each with its error."""
        return {
            name: f"plugins {' and '.join(plugin.label for plugin, _ in claims)} both register {name!r} in"
            f" {kind}, so that name cannot be used. Rename or uninstall one"
            for name, claims in self._claimed(kind).items()
            if len(claims) > 1
        }

    def third_party(self, kind: str, name: str) -> str | None:
        """The distribution that registers `name`, unless that is counterflow itself."""
        claims = self._claimed(kind).get(name, [])
        return next((plugin.label for plugin, _ in claims if plugin.third_party), None)

    def third_party_of(self, module: str) -> str | None:
        """The distribution whose plugin is in the same package as `module`."""
        for plugin in self._plugins.values():
            home = getattr(plugin.hooks, "__module__", None) or getattr(plugin.hooks, "__name__", "")
            if plugin.third_party and home.partition(".")[0] == module.partition(".")[0]:
                return plugin.label
        return None

    @contextmanager
    def blaming(self) -> Iterator[None]:
        """Turn an attempt to change a fact or the case into an error that names the plugin which made it."""
        try:
            yield
        except Exception as error:
            frames = list(traceback.walk_tb(error.__traceback__)) if is_refused_change(error) else []
            for frame, _ in reversed(frames):
                if culprit := self._running_in(frame):
                    package = frame.f_globals["__name__"].partition(".")[0]
                    place = next(
                        f"{inner.f_code.co_filename}:{line}"
                        for inner, line in reversed(frames)
                        if inner.f_globals.get("__name__", "").partition(".")[0] == package
                    )
                    problem = f"{culprit} tried to change what it was given, at {place}"
                    raise PluginError(f"{problem}. {contract.COPY_IT}") from error
            raise

    def _running_in(self, frame: FrameType) -> str | None:
        """The registered method, part or audit to which the frame's code belongs, with its plugin."""
        module, function = frame.f_globals.get("__name__"), f"{frame.f_code.co_qualname}."
        for kind in ("methods", "parts", "audits"):
            for name, [(plugin, value), *_] in self._claimed(kind).items():
                own = value.__module__ == module and function.startswith(
                    f"{getattr(value, '__qualname__', '')}."
                )
                instance = frame.f_locals.get("self")
                if type(instance) is value or (own and instance is None):
                    return f"the {contract.singular(kind)} {name!r} of the plugin {plugin.label}"
                if isinstance(parts := getattr(value, "parts", None), tuple) and id(instance) in map(
                    id, parts
                ):
                    return f"a part of the method {name!r} of the plugin {plugin.label}"
        return None

    @cached_property
    def tables(self) -> Mapping[str, Table]:
        return contract.with_core_tables(
            table
            for hook in self.hook.counterflow_tables.get_hookimpls()
            for table in contract.tables_by(hook, self._plugins[id(hook.plugin)].label)
        )

    def _claimed(self, kind: str) -> Mapping[str, list[tuple[Plugin, Any]]]:
        if kind not in self._claims:
            claims: dict[str, list[tuple[Plugin, Any]]] = {}
            for hook in getattr(self.hook, f"counterflow_{kind}").get_hookimpls():
                plugin = self._plugins[id(hook.plugin)]
                for name, value in contract.named_by(hook, kind, plugin.label).items():
                    if kind == "readers" and plugin.third_party:  # every source is shown to every reader
                        recognises = self._guarded(value.recognises, f"the reader {name}", plugin)
                        members = {"recognises": staticmethod(recognises), "__doc__": value.__doc__}
                        value = type(value.__name__, (value,), members)
                    claims.setdefault(name, []).append((plugin, value))
            self._claims[kind] = claims
        return self._claims[kind]

    def _guarded(self, function: Callable[..., object], what: str, plugin: Plugin) -> Callable[..., object]:
        """`function`, for a call that nobody asked for by name. An installed plugin's failure is a warning."""
        failed = False

        def guarded(*arguments: object) -> object:
            nonlocal failed
            try:
                return None if failed else function(*arguments)
            except contract.FAULTS as error:
                problem = f"{what} in plugin {plugin.label} raised {contract.reason(error)}"
                if plugin.third_party and id(plugin.hooks) not in self._given:
                    failed = True
                    self._lapses[f"{problem}, and the run went on without it"] = None
                    return None
                if isinstance(error, CounterflowError):
                    raise
                raise PluginError(problem) from error

        return guarded


def headline(thing: object) -> str:
    """The first paragraph of a docstring, on one line."""
    return " ".join((inspect.getdoc(thing) or "").split("\n\n")[0].split())
