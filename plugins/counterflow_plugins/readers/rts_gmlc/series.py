"""The hourly series that `timeseries_pointers.csv` points at, cut to the chosen days."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta

import attrs
import numpy as np
import polars as pl

from counterflow import FloatArray, InputError, IntArray, RawTable
from counterflow_plugins.readers.header import column_name
from counterflow_plugins.readers.rts_gmlc.folder import Folder, Row

_SIMULATION = "DAY_AHEAD"
_PERIODS = 24
_DATE = ("year", "month", "day")
_PERIOD_COLUMNS = [str(period) for period in range(1, _PERIODS + 1)]

Key = tuple[str, str, str]  # a pointer's category, object and parameter


@attrs.frozen(eq=False)
class Series:
    first_day: date
    intervals: Sequence[str]
    _values: Mapping[Key, FloatArray]  # (interval,)
    _taken: set[Key] = attrs.field(factory=set)

    def take(self, category: str, name: str, parameter: str) -> FloatArray | None:
        self._taken.add(key := _key(category, name, parameter))
        return self._values.get(key)

    def untaken(self) -> Iterator[Key]:
        return (key for key in self._values if key not in self._taken)


def read_series(folder: Folder, start: date | None, days: int, column_of: Mapping[str, str]) -> Series:
    """`column_of` gives the heading of an object whose series goes by another name."""
    pointers = _pointers(folder)
    by_file: dict[str, list[Key]] = {}
    for key, row in pointers.items():
        by_file.setdefault(row.text("Data File"), []).append(key)
    values: dict[Key, FloatArray] = {}
    for relative, keys in by_file.items():
        headings = {key: (key[1], column_of.get(key[1], key[1])) for key in keys}
        numbers = [*_PERIOD_COLUMNS, *(name for names in headings.values() for name in names)]
        table = folder.table(relative, _DATE, numbers)
        dates = _dates(table)
        start = start or dates.sort()[0]
        rows = _rows_of(table, dates, start, days)
        values |= {key: _values(table, rows, names) for key, names in headings.items()}
    if start is None or not values:
        problem = f"points at no {_SIMULATION} series"
        raise InputError(problem, file=folder.find("timeseries_pointers.csv"), fix="point at the areas' load")
    intervals = [f"{start + timedelta(day)}T{hour:02}:00" for day in range(days) for hour in range(_PERIODS)]
    return Series(start, intervals, values)


def _key(category: str, name: str, parameter: str) -> Key:
    return column_name(category), name, column_name(parameter)


def _pointers(folder: Folder) -> dict[Key, Row]:
    pointers: dict[Key, Row] = {}
    for row in folder.rows("timeseries_pointers.csv", "Simulation"):
        if row.text("Simulation").upper() == _SIMULATION:
            key = _key(row.text("Category"), row.text("Object"), row.text("Parameter"))
            if (first := pointers.setdefault(key, row)) is not row:
                raise row.error("Object", f"repeats the pointer in row {first.line}", "remove one of them")
    return pointers


def _dates(table: RawTable) -> pl.Series:
    if table.frame.is_empty() or not set(_DATE) <= set(table.frame.columns):
        raise table.error(None, None, "has no rows under Year, Month and Day", "restore the file")
    text = pl.concat_str((pl.col(name).str.strip_chars() for name in _DATE), separator="-")
    dates = table.frame.select(text.str.to_date("%Y-%m-%d", strict=False)).to_series()
    for index in dates.is_null().arg_true():
        raise table.error(index, "Day", "Year, Month and Day make no date", "write them as whole numbers")
    return dates


def _rows_of(table: RawTable, dates: pl.Series, start: date, days: int) -> IntArray:
    """The rows of the chosen days, in order. A row is one period, or a day with a column for each."""
    day = (dates.cast(pl.Int64) - (start - date(1970, 1, 1)).days).to_numpy()
    if day.min() > 0 or day.max() < days - 1:
        problem = (
            f"runs from {dates.sort()[0]} to {dates.sort()[-1]}, which does not cover case.start={start}"
        )
        raise table.error(None, None, f"{problem} with case.days={days}", "choose days that it holds")
    rows = np.flatnonzero((day >= 0) & (day < days))
    per_day, slot = 1, day[rows]
    if "period" in table.frame.columns:
        period = _numbers(table, rows, "Period")
        for index in rows[~np.isin(period, range(1, _PERIODS + 1))]:
            raise table.error(index, "Period", "is not an hour of the day", f"write 1 to {_PERIODS}")
        per_day, slot = _PERIODS, slot * _PERIODS + period.astype(np.intp) - 1
    elif not set(_PERIOD_COLUMNS) <= set(table.frame.columns):
        problem = f"has neither a column Period nor the columns 1 to {_PERIODS}"
        raise table.error(None, None, problem, "give each hour a row, or a column")
    counts = np.bincount(slot, minlength=days * per_day)
    for bad in np.flatnonzero(counts != 1).tolist():
        when = f"{start + timedelta(bad // per_day)}" + f", period {bad % per_day + 1}" * (per_day > 1)
        raise table.error(None, None, f"has {counts[bad]} rows for {when}", "give it exactly one")
    return rows[np.argsort(slot)]


def _values(table: RawTable, rows: IntArray, headings: Sequence[str]) -> FloatArray:
    if "period" not in table.frame.columns:
        return np.column_stack([_numbers(table, rows, name) for name in _PERIOD_COLUMNS]).ravel()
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
