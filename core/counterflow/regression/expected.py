"""The stored run that a check compares with."""

import json
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from counterflow.errors import InputError
from counterflow.regression.check import Check
from counterflow.results.folders import check_replaceable, replacing
from counterflow.results.stored import StoredResult, read_result
from counterflow.results.summary import SUMMARY, files_of_result

_OF_A_RUN = ("ruleset", "origins", "input_hashes", "versions")


def open_expected(folder: Path) -> StoredResult:
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        fix = "run `counterflow regress` with --update to write it"
        raise InputError("there is no stored result here yet", file=folder, fix=fix)
    fix = "point `expected` at a run, or at a new folder and use --update"
    if not (folder / SUMMARY).exists():
        raise InputError(f"is not a result: it has no {SUMMARY}", file=folder, fix=fix)
    result = read_result(folder)
    if result.kind != "run" or not all(key in result.summary for key in _OF_A_RUN):
        raise InputError("is not the result of a run", file=folder, fix=fix)
    return result


def earlier_release(expected: StoredResult, found: StoredResult) -> str | None:
    """The version that stored `expected`, if that is older than the one which has just run."""
    stored, running = (str(result.summary["versions"].get("counterflow")) for result in (expected, found))
    old, new = ([int(number) for number in re.findall(r"\d+", version)[:3]] for version in (stored, running))
    # A checkout goes by the version at which it was last installed, so 0.1.0 is also known by what it did not record.
    return stored if old < new or "lines" not in expected.summary else None


def check_storable(folder: Path) -> None:
    try:
        check_replaceable(folder, files_of_result)
    except InputError as error:
        raise InputError(
            error.problem, file=folder, fix="point `expected` at a new or empty folder"
        ) from None


def portable(result: StoredResult, check: Check, suite: Path) -> StoredResult:
    """With paths as the suite spells them, so that it can move, and with the options that the case was read by."""
    options = {key: str(value) for key, value in check.settings.items() if key.startswith("case.")}
    prefix = json.dumps(f"{suite}{os.sep}")[1:-1]
    summary = json.loads(json.dumps(result.summary).replace(prefix, ""))
    return StoredResult(result.folder, summary | {"case_settings": options})


def store(result: StoredResult, folder: Path, check: Check) -> None:
    """Keeps the tables that the check compares."""
    tables: Mapping[str, Any] = result.summary["tables"]
    check.scope.refuse_unknown(tables)
    kept = {name: columns for name, columns in tables.items() if check.scope.holds(name)}
    files = [file for file in result.summary["files"] if file.rpartition(".")[0] in kept]
    with replacing(folder, files_of_result) as draft:
        for file in files:
            (draft / file).parent.mkdir(exist_ok=True)
            shutil.copyfile(result.folder / file, draft / file)
        origins = [origin for origin in result.summary["origins"] if origin["table"] in kept]
        lines = {file: count for file, count in result.summary["lines"].items() if file in files}
        summary = {**result.summary, "origins": origins, "tables": kept, "files": files, "lines": lines}
        (draft / SUMMARY).write_text(_lines(summary) + "\n", encoding="utf-8")


def _lines(value: Any, indent: str = "") -> str:
    """JSON with a line for each setting and each table, which suits a file under version control."""
    items = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else []
    if not any(isinstance(item, dict) for item in items):
        return json.dumps(value, ensure_ascii=False)
    keys, ends = (
        ([f"{json.dumps(key)}: " for key in value], "{}")
        if isinstance(value, dict)
        else ([""] * len(items), "[]")
    )
    inner = ",\n".join(
        f"{indent} {key}{_lines(item, indent + ' ')}" for key, item in zip(keys, items, strict=True)
    )
    return f"{ends[0]}\n{inner}\n{indent}{ends[1]}"
