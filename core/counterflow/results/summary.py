"""`summary.json`: what a result folder holds, and what wrote it."""

import json
import math
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from counterflow.case.settings import FORMAT_VERSION
from counterflow.results.files import Written
from counterflow.results.wholeness import is_text, lines_in

SUMMARY = "summary.json"
_REPORT = "report.html"  # made from a result afterwards, so it goes when that does


def stamped(kind: str, summary: Mapping[str, Any]) -> dict[str, Any]:
    """A summary as strict JSON, with the versions of the format and of the software."""
    versions = {name: metadata.version(name) for name in ("counterflow", "highspy", "numpy", "scipy")}
    return _plain({"format_version": FORMAT_VERSION, "kind": kind, **summary, "versions": versions})


def write_summary(
    folder: Path, summary: Mapping[str, Any], tables: Mapping[str, Written], others: Sequence[str] = ()
) -> None:
    """`others` are the remaining files and the subfolders that were written. A later result may replace them."""
    columns = {name: table.columns for name, table in tables.items()}
    files = [*(table.file for table in tables.values()), *others]
    lines = {file: lines_in(folder / file) for file in files if is_text(folder / file)}
    contents = {"tables": columns, "files": files, "lines": lines}
    text = json.dumps({**summary, **contents}, indent=2, ensure_ascii=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


def files_of_result(folder: Path) -> set[str] | None:
    """The files that an earlier run wrote in `folder` and its subfolders, or None if it is not a result."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        if "counterflow" not in summary["versions"]:
            return None
        files = {SUMMARY, _REPORT, *summary["files"]}
        inner = [e for e in folder.iterdir() if e.name in files and e.is_dir() and not e.is_symlink()]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    nested = {f"{entry.name}/{file}" for entry in inner for file in files_of_result(entry) or ()}
    return files - {entry.name for entry in inner} | nested


def _plain(value: Any) -> Any:
    """`value` as strict JSON, which has no infinity, dates or paths."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value)
