"""A result folder, read back."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
import polars as pl

from counterflow.case.settings import FORMAT_VERSION
from counterflow.errors import InputError, suggest
from counterflow.results.bills import bills_table, from_tables
from counterflow.results.files import TYPES, unguarded
from counterflow.results.summary import SUMMARY
from counterflow.results.wholeness import short_tables, shortfall

_AGAIN = "run the command that wrote the folder again"


@attrs.frozen(eq=False, repr=False)
class StoredResult:
    """What a command wrote to a folder. Its tables are read when asked for."""

    folder: Path
    summary: Mapping[str, Any]  # the contents of `summary.json`

    def __repr__(self) -> str:
        return f"<Stored {self.kind} in {self.folder}>"

    @property
    def kind(self) -> str:
        """`run`, `comparison`, or `findings` for a study, `monitor`, `stress` or `regress`."""
        return self.summary["kind"]

    @property
    def tables(self) -> list[str]:
        """The names of its tables. Those of a run that describe its case start with `case/`."""
        return list(self.summary["tables"])

    @property
    def bills(self) -> pl.DataFrame:
        """As `Result.bills`, for a run. In a folder from before these were kept, what cannot be told is empty."""
        if self.kind != "run":
            raise InputError("is not the result of a run", file=self.folder, fix="open a run's own folder")
        return bills_table(self.summary.get("load_cost_parts") or from_tables(self.tables, self.scan))

    def table(self, name: str) -> pl.DataFrame:
        try:
            return self.scan(name).collect()
        except (pl.exceptions.PolarsError, OSError) as error:
            problem = f"is damaged: {str(error).splitlines()[0]}"
            raise InputError(problem, file=self._file(name), fix=_AGAIN) from None

    def scan(self, name: str) -> pl.LazyFrame:
        """A table, to filter before it is read."""
        path = self._file(name)
        if path.suffix == ".parquet":
            return pl.scan_parquet(path, glob=False)
        types = {column: TYPES[kind] for column, kind in self.summary["tables"][name].items()}
        cells = pl.scan_csv(path, schema_overrides=types, infer_schema=False, glob=False)
        return cells.with_columns(unguarded(pl.col(pl.String)))

    def _file(self, name: str) -> Path:
        if name not in self.summary["tables"]:
            raise InputError(f"has no table {name!r}", file=self.folder, fix=suggest(name, self.tables))
        parquet = f"{name}.parquet" in self.summary["files"]
        path = self.folder / f"{name}.{'parquet' if parquet else 'csv'}"
        if not path.is_file():
            raise InputError("is missing", file=path, fix=_AGAIN)
        return path


def read_result(folder: str | os.PathLike[str]) -> StoredResult:
    """Open the folder that a command's `--out` named. One with a file that is missing or cut short is refused."""
    path = Path(folder) / SUMMARY
    try:
        summary = json.loads(path.read_text(encoding="utf-8-sig"))
    except OSError:
        problem = (
            f"is not a result: it has no {SUMMARY}" if path.parent.exists() else "there is no such folder"
        )
        raise InputError(problem, file=path.parent, fix="give the folder that --out named") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"is damaged: {error}", file=path, fix=_AGAIN) from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        problem = f"is in format {version}, and this release reads up to format {FORMAT_VERSION}"
        raise InputError(problem, file=path, fix="upgrade counterflow")
    if not (isinstance(version, int) and _is_whole(summary)):
        raise InputError("is not a summary as counterflow writes it", file=path, fix=_AGAIN)
    result = StoredResult(path.parent, summary)
    _refuse_cut_short(result)
    return result


def _refuse_cut_short(result: StoredResult) -> None:
    def cut_short(path: Path, name: str, evidence: str) -> InputError:
        harm = (
            f"the table {name} cannot be read" if name in result.tables else "is missing or damaged in part"
        )
        problem = f"{harm}, as it is cut short: {evidence}"
        return InputError(problem, file=path, fix=f"restore it, or {_AGAIN}")

    lines = result.summary.get("lines", {})
    for file in result.summary["files"]:
        path = result.folder / file
        try:
            if path.is_dir():
                if not path.is_symlink():  # which could lead back here
                    read_result(path)
            elif not path.is_file():
                raise InputError("is missing", file=path, fix=f"restore it, or {_AGAIN}")
            elif evidence := shortfall(path, lines.get(file)):
                raise cut_short(path, file.rpartition(".")[0], evidence)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", file=path, fix="check the path") from None
    if "lines" not in result.summary:
        # Damage of other kinds is named by whatever reads that table or key.
        with suppress(pl.exceptions.PolarsError, LookupError, TypeError, ValueError):
            for name, evidence in short_tables(result.summary, result.scan):
                raise cut_short(result._file(name), name, evidence)


def _is_inside(name: object) -> bool:
    return (
        isinstance(name, str)
        and bool(Path(name).parts)
        and not Path(name).anchor
        and ".." not in Path(name).parts
    )


def _is_whole(summary: Mapping[str, Any]) -> bool:
    tables, lines = summary.get("tables"), summary.get("lines", {})
    return (
        isinstance(summary.get("kind"), str)
        and isinstance(summary.get("files"), list)
        and isinstance(tables, dict)
        and all(map(_is_inside, [*tables, *summary["files"]]))
        and isinstance(lines, dict)
        and all(isinstance(count, int) for count in lines.values())
        and all(isinstance(columns, dict) for columns in tables.values())
        and all(str(kind) in TYPES for columns in tables.values() for kind in columns.values())
    )
