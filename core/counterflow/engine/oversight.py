"""Who looks on while stages run: in a run the auditor and the observers, and in a search nobody."""

from collections.abc import Iterable, Mapping

import numpy as np

from counterflow.case.model import Case
from counterflow.clearing.diagnosis import describe
from counterflow.clearing.settings import ClearingSettings
from counterflow.engine.context import Context
from counterflow.engine.numbers import missing_numbers
from counterflow.errors import AuditError
from counterflow.facts.base import Fact
from counterflow.facts.clearing import Clearing, Dispatch, Violations
from counterflow.history import Event, StageRecord
from counterflow.registry import Registry
from counterflow.rules.stages import Stage
from counterflow.rules.wiring import wiring


class NoOversight:
    explains = False  # whether to find out why a market is infeasible
    appraises = False  # whether to clear a finished event in other ways, to say how sure its bill is

    def started(self, event: Event, stage: str) -> None:
        pass

    def finished(
        self, stage: Stage, record: StageRecord, facts: Mapping[type, object], context: Context
    ) -> None:
        """`facts` are as they stood before the stage."""

    def audit(self, given: Iterable[Fact], facts: Mapping[type, object], stage: str) -> None:
        """Check facts that go into no record."""


class Oversight(NoOversight):
    explains = True
    appraises = True

    def __init__(self, registry: Registry) -> None:
        self._registry = registry

    def started(self, event: Event, stage: str) -> None:
        self._registry.hook.counterflow_stage_started(event=event, stage=stage)

    def finished(
        self, stage: Stage, record: StageRecord, facts: Mapping[type, object], context: Context
    ) -> None:
        case, settings = facts[Case], facts[ClearingSettings]
        assert isinstance(case, Case) and isinstance(settings, ClearingSettings)
        for fact in record.facts:
            if fact is not facts.get(type(fact)):
                with context.history.unwatched():  # an audit decides nothing, so it links no days
                    self._audit(fact, facts, record.stage, context.event)
                for warning, topic in missing_numbers(fact, stage, case, context.event):
                    context.warn(warning, topic)
            if isinstance(fact, Clearing):
                _warn_of_violations(fact[Violations], context, record.run)
                _warn_of_gap(fact[Dispatch].gap.max(), settings, context, record.run)
        self._registry.hook.counterflow_stage_finished(event=context.event, record=record)

    def audit(self, given: Iterable[Fact], facts: Mapping[type, object], stage: str) -> None:
        context = facts[Context]
        assert isinstance(context, Context)
        with context.history.unwatched():
            for fact in given:
                self._audit(fact, facts, stage, context.event)

    def _audit(self, fact: Fact, facts: Mapping[type, object], stage: str, event: Event) -> None:
        for name, audit in self._registry.named("audits").items():
            wires = wiring(audit)
            subject, kind = next(iter(wires.needs.items()))
            if isinstance(fact, kind) and not set(wires.missing(facts)) - {kind}:
                for finding in audit(**wires.arguments(facts) | {subject: fact}):
                    raise AuditError(f"stage {stage} of {event.market} failed the audit of {name}: {finding}")


def _warn_of_violations(violations: Violations, context: Context, name: str | None) -> None:
    event = context.event
    for interval in np.unique(violations.interval[violations.interval < event.binding]):
        run = f"the {name} run" + f" of {event.market}" * bool(event.horizon.follows)
        where = f"{run}, interval {event.horizon.label(interval)}"
        context.warn(
            f"a penalty price was used in {where}: {describe(violations, interval)}", f"penalty {run}"
        )


def _warn_of_gap(gap: float, settings: ClearingSettings, context: Context, run: str | None) -> None:
    if gap > settings.mip_gap + 1e-6:
        context.warn(
            f"the search for a commitment stopped at a gap of {gap:.3%}, short of {settings.mip_gap:.3%},"
            f" in the {run} run from interval {context.event.horizon.label(0)}",
            f"gap {run}",
        )
