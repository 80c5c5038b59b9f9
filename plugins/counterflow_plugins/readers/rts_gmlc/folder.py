"""Finds and reads RTS-GMLC's files, with errors that name the row and the column as the file does."""

import math
from collections.abc import Collection, Sequence
from functools import lru_cache
from pathlib import Path, PureWindowsPath

import attrs

from counterflow import InputError, RawTable
from counterflow_plugins.readers.delimited import read_delimited
from counterflow_plugins.readers.header import column_name

_column_name = lru_cache(maxsize=256)(column_name)  # asked for every cell


def source_data(source: Path) -> Path | None:
    """The `SourceData` folder, given itself, the folder that holds it, or the root of the repository."""
    folders = [source / "SourceData", source / "RTS_Data" / "SourceData"]
    if (source / "timeseries_pointers.csv").is_file():
        return source
    return next((folder for folder in folders if folder.is_dir()), None)


@attrs.frozen
class Row:
    table: RawTable
    index: int
    cells: dict[str, str | None]

    @property
    def line(self) -> int:
        return self.index + 2 if self.table.rows is None else self.table.rows[self.index]

    def error(self, column: str, problem: str, fix: str) -> InputError:
        return self.table.error(self.index, column, problem, fix)

    def has(self, column: str) -> bool:
        return self._cell(column) not in ("", "NA")

    def text(self, column: str) -> str:
        if _column_name(column) not in self.cells:
            raise self.table.error(None, None, f"has no column {column!r}", "add it, as RTS-GMLC has it")
        if not (cell := self._cell(column)):
            raise self.error(column, "is empty", "fill it in")
        return cell

    def names(self, column: str) -> list[str]:
        """A cell such as `(Coal,Gas CT)`."""
        return [name.strip() for name in self.text(column).strip("()").split(",")]

    def number(self, column: str) -> float:
        try:
            value = float(self.text(column))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(column, f"{self.text(column)!r} is not a number", "write one, without a unit")
        return value

    def _cell(self, column: str) -> str:
        return (self.cells.get(_column_name(column)) or "").strip()


@attrs.frozen
class Folder:
    """`SourceData`, and a record of what was read through it."""

    path: Path
    files: list[Path] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)

    def find(self, relative: str) -> Path:
        """Letter case is ignored: the pointer file spells folders in a way that only Windows accepts."""
        path = self.path
        for part in PureWindowsPath(relative).parts:
            if not (path / part).exists() and path.is_dir():
                alike = (entry.name for entry in sorted(path.iterdir()) if entry.name.lower() == part.lower())
                path /= next(alike, part)
            else:
                path = path.parent if part == ".." and path.name == "SourceData" else path / part
        return path

    def table(self, relative: str, key: Collection[str], numbers: Collection[str] = ()) -> RawTable:
        """`key` names some columns by which to know the header."""
        if not (path := self.find(relative)).is_file():
            raise InputError("is missing", file=path, fix="restore it from RTS-GMLC's folder RTS_Data")
        expected, numeric = set(map(column_name, key)), set(map(column_name, numbers))
        table, warnings = read_delimited(path, expected=expected, numbers=numeric)
        self.files.append(path)
        self.warnings.extend(warnings)
        return table

    def rows(self, name: str, key: str, numbers: Collection[str] = ()) -> Sequence[Row]:
        table = self.table(name, [key], numbers)
        return [Row(table, index, cells) for index, cells in enumerate(table.frame.iter_rows(named=True))]

    def optional_rows(self, name: str, key: str, numbers: Collection[str] = ()) -> Sequence[Row]:
        if self.find(name).exists():
            return self.rows(name, key, numbers)
        self.warnings.append(f"{self.path} has no {name}, so the case is read without it.")
        return []
