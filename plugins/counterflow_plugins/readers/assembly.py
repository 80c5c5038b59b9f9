"""Gathers case tables row by row, for sources that describe one unit at a time."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np
import polars as pl

from counterflow import FloatArray, IntArray, RawTable


@attrs.frozen
class Assembly:
    file: Path
    _records: dict[str, list[dict[str, object]]] = attrs.field(factory=lambda: defaultdict(list))
    _rows: dict[str, list[int | None]] = attrs.field(factory=lambda: defaultdict(list))

    def add(self, table: str, row: int | None = None, **cells: object) -> None:
        """`row` is the line of the file that the cells come from, if it has such a thing."""
        self._records[table].append(cells)
        self._rows[table].append(row)

    def add_curve(
        self, resource: str, ends_mw: Sequence[float], prices: Sequence[float], row: int | None = None
    ) -> None:
        """A cost curve, which is both the offer and the reference offer."""
        for table in ("offers", "reference_offers"):
            for mw, price in zip(ends_mw, prices, strict=True):
                self.add(table, row, resource=resource, mw=mw, price=price)

    def tables(self) -> dict[str, RawTable]:
        return {name: self._table(name) for name in self._records}

    def _table(self, name: str) -> RawTable:
        frame = pl.DataFrame(self._records[name], infer_schema_length=None)
        rows = [row for row in self._rows[name] if row is not None]
        if len(rows) == frame.height:
            return RawTable(frame, str(self.file), rows)
        return RawTable(frame, f"{self.file} (as the table {name})")


@attrs.frozen(eq=False)
class Timeline:
    """A case's own intervals, and then those of any markets that have forecasts of their own."""

    frame: pl.DataFrame  # `interval` and `market`
    within: IntArray  # (row,): the case's interval in which each starts

    @property
    def intervals(self) -> int:
        """How many are the case's own."""
        return int(self.within[-1]) + 1


@attrs.frozen
class SeriesTable:
    """A table with a row for each interval of each key."""

    file: Path
    name: str
    timeline: Timeline
    _frames: list[pl.DataFrame] = attrs.field(factory=list)

    def add(self, **cells: FloatArray | float | str | None) -> None:
        """A cell is an array over the whole timeline or over the case's intervals, or one value for them all."""
        arrays = {name: cell for name, cell in cells.items() if isinstance(cell, np.ndarray)}
        rows = max(map(len, arrays.values()), default=self.timeline.intervals)
        cells |= {name: cell[self.timeline.within] for name, cell in arrays.items() if len(cell) < rows}
        self._frames.append(pl.DataFrame({**self.timeline.frame.head(rows).to_dict(), **cells}))

    def tables(self) -> dict[str, RawTable]:
        if not self._frames:
            return {}
        frame = pl.concat(self._frames, how="diagonal_relaxed")
        return {self.name: RawTable(frame, f"{self.file} (as the table {self.name})")}
