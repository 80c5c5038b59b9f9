"""A table once its cells are good: sorted, with its references resolved and its rows indexed by time."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from counterflow.arrays import BoolArray, IntArray, ranges
from counterflow.case.cells import refuse
from counterflow.case.clock import Clock, Horizon
from counterflow.case.schema import Table
from counterflow.case.source import RawTable
from counterflow.errors import InputError, suggest

ALWAYS = np.iinfo(np.intp).min  # the start of a row that names no interval


@attrs.frozen(eq=False, slots=False)
class CheckedTable:
    """A case table, in order of market, interval and key."""

    schema: Table
    source: RawTable
    start: IntArray  # (row,)

    @classmethod
    def of(cls, raw: RawTable, schema: Table, clock: Clock) -> Self:
        """Sort a typed table, and refuse two rows for one thing."""
        frame = raw.frame
        if not frame.height:  # as most tables of most cases are
            return cls(schema, RawTable(frame, raw.file, []), np.empty(0, dtype=np.intp))
        if schema.timed and frame["market"].null_count() < frame.height:  # RTD and Real-Time are plain enough
            frame = frame.with_columns(pl.col("market").str.to_lowercase().str.replace_all("[- ]", "_"))
        start = pl.repeat(ALWAYS, frame.height, dtype=pl.Int64, eager=True)
        if schema.timed and frame["interval"].null_count() < frame.height:
            start = frame["interval"].replace_strict(
                dict(clock.starts), default=ALWAYS, return_dtype=pl.Int64
            )
        names = [*schema.key, *filter(None, [schema.within])]
        identity = frame.select(names)
        if schema.timed:
            identity = pl.DataFrame([frame["market"], start.alias("interval"), *identity])
        identity = identity.with_row_index("index").sort(identity.columns, maintain_order=True)
        order = identity["index"].to_numpy().astype(np.intp)
        rows = order + 2 if raw.rows is None else np.asarray(raw.rows)[order]
        source = RawTable(frame[order], raw.file, rows)  # type: ignore[arg-type]
        repeats = ~_changes(identity.drop("index"))
        if repeats.any():
            index = int(np.argmax(repeats))
            what = ", ".join(
                f"{name} {identity[name][index]!r}" for name in names if identity[name][index] is not None
            )
            problem = f"{what} is already in row {rows[index - 1]}"
            fix = (
                "`mw` is cumulative: give each step its own end" if schema.within == "mw" else "keep one row"
            )
            raise source.error(index, names[-1], problem, fix)
        return cls(schema, source, start.to_numpy()[order].astype(np.intp))

    def __len__(self) -> int:
        return self.frame.height

    def __getitem__(self, column: str) -> NDArray[Any]:
        """A column. Empty numbers are NaN, empty names None; a flag with no default is 1, 0 or NaN."""
        if column not in self._columns:
            values, field = self.frame[column], self.schema.field(column)
            if field.kind == "flag" and field.default is None:
                values = values.cast(pl.Float64)
            self._columns[column] = values.to_numpy()
        return self._columns[column]

    @property
    def frame(self) -> pl.DataFrame:
        return self.source.frame

    def error(self, row: int | np.integer | None, column: str | None, problem: str, fix: str) -> InputError:
        """An error that names the file and row which this table's `row` came from."""
        return self.source.error(None if row is None else int(row), column, problem, fix)

    def refuse(self, bad: BoolArray, column: str, problem: str, fix: str) -> None:
        """Raise for the first row where `bad` holds. `problem` may quote its cell as `{cell}`."""
        if bad.any():
            subject = self.frame[self.schema.key[0]][int(np.argmax(bad))]
            refuse(self.source, pl.Series(bad), column, f"{subject}: {problem}", fix)

    def index(self, column: str) -> IntArray:
        """(row,): each cell's row in the table that it refers to, or -1 where it is empty."""
        return self._indices[column]

    def link(self, tables: Mapping[str, "CheckedTable"]) -> None:
        """Resolve every reference to another table, and refuse names that are not there."""
        for field in self.schema.fields:
            if field.refers is None:
                continue
            target = tables[field.refers]
            known, cells = target.frame[target.schema.key[0]], self.frame[field.name]
            index = np.full(len(self), -1)
            if len(self):
                codes = cells.cast(pl.Enum(known), strict=False).to_physical()
                unknown = codes.is_null() & cells.is_not_null()
                if unknown.any():
                    near = suggest(cells.filter(unknown)[0], known)
                    fix = f"add it there, or correct it: {near}" if len(known) else "add it there"
                    refuse(self.source, unknown, field.name, f"{{cell}} is not in {field.refers}", fix)
                index = codes.cast(pl.Int64).fill_null(-1).to_numpy().astype(np.intp)
            self._indices[field.name] = index

    @cached_property
    def opens(self) -> BoolArray:
        """(row,): whether the row is the first for its key, interval and market."""
        identity = self.frame.select(self.schema.key)
        if self.schema.timed:
            identity = identity.with_columns(self.frame["market"], pl.Series("interval", self.start))
        return _changes(identity)

    @cached_property
    def key(self) -> IntArray:
        """(row,): a number for each distinct key, in the keys' order."""
        if len(self.schema.key) == 1 and self.schema.key[0] in self._indices:
            return self.index(self.schema.key[0])
        keys = self.frame.select(self.schema.key).with_row_index("index").sort(self.schema.key)
        number = np.empty(len(self), dtype=np.intp)
        number[keys["index"].to_numpy()] = np.cumsum(_changes(keys.drop("index"))) - 1
        return number

    @cached_property
    def markets(self) -> dict[str | None, slice]:
        """The rows for each market, and under None those for all."""
        if self.frame["market"].null_count() == len(self):
            return {None: slice(0, len(self))} if len(self) else {}
        first = np.flatnonzero(_changes(self.frame.select("market"))).tolist()
        ends = [*first[1:], len(self)]
        return {
            self.frame["market"][start]: slice(start, end) for start, end in zip(first, ends, strict=False)
        }

    def in_force(self, horizon: Horizon) -> tuple[IntArray, IntArray]:
        """The (interval, row) pairs that hold over a horizon, in order of interval and key.

        A market's own rows come first, then its group's, then rows for all markets. Within each, an interval's
        own rows come before rows for all intervals. A market's own row holds for one of its intervals. Any
        other holds for one of the case's, or until the next.
        """
        if not len(self):
            return np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp)
        first, count = self._entries
        winner = np.full((len(horizon), self._key_count), -1)
        for market in dict.fromkeys([None, horizon.group, horizon.market]):
            if (rows := self.markets.get(market)) is None:
                continue
            low, high = np.searchsorted(first, [rows.start, rows.stop])
            start = self._entry_start[low:high]
            always = low + np.arange(np.searchsorted(start, ALWAYS, side="right"))
            winner[:, self.key[first[always]]] = always
            length = horizon.seconds if market and market == horizon.market else horizon.clock.seconds
            begin = np.searchsorted(start, horizon.starts - length, side="right")
            number = np.searchsorted(start, horizon.starts, side="right") - begin
            own = low + ranges(begin, number)
            place = np.repeat(np.arange(len(horizon)), number), self.key[first[own]]
            winner[place] = own
            if market and market == horizon.group:  # its rows may overlap, and the later one wins
                np.maximum.at(winner, place, own)
        interval, key = np.nonzero(winner >= 0)
        entry = winner[interval, key]
        return np.repeat(interval, count[entry]), ranges(first[entry], count[entry])

    @cached_property
    def _entries(self) -> tuple[IntArray, IntArray]:
        first = np.flatnonzero(self.opens)
        return first, np.diff(first, append=len(self))

    @cached_property
    def _key_count(self) -> int:
        return int(self.key.max()) + 1

    @cached_property
    def _entry_start(self) -> IntArray:
        return self.start[self.opens]

    @cached_property
    def _columns(self) -> dict[str, NDArray[Any]]:
        return {}

    @cached_property
    def _indices(self) -> dict[str, IntArray]:
        return {}


def _changes(frame: pl.DataFrame) -> BoolArray:
    """(row,): whether each row differs from the one before. The first does."""
    if frame.height < 2:
        return np.ones(frame.height, dtype=bool)
    changes = frame.select(pl.any_horizontal(pl.all().ne_missing(pl.all().shift())))
    differs = changes.to_series().to_numpy().copy()
    differs[:1] = True
    return differs
