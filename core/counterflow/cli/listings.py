"""The commands that show what is installed: `rulesets` and `methods`."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Annotated

import typer

from counterflow.cli.options import (
    AsOfOption,
    OverlaysOption,
    SettingsOption,
    parse_settings,
)
from counterflow.cli.terminal import aligned, complain, say
from counterflow.errors import CounterflowError, InputError
from counterflow.registry import Registry, headline
from counterflow.rules.catalogue import prose, provenance, setting_rows, shown, type_names
from counterflow.rules.layers import read_layers
from counterflow.rules.ruleset import load_ruleset
from counterflow.rules.setting import Setting
from counterflow.rules.wiring import wiring
from counterflow.values import convert

Name = Annotated[str | None, typer.Argument(help="Show this one in full.")]


def rulesets(
    name: Name = None,
    overlays: OverlaysOption = None,
    settings: SettingsOption = None,
    as_of: AsOfOption = None,
) -> None:
    """List the rulesets and overlays, or show one with its settings and their sources."""
    registry, day = Registry(), convert(as_of, date | None, "--as-of")
    layer = None if name is None else read_layers(name, registry)[-1]
    if name is not None and layer and not layer.header.overlay:
        ruleset = load_ruleset(name, overlays or (), parse_settings(settings), day, registry)
        orders = [f"{m.name}: {', '.join(stage.name for stage in m.stages)}" for m in ruleset.markets]
        lines = [_titled(name, ruleset.description), *orders, *_sections(ruleset.sections)]
    elif overlays or settings:
        raise InputError(
            "--with and --set change a whole ruleset", fix="name one, as `counterflow rulesets` lists"
        )
    elif layer:
        sections = {
            s: {key: v.on(day) for key, v in section.items()} for s, section in layer.sections.items()
        }
        lines = [_titled(f"{name} (overlay)", layer.header.description), *_sections(sections)]
    else:
        lines = aligned((known, _about(known, registry)) for known in registry.named("rulesets"))
    say(*lines)


def methods(name: Name = None) -> None:
    """List the methods that a stage can use, or show one with its settings."""
    registry = Registry()
    if name is None:
        known = registry.named("methods").items()
        rows = [(key, type_names(wiring(cls.run).gives), headline(cls)) for key, cls in known]
        say(*aligned([("method", "gives", ""), *rows]))
        return
    cls = registry.pick("methods", name)
    wires = wiring(cls.run)
    say(*_titled(name, prose(cls)).splitlines(), "")
    say(f"Needs: {type_names(wires.needs.values())}", f"Gives: {type_names(wires.gives)}")
    for key, default, kind, meaning in setting_rows(cls):
        say(*f"\n{key} = {default} ({kind})\n  {meaning}".rstrip().splitlines())


def _about(ruleset: str, registry: Registry) -> str:
    try:
        header = read_layers(ruleset, registry)[-1].header
    except CounterflowError as error:
        plugin = registry.third_party("rulesets", ruleset) or "counterflow"
        complain("warning", f"the ruleset {ruleset} of {plugin} cannot be used: {error}")
        return "(broken)"
    return "(overlay) " * header.overlay + (header.description or "")


def _titled(name: str, description: str | None) -> str:
    return f"{name}: {description}" if description else name


def _sections(sections: Mapping[str, Mapping[str, Setting]]) -> Iterator[str]:
    for name, section in sections.items():
        if section:
            yield from ("", f"[{name}]")
            yield from aligned((f"{key} = {shown(s.value)}", provenance(s)) for key, s in section.items())
