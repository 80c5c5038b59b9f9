"""One run's days as they come in, and the result folder that they add up to."""

import os
import time
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import polars as pl

from counterflow.case.model import Case
from counterflow.engine.context import Warnings
from counterflow.errors import CounterflowError
from counterflow.results.account import Account, clearings, merged, run_summary
from counterflow.results.files import FileFormat, Maker, Rendered
from counterflow.results.result import write_run
from counterflow.rules.ruleset import Ruleset
from counterflow.scale.day import SUBTOTAL, Failure
from counterflow.scale.store import Store

Place = tuple[int, int]  # a span of the case, and a day within it


class Ledger:
    def __init__(self, case: Case, ruleset: Ruleset, store: Store) -> None:
        self.case, self.ruleset, self._store = case, ruleset, store
        self.notices = Warnings()  # those from before anything is solved
        self.idle: list[str] = []  # and those of settings and inputs that have no effect
        self.days: dict[Place, str | Failure] = {}  # each one's key in the store, if it did not fail
        self.seconds: dict[str, float] = {}

    @property
    def failures(self) -> list[Failure]:
        return [day for _, day in sorted(self.days.items()) if isinstance(day, Failure)]

    @property
    def error(self) -> CounterflowError | None:
        """The first day's, if no day succeeded, with the warnings as its notes."""
        if len(failures := self.failures) < len(self.days):
            return None
        error = failures[0].error
        notes = [*self.notices.listed(), *self.idle, *getattr(error, "__notes__", ())]
        others = [f"all {len(failures):,} days failed, and this is the first"] * (len(failures) > 1)
        error.__notes__ = list(dict.fromkeys([*notes, *others]))
        return error

    @property
    def warnings(self) -> tuple[str, ...]:
        warnings = Warnings()
        idle = [(message, message) for message in self.idle]
        for pairs in (self.notices.pairs(), idle, *(facts["warnings"] for _, facts in self._stored())):
            for pair in pairs:
                warnings.add(*pair)
        return warnings.listed()

    @property
    def clearings(self) -> dict[str, int]:
        return clearings(self._accounts())

    @property
    def solving_seconds(self) -> float:
        return sum(account.seconds for account in self._accounts())

    @property
    def tabling_seconds(self) -> float:
        return sum(facts["tabling_seconds"] for _, facts in self._stored())

    @property
    def failed_days(self) -> list[dict[str, Any]]:
        return [failure.described() for failure in self.failures]

    def subtotals(self, market: str) -> Iterator[Mapping[str, pl.DataFrame]]:
        prefix = f"{SUBTOTAL}{market}/"
        for key, facts in self._stored():
            yield {
                name.removeprefix(prefix): self._frame(key, *extent)
                for name, extent in facts["tables"].items()
                if name.startswith(prefix)
            }

    def write(self, folder: str | os.PathLike[str], file_format: FileFormat = "csv") -> None:
        started, makers, origins = time.perf_counter(), dict[str, list[Maker]](), list[dict[str, Any]]()
        for key, facts in self._stored():
            origins = merged([*origins, *facts["origins"]])
            for name, extent in facts["tables"].items():
                if name in facts["rendered"]:
                    rows = Rendered(facts["rendered"][name], partial(self._store.table, key, *extent))
                    makers.setdefault(name, []).append(rows)
                elif not name.startswith(SUBTOTAL):
                    makers.setdefault(name, []).append(partial(self._frame, key, *extent))
        summary = run_summary(
            self.case, self.ruleset, self._accounts(), origins, self.warnings, self.seconds, self.failed_days
        )
        write_run(folder, self.case, makers, summary, file_format, started)

    def _frame(self, key: str, start: int, size: int) -> pl.DataFrame:
        return pl.read_ipc(self._store.table(key, start, size))

    def _accounts(self) -> list[Account]:
        return [Account(**account) for _, facts in self._stored() for account in facts["accounts"]]

    def _stored(self) -> Iterator[tuple[str, dict[str, Any]]]:
        keys = (key for _, key in sorted(self.days.items()) if isinstance(key, str))
        return ((key, self._store.facts(key)) for key in keys)
