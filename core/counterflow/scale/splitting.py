"""Fills the ledgers of some runs: independent days over the workers, and linked days in order."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Protocol

import attrs

from counterflow.errors import CounterflowError, counted
from counterflow.history import Forgotten
from counterflow.rules.ruleset import changes, continued
from counterflow.scale.day import Day, Failure, label
from counterflow.scale.family import Family
from counterflow.scale.ledger import Ledger, Place
from counterflow.scale.linked import InOrder
from counterflow.scale.packing import Parcel
from counterflow.scale.store import Store
from counterflow.scale.workers import Workers

_RECALLS = "a method reads what earlier days decided"


class Watcher(Protocol):
    """Hears how a long run is going."""

    def did(self, days: str) -> None: ...

    def note(self, text: str) -> None: ...


@attrs.frozen
class _Sent:
    """All that is needed to file a task's outcome, without its case."""

    family: str
    place: Place
    keys: Mapping[str, str]
    labels: Mapping[str, str]


@attrs.define
class Splitter:
    ledgers: Mapping[str, Ledger]
    store: Store
    workers: Workers
    watcher: Watcher | None
    _recalling: set[str] = attrs.field(factory=set)  # families, by fingerprint

    def run(self, families: list[Family]) -> None:
        """Families that each have a whole case."""
        for family in families:
            self.admit(family)
        self.split((0, family) for family in families if not is_linked(family))
        for family in families:
            if is_linked(family) or family.fingerprint in self._recalling:
                self.in_order(family)

    def admit(self, family: Family) -> None:
        """Take the warnings from before anything is solved, and tell observers what is to come."""
        for name, engine in family.engines.items():
            family.registry.hook.counterflow_run_started(events=engine.timetable.queue)
            ledger, notices = self.ledgers[name], self.ledgers[name].notices
            ledger.ruleset = continued(ledger.ruleset, engine.ruleset) if family.later else engine.ruleset
            idle = engine.timetable.idle  # what is idle in one span may count in another
            ledger.idle = [message for message in ledger.idle if message in idle] if family.later else idle
            for message, topic in engine.warnings.pairs():
                if message not in idle:
                    notices.add(message, topic)
            for change in changes(ledger.ruleset):  # one may fall between two spans
                notices.add(change.notice)
            for lapse in family.registry.warnings:  # workers never hear of what observers did here
                notices.add(lapse)
            if family.apart and len(engine.timetable.days) > 1:
                notices.add(
                    "the days were run as independent: each starts from the case's initial state, with no past"
                )

    def split(self, spans: Iterable[tuple[int, Family]]) -> bool:
        """Run each day alone. False if one of them asked about an earlier day."""
        sent: list[_Sent] = []
        resumed = 0

        def tasks() -> Iterator[tuple[Parcel[Family], int]]:
            nonlocal resumed
            for span, family in spans:
                parcel = Parcel(family)
                for day in range(family.days):
                    if self._recalling and span:
                        return
                    if family.fingerprint in self._recalling:
                        break
                    running = family.running(day)
                    keys = {name: family.key(name, day) for name in running}
                    if all(map(self.store.has, keys.values())):
                        self._file((span, day), keys)
                        resumed += 1
                    else:
                        labels = {name: label(engine.timetable.days[day]) for name, engine in running.items()}
                        sent.append(_Sent(family.fingerprint, (span, day), keys, labels))
                        yield parcel, day

        for index, outcome in self.workers.each(_alone, tasks()):
            self._receive(sent[index], outcome)
            del outcome  # or a day's tables would stay in memory while the next is solved
        self._note_resumed(resumed)
        return not self._recalling

    def _receive(
        self, task: _Sent, outcome: Mapping[str, Day | CounterflowError] | CounterflowError | None
    ) -> None:
        if outcome is None:
            self._recalling.add(task.family)
            return
        if isinstance(outcome, CounterflowError):  # its workers died, which may not happen again
            self.store.wanted, outcome = True, dict.fromkeys(task.keys, outcome)
        for name, day in outcome.items():
            if isinstance(day, Day):
                self.store.put(task.keys[name], day)
            filed = task.keys[name] if isinstance(day, Day) else Failure(task.labels[name], day)
            self._file(task.place, {name: filed})

    def in_order(self, family: Family) -> None:
        if self.workers.elsewhere:
            self._note(
                f"the days run in order, in this process, since {' and '.join(family.links) or _RECALLS}."
                " --independent-days splits them anyway, and changes the answer"
            )
        with suppress(Forgotten):
            return self._in_order(attrs.evolve(family) if not family.links else family, keep_all=False)
        self._in_order(attrs.evolve(family), keep_all=True)

    def _in_order(self, family: Family, keep_all: bool) -> None:
        for name in family.rulesets:
            self.ledgers[name].days.clear()
        run = InOrder(family, self.store, keep_all)
        self._note_resumed(run.resumed)
        for day, outcomes in run.days():
            self._file((0, day), outcomes)
        if not run.saves:
            self._note("a plugin holds something that cannot be saved, so this run could not have resumed")

    def _file(self, place: Place, outcomes: Mapping[str, str | Failure]) -> None:
        for name, outcome in outcomes.items():
            self.ledgers[name].days[place] = outcome
        if self.watcher:
            self.watcher.did(counted(min(len(ledger.days) for ledger in self.ledgers.values()), "day"))

    def _note_resumed(self, days: int) -> None:
        if days:
            self._note(f"resumed, with {counted(days, 'day')} from an earlier run of this command")

    def _note(self, text: str) -> None:
        if self.watcher:
            self.watcher.note(text)


def is_linked(family: Family) -> bool:
    return bool(family.links) and family.days > 1 and not family.apart


def _alone(task: tuple[Parcel[Family], int]) -> Mapping[str, Day | CounterflowError] | None:
    """None if the day cannot do without those before it."""
    parcel, day = task
    try:
        return parcel.value.run_alone(day)
    except Forgotten:
        return None
