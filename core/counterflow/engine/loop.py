"""Runs a ruleset on a case: event by event, stage by stage, auditing as it goes."""

from collections.abc import Mapping
from itertools import chain

import numpy as np

from counterflow.case.consistency import check_horizon, horizon_notices
from counterflow.case.intervals import case_horizon
from counterflow.case.model import Case
from counterflow.clearing.diagnosis import describe
from counterflow.clearing.market import Market
from counterflow.clearing.settings import ClearingSettings
from counterflow.engine.context import Context, Warnings
from counterflow.engine.queue import events_of
from counterflow.errors import AuditError, PluginError, some
from counterflow.facts.base import Fact
from counterflow.facts.clearing import Clearing, Dispatch, Violations
from counterflow.facts.offers import Offers, ReferenceOffers
from counterflow.history import Event, EventRecord, History, StageRecord
from counterflow.registry import Registry
from counterflow.rules.ruleset import MarketRules, Ruleset, Stage
from counterflow.rules.wiring import wiring


class Engine:
    """One run. Building it makes every check that needs no solving."""

    def __init__(self, case: Case, ruleset: Ruleset, registry: Registry) -> None:
        self.ruleset, self.registry = ruleset, registry
        self.history, self.warnings = History(), Warnings()
        self._rules = {rules.name: rules for rules in ruleset.markets}
        self._markets: dict[str, Market] = {}
        self._queue: list[tuple[Event, Case]] = []
        for message in (*case.warnings, *self._notices(case)):
            self.warnings.add(message)
        for rules in ruleset.markets:
            self._schedule(rules, case)
        # Events decided at the same moment run in the order in which the ruleset lists their markets.
        self._queue.sort(key=lambda entry: entry[0].decided)

    def run(self) -> None:
        self.registry.hook.counterflow_run_started(events=[event for event, _ in self._queue])
        for event, case in self._queue:
            self.history.add(self._run_event(event, case))

    def _notices(self, case: Case) -> list[str]:
        notices = [
            f"{table.source.file}: nothing reads the rows for market {some(idle)}; the ruleset runs {some(self._rules)}"
            for table in case.tables.values()
            if table.schema.timed
            and (
                idle := [
                    name
                    for name in table.markets
                    if name and name not in (*self._rules, *case.settings.markets)
                ]
            )
        ]
        if unconfirmed := self.ruleset.unconfirmed:
            notices.append(
                f"no source confirms these settings of {self.ruleset.name}: {', '.join(unconfirmed)}"
            )
        return notices

    def _schedule(self, rules: MarketRules, case: Case) -> None:
        minutes, settings = rules.schedule.interval_minutes, self.ruleset.clearing
        seconds = round(minutes * 60) if minutes else None
        whole = case.during(case_horizon(case.tables, case.horizon.clock, case.settings, rules.name, seconds))
        for stage in rules.stages:
            if hasattr(stage.method, "check"):
                stage.method.check(whole)
        added = [part for stage in rules.stages for part in getattr(stage.method, "parts", ())]
        parts = [part for part in (*self.ruleset.parts.values(), *added) if part.applies(whole, settings)]
        solver = self.registry.pick("solvers", settings.solver)(settings)
        market = self._markets[rules.name] = Market(
            sorted(parts, key=lambda part: part.position), solver, settings, self.warnings.add
        )
        for message in chain(horizon_notices(whole), *(part.notices(whole, settings) for part in parts)):
            self.warnings.add(message)
        for event in events_of(rules, whole, market.links_intervals(whole)):
            view = whole if len(event.horizon) == len(whole.horizon) else case.during(event.horizon)
            check_horizon(view)
            self._queue.append((event, view))

    def _run_event(self, event: Event, case: Case) -> EventRecord:
        context = Context(event, self.history, case, self._markets[event.market], self.warnings)
        facts: dict[type, object] = {
            Case: case,
            Context: context,
            History: self.history,
            ClearingSettings: self.ruleset.clearing,
            Offers: Offers.of(case),
        }
        records = []
        for stage in self._rules[event.market].stages:
            self.registry.hook.counterflow_stage_started(event=event, stage=stage.name)
            if ReferenceOffers in stage.wiring.needs.values() and ReferenceOffers not in facts:
                facts[ReferenceOffers] = references = ReferenceOffers.of(case)
                for caveat in references.caveats:
                    context.warn(caveat)
            given = _given(stage, stage.method.run(**stage.wiring.arguments(facts)))
            for fact in given:
                if fact is not facts.get(type(fact)):
                    self._audit(fact, facts, stage, event)
                if isinstance(fact, Clearing):
                    _warn_of_violations(fact[Violations], context, stage)
                    _warn_of_gap(fact[Dispatch].gap.max(), self.ruleset.clearing, context, stage)
            facts.update({type(fact): fact for fact in given})
            records.append(StageRecord(stage.name, stage.run, given))
            self.registry.hook.counterflow_stage_finished(event=event, record=records[-1])
        return EventRecord(
            event, case, tuple(records), {k: v for k, v in facts.items() if isinstance(v, Fact)}
        )

    def _audit(self, fact: Fact, facts: Mapping[type, object], stage: Stage, event: Event) -> None:
        for name, audit in self.registry.named("audits").items():
            wires = wiring(audit)
            subject, kind = next(iter(wires.needs.items()))
            if isinstance(fact, kind) and not set(wires.missing(facts)) - {kind}:
                for finding in audit(**wires.arguments(facts) | {subject: fact}):
                    raise AuditError(
                        f"stage {stage.name} of {event.market} failed the audit of {name}: {finding}"
                    )


def _given(stage: Stage, returned: object) -> tuple[Fact, ...]:
    facts = returned if isinstance(returned, tuple) else () if returned is None else (returned,)
    if tuple(map(type, facts)) != stage.wiring.gives:
        declared = some(kind.__name__ for kind in stage.wiring.gives) or "no fact"
        got = some(type(fact).__name__ for fact in facts) or "nothing"
        raise PluginError(f"the method of stage {stage.name} declares {declared}, but gave {got}")
    return facts


def _warn_of_violations(violations: Violations, context: Context, stage: Stage) -> None:
    event = context.event
    for interval in np.unique(violations.interval[violations.interval < event.binding]):
        where = f"the {stage.run} run, interval {event.horizon.label(interval)}"
        context.warn(
            f"a penalty price was used in {where}: {describe(violations, interval)}", f"penalty {stage.run}"
        )


def _warn_of_gap(gap: float, settings: ClearingSettings, context: Context, stage: Stage) -> None:
    if gap > settings.mip_gap + 1e-6:
        context.warn(
            f"the search for a commitment stopped at a gap of {gap:.3%}, short of {settings.mip_gap:.3%},"
            f" in the {stage.run} run from interval {context.event.horizon.label(0)}",
            f"gap {stage.run}",
        )
