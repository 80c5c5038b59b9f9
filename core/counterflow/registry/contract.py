"""What a plugin must keep to, checked before anything relies on it."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from types import ModuleType
from typing import Any

import attrs
import pluggy

from counterflow import hooks
from counterflow.case.schema import Table, combine
from counterflow.case.tables import TABLES
from counterflow.clearing.model import Part
from counterflow.errors import PluginError, suggest
from counterflow.read_only import is_refused_change
from counterflow.rules.wiring import wiring
from counterflow.values import settings_of

HOOKS = tuple(name for name in vars(hooks) if name.startswith("counterflow_"))
OBSERVERS = ("counterflow_run_started", "counterflow_stage_started", "counterflow_stage_finished")
FAULTS = (Exception, SystemExit)  # a plugin has no say in when the program ends
COPY_IT = "Facts and the case are shared, so copy the array or mapping with .copy(), and change the copy"

_NAME = re.compile(r"\w[\w .+-]*")  # nothing that could be read as a path
_SHAPES = {
    "methods": "an attrs class with `run`",
    "studies": "an attrs class with `run`",
    "parts": "an attrs subclass of Part",
    "readers": "an attrs class with `recognises` and `read`",
    "commands": "a function, or a study",
    "solvers": "a class",
    "rulesets": "the path of a file",
}


class _Manager(pluggy.PluginManager):
    def parse_hookimpl_opts(self, plugin: object, name: str) -> pluggy.HookimplOpts | None:
        """Skips a module's unmarked names, since pluggy's close look at each is most of a registry's cost."""
        if type(plugin) is ModuleType and not hasattr(vars(plugin).get(name), "counterflow_impl"):
            return None
        return super().parse_hookimpl_opts(plugin, name)


def new_manager() -> pluggy.PluginManager:
    manager = _Manager("counterflow")
    manager.add_hookspecs(hooks)
    return manager


def admit(manager: pluggy.PluginManager, plugin: object, label: str) -> None:
    """Register `plugin`, refusing what pluggy would pass over in silence."""
    try:
        manager.register(plugin, str(id(plugin)))
    except (pluggy.PluginValidationError, ValueError) as error:
        raise PluginError(str(error).replace(str(id(plugin)), label).replace("\n", ". ")) from None
    for hook in sorted(set(HOOKS) & set(dir(plugin))):
        if manager.parse_hookimpl_opts(plugin, hook) is None:
            raise PluginError(f"{hook} in plugin {label} lacks @hookimpl, so it would never be called")
    for caller in manager.get_hookcallers(plugin) or ():
        for given in (given for given in caller.get_hookimpls() if given.plugin is plugin):
            if caller.name not in HOOKS and not given.optionalhook:
                raise PluginError(
                    f"unknown hook {caller.name!r} in plugin {label}: {suggest(caller.name, HOOKS)}"
                )
            if given.kwargnames:
                raise PluginError(f"{caller.name} in plugin {label} has a default argument, which would win")
            if given.wrapper or given.hookwrapper:
                raise PluginError(f"{caller.name} in plugin {label} is a wrapper, and hooks have no order")


def named_by(hook: pluggy.HookImpl, kind: str, label: str) -> Mapping[str, Any]:
    """What one plugin's `counterflow_<kind>` registers."""
    if not isinstance(given := _call(hook, kind, label), Mapping):
        raise PluginError(f"counterflow_{kind} in plugin {label} must return a mapping by name")
    for name, value in given.items():
        what = f"{singular(kind)} {name!r} of plugin {label}"
        if not isinstance(name, str) or not (kind in ("audits", "invariants") or _NAME.fullmatch(name)):
            raise PluginError(f"{what} needs a name of letters, digits, hyphens and underscores")
        if not _has_shape(kind, value):
            raise PluginError(f"{what} must be {_SHAPES.get(kind, 'a function')}")
    return given


def tables_by(hook: pluggy.HookImpl, label: str) -> list[Table]:
    given = _call(hook, "tables", label)
    if isinstance(given, Iterable) and all(isinstance(table, Table) for table in given):
        return list(given)
    raise PluginError(f"counterflow_tables in plugin {label} must return tables")


def with_core_tables(added: Iterable[Table]) -> dict[str, Table]:
    ordered = sorted(added, key=lambda table: (table.name, [field.name for field in table.fields]))
    return combine([*TABLES.values(), *ordered])


def vet(plugin: object, label: str) -> list[Table]:
    """Try all of a plugin that commands use without being asked to. Returns its tables, which may lean on others'.

    Invariants are left until a test asks for them, since they may need the `testing` extra.
    """
    admit(manager := new_manager(), plugin, label)
    for kind in ("methods", "studies", "parts", "readers", "solvers", "rulesets", "commands", "audits"):
        for hook in getattr(manager.hook, f"counterflow_{kind}").get_hookimpls():
            for name, value in named_by(hook, kind, label).items():
                runs = kind in ("methods", "studies") or (kind == "commands" and isinstance(value, type))
                if runs or kind in ("parts", "readers"):
                    settings_of(value)
                if runs:
                    wiring(value.run)
                if kind == "audits" and not wiring(value).needs:
                    raise PluginError(f"audit {name!r} must take the fact that it checks")
                if kind == "parts":
                    value()  # every ruleset builds every part, so its defaults must do
    return [
        table for hook in manager.hook.counterflow_tables.get_hookimpls() for table in tables_by(hook, label)
    ]


def singular(kind: str) -> str:
    return "study" if kind == "studies" else kind.removesuffix("s")


def reason(error: BaseException) -> str:
    """A failure on one line."""
    text = " ".join(str(error).split())
    if is_refused_change(error):
        text = f"{text}. {COPY_IT}"
    return text if isinstance(error, PluginError) else f"{type(error).__name__}: {text}".removesuffix(": ")


def _call(hook: pluggy.HookImpl, kind: str, label: str) -> object:
    try:
        given = hook.function()
        return list(given) if isinstance(given, Iterator) else given
    except FAULTS as error:
        raise PluginError(f"counterflow_{kind} in plugin {label} raised {reason(error)}") from error


def _has_shape(kind: str, value: Any) -> bool:
    settable = isinstance(value, type) and attrs.has(value)
    match kind:
        case "methods" | "studies":
            return settable and hasattr(value, "run")
        case "commands" if isinstance(value, type):
            return settable and hasattr(value, "run")
        case "parts":
            return settable and issubclass(value, Part)
        case "readers":
            return settable and hasattr(value, "recognises") and hasattr(value, "read")
        case "rulesets":
            return isinstance(value, str | os.PathLike)
    return callable(value)
