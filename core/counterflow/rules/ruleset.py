"""A ruleset, resolved: its layers merged, its dates settled, its methods built and their wiring checked."""

import os
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from counterflow.case.clock import EPOCH, Horizon
from counterflow.clearing.model import Part
from counterflow.clearing.settings import ClearingSettings
from counterflow.errors import InputError, suggest
from counterflow.registry import Registry
from counterflow.rules.dated import Change
from counterflow.rules.layers import MARKETS, PLACES, Layer, read_layers
from counterflow.rules.markets import DEFAULT_MARKET, Schedule, check_markets, leaders
from counterflow.rules.misfit import Misfit
from counterflow.rules.names import check_count, check_name
from counterflow.rules.sections import Given, Sections
from counterflow.rules.setting import Setting
from counterflow.rules.stages import Stage, placed, wired
from counterflow.values import convert

__all__ = ["MarketRules", "Ruleset", "Source", "Stage", "load_ruleset"]

Source = str | os.PathLike[str]


@attrs.frozen
class MarketRules:
    name: str
    schedule: Schedule
    stages: tuple[Stage, ...]
    follows: tuple[str, ...] = ()  # the markets whose decisions bind it, from the nearest to the first


@attrs.frozen
class Ruleset:
    """Get one from `load_ruleset`. Its members are those of one day: `as_of`, or else the latest."""

    name: str
    description: str
    invariants: tuple[str, ...]
    as_of: date | None
    markets: tuple[MarketRules, ...]
    clearing: ClearingSettings
    parts: Mapping[str, Part]
    sections: Mapping[str, Mapping[str, Setting]]  # every setting in force, defaults included
    _given: Given = attrs.field(factory=Given, eq=False, repr=False)
    # The ruleset as it stands from each day, or what is then wrong with it. Empty where one day's settings are
    # fixed, as they are in a copy that `attrs.evolve` makes.
    _editions: Mapping[date, "Ruleset | InputError"] = attrs.field(
        init=False, factory=dict, eq=False, repr=False
    )
    # In a run's ruleset: the editions that it used, each with every market's first interval under it.
    _used: Mapping[date, Mapping[str, str]] = attrs.field(init=False, factory=dict, eq=False, repr=False)

    def on(self, day: date | None) -> "Ruleset":
        """The ruleset with its dated settings fixed at their values on `day`, unless they are fixed already."""
        if day is None or not self._editions:
            return attrs.evolve(self)
        since = edition_date(self, day)
        if isinstance(edition := self._editions[since], InputError):
            problem = edition.problem.replace(f"no value on {since}", f"no value on {day}")
            if problem == edition.problem:
                problem = f"on {day}, {problem}"
            raise InputError(problem, file=edition.file, fix=edition.fix)
        return attrs.evolve(edition, as_of=day)

    def described(self) -> dict[str, Any]:
        """Everything that was resolved, for the record. A run's also has the `changes` after its first day."""
        later = [change.described() for change in changes(self)]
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
            **({"changes": later} if later else {}),
        }

    def standbys(self, market: str) -> list[MarketRules]:
        return [rules for rules in self.markets if rules.schedule.repeats == market]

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
    overlays: Iterable[Source] | Source = (),
    settings: Mapping[str, object] | None = None,
    as_of: date | str | None = None,
    registry: Registry | None = None,
) -> Ruleset:
    """Load a ruleset by name or path, then apply `overlays`, then `settings` such as `{"floor.method": ...}`.

    `as_of` fixes dated settings at their values on that day. Without it the ruleset shows the latest, and each
    day of a run on a case with timestamps takes its own.
    """
    return load_for(None, source, overlays, settings, as_of, registry)


def load_for(
    horizon: Horizon | None,
    source: Source,
    overlays: Iterable[Source] | Source,
    settings: Mapping[str, object] | None,
    as_of: date | str | None,
    registry: Registry | None,
) -> Ruleset:
    """As `load_ruleset`, but showing the settings of the horizon's first day, with the changes within it."""
    registry, day = registry or Registry(), convert(as_of, date | None, "--as-of")
    layers = read_layers(source, registry)
    first_overlay = len(layers)
    base, by_hand = layers[-1], Layer.of_settings(settings or {})
    if base.header.overlay:
        raise InputError("this is an overlay, not a whole ruleset", file=base.file, fix="give it with --with")
    for overlay in [overlays] if isinstance(overlays, str | os.PathLike) else overlays:
        layers += read_layers(overlay, registry)
    # Only a file can add a market, so that a misspelt `--set` does not.
    markets = {name: None for layer in layers for name in layer.sections if name.startswith(f"{MARKETS}.")}
    layers.append(by_hand)
    check_count({name for layer in layers for name in layer.sections}, base.file)
    for market in markets:
        check_name("market", market.removeprefix(f"{MARKETS}."), base.file)

    own = {layer.file for layer in layers} - registry.named("rulesets").keys()
    overlaid = {layer.file for layer in layers[first_overlay:]}

    def resolved(on: date | None) -> Ruleset:
        sections = Sections(layers, on)
        ruleset = _resolved(layers, sections, base, list(markets), registry)
        return attrs.evolve(ruleset, as_of=on, given=sections.given(own, overlaid, day is not None))

    ruleset = resolved(day or (horizon.first_date if horizon else None))
    if day or not (dates := Sections(layers, None).dates):
        return ruleset
    editions: dict[date, Ruleset | InputError] = {}
    for since in (date.min, *dates):
        try:
            editions[since] = resolved(since)
        except InputError as error:  # it matters only to a run of those days
            editions[since] = error.with_traceback(None)
    object.__setattr__(ruleset, "_editions", editions)
    return as_used(ruleset, {since: {} for since in editions_in(ruleset, horizon)}) if horizon else ruleset


def edition_date(ruleset: Ruleset, day: date | None) -> date:
    """The day on which the settings that hold on `day` took effect, or `date.min`."""
    return max((since for since in ruleset._editions if day and since <= day), default=date.min)


def editions(ruleset: Ruleset) -> list[Ruleset]:
    """The ruleset, and all that it may become on another day."""
    return [ruleset, *(each for each in ruleset._editions.values() if isinstance(each, Ruleset))]


def editions_in(ruleset: Ruleset, horizon: Horizon) -> dict[date, Ruleset]:
    """The rules of each of the horizon's days, in order, by `edition_date`."""
    if not (ruleset._editions and horizon.clock.dated):
        return {date.min: ruleset}
    found: dict[date, Ruleset] = {}
    for day in (EPOCH + timedelta(days=number) for number in np.unique(horizon.days).tolist()):
        if (since := edition_date(ruleset, day)) not in found:
            found[since] = ruleset.on(day)
            object.__setattr__(found[since], "_editions", ruleset._editions)
    return found


def as_used(ruleset: Ruleset, used: Mapping[date, Mapping[str, str]]) -> Ruleset:
    """The ruleset as a run records it. `used` has each market's first interval under each edition."""
    if not ruleset._editions:
        return ruleset
    copy = attrs.evolve(ruleset)
    object.__setattr__(copy, "_editions", ruleset._editions)
    object.__setattr__(copy, "_used", used)
    return copy


def continued(earlier: Ruleset, later: Ruleset) -> Ruleset:
    """The record of a run that is laid out one span of days at a time."""
    return as_used(earlier, {**later._used, **earlier._used})


def changes(ruleset: Ruleset) -> list[Change]:
    """Those within the run that recorded this ruleset."""
    each = (
        Change(day, ruleset.on(before).sections, ruleset.on(day).sections, ruleset._used[day])
        for before, day in pairwise(sorted(ruleset._used))
    )
    return [change for change in each if change.values]


def _resolved(
    layers: list[Layer], sections: Sections, base: Layer, markets: list[str], registry: Registry
) -> Ruleset:
    schedules = {name: sections.build(Schedule, name) for name in markets or [f"{MARKETS}.{DEFAULT_MARKET}"]}
    timetable = {name.removeprefix(f"{MARKETS}."): schedule for name, schedule in schedules.items()}
    check_markets(timetable, base.file)
    orders = {
        name: placed(schedule.stages or _last(layers, "stages"), sections, base.file)
        for name, schedule in schedules.items()
    }
    stages = list(dict.fromkeys(stage for order in orders.values() for stage in order))
    used = [*stages, "clearing", *registry.named("parts"), *schedules]
    _refuse_strays(layers, sections, stages, used)
    methods = {stage: sections.method(stage, registry, base.file) for stage in stages}
    parts = {name: sections.build(cls, name) for name, cls in registry.named("parts").items()}
    clearing = sections.build(ClearingSettings, "clearing")
    sections.refuse_unknown_keys()
    registry.pick("solvers", clearing.solver, sections.in_force["clearing"]["solver"].file)
    rules = {
        name: MarketRules(
            name,
            schedule,
            wired({stage: methods[stage] for stage in order}, sections, base.file),
            leaders(name, timetable, base.file),
        )
        for (name, schedule), order in zip(timetable.items(), orders.values(), strict=True)
    }
    _refuse_vain_recalls(rules, base.file)
    return Ruleset(
        name=base.file,
        description=layers[-1].header.description or base.header.description or "",
        invariants=_last(layers, "invariants"),
        as_of=None,
        markets=tuple(rules.values()),
        clearing=clearing,
        parts=parts,
        sections={name: sections.in_force[name] for name in used},
    )


def _refuse_vain_recalls(markets: Mapping[str, MarketRules], file: str) -> None:
    """A method's `recalls` are the facts that it reads from the market that its own follows."""
    for market in markets.values():
        leader = market.follows[0] if market.follows else None
        given = {kind for stage in markets[leader].stages for kind in stage.wiring.gives} if leader else set()
        for stage in market.stages:
            for kind in (kind for kind in getattr(stage.method, "recalls", ()) if kind not in given):
                lack = f"no stage of {leader} gives it" if leader else "it follows none"
                raise InputError(
                    f"stage {stage.name!r} needs {kind.__name__} from the market that {market.name} follows,"
                    f" but {lack}",
                    file=file,
                    fix="add a stage that does" if leader else f"set markets.{market.name}.follows",
                )


def _last(layers: list[Layer], key: str) -> tuple[str, ...]:
    """A list of the header, from the last layer that gives it."""
    lists = (getattr(layer.header, key) for layer in reversed(layers))
    return next((given for given in lists if given is not None), ())


def _refuse_strays(layers: list[Layer], sections: Sections, stages: list[str], used: list[str]) -> None:
    """A section that nothing reads is a mistake, unless it is a stage that a later layer dropped."""
    for position, layer in enumerate(layers):
        relisted = any(later.lists_stages for later in layers[position + 1 :])
        for name in layer.sections:
            if name in used or (relisted and sections.text(name, "method")):
                continue
            for side in PLACES:
                if anchor := sections.text(name, side):
                    problem = f"{name} is to go {side} {anchor.value!r}, but the ruleset has no such stage"
                    raise Misfit(name, None, problem, file=anchor.file, fix=suggest(anchor.value, stages))
            fix = suggest(name, used)
            if "method" in layer.sections[name]:
                fix = f"list it in `stages`, or place it with `before` or `after`; otherwise {fix}"
            raise Misfit(
                name, None, f"the ruleset has no stage or section {name!r}", file=layer.file, fix=fix
            )
