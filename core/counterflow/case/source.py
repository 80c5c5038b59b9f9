"""What a reader hands over: tables as found, not yet checked."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol

import attrs
import polars as pl

from counterflow.errors import InputError


@attrs.frozen(eq=False)
class RawTable:
    """A table and where it came from. Cells may be text or already typed; an empty cell is null."""

    frame: pl.DataFrame
    file: str
    rows: Sequence[int] | None = None  # each row's number in the file; by default 2, 3, ... under a header

    def error(self, index: int | None, column: str | None, problem: str, fix: str) -> InputError:
        """An error that points at the frame's row `index`, or at the whole table."""
        row = None if index is None else index + 2 if self.rows is None else int(self.rows[index])
        return InputError(problem, file=self.file, row=row, column=column, fix=fix)


@attrs.frozen(eq=False)
class CaseData:
    """A case as a reader found it."""

    tables: Mapping[str, RawTable]
    settings: Mapping[str, object] = attrs.field(factory=dict)  # the keys of case.toml
    warnings: Sequence[str] = ()
    files: Sequence[Path] = ()  # every file read; the summary records their hashes


class Reader(Protocol):
    """Turns a source into tables. An attrs class, whose fields are its `case.*` options."""

    @staticmethod
    def recognises(source: Path) -> bool:
        """Whether this reader is the one for `source`, which need not exist."""

    def read(self, source: Path) -> CaseData: ...
