"""Loads the installed plugins. A third party's that is broken is left out whole, with a warning."""

import os
from functools import cache
from importlib import metadata

import attrs

from counterflow.case.schema import Table
from counterflow.errors import PluginError
from counterflow.registry.contract import FAULTS, admit, new_manager, reason, tables_by, vet, with_core_tables

_BUILT_IN = "counterflow_plugins."


@attrs.frozen(eq=False)
class Plugin:
    """`label` is a third party's distribution, which is what its user would uninstall; else a module or class."""

    hooks: object
    label: str
    third_party: bool = False


@attrs.frozen
class Installed:
    plugins: tuple[Plugin, ...]
    broken: tuple[tuple[str, str], ...]  # each one's label, and what is wrong


def is_built_in(thing: object) -> bool:
    """Whether a method or part is of one of counterflow's own classes."""
    return type(thing).__module__.startswith(_BUILT_IN)


@cache
def installed(_search_path: tuple[str, ...]) -> Installed:
    """Not by pluggy's loader, which skips an entry point whose name another package has used."""
    built_in, tables, broken = [], {}, []
    for entry in metadata.entry_points(group="counterflow"):
        ours = entry.value.startswith(_BUILT_IN)
        label = entry.value if ours or entry.dist is None else entry.dist.name
        try:
            plugin = Plugin(_load(entry), label, not ours)
            if ours:
                built_in.append(plugin)
            else:
                tables[plugin] = vet(plugin.hooks, label)
        except FAULTS as error:
            if ours:
                raise PluginError(f"counterflow is damaged: {reason(error)}. Install it again") from error
            if os.environ.get("COUNTERFLOW_DEBUG"):
                import traceback

                traceback.print_exception(error)
            broken.append((label, reason(error)))
    misfits = _misfits(built_in, tables) if any(tables.values()) else {}
    broken += [(plugin.label, problem) for plugin, problem in misfits.items()]
    sound = sorted(tables.keys() - misfits.keys(), key=lambda plugin: plugin.label)
    return Installed((*built_in, *sound), tuple(sorted(broken)))


def _load(entry: metadata.EntryPoint) -> object:
    try:
        return entry.load()
    except FAULTS as error:
        raise PluginError(f"{entry.value} cannot be imported ({reason(error)})") from error


def _misfits(built_in: list[Plugin], tables: dict[Plugin, list[Table]]) -> dict[Plugin, str]:
    """The plugins whose tables do not fit the rest. One's may add to another's, so each gets several tries."""
    manager = new_manager()
    for plugin in built_in:
        admit(manager, plugin.hooks, plugin.label)
    hooks = manager.hook.counterflow_tables.get_hookimpls()
    fitted = [table for hook in hooks for table in tables_by(hook, "counterflow")]
    waiting = dict.fromkeys(sorted(tables, key=lambda plugin: plugin.label), "")
    for _ in tables:
        for plugin in list(waiting):
            try:
                with_core_tables([*fitted, *tables[plugin]])
            except Exception as error:
                waiting[plugin] = reason(error)
            else:
                fitted += tables[plugin]
                del waiting[plugin]
    return waiting
