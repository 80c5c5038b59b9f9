"""A table once its cells are good: sorted, with its references resolved and its rows indexed by time."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property
from typing import Any

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from counterflow.arrays import BoolArray, IntArray, ranges
from counterflow.case.cells import read_cells
from counterflow.case.clock import Clock, Horizon
from counterflow.case.draft import Draft, error_in_rows
from counterflow.case.schema import Table
from counterflow.case.sorting import Order
from counterflow.case.source import RawTable, row_numbers
from counterflow.errors import InputError
from counterflow.read_only import cached_read_only, read_only

ALWAYS = np.iinfo(np.intp).min  # the start of a row that names no interval


@attrs.frozen(eq=False, slots=False)
class CheckedTable:
    """A case table, in order of market, interval and key."""

    schema: Table
    source: RawTable
    start: IntArray  # (row,)
    opens: BoolArray  # (row,): whether the row is the first for its key, interval and market
    _indices: Mapping[str, IntArray]

    @classmethod
    def of(cls, raw: RawTable, schema: Table, clock: Clock) -> "CheckedTable":
        """A table that stands apart from any case, so that its names refer to nothing."""
        read_cells(draft := Draft(schema, raw, []))
        order = Order.of(draft, clock)
        draft.stop_at_errors()
        return _sorted(draft, order, clock, None)

    def __len__(self) -> int:
        return self.frame.height

    def __getitem__(self, column: str) -> NDArray[Any]:
        """A column. Empty numbers are NaN, empty names None; a flag with no default is 1, 0 or NaN."""
        if column not in self._columns:
            values, field = self.frame[column], self.schema.field(column)
            if field.kind == "flag" and field.default is None:
                values = values.cast(pl.Float64)
            self._columns[column] = read_only(values.to_numpy(), copy=False)
        return self._columns[column]

    @property
    def frame(self) -> pl.DataFrame:
        return self.source.frame

    def error(self, row: int | np.integer | None, column: str | None, problem: str, fix: str) -> InputError:
        """An error that names the file and row which this table's `row` came from."""
        return self.source.error(None if row is None else int(row), column, problem, fix)

    def refuse(self, bad: BoolArray, column: str, problem: str, fix: str) -> None:
        """Raise one error for the rows where `bad` holds. `problem` may quote the cell as `{cell}`."""
        for error in faults(self, bad, column, problem, fix):
            raise error

    def index(self, column: str) -> IntArray:
        """(row,): each cell's row in the table that it refers to, or -1 where it is empty."""
        return read_only(self._indices[column], copy=False)

    @cached_read_only
    def key(self) -> IntArray:
        """(row,): a number for each distinct key, in the keys' order."""
        if len(self.schema.key) == 1 and self.schema.key[0] in self._indices:
            return self.index(self.schema.key[0])
        keys = self.frame.select(self.schema.key).with_row_index("index").sort(self.schema.key)
        number = np.empty(len(self), dtype=np.intp)
        number[keys["index"].to_numpy()] = np.cumsum(_changes(keys.drop("index"))) - 1
        return number

    @cached_read_only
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


def finished(
    drafts: Mapping[str, Draft], orders: Mapping[str, Order], clock: Clock
) -> dict[str, CheckedTable]:
    """The rows that were not set aside, with each reference as a row of the table that it refers to."""
    orders = {name: order.without(drafts[name].aside) for name, order in orders.items()}

    @cache
    def places(table: str) -> dict[str, int]:
        if (keys := drafts[table].names.get(drafts[table].schema.key[0])) is None:
            return {}
        return {
            keys.values[code]: place for place, code in enumerate(keys.codes[orders[table].rows].tolist())
        }

    return {name: _sorted(draft, orders[name], clock, places) for name, draft in drafts.items()}


def _sorted(
    draft: Draft, order: Order, clock: Clock, places: Callable[[str], Mapping[str, int]] | None
) -> CheckedTable:
    schema, rows = draft.schema, order.rows

    def looked_up(column: str, numbers: Mapping[str, int], empty: int) -> IntArray:
        if column in draft.names:
            return draft.names[column][rows].numbers(lambda name: numbers.get(name, empty))
        return np.full(len(rows), empty)

    return CheckedTable(
        schema,
        RawTable(draft.frame(rows), draft.raw.file, row_numbers(draft.raw, rows)),  # type: ignore[arg-type]
        looked_up("interval", clock.starts if schema.timed else {}, ALWAYS),
        order.opens,
        {f.name: looked_up(f.name, places(f.refers), -1) for f in schema.fields if places and f.refers},
    )


def faults(table: CheckedTable, bad: BoolArray, column: str, problem: str, fix: str) -> Iterator[InputError]:
    """The error that `table.refuse` would raise, if any."""
    if bad.any():
        yield error_in_rows(table.source, bad, column, problem, fix, subject=table.schema.key[0])


def _changes(frame: pl.DataFrame) -> BoolArray:
    """(row,): whether each row differs from the one before. The first does."""
    if frame.height < 2:
        return np.ones(frame.height, dtype=bool)
    changes = frame.select(pl.any_horizontal(pl.all().ne_missing(pl.all().shift())))
    differs = changes.to_series().to_numpy().copy()
    differs[:1] = True
    return differs
