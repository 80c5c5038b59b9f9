"""Turns the facts of finished events into Polars frames."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from counterflow.facts.alternatives import Alternatives
from counterflow.facts.base import Fact, Sheet
from counterflow.facts.clearing import Clearing
from counterflow.facts.mitigation import Mitigation
from counterflow.history import EventRecord
from counterflow.results.files import stacked


@attrs.frozen(eq=False)
class Block:
    """One event's rows for one table, not yet made into a frame."""

    record: EventRecord
    run: str | None
    sheet: Sheet
    stages: Mapping[str, str]  # the stage that gave each of the sheet's columns

    def frame(self, labels: pl.Series) -> pl.DataFrame:
        """`labels` name the event's intervals."""
        event, sheet = self.record.event, self.sheet
        if sheet.across is None:
            assert sheet.interval is not None
            binding = np.flatnonzero(sheet.interval < event.binding)
            binding = binding[np.argsort(sheet.interval[binding], kind="stable")]
            interval = sheet.interval[binding]
            columns = [
                _series(name, sheet.names[name])[values[binding]]
                if name in sheet.names
                else _series(name, values[binding])
                for name, values in sheet.columns.items()
            ]
        else:
            key, names = sheet.across
            interval, item = np.indices((event.binding, len(names))).reshape(2, -1)
            columns = [_series(key, names)[item]]
            columns += [
                _series(name, values[: event.binding].ravel()) for name, values in sheet.columns.items()
            ]
        # Indexing and `new_from_index` skip Polars' query engine, which costs more than a small frame does.
        run, market = (
            [pl.Series(name, [value], pl.String).new_from_index(0, len(interval))] if value else []
            for name, value in (("run", self.run), ("market", event.market))
        )
        return pl.DataFrame([*run, labels[interval], *columns, *market])


def blocks_of(record: EventRecord) -> Iterator[Block]:
    """An event's blocks. A sheet that only adds columns to an earlier one's rows is joined to it."""
    blocks: list[Block] = []
    clearing = record.facts.get(Clearing)  # the latest so far, or else the event's last
    for stage in record.stages:
        clearing = next((fact for fact in stage.facts if type(fact) is Clearing), clearing)
        facts = [_with_availability(fact, clearing, record) for fact in stage.facts]
        for fact, sheet in ((given, sheet) for given in facts for sheet in given.sheets(record.case)):
            run = stage.run if isinstance(fact, Clearing) else None
            earlier = next((block for block in reversed(blocks) if _widens(block, run, sheet)), None)
            stages = dict.fromkeys(sheet.columns, stage.stage)
            if earlier:
                widened = attrs.evolve(sheet, columns={**earlier.sheet.columns, **sheet.columns})
                blocks[blocks.index(earlier)] = attrs.evolve(
                    earlier, sheet=widened, stages={**earlier.stages, **stages}
                )
            else:
                blocks = [b for b in blocks if not (sheet.replaces and b.sheet.table == sheet.table)]
                blocks.append(Block(record, run, sheet, stages))
    if Alternatives in record.facts:
        for sheet in record[Alternatives].sheets(record.case):
            blocks.append(Block(record, None, sheet, dict.fromkeys(sheet.columns, record.stages[-1].stage)))
    return iter(blocks)


def blocks_by_table(records: Iterable[EventRecord]) -> dict[str, list[Block]]:
    blocks: dict[str, list[Block]] = {}
    for record in records:
        for block in blocks_of(record):
            blocks.setdefault(block.sheet.table, []).append(block)
    return blocks


def joined(blocks: Iterable[Block]) -> pl.DataFrame:
    frames: list[pl.DataFrame] = []
    for record, own in groupby(blocks, lambda block: block.record):
        labels = record.event.horizon.labels
        frames += [block.frame(labels) for block in own]
    return stacked(frames)


def by_day(records: Iterable[EventRecord]) -> list[list[EventRecord]]:
    return [list(day) for _, day in groupby(records, lambda record: record.day)]


def origins(blocks: Iterable[Block]) -> list[dict[str, Any]]:
    """Which stage gave which columns of each table, for each market and run."""
    found: dict[tuple[str, str, str, str | None], dict[str, None]] = {}
    for block in blocks:
        for column, stage in block.stages.items():
            place = block.record.event.market, stage, block.sheet.table, block.run
            found.setdefault(place, {})[column] = None
    keys = ("market", "stage", "table", "run")
    return [
        {**dict(zip(keys, place, strict=True)), "columns": list(columns)} for place, columns in found.items()
    ]


def _with_availability(fact: Fact, clearing: object, record: EventRecord) -> Fact:
    if isinstance(fact, Mitigation) and isinstance(clearing, Clearing):
        return attrs.evolve(fact, available_mw=np.minimum(record.case.max_mw, clearing.deliverable_mw))
    return fact


def _widens(block: Block, run: str | None, sheet: Sheet) -> bool:
    same_rows = block.sheet.table == sheet.table and block.run == run
    return same_rows and block.sheet.across is not None and sheet.across is not None


def _series(name: str, values: NDArray[Any]) -> pl.Series:
    if values.dtype.kind in "OU":
        return pl.Series(name, [text or None for text in values.tolist()], dtype=pl.String)
    if values.dtype.kind == "f":
        # Nine decimals hide the solver's rounding, and adding zero clears the sign of -0.0.
        return pl.Series(name, np.where(abs(values) < 1e6, values.round(9), values) + 0.0, nan_to_null=True)
    return pl.Series(name, values)
