"""The commands that show what is installed: `rulesets` and `methods`."""

import inspect
from datetime import date
from typing import Annotated, Any

import attrs
import typer

from counterflow.cli.commands import AsOf, Overlays, Settings, parse_settings
from counterflow.cli.terminal import aligned, say
from counterflow.registry import Registry, headline
from counterflow.rules.layers import read_layers
from counterflow.rules.ruleset import load_ruleset
from counterflow.rules.setting import Setting
from counterflow.rules.wiring import wiring
from counterflow.values import convert, describe, settings_of

Name = Annotated[str | None, typer.Argument(help="Show this one in full.")]


def rulesets(
    name: Name = None, overlays: Overlays = None, settings: Settings = None, as_of: AsOf = None
) -> None:
    """List the rulesets and overlays, or show one with its settings and their sources."""
    registry = Registry()
    if name is None:
        headers = {known: read_layers(known, registry)[-1].header for known in registry.named("rulesets")}
        say(
            "\n".join(
                aligned(
                    (known, "(overlay) " * h.overlay + (h.description or "")) for known, h in headers.items()
                )
            )
        )
        return
    day, layer = convert(as_of, date | None, "--as-of"), read_layers(name, registry)[-1]
    say(f"{name}: {layer.header.description or 'no description'}")
    sections: Any = (
        {
            section: {key: value.on(day) for key, value in values.items()}
            for section, values in layer.sections.items()
        }
        if layer.header.overlay
        else None
    )
    if sections is None:
        ruleset = load_ruleset(name, overlays or (), parse_settings(settings), day, registry)
        sections = ruleset.sections
        for market in ruleset.markets:
            say(f"{market.name}: {', '.join(stage.name for stage in market.stages)}")
    for section, values in sections.items():
        if values:
            say(f"\n[{section}]")
            say(
                "\n".join(
                    aligned(
                        (f"{key} = {shown(setting.value)}", _marks(setting))
                        for key, setting in values.items()
                    )
                )
            )


def methods(name: Name = None) -> None:
    """List the methods that a stage can use, or show one with its settings."""
    registry = Registry()
    if name is None:
        rows = [
            (known, _facts(wiring(cls.run).gives), headline(cls))
            for known, cls in registry.named("methods").items()
        ]
        say("\n".join(aligned([("method", "gives", ""), *rows])))
        return
    cls = registry.pick("methods", name)
    wires = wiring(cls.run)
    say(
        f"{name}: {inspect.getdoc(cls)}\n\nNeeds: {_facts(wires.needs.values())}\nGives: {_facts(wires.gives)}"
    )
    fields = attrs.fields_dict(cls)
    if rows := [
        (key, f"default {shown(fields[key].default)}", describe(kind))
        for key, kind in settings_of(cls).items()
    ]:
        say("\n".join(["Settings:", *aligned(rows)]))


def shown(value: object) -> str:
    """A setting's value as a ruleset would spell it."""
    if value is None or value is attrs.NOTHING:
        return "unset"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(shown, value))}]"
    return (
        str(value).lower()
        if isinstance(value, bool)
        else f"{value:g}"
        if isinstance(value, float)
        else str(value)
    )


def _facts(kinds: Any) -> str:
    return ", ".join(kind.__name__ for kind in kinds) or "nothing"


def _marks(setting: Setting) -> str:
    marks = [
        "UNCONFIRMED" if setting.unconfirmed else "",
        f"from {setting.since}" if setting.since else "",
        setting.source or "(default)" * (setting.file == "default"),
    ]
    return "; ".join(filter(None, marks))
