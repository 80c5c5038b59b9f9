"""The result of a run."""

import json
import math
import os
import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import attrs
import polars as pl

from counterflow.case.model import Case
from counterflow.case.settings import FORMAT_VERSION
from counterflow.errors import InputError, suggest
from counterflow.facts.clearing import Clearing
from counterflow.history import EventRecord
from counterflow.results.folders import FileFormat, replacing, write_frames
from counterflow.results.tables import Block, blocks_of
from counterflow.rules.ruleset import Ruleset

SUMMARY = "summary.json"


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
        return pl.concat([block.frame() for block in self._blocks[name]], how="diagonal_relaxed")

    @property
    def cost(self) -> dict[str, float]:
        """The offered cost of each run's binding intervals, in $, for the ruleset's first market."""
        return next(iter(self.cost_by_market.values()))

    @property
    def cost_by_market(self) -> dict[str, dict[str, float]]:
        costs: dict[str, dict[str, float]] = {market.name: {} for market in self.ruleset.markets}
        for record in self.events:
            totals = costs[record.event.market]
            for stage in record.stages:
                for fact in stage.facts:
                    if stage.run and isinstance(fact, Clearing):
                        totals[stage.run] = totals.get(stage.run, 0.0) + float(
                            fact.cost[: record.event.binding].sum()
                        )
        return costs

    @property
    def clearings(self) -> dict[str, int]:
        """How many were `solved`, and how many were `reused` from an identical one."""
        return {
            "solved": sum(record.solved for record in self.events),
            "reused": sum(record.reused for record in self.events),
        }

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        return stamped(
            {
                "description": self.case.settings.description,
                "cost": self.cost,
                "cost_by_market": self.cost_by_market,
                "clearings": self.clearings,
                "seconds": dict(self.seconds),
                "seconds_by_market": {
                    market.name: sum(r.seconds for r in self.events if r.event.market == market.name)
                    for market in self.ruleset.markets
                },
                "warnings": self.warnings,
                "ruleset": self.ruleset.described(),
                "input_hashes": dict(self.case.hashes),
            }
        )

    def write(self, folder: str | os.PathLike[str], file_format: FileFormat = "csv") -> None:
        """Write the tables and `summary.json`, in place of an earlier result if there is one."""
        started = time.perf_counter()
        with replacing(Path(folder), files_of_result) as draft:
            files = [
                write_frames(draft, name, [block.frame for block in blocks], file_format)
                for name, blocks in self._blocks.items()
            ]
            summary = self.summary()
            summary["seconds"]["write"] = time.perf_counter() - started
            write_summary(draft, summary, files)

    @cached_property
    def _blocks(self) -> dict[str, list[Block]]:
        blocks: dict[str, list[Block]] = {}
        for record in self.events:
            for block in blocks_of(record):
                blocks.setdefault(block.sheet.table, []).append(block)
        return blocks


def stamped(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A summary as strict JSON, with the versions of the format and of the software."""
    versions = {name: metadata.version(name) for name in ("counterflow", "highspy", "numpy", "scipy")}
    return _plain({"format_version": FORMAT_VERSION, **summary, "versions": versions})


def write_summary(folder: Path, summary: Mapping[str, Any], files: Sequence[str]) -> None:
    """`files` are the other files and the subfolders that were written, which a later result may replace."""
    text = json.dumps({**summary, "files": files}, indent=2, ensure_ascii=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


def files_of_result(folder: Path) -> set[str] | None:
    """The files that an earlier run wrote in `folder` and its subfolders, or None if it is not a result."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        if "counterflow" not in summary["versions"]:
            return None
        files = {SUMMARY, *summary["files"]}
        inner = [e for e in folder.iterdir() if e.name in files and e.is_dir() and not e.is_symlink()]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    nested = {f"{entry.name}/{file}" for entry in inner for file in files_of_result(entry) or ()}
    return files - {entry.name for entry in inner} | nested


def _plain(value: Any) -> Any:
    """`value` as strict JSON, which has no infinity, dates or paths."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value)
