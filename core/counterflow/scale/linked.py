"""Runs linked days in order, saving each, and forgetting those that nothing reads any more."""

import hashlib
from collections.abc import Iterator
from typing import Any

import attrs

from counterflow.case.clock import DAY
from counterflow.engine.context import Warnings
from counterflow.engine.loop import Engine
from counterflow.engine.sharing import Past
from counterflow.errors import CounterflowError, noting
from counterflow.history import EventRecord
from counterflow.read_only import read_only
from counterflow.scale.checkpoint import Checkpoints
from counterflow.scale.day import Day, Failure, label
from counterflow.scale.family import Family
from counterflow.scale.store import Store

_SUM_BYTES = 32


@attrs.define
class _Run:
    engine: Engine
    kept: dict[int, list[EventRecord]] = attrs.field(factory=dict)  # by day
    failures: dict[int, Failure] = attrs.field(factory=dict)

    def state(self) -> dict[str, Any]:
        engine, history = self.engine, self.engine.history
        return {
            "kept": list(self.kept),
            "failures": self.failures,
            "engine": (engine.past, engine.failed),
            "history": (history.first, history.since, history.read_through),
            "memory": [market.memory for market in engine.timetable.markets.values()],
        }

    def restore(self, state: dict[str, Any], kept: dict[int, list[EventRecord]]) -> None:
        engine, history = self.engine, self.engine.history
        self.kept, self.failures = kept, state["failures"]
        read_only((kept, state["history"]), copy=False)  # pickling makes some arrays writable
        engine.past, engine.failed = state["engine"]
        history.first, history.since, history.read_through = state["history"]
        for market, memory in zip(engine.timetable.markets.values(), state["memory"], strict=True):
            market.memory = memory

    def forget_before(self, day: int) -> None:
        """Keep the last two days, and whatever else reaches into the day before this one."""
        history = self.engine.history
        needed = min(event.horizon.starts[0] for event in self.engine.timetable.days[day]) - DAY
        for old in [] if history.read_through else list(self.kept)[:-2]:
            end = max(int(r.event.horizon.starts[-1]) + r.event.horizon.seconds for r in self.kept[old])
            if end <= needed:
                del self.kept[old]
                history.since = end if history.since is None else max(end, history.since)


class InOrder:
    """Raises `Forgotten` if a method reads further back than was kept. It must then run again, and `keep_all`."""

    def __init__(self, family: Family, store: Store, keep_all: bool) -> None:
        self._family, self._store, self._keep_all = family, store, keep_all
        self._runs = {name: _Run(engine) for name, engine in family.engines.items()}
        self._checkpoints = Checkpoints(family)
        self._stem = f"{family.fingerprint}-{'all' if keep_all else 'recent'}"
        self._state = f"{self._stem}.state"
        self.saves = True  # False once something could not be saved
        self.resumed = self._resume()

    def days(self) -> Iterator[tuple[int, dict[str, str | Failure]]]:
        """Each day, with its key in the store or its failure for each member."""
        family = self._family
        for day in range(family.days):
            if day >= self.resumed:
                past = family.new_past()
                for name in family.running(day):
                    self._run(name, day, past)
                if day + 1 < family.days:
                    self._checkpoint(day)
            yield day, {n: self._runs[n].failures.get(day) or family.key(n, day) for n in family.running(day)}

    def _run(self, name: str, day: int, past: Past | None) -> None:
        run, engine = self._runs[name], self._runs[name].engine
        today = label(engine.timetable.days[day])
        if run.failures and len(engine.ruleset.markets) > 1:
            first = next(iter(run.failures.values()))
            error = CounterflowError(f"not run, as its markets follow on from those of day {first.day}")
            error.exit_code = first.error.exit_code
            run.failures[day] = Failure(today, error)
            return
        if not self._keep_all:
            run.forget_before(day)
        engine.history.keep([record for records in run.kept.values() for record in records])
        engine.warnings = Warnings()
        if day - 1 in run.failures:
            start = "the last day that cleared" if run.kept else "the case's initial state"
            engine.warnings.add(
                f"day {today} starts from {start}, as the day before failed", "after a failure"
            )
        try:
            with noting(engine.warnings.listed):
                records = engine.run_day(day, past)
                found = Day.of(records, engine.warnings, self._family.compared, self._family.file_format)
        except CounterflowError as error:
            run.failures[day], engine.past = Failure(today, error.with_traceback(None)), None
        else:
            run.kept[day] = records
            self._store.put(self._family.key(name, day), found)

    def _checkpoint(self, day: int) -> None:
        if not any(run.kept for run in self._runs.values()):
            return
        for name, run in self._runs.items():
            if day in run.kept:
                self._save(self._records(name, day), run.kept[day])
        self._save(self._state, (day + 1, {name: run.state() for name, run in self._runs.items()}))
        needed = {self._records(name, old) for name, run in self._runs.items() for old in run.kept}
        for file in self._store.folder.glob(f"{self._stem}-*.records") if self.saves else ():
            if file.name not in needed:
                file.unlink()

    def _resume(self) -> int:
        """How many days an earlier run left whole."""
        family = self._family
        try:
            done, states = self._load(self._state)
            kept = {n: {day: self._load(self._records(n, day)) for day in states[n]["kept"]} for n in states}
        except (OSError, ValueError):
            return 0
        ran = (
            (n, day) for day in range(done) for n in family.running(day) if day not in states[n]["failures"]
        )
        if not all(self._store.has(family.key(name, day)) for name, day in ran):
            return 0
        for name, run in self._runs.items():
            run.restore(states[name], kept[name])
        return done

    def _records(self, name: str, day: int) -> str:
        return f"{self._stem}-{list(self._runs).index(name)}-{day}.records"

    def _save(self, name: str, value: object) -> None:
        if self.saves and (data := self._checkpoints.dumps(value)) is not None:
            self._store.write(name, hashlib.sha256(data).digest(), data)
        else:
            self.saves = False

    def _load(self, name: str) -> Any:
        saved = (self._store.folder / name).read_bytes()
        if hashlib.sha256(data := saved[_SUM_BYTES:]).digest() != saved[:_SUM_BYTES]:
            raise ValueError(f"{name} is damaged")
        return self._checkpoints.loads(data)
