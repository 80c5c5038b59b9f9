"""The shaping of a study's tables, in which what cannot be counted is empty."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray


def mean(values: NDArray[Any]) -> float | None:
    """Of those that are not NaN, and empty if there are none."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else None


def frame(rows: Any) -> pl.DataFrame:
    """A table in which NaN is empty, and a column with nothing in it still holds numbers."""
    table = pl.DataFrame(rows, infer_schema_length=None).cast({pl.Null: pl.Float64})
    return table.with_columns(pl.col(pl.Float64).round(6).fill_nan(None) + 0.0)


def stacked(key: str, tables: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """Tables end to end, with their names in a first column."""
    named = (table.select(pl.lit(name).alias(key), pl.all()) for name, table in tables.items())
    return pl.concat(named, how="vertical_relaxed")


def with_gaps(table: pl.DataFrame, intervals: pl.Series) -> pl.DataFrame:
    """An empty row for each of `intervals` that the table lacks, so that a chart does not draw across it."""
    return intervals.to_frame().join(table, on="interval", how="left", maintain_order="left")
