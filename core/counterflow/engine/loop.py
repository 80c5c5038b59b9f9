"""Runs a ruleset on a case: event by event, stage by stage, auditing as it goes."""

import time

import attrs

from counterflow.case.model import Case
from counterflow.clearing.market import Market
from counterflow.clearing.settings import ClearingSettings
from counterflow.engine.alternatives import alternatives
from counterflow.engine.context import Context, Warnings
from counterflow.engine.oversight import NoOversight, Oversight
from counterflow.engine.sharing import Past
from counterflow.engine.timetable import Timetable
from counterflow.errors import InfeasibleError, PluginError, SolverError, some
from counterflow.facts.base import Fact
from counterflow.facts.clearing import Clearing
from counterflow.facts.mitigation import Designations
from counterflow.facts.offers import Offers, ReferenceOffers
from counterflow.facts.subjects import Subjects
from counterflow.history import Event, EventRecord, History, StageRecord
from counterflow.read_only import ReadOnlyDict, read_only
from counterflow.registry import Registry
from counterflow.rules.markets import may_fail
from counterflow.rules.ruleset import Ruleset, Stage


class Engine:
    """One run. Building it makes every check that needs no solving.

    Each day has new solvers, and where nothing links the days a new memory too. So a day comes out the same
    wherever it is run, and whenever. With `apart`, linked days are laid out to be run each on its own.
    `sound` says that another engine has checked every event of this case under these rules.
    """

    def __init__(
        self,
        case: Case,
        ruleset: Ruleset,
        registry: Registry,
        oversight: NoOversight | None = None,
        apart: bool = False,
        sound: bool = False,
    ) -> None:
        self.registry, self._apart = registry, apart
        self._oversight = oversight or Oversight(registry)
        self.warnings = Warnings()
        with registry.blaming():
            self.timetable = Timetable(case, ruleset, registry, self.warnings, apart, sound)
        self.ruleset = self.timetable.ruleset  # as it stands on the first day
        self.history = self._new_history()
        self.past: Past | None = None
        self.failed: set[tuple[str, int]] = set()  # the events that the run went on without
        self._may_fail = may_fail({rules.name: rules.schedule for rules in self.ruleset.markets})
        for market in self.timetable.markets.values():
            market.explains = self._oversight.explains

    def run(self, past: Past | None = None) -> list[EventRecord]:
        """Runs that share a `past` share clearings."""
        self.registry.hook.counterflow_run_started(events=self.timetable.queue)
        days = range(len(self.timetable.days))
        return [record for day in days for record in self.run_day(day, past and past.after(day))]

    def run_day(self, day: int, past: Past | None = None) -> list[EventRecord]:
        """The day after the last. Linked runs that have shared clearings so far go on doing so, without `past`."""
        timetable, records = self.timetable, list[EventRecord]()
        if not day or self._apart or not timetable.links:
            self.past = past
            for market in timetable.markets.values():
                market.memory = {}
        try:
            for event in timetable.days[day]:
                unled = not self.failed.isdisjoint(map(_key, timetable.leading.get(event, ())))
                case, standbys = timetable.case_of(event), self.ruleset.standbys(event.market) * unled
                records.append(self._publish(self._attempt(event, case, provisional=bool(standbys)), day))
                if records[-1].failure:
                    self.failed.add(_key(event))
                for standby in standbys:
                    again = self.run_event(attrs.evolve(event, market=standby.name), case)
                    records.append(self._publish(again, day))
        finally:
            for market in timetable.markets.values():
                self._renew_solver(market)
            for lapse in self.registry.warnings:  # an observer may have failed on the way
                self.warnings.add(lapse)
        return records

    def run_alone(self, day: int, past: Past | None, watched: bool) -> list[EventRecord]:
        """A day without those before it. If `watched`, it raises `Forgotten` on asking about them."""
        self.history, self.failed = self._new_history(), set()
        if watched:
            self.history.since = int(self.timetable.days[day][0].horizon.starts[0])
        return self.run_day(day, past)

    def _renew_solver(self, market: Market) -> None:
        market.solver = self.registry.pick("solvers", market.settings.solver)(market.settings)

    def _new_history(self) -> History:
        markets = self.ruleset.markets
        return History({rules.name: rules.follows for rules in markets if not rules.schedule.repeats})

    def _attempt(self, event: Event, case: Case, provisional: bool) -> EventRecord:
        """Run an event, or record that it failed where the ruleset makes up for that."""
        try:
            if event in self.timetable.failing:
                raise SolverError(f"markets.{event.market}.fails says so")
            return self._run_or_shorten(event, case, provisional)
        except (InfeasibleError, SolverError) as error:
            if event.market not in self._may_fail:
                if len(self.ruleset.markets) > 1:
                    error.args = (f"in {event.market}, {error}",)
                raise
            where = f"{event.market} from interval {event.horizon.label(0)}"
            self.warnings.add(f"{where} failed, and the run went on without it: {error}", "failed event")
            return EventRecord(event, case, (), {}, failure=str(error))

    def _run_or_shorten(self, event: Event, case: Case, provisional: bool) -> EventRecord:
        """So that an infeasible day does not take with it the day before, which looks ahead into it."""
        try:
            return self.run_event(event, case, provisional)
        except InfeasibleError:
            if len(self.ruleset.markets) > 1 or event.binding == len(event.horizon):
                raise
        shorter = attrs.evolve(event, horizon=event.horizon[: event.binding])
        record = self.run_event(shorter, case.during(shorter.horizon), provisional)
        where = f"{event.market} from interval {event.horizon.label(0)}"
        self.warnings.add(f"{where} is infeasible with its look-ahead, and was run without", "look-ahead")
        return record

    def _publish(self, record: EventRecord, day: int) -> EventRecord:
        self.history.add(record := attrs.evolve(record, day=day))
        if self.past:
            # What later clearings can depend on: this event's last one, and the stages after that.
            stages = self.timetable.stages_of(record.event)
            last = max((number for number, stage in enumerate(stages) if stage.run), default=0)
            later = repr([stage.method for stage in stages[last + 1 :]])
            self.past = self.past.after((record.event.market, record.facts.get(Clearing), later))
        return record

    def run_event(self, event: Event, case: Case, provisional: bool = False) -> EventRecord:
        started = time.perf_counter()
        market = self.timetable.market_of(event)
        shared = self.past.solved(event, case, market) if self.past else None
        context = Context(
            event, self.history, provisional, case, market, self.warnings, shared, self._renew_solver
        )
        facts: dict[type, object] = {
            Case: case,
            Context: context,
            History: self.history,
            ClearingSettings: market.settings,
            Offers: read_only(Offers.of(case), copy=False),
        }
        records, stages = [], self.timetable.stages_of(event)
        for stage in stages:
            self._oversight.started(event, stage.name)
            if ReferenceOffers in stage.wiring.needs.values():
                references = facts.get(ReferenceOffers) or read_only(ReferenceOffers.of(case), copy=False)
                assert isinstance(references, ReferenceOffers)
                facts[ReferenceOffers] = references
                for caveat in () if ReferenceOffers in stage.wiring.gives else references.caveats:
                    context.warn(caveat, caveat.rpartition(": ")[2])  # by its consequence, as the names vary
            with self.registry.blaming():
                given = read_only(_given(stage, stage.method.run(**stage.wiring.arguments(facts))))
                given = _marking_the_tests_subjects(given, facts.get(Subjects))
                records.append(StageRecord(stage.name, stage.run, given))
                self._oversight.finished(stage, records[-1], facts, context)
            facts.update({type(fact): fact for fact in given})
        kept = ReadOnlyDict({kind: fact for kind, fact in facts.items() if isinstance(fact, Fact)})
        record = EventRecord(event, case, tuple(records), kept, context.solved, context.reused)
        with self.registry.blaming():
            if found := alternatives(record, stages, facts, market, self._renew_solver, self._oversight):
                kept = ReadOnlyDict({**kept, type(found): found})
        return attrs.evolve(record, facts=kept, seconds=time.perf_counter() - started)


def _key(event: Event) -> tuple[str, int]:
    return event.market, event.decided


def _marking_the_tests_subjects(given: tuple[Fact, ...], earlier: object) -> tuple[Fact, ...]:
    """A stage that gives both designations and subjects is a test that names its own. Later triggers keep that."""
    tested = any(isinstance(fact, Designations) for fact in given)
    if not tested and not (isinstance(earlier, Subjects) and earlier.named_by_test):
        return given
    return tuple(
        attrs.evolve(fact, named_by_test=True) if isinstance(fact, Subjects) else fact for fact in given
    )


def _given(stage: Stage, returned: object) -> tuple[Fact, ...]:
    facts = returned if isinstance(returned, tuple) else () if returned is None else (returned,)
    if tuple(map(type, facts)) != stage.wiring.gives:
        declared = some(kind.__name__ for kind in stage.wiring.gives) or "no fact"
        got = some(type(fact).__name__ for fact in facts) or "nothing"
        raise PluginError(f"the method of stage {stage.name} declares {declared}, but gave {got}")
    return facts
