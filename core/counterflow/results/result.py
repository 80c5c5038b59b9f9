"""The result of a run."""

import os
import time
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from itertools import groupby
from pathlib import Path
from typing import Any

import attrs
import polars as pl

from counterflow.case.model import Case
from counterflow.errors import InputError, suggest
from counterflow.history import EventRecord
from counterflow.results.account import (
    Account,
    accounts_of,
    bills_by_market,
    clearings,
    cost_by_market,
    run_summary,
)
from counterflow.results.bills import bills_table, totals
from counterflow.results.files import FileFormat, Maker, write_frames
from counterflow.results.folders import replacing
from counterflow.results.outline import outline
from counterflow.results.summary import files_of_result, write_summary
from counterflow.results.tables import Block, blocks_by_table, by_day, joined, origins
from counterflow.rules.ruleset import Ruleset


@attrs.frozen(eq=False, slots=False, repr=False)
class Result:
    """What a ruleset decided on a case. Every clearing in it has passed the auditor."""

    case: Case
    ruleset: Ruleset
    events: Sequence[EventRecord]  # each event's facts, as arrays
    warnings: tuple[str, ...]
    seconds: Mapping[str, float]

    def __repr__(self) -> str:
        return f"<Result of {self.ruleset.name}: {', '.join(self.tables)}>"

    @property
    def tables(self) -> list[str]:
        """The names of its tables."""
        return list(self._blocks)

    def table(self, name: str) -> pl.DataFrame:
        if name not in self._blocks:
            raise InputError(f"this result has no table {name!r}", fix=suggest(name, self._blocks))
        return joined(self._blocks[name])

    @property
    def cost(self) -> dict[str, float]:
        """The offered cost of each run's binding intervals, in $, for the ruleset's first market."""
        return next(iter(self.cost_by_market.values()))

    @property
    def cost_by_market(self) -> dict[str, dict[str, float]]:
        return cost_by_market(self.ruleset, self._accounts)

    @property
    def load_cost(self) -> dict[str, float]:
        """All that load pays in each run, in $, for the ruleset's first market: energy, reserves and uplift."""
        return next(iter(self.load_cost_by_market.values()))

    @property
    def load_cost_by_market(self) -> dict[str, dict[str, float]]:
        return {name: totals(runs) for name, runs in bills_by_market(self.ruleset, self._accounts).items()}

    @property
    def bills(self) -> pl.DataFrame:
        """A row for each `market` and `run`: `load_cost`, its parts, `shed_mwh`, `gap` and a list of `caveats`."""
        return bills_table(bills_by_market(self.ruleset, self._accounts))

    @property
    def clearings(self) -> dict[str, int]:
        """How many were `solved`, and how many were `reused` from an identical one."""
        return clearings(self._accounts)

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        given = origins(block for blocks in self._blocks.values() for block in blocks)
        return run_summary(self.case, self.ruleset, self._accounts, given, self.warnings, self.seconds)

    def write(self, folder: str | os.PathLike[str], file_format: FileFormat = "csv") -> None:
        """Write the tables and `summary.json`, in place of an earlier result if there is one."""
        started = time.perf_counter()
        makers = {
            name: [partial(joined, list(day)) for _, day in groupby(blocks, lambda block: block.record.day)]
            for name, blocks in self._blocks.items()
        }
        write_run(folder, self.case, makers, self.summary(), file_format, started)

    @cached_property
    def _blocks(self) -> dict[str, list[Block]]:
        return blocks_by_table(self.events)

    @cached_property
    def _accounts(self) -> list[Account]:
        return [account for day in by_day(self.events) for account in accounts_of(day)]


def write_run(
    folder: str | os.PathLike[str],
    case: Case,
    days: Mapping[str, Sequence[Maker]],
    summary: dict[str, Any],
    file_format: FileFormat,
    started: float,
) -> None:
    """`days` make each table's rows, a day at a time."""
    makers = {**days, **{name: [frame.clone] for name, frame in outline(case).items()}}
    with replacing(Path(folder), files_of_result) as draft:
        tables = {name: write_frames(draft, name, each, file_format) for name, each in makers.items()}
        summary["seconds"]["write"] = summary["seconds"].get("write", 0.0) + time.perf_counter() - started
        write_summary(draft, summary, tables)
