"""Writes a case as tables."""

import hashlib
import json
import os
from pathlib import Path

import attrs
import numpy as np
import polars as pl

from counterflow.case.checked import CheckedTable
from counterflow.case.model import Case
from counterflow.results.files import FileFormat, write_frames
from counterflow.results.folders import replacing

_SETTINGS = "case.toml"
_STAMP = "# Written by counterflow convert. Checksum: "


def write_case(case: Case, folder: str | os.PathLike[str], file_format: FileFormat = "csv") -> None:
    """Write every table of the case, those that nothing reads included, and `case.toml`.

    An earlier conversion is replaced only if nobody has edited it since.
    """
    frames = {name: _trimmed(table) for name, table in case.tables.items() if len(table)}
    frames |= {name: table.frame for name, table in case.unread.items() if table.frame.width}
    if case.buses.single_node:
        del frames["buses"]
    settings = "".join(
        f"{field.name} = {_toml(value)}\n"
        for field in attrs.fields(type(case.settings))
        if (value := getattr(case.settings, field.name))
    )
    with replacing(Path(folder), files_of_case) as draft:
        for name, frame in frames.items():
            write_frames(draft, name, [frame.clone], file_format)
        (draft / _SETTINGS).write_bytes(f"{_STAMP}{_checksum(draft, settings)}\n{settings}".encode())


def files_of_case(folder: Path) -> set[str] | None:
    try:
        stamp, settings = (folder / _SETTINGS).read_text(encoding="utf-8").split("\n", 1)
        untouched = stamp.startswith(_STAMP) and stamp == _STAMP + _checksum(folder, settings)
    except (OSError, ValueError):
        return None
    return {_SETTINGS, *(path.name for path in _tables(folder))} if untouched else None


def _toml(value: object) -> str:
    """JSON spells these values as TOML does, except that it leaves one control character bare."""
    return json.dumps(value, default=str, ensure_ascii=False).replace("\x7f", "\\u007f")


def _tables(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix in (".csv", ".parquet"))


def _checksum(folder: Path, settings: str) -> str:
    digest = hashlib.sha256(settings.encode())
    for path in _tables(folder):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:16]


def _trimmed(table: CheckedTable) -> pl.DataFrame:
    """The table in its source's order, less the optional columns that say nothing."""
    silent = [
        field.name
        for field in table.schema.fields
        if not field.required and table.frame[field.name].eq_missing(field.default).all()
    ]
    return table.frame.drop(silent)[np.argsort(np.asarray(table.source.rows), kind="stable")]
