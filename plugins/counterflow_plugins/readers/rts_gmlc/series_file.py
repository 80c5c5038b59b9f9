"""One of RTS-GMLC's files of series, cut to the chosen days."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Self

import attrs
import numpy as np
import polars as pl

from counterflow import FloatArray, IntArray, RawTable
from counterflow_plugins.readers.header import column_name
from counterflow_plugins.readers.rts_gmlc.folder import Folder

HOURS = 24
_DATE = ("year", "month", "day")

Key = tuple[str, str, str]  # a pointer's category, object and parameter


@attrs.frozen(eq=False)
class SeriesFile:
    table: RawTable
    dates: pl.Series
    periods: int  # in a day
    headings: Mapping[Key, Sequence[str]]  # those under which each series may stand

    @classmethod
    def of(cls, folder: Folder, relative: str, periods: int, headings: Mapping[Key, Sequence[str]]) -> Self:
        numbers = [*_period_columns(periods), *(name for names in headings.values() for name in names)]
        table = folder.table(relative, _DATE, numbers)
        return cls(table, _dates(table), periods, headings)

    @property
    def first_day(self) -> date:
        day: date = self.dates.sort()[0]
        return day

    def values(self, start: date, days: int) -> dict[Key, FloatArray]:
        """(period,)"""
        rows = _rows_of(self.table, self.dates, start, days, self.periods)
        return {key: _values(self.table, rows, names, self.periods) for key, names in self.headings.items()}

    def day_before(self, start: date) -> dict[Key, FloatArray]:
        """(period,): NaN if the file lacks that day."""
        if (day := start - timedelta(1)) in self.dates:
            return self.values(day, 1)
        return dict.fromkeys(self.headings, np.full(self.periods, np.nan))


def _period_columns(periods: int) -> list[str]:
    return [str(period) for period in range(1, periods + 1)]


def _dates(table: RawTable) -> pl.Series:
    if table.frame.is_empty() or not set(_DATE) <= set(table.frame.columns):
        raise table.error(None, None, "has no rows under Year, Month and Day", "restore the file")
    text = pl.concat_str((pl.col(name).str.strip_chars() for name in _DATE), separator="-")
    dates = table.frame.select(text.str.to_date("%Y-%m-%d", strict=False)).to_series()
    for index in dates.is_null().arg_true():
        raise table.error(index, "Day", "Year, Month and Day make no date", "write them as whole numbers")
    return dates


def _rows_of(table: RawTable, dates: pl.Series, start: date, days: int, periods: int) -> IntArray:
    """The rows of the chosen days, in order. A row is one period, or a day with a column for each."""
    day = (dates.cast(pl.Int64) - (start - date(1970, 1, 1)).days).to_numpy()
    if day.min() > 0 or day.max() < days - 1:
        fix = "choose days that it holds" + ", or set case.real_time=false" * (periods > HOURS)
        problem = (
            f"runs from {dates.sort()[0]} to {dates.sort()[-1]}, which does not cover case.start={start}"
        )
        raise table.error(None, None, f"{problem} with case.days={days}", fix)
    rows = np.flatnonzero((day >= 0) & (day < days))
    per_day, slot = 1, day[rows]
    if "period" in table.frame.columns:
        period = _numbers(table, rows, "Period")
        for index in rows[~np.isin(period, range(1, periods + 1))]:
            raise table.error(
                index, "Period", f"is not one of the day's {periods} periods", f"write 1 to {periods}"
            )
        per_day, slot = periods, slot * periods + period.astype(np.intp) - 1
    elif not set(_period_columns(periods)) <= set(table.frame.columns):
        problem = f"has neither a column Period nor the columns 1 to {periods}"
        raise table.error(None, None, problem, "give each period a row, or a column")
    counts = np.bincount(slot, minlength=days * per_day)
    for bad in np.flatnonzero(counts != 1).tolist():
        when = f"{start + timedelta(bad // per_day)}" + f", period {bad % per_day + 1}" * (per_day > 1)
        raise table.error(None, None, f"has {counts[bad]} rows for {when}", "give it exactly one")
    return rows[np.argsort(slot)]


def _values(table: RawTable, rows: IntArray, headings: Sequence[str], periods: int) -> FloatArray:
    if "period" not in table.frame.columns:
        cells = table.frame[rows, _period_columns(periods)]
        values = cells.select(pl.all().str.strip_chars().cast(pl.Float64, strict=False)).to_numpy()
        for bad in np.flatnonzero(~np.isfinite(values).all(axis=0)):
            _numbers(table, rows, cells.columns[bad])  # raises, naming the cell
        return values.ravel()
    found = (name for name in headings if column_name(name) in table.frame.columns)
    return _numbers(table, rows, next(found, headings[0]))


def _numbers(table: RawTable, rows: IntArray, heading: str) -> FloatArray:
    if column_name(heading) not in table.frame.columns:
        raise table.error(None, None, f"has no column {heading!r}", "add it, or remove its pointer")
    cells = table.frame[column_name(heading)].gather(rows)
    values = cells.str.strip_chars().cast(pl.Float64, strict=False).to_numpy()
    for bad in np.flatnonzero(~np.isfinite(values)).tolist():
        raise table.error(rows[bad], heading, f"{cells[bad] or ''!r} is not a number", "write one")
    return values
