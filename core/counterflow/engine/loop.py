"""Runs a ruleset on a case: event by event, stage by stage, auditing as it goes."""

import time
from collections.abc import Mapping

import attrs
import numpy as np

from counterflow.case.model import Case
from counterflow.clearing.diagnosis import describe
from counterflow.clearing.settings import ClearingSettings
from counterflow.engine.context import Context, Warnings
from counterflow.engine.sharing import Past
from counterflow.engine.timetable import Timetable
from counterflow.errors import AuditError, InfeasibleError, PluginError, SolverError, some
from counterflow.facts.base import Fact
from counterflow.facts.clearing import Clearing, Dispatch, Violations
from counterflow.facts.offers import Offers, ReferenceOffers
from counterflow.history import Event, EventRecord, History, StageRecord
from counterflow.registry import Registry
from counterflow.rules.markets import may_fail
from counterflow.rules.ruleset import Ruleset, Stage
from counterflow.rules.wiring import wiring


class Engine:
    """One run. Building it makes every check that needs no solving. Runs that share a `past` share clearings.

    While `searching` it audits nothing, tells no observer, and does not say why a market is infeasible.
    """

    def __init__(
        self,
        case: Case,
        ruleset: Ruleset,
        registry: Registry,
        past: Past | None = None,
        searching: bool = False,
    ) -> None:
        self.ruleset, self.registry, self._past, self._searching = ruleset, registry, past, searching
        self.history = History(
            {rules.name: rules.follows for rules in ruleset.markets if not rules.schedule.repeats}
        )
        self.warnings = Warnings()
        self._stages = {rules.name: rules.stages for rules in ruleset.markets}
        self._may_fail = may_fail({rules.name: rules.schedule for rules in ruleset.markets})
        self._timetable = Timetable(case, ruleset, registry, self.warnings)
        self.cases = self._timetable.cases
        for market in self._timetable.markets.values():
            market.explains = not searching

    def run(self) -> None:
        timetable, failed = self._timetable, set[Event]()
        self.registry.hook.counterflow_run_started(events=timetable.queue)
        for event in timetable.queue:
            case, unled = timetable.cases[event], not failed.isdisjoint(timetable.leading.get(event, ()))
            standbys = self.ruleset.standbys(event.market) if unled else []
            self._publish(record := self._attempt(event, case, provisional=bool(standbys)))
            if record.failure:
                failed.add(event)
            for standby in standbys:
                self._publish(self.run_event(attrs.evolve(event, market=standby.name), case))
        timetable.markets.clear()  # their solvers hold memory

    def _attempt(self, event: Event, case: Case, provisional: bool) -> EventRecord:
        """Run an event, or record that it failed where the ruleset makes up for that."""
        try:
            if event in self._timetable.failing:
                raise SolverError(f"markets.{event.market}.fails says so")
            return self.run_event(event, case, provisional)
        except (InfeasibleError, SolverError) as error:
            if event.market not in self._may_fail:
                if len(self._stages) > 1:
                    error.args = (f"in {event.market}, {error}",)
                raise
            where = f"{event.market} from interval {event.horizon.label(0)}"
            self.warnings.add(f"{where} failed, and the run went on without it: {error}", "failed event")
            return EventRecord(event, case, (), {}, failure=str(error))

    def _publish(self, record: EventRecord) -> None:
        self.history.add(record)
        if self._past:
            # What later clearings can depend on: this event's last one, and the stages after that.
            stages = self._stages[record.event.market]
            last = max((number for number, stage in enumerate(stages) if stage.run), default=0)
            later = repr([stage.method for stage in stages[last + 1 :]])
            self._past = self._past.after((record.event.market, record.facts.get(Clearing), later))

    def run_event(self, event: Event, case: Case, provisional: bool = False) -> EventRecord:
        started = time.perf_counter()
        market = self._timetable.markets[event.horizon.market or event.market]
        shared = self._past.solved(event, case, market) if self._past else None
        context = Context(event, self.history, provisional, case, market, self.warnings, shared)
        facts: dict[type, object] = {
            Case: case,
            Context: context,
            History: self.history,
            ClearingSettings: market.settings,
            Offers: Offers.of(case),
        }
        records = []
        for stage in self._stages[event.market]:
            if not self._searching:
                self.registry.hook.counterflow_stage_started(event=event, stage=stage.name)
            if ReferenceOffers in stage.wiring.needs.values():
                references = facts.get(ReferenceOffers) or ReferenceOffers.of(case)
                assert isinstance(references, ReferenceOffers)
                facts[ReferenceOffers] = references
                for caveat in () if ReferenceOffers in stage.wiring.gives else references.caveats:
                    context.warn(caveat)
            given = _given(stage, stage.method.run(**stage.wiring.arguments(facts)))
            for fact in () if self._searching else given:
                if fact is not facts.get(type(fact)):
                    self._audit(fact, facts, stage, event)
                if isinstance(fact, Clearing):
                    _warn_of_violations(fact[Violations], context, stage)
                    _warn_of_gap(fact[Dispatch].gap.max(), market.settings, context, stage)
            facts.update({type(fact): fact for fact in given})
            records.append(StageRecord(stage.name, stage.run, given))
            if not self._searching:
                self.registry.hook.counterflow_stage_finished(event=event, record=records[-1])
        kept = {kind: fact for kind, fact in facts.items() if isinstance(fact, Fact)}
        return EventRecord(
            event, case, tuple(records), kept, context.solved, context.reused, time.perf_counter() - started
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
        run = f"the {stage.run} run" + f" of {event.market}" * bool(event.horizon.follows)
        where = f"{run}, interval {event.horizon.label(interval)}"
        context.warn(
            f"a penalty price was used in {where}: {describe(violations, interval)}", f"penalty {run}"
        )


def _warn_of_gap(gap: float, settings: ClearingSettings, context: Context, stage: Stage) -> None:
    if gap > settings.mip_gap + 1e-6:
        context.warn(
            f"the search for a commitment stopped at a gap of {gap:.3%}, short of {settings.mip_gap:.3%},"
            f" in the {stage.run} run from interval {context.event.horizon.label(0)}",
            f"gap {stage.run}",
        )
