"""Finds the settings and inputs that the user gave, and that cannot bear on this run."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import attrs

from counterflow.case.model import Case
from counterflow.clearing.market import Market
from counterflow.clearing.settings import ClearingSettings
from counterflow.errors import some
from counterflow.facts.mitigation import Designations, Mitigation
from counterflow.facts.offers import ReferenceOffers
from counterflow.facts.subjects import Subjects
from counterflow.registry import Registry
from counterflow.registry.installed import is_built_in
from counterflow.rules.layers import MARKETS
from counterflow.rules.markets import Schedule
from counterflow.rules.ruleset import Ruleset, Stage
from counterflow.rules.wiring import wiring

# The core's own tables and columns that count only if a method lists them in its `optional_inputs`.
_RESERVES = ("reserve_offers", "reserve_requirements")
_COMMITMENT_REFERENCES = ("resources.reference_startup_cost", "resources.reference_no_load_cost")
_FOR_MITIGATION = (*_COMMITMENT_REFERENCES, "reference_reserve_offers", "schedules")
_MITIGATING = {ReferenceOffers, Designations, Subjects}

Models = Mapping[tuple[str, date], Market]  # by market and edition of the rules


def idle_notices(case: Case, editions: Sequence[Ruleset], models: Models, registry: Registry) -> list[str]:
    """`editions` are the rules of the run's days. What bears on any one of them is not idle."""
    stages = [stage for edition in editions for market in edition.markets for stage in market.stages]
    parts = [part for model in models.values() for part in model.parts]
    each = [dict(_idle_settings(case, edition, models, parts)) for edition in editions]
    by_reason: dict[str, list[str]] = {}
    for name, reason in each[0].items():
        if all(name in idle for idle in each):
            by_reason.setdefault(reason, []).append(name)
    return [
        *(
            f"{some(names)} {'has' if len(names) == 1 else 'have'} no effect: {why}"
            for why, names in by_reason.items()
        ),
        *_idle_dates(case, editions[0]),
        *_idle_inputs(case, stages, parts, registry),
    ]


def _idle_settings(
    case: Case, ruleset: Ruleset, models: Models, parts: list[Any]
) -> Iterator[tuple[str, str]]:
    """Each one's name, and the reason."""

    def changed(section: str, cls: type) -> list[str]:
        """The keys that the user has set to other than their defaults."""
        given, fields = ruleset.sections[section], attrs.fields_dict(cls)
        own = (key for key in fields if key in given and given[key].file in ruleset._given.files)
        return [key for key in own if given[key].value != fields[key].default]

    yield from ruleset._given.dropped.items()
    for name, part in ruleset.parts.items():
        if type(part) not in map(type, parts):
            reason = f"the part {name} does not apply to this case"
            yield from ((f"{name}.{key}", reason) for key in changed(name, type(part)))
    lacks = _what_the_case_lacks(case, ruleset.clearing) if all(map(is_built_in, parts)) else {}
    yield from (
        (f"clearing.{key}", lacks[key]) for key in changed("clearing", ClearingSettings) if key in lacks
    )
    for market in ruleset.markets:
        section, own = (
            f"{MARKETS}.{market.name}",
            [m for (name, _), m in models.items() if name == market.name],
        )
        reasons = dict(lacks)
        if not any(model.links_intervals(case) for model in own):
            reasons["lookahead_hours"] = "nothing ties one interval to the next"
        for key in attrs.fields_dict(Schedule):
            if getattr(ruleset.clearing, key, None):
                reasons[key] = f"clearing.{key} takes its place"
        keys = (key for key in changed(section, Schedule) if getattr(market.schedule, key))
        yield from ((f"{section}.{key}", reasons[key]) for key in keys if key in reasons)


def _what_the_case_lacks(case: Case, settings: ClearingSettings) -> dict[str, str]:
    """By the key of each setting that needs it."""
    lacks: dict[str, str] = {}
    if not case.resources.switchable.any():
        # Whether a store charges or discharges may be a yes-or-no decision too.
        consumes = (case.tables["resources"]["min_mw"] < 0).any()
        keys = [] if consumes else ["mip_gap", "time_limit", "pricing"]
        lacks |= dict.fromkeys([*keys, "commits_h"], "the case has no unit to commit")
    if not len(case.lines) and settings.contingencies != "none":
        lacks["contingencies"] = "the case has no lines"
    if case.buses.single_node:
        lacks["violation_price"] = "the case has no lines"
    if not len(case.products):
        lacks["reserve_shortage_price"] = "the case has no reserve products"
    return lacks


def _idle_dates(case: Case, ruleset: Ruleset) -> Iterator[str]:
    given = ruleset._given
    if given.as_of:
        if not given.has_dates:
            yield f"--as-of has no effect: no setting of {ruleset.name} is dated"
    elif ruleset._editions and given.dated and not case.horizon.clock.dated:
        yield f"the case has no dates, so only the latest value of {some(given.dated)} counts. --as-of chooses another"


def _idle_inputs(case: Case, stages: list[Stage], parts: list[Any], registry: Registry) -> Iterator[str]:
    """A method or part lists in `optional_inputs` the tables and columns that it uses, and others may not."""
    readers = [*parts, *(s.method for s in stages if {Case, ReferenceOffers} & set(s.wiring.needs.values()))]
    if not all(is_built_in(reader) or hasattr(reader, "optional_inputs") for reader in readers):
        return  # it may read anything
    users = (*parts, *(stage.method for stage in stages))
    used = {name for user in users for name in getattr(user, "optional_inputs", ())}
    used |= {
        name.partition(".")[0] for name in used if _is_given(name, case)
    }  # a table counts if a column does
    mitigates = any(Mitigation in stage.wiring.gives for stage in stages)
    idle = [name for name in _optional(registry, mitigates) if name not in used and _is_given(name, case)]
    if references := [name.partition(".")[2] for name in idle if name in _COMMITMENT_REFERENCES]:
        yield (
            f"the references for start-up and no-load went unused ({some(references)}):"
            " no stage mitigates those offers, so any uplift is paid as offered"
        )
    if others := [name for name in idle if name not in _COMMITMENT_REFERENCES]:
        yield f"the ruleset leaves these inputs unused: {some(others, 8)}"


def _optional(registry: Registry, mitigates: bool) -> Iterable[str]:
    """Under a ruleset that mitigates nothing, nobody expects the inputs of mitigation to count."""
    owners = list(registry.named("parts").values())
    for method in registry.named("methods").values():
        wires = wiring(method.run)
        if mitigates or _MITIGATING.isdisjoint([*wires.needs.values(), *wires.gives]):
            owners.append(method)
    lists = (getattr(owner, "optional_inputs", ()) for owner in owners)
    declared = {name for names in lists if isinstance(names, tuple) for name in names} | set(_RESERVES)
    return sorted(declared.union(_FOR_MITIGATION) if mitigates else declared.difference(_FOR_MITIGATION))


def _is_given(name: str, case: Case) -> bool:
    table, _, column = name.partition(".")
    if (rows := case.tables.get(table)) is None or not column:
        return bool(rows)
    return column in rows.frame.columns and rows.frame[column].null_count() < len(rows)
