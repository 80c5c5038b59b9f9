"""Prepares a run: each market's model and events, with every check that needs no solving."""

from collections.abc import Iterator
from datetime import date
from itertools import chain

import attrs
import numpy as np

from counterflow.case.clock import DAY, Horizon
from counterflow.case.consistency import check_horizon, horizon_notices
from counterflow.case.coverage import check_other_markets
from counterflow.case.intervals import case_horizon
from counterflow.case.model import Case
from counterflow.clearing.market import Market
from counterflow.clearing.model import Part
from counterflow.engine.context import Warnings
from counterflow.engine.idle import idle_notices
from counterflow.engine.queue import events_of, in_days, in_order, leading, left_uncovered, made_to_fail
from counterflow.errors import InputError, some
from counterflow.facts.mitigation import Designations
from counterflow.facts.subjects import Subjects
from counterflow.history import Event
from counterflow.registry import Registry
from counterflow.registry.installed import is_built_in
from counterflow.rules.dated import Change
from counterflow.rules.ruleset import MarketRules, Ruleset, Stage, as_used, changes, editions_in


class Timetable:
    """An event is run under the rules of the day in which its first interval lies."""

    def __init__(
        self, case: Case, ruleset: Ruleset, registry: Registry, warnings: Warnings, apart: bool, sound: bool
    ) -> None:
        self._editions, self._registry, self._warnings = (
            editions_in(ruleset, case.horizon),
            registry,
            warnings,
        )
        self.ruleset = first = next(iter(self._editions.values()))
        for since, edition in self._editions.items():
            _refuse_new_timetable(first, edition, since)
        self.markets: dict[tuple[str, date], Market] = {}  # by name and edition. Those alike are one object.
        self.links: list[str] = []  # why one day depends on another, as far as can be told before solving
        self._wholes: dict[str, Case] = {}
        # The first day's views, whose arrays the checks have worked out.
        self._checked: dict[Event, Case] = {}
        self._used: dict[date, dict[str, str]] = {}  # each market's first interval under each edition
        self.failing: set[Event] = set()
        for message in (*registry.warnings, *case.warnings, *_notices(case, list(self._editions.values()))):
            warnings.add(message)
        regular = [rules for rules in first.markets if not rules.schedule.repeats]
        events = {rules.name: self._schedule(rules, case, sound) for rules in regular}
        self.leading = leading(events)
        self.queue = in_order(events)
        self.days = in_days(self.queue, apart)
        self.ruleset = as_used(first, self._used)
        if len(regular) > 1:
            self.links.append(f"the markets {some(events)} run in sequence")
        for message in (*left_uncovered(events), *(change.notice for change in changes(self.ruleset))):
            warnings.add(message)
        used = [self._editions[since] for since in self._editions if since in self._used]
        self.idle = idle_notices(case, used, self.markets, registry)
        for message in self.idle:
            warnings.add(message)

    def case_of(self, event: Event) -> Case:
        """The case as the event sees it."""
        return self._checked.pop(event, None) or self._wholes[event.market].during(event.horizon)

    def market_of(self, event: Event) -> Market:
        """A standby has that of the market which it repeats."""
        return self.markets[event.horizon.market or event.market, self._edition_at(event.horizon)]

    def stages_of(self, event: Event) -> tuple[Stage, ...]:
        return _rules_of(event.market, self._editions[self._edition_at(event.horizon)]).stages

    def _edition_at(self, horizon: Horizon) -> date:
        first = next(iter(self._editions))
        if len(self._editions) == 1 or (day := horizon.first_date) is None:
            return first
        return max((since for since in self._editions if since <= day), default=first)

    def _schedule(self, rules: MarketRules, case: Case, sound: bool) -> list[Event]:
        schedule = rules.schedule
        seconds = round(schedule.interval_minutes * 60) if schedule.interval_minutes else None
        horizon = case_horizon(
            case.tables, case.horizon.clock, case.settings, rules.name, seconds, schedule.reads
        )
        horizon = attrs.evolve(horizon, follows=rules.follows)
        whole = attrs.evolve(case, horizon=horizon, virtual_bids=schedule.virtual_bids)
        events = [event for since in self._editions for event in self._events_under(since, rules, whole)]
        self._wholes[rules.name] = whole.during(horizon)  # without the arrays that it has gathered
        for event in () if sound else events:
            view = whole if len(event.horizon) == len(horizon) else whole.during(event.horizon)
            check_horizon(view)
            if event.horizon.starts[0] < horizon.starts[0] + DAY:
                self._checked[event] = view
        for message in check_other_markets(whole):
            self._warnings.add(message)
        self.failing |= made_to_fail(rules, horizon, events)
        return events

    def _events_under(self, since: date, first: MarketRules, whole: Case) -> list[Event]:
        """The events of a market that one edition of the rules governs, with its model made ready."""
        ruleset = self._editions[since]
        rules = _rules_of(first.name, ruleset)
        starts = (
            [event.horizon for event in events_of(rules, whole, False)] if len(self._editions) > 1 else []
        )
        own = [horizon.starts for horizon in starts if self._edition_at(horizon) == since]
        if starts and not own:
            return []
        checked = whole.during(attrs.evolve(whole.horizon, starts=np.concatenate(own))) if own else whole
        for stage in chain(rules.stages, *(standby.stages for standby in ruleset.standbys(rules.name))):
            if hasattr(stage.method, "check"):
                stage.method.check(checked)
        market = self._market(rules, ruleset, whole)
        self.markets[rules.name, since] = market
        events = events_of(rules, whole, market.links_intervals(whole))
        governed = [event for event in events if self._edition_at(event.horizon) == since]
        self._used.setdefault(since, {})[rules.name] = governed[0].horizon.label(0)
        last = governed[-1]
        then = self._edition_at(last.horizon[last.binding - 1 :])
        if then != since and Change(then, ruleset.sections, self._editions[then].sections, {}).values:
            self._warnings.add(
                f"the rules change on {then}, but {rules.name} clears intervals {last.horizon.label(0)} to"
                f" {last.horizon.label(last.binding - 1)} as one window, so the earlier rules hold throughout it"
            )
        return governed

    def _market(self, rules: MarketRules, ruleset: Ruleset, whole: Case) -> Market:
        settings = rules.schedule.clearing(ruleset.clearing)
        added = [part for stage in rules.stages for part in getattr(stage.method, "parts", ())]
        parts = [part for part in (*ruleset.parts.values(), *added) if part.applies(whole, settings)]
        ordered = sorted(parts, key=lambda part: part.position)
        for (name, _), earlier in self.markets.items():
            if (name, earlier.settings, repr(earlier.parts)) == (rules.name, settings, repr(ordered)):
                return earlier
        market = Market(ordered, self._registry.pick("solvers", settings.solver)(settings), settings)
        if any(kind in stage.wiring.gives for stage in rules.stages for kind in (Designations, Subjects)):
            market.watched = {_name(part, ruleset): part for part in parts if not is_built_in(part)}
        for message in chain(horizon_notices(whole), *(part.notices(whole, settings) for part in parts)):
            self._warnings.add(message)
        if links := [_name(part, ruleset) for part in market.parts if part.links_intervals(whole)]:
            self.links.append(f"{some(links)} ties each interval to the one before")
        return market


def _rules_of(market: str, ruleset: Ruleset) -> MarketRules:
    return next(rules for rules in ruleset.markets if rules.name == market)


def _refuse_new_timetable(first: Ruleset, later: Ruleset, day: date) -> None:
    """Each market keeps its times and its stages for a whole run. Their methods and its penalty prices may change."""
    for old, new in zip(first.markets, later.markets, strict=True):
        changed = [f"markets.{old.name}.{key}" for key in old.schedule.times_unlike(new.schedule)]
        if [stage.name for stage in old.stages] != [stage.name for stage in new.stages]:
            changed.append(f"the list of the stages of {old.name}")
        if changed:
            raise InputError(
                f"{some(changed)} changes on {day}, but a market keeps one timetable and its stages for a whole run",
                file=first.name,
                fix="run the days before and after it apart, with case.start and case.days, or give --as-of",
            )


def _name(part: Part, ruleset: Ruleset) -> str:
    return next((name for name, known in ruleset.parts.items() if known is part), type(part).__name__)


def _notices(case: Case, editions: list[Ruleset]) -> Iterator[str]:
    ruleset = editions[0]
    regular = [rules for rules in ruleset.markets if not rules.schedule.repeats]
    names = [rules.name for rules in regular]
    known = {None, *names, *(rules.schedule.reads for rules in regular), *case.settings.markets}
    for table in case.tables.values():
        if table.schema.timed and (idle := [str(name) for name in table.markets if name not in known]):
            yield f"{table.source.file}: nothing reads the rows for market {some(idle)}; the ruleset runs {some(names)}"
    if unconfirmed := dict.fromkeys(key for edition in editions for key in edition.unconfirmed):
        yield (
            f"no source confirms these settings as the operator's own: {some(unconfirmed, 6)}."
            f" `counterflow rulesets {ruleset.name}` marks each as unconfirmed"
        )
