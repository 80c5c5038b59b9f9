"""A ruleset, resolved: its layers merged, its dates settled, its methods built and their wiring checked."""

import os
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import attrs

from counterflow.case.model import Case
from counterflow.clearing.model import Part
from counterflow.clearing.settings import ClearingSettings
from counterflow.engine.context import Context
from counterflow.errors import InputError, some, suggest
from counterflow.facts.clearing import Clearing
from counterflow.facts.offers import Offers, ReferenceOffers
from counterflow.registry import Registry
from counterflow.rules.layers import MARKETS, Layer, read_layers
from counterflow.rules.markets import DEFAULT_MARKET, Schedule
from counterflow.rules.setting import Setting
from counterflow.rules.wiring import Wiring, wiring
from counterflow.values import configure, convert, settings_of

Source = str | os.PathLike[str]
Sections = dict[str, dict[str, Setting]]

GIVEN_AT_START = frozenset({Case, Context, Offers, ReferenceOffers})
_STAGE_KEYS = ("method", "run", "before", "after")  # the engine's own, in any stage's section


@attrs.frozen
class Stage:
    name: str
    method: Any
    wiring: Wiring
    run: str | None  # the name of its clearing in the result tables


@attrs.frozen
class MarketRules:
    name: str
    schedule: Schedule
    stages: tuple[Stage, ...]


@attrs.frozen
class Ruleset:
    """Get one from `load_ruleset`."""

    name: str
    description: str
    invariants: tuple[str, ...]
    as_of: date | None
    markets: tuple[MarketRules, ...]
    clearing: ClearingSettings
    parts: Mapping[str, Part]
    sections: Mapping[str, Mapping[str, Setting]]  # every setting in force, defaults included

    def described(self) -> dict[str, Any]:
        """Everything that was resolved, for the record."""
        return {
            "name": self.name,
            "description": self.description,
            "as_of": self.as_of,
            "stages": {market.name: [stage.name for stage in market.stages] for market in self.markets},
            "settings": {
                name: {key: setting.described() for key, setting in section.items()}
                for name, section in self.sections.items()
                if section
            },
        }

    @property
    def unconfirmed(self) -> list[str]:
        return [
            f"{name}.{key}"
            for name, section in self.sections.items()
            for key in section
            if section[key].unconfirmed
        ]


def load_ruleset(
    source: Source,
    overlays: Iterable[Source] = (),
    settings: Mapping[str, object] | None = None,
    as_of: date | None = None,
    registry: Registry | None = None,
) -> Ruleset:
    """Load a ruleset by name or path, then apply `overlays`, then `settings` such as `{"floor.method": ...}`.

    Dated settings take their values on `as_of`, by default the latest.
    """
    registry = registry or Registry()
    layers = read_layers(source, registry)
    base = layers[-1]
    if base.header.overlay:
        raise InputError("this is an overlay, not a whole ruleset", file=base.file, fix="give it with --with")
    layers += [layer for overlay in overlays for layer in read_layers(overlay, registry)]
    layers.append(Layer.of_settings(settings or {}))
    sections, order = _merge(layers, as_of, registry)

    def build(cls: type, name: str) -> Any:
        given = sections.setdefault(name, {})
        own = {key: setting for key, setting in given.items() if key not in _STAGE_KEYS or name not in staged}
        built: Any = configure(
            cls, {k: s.value for k, s in own.items()}, name, {k: s.file for k, s in own.items()}
        )
        for key in settings_of(cls):
            given[key] = attrs.evolve(given.get(key, Setting(None, "default")), value=getattr(built, key))
        return built

    staged: set[str] = set()
    names = [name for name in sections if name.startswith(f"{MARKETS}.")] or [f"{MARKETS}.{DEFAULT_MARKET}"]
    schedules = {name: build(Schedule, name) for name in names}
    lists = {
        name: _inserted(list(schedule.stages or order), sections) for name, schedule in schedules.items()
    }
    staged = {stage for stages in lists.values() for stage in stages}
    parts = registry.named("parts")
    _refuse_strays(layers, {*staged, *names, *parts, "clearing"})
    methods = {name: build(_method(name, sections, registry, base.file), name) for name in sorted(staged)}
    clearing = build(ClearingSettings, "clearing")
    registry.pick("solvers", clearing.solver, sections["clearing"]["solver"].file)
    markets = [
        MarketRules(
            name.removeprefix(f"{MARKETS}."), schedules[name], _wired(stages, methods, sections, base.file)
        )
        for name, stages in lists.items()
    ]
    declared = [layer.header.invariants for layer in layers if layer.header.invariants is not None]
    return Ruleset(
        name=base.file,
        description=layers[-1].header.description or base.header.description or "",
        invariants=declared[-1] if declared else (),
        as_of=as_of,
        markets=tuple(markets),
        clearing=clearing,
        parts={name: build(cls, name) for name, cls in parts.items()},
        sections={
            name: sections[name]
            for name in [*(s for stages in lists.values() for s in stages), "clearing", *parts, *names]
        },
    )


def _merge(layers: list[Layer], as_of: date | None, registry: Registry) -> tuple[Sections, tuple[str, ...]]:
    """Later layers win, key by key. Only the winners need have a value on `as_of`."""
    merged: dict[str, dict[str, Any]] = {}
    order: tuple[str, ...] = ()
    for layer in layers:
        order = order if layer.header.stages is None else layer.header.stages
        for name, section in layer.sections.items():
            inherited = merged.get(name, {})
            if "method" in section and inherited:
                method = registry.pick("methods", str(section["method"].on(as_of).value), layer.file)
                inherited = {
                    k: v for k, v in inherited.items() if k in _STAGE_KEYS or k in settings_of(method)
                }
            merged[name] = inherited | dict(section)
    return {
        name: {key: value.on(as_of) for key, value in section.items()} for name, section in merged.items()
    }, order


def _inserted(stages: list[str], sections: Sections) -> list[str]:
    """`stages`, with those that place themselves `before` or `after` one of them."""
    for name, section in sections.items():
        for key, offset in (("before", 0), ("after", 1)):
            if key in section and name not in stages and section[key].value in stages:
                stages.insert(stages.index(section[key].value) + offset, name)
    return stages


def _refuse_strays(layers: list[Layer], known: set[str]) -> None:
    """A section that nothing reads is a mistake, unless its stage was listed and a later layer dropped it."""
    listed = {stage for layer in layers[:-1] for stage in layer.header.stages or ()}
    for layer in layers:
        for name in layer.sections.keys() - known - (set() if layer is layers[-1] else listed):
            near = suggest(name, known)
            raise InputError(f"the ruleset has no stage or section {name!r}", file=layer.file, fix=near)


def _method(stage: str, sections: Sections, registry: Registry, file: str) -> type:
    if (method := sections.get(stage, {}).get("method")) is None:
        raise InputError(f"stage {stage!r} has no method", file=file, fix=f"add [{stage}] with method = ...")
    return registry.pick("methods", convert(method.value, str, f"{stage}.method", method.file), method.file)


def _wired(names: list[str], methods: Mapping[str, Any], sections: Sections, file: str) -> tuple[Stage, ...]:
    if not names:
        raise InputError(
            "the ruleset has no stages", file=file, fix='list them in `stages`, or add extends = "none"'
        )
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"stage {some(repeated)} is listed twice", file=file, fix="give each its own name")
    wirings = {name: wiring(type(methods[name]).run) for name in names}
    available = set(GIVEN_AT_START)
    for position, name in enumerate(names):
        for kind in wirings[name].missing(available):
            later = [other for other in names[position + 1 :] if kind in wirings[other].gives]
            raise InputError(
                f"stage {name!r} needs {kind.__name__}, which no earlier stage gives",
                file=file,
                fix=f"put it after {later[0]!r}"
                if later
                else "add a stage that does, or choose another method",
            )
        available.update(wirings[name].gives)
    clears = [name for name in names if Clearing in wirings[name].gives]
    runs = {name: name for name in clears} | dict(zip(clears[:1], ["unmitigated"], strict=False))
    runs |= dict(zip(clears[-1:], ["final"], strict=False))
    runs |= {name: str(sections[name]["run"].value) for name in clears if "run" in sections[name]}
    if len(set(runs.values())) < len(runs):
        raise InputError("two clearings have the same `run` name", file=file, fix="set `run` on each")
    return tuple(Stage(name, methods[name], wirings[name], runs.get(name)) for name in names)
