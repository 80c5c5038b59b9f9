"""Reading a case and running a ruleset on it."""

import os
import time
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from counterflow.case.build import check
from counterflow.case.model import Case
from counterflow.case.settings import CaseSettings
from counterflow.case.source import CaseData, RawTable
from counterflow.engine.loop import Engine
from counterflow.errors import InputError, PluginError, some, suggest
from counterflow.registry import Registry, headline
from counterflow.results.result import Result
from counterflow.rules.ruleset import Ruleset, Source, load_ruleset
from counterflow.values import configure, convert, settings_of


def run(
    case: Case | Source,
    ruleset: Ruleset | Source,
    *,
    overlays: Iterable[Source] = (),
    settings: Mapping[str, object] | None = None,
    as_of: date | str | None = None,
    registry: Registry | None = None,
) -> Result:
    """Run a ruleset on a case.

    `case` is a `Case`, a folder of tables, a file that a reader recognises, or `"example"`. `ruleset` and
    `overlays` are names or paths. `settings` are as for `--set`: `{"mitigation.adder": 0.01}`, with the
    reader's options under `case.`. Dated settings take their values on `as_of`: by default the case's first
    day, else the latest.
    """
    started = time.perf_counter()
    registry = registry or Registry()
    options, rules = split_settings(settings or {})
    if not isinstance(case, Case):
        case = read_case(case, options, registry)
    elif options:
        raise InputError(
            f"case.{next(iter(options))} cannot change a case already read", fix="give it to read_case"
        )
    if not isinstance(ruleset, Ruleset):
        day = convert(as_of, date | None, "--as-of") or case.horizon.first_date
        ruleset = load_ruleset(ruleset, overlays, rules, day, registry)
    elif rules or list(overlays) or as_of:
        raise InputError("a ruleset already loaded cannot be changed", fix="give the changes to load_ruleset")
    read = time.perf_counter()
    engine = Engine(case, ruleset, registry)
    engine.run()
    seconds = {"read": read - started, "solve": time.perf_counter() - read}
    return Result(case, ruleset, engine.history.records, engine.warnings.listed(), seconds)


def read_case(
    source: Source, options: Mapping[str, object] | None = None, registry: Registry | None = None
) -> Case:
    """Read and check a case. `options` are the reader's own, and the keys of `case.toml`."""
    registry, options, path = registry or Registry(), options or {}, Path(source)
    reader = _reader_for(path, registry)
    own, general = settings_of(reader), settings_of(CaseSettings)
    for key in options.keys() - own.keys() - general.keys():
        raise InputError(f"case.{key} is not an option for {path}", fix=suggest(key, [*own, *general]))
    try:
        data = configure(reader, {key: options[key] for key in options if key in own}, "case").read(path)
    except OSError as error:
        raise InputError(
            f"cannot be read: {error.strerror}", file=error.filename or path, fix="check the path"
        ) from None
    overrides = {key: options[key] for key in options if key not in own}
    files = dict.fromkeys(data.settings, "case.toml") | dict.fromkeys(overrides, "--set")
    return check(
        data, configure(CaseSettings, {**data.settings, **overrides}, "case", files), registry.tables
    )


def build_case(
    tables: Mapping[str, Any], settings: Mapping[str, object] | None = None, registry: Registry | None = None
) -> Case:
    """Check a case given as tables: Polars or pandas frames, dicts of columns, or lists of rows as dicts."""
    data = CaseData(
        {
            name: RawTable(frame := _frame(name, table), name, range(1, len(frame) + 1))
            for name, table in tables.items()
        }
    )
    return check(data, configure(CaseSettings, settings or {}, "case"), (registry or Registry()).tables)


def split_settings(settings: Mapping[str, object]) -> tuple[dict[str, object], dict[str, object]]:
    """The options under `case.`, and the rest."""
    options = {key.removeprefix("case."): value for key, value in settings.items() if key.startswith("case.")}
    return options, {key: value for key, value in settings.items() if not key.startswith("case.")}


def _reader_for(path: Path, registry: Registry) -> Any:
    readers = registry.named("readers")
    willing = [name for name, reader in readers.items() if reader.recognises(path)]
    if len(willing) > 1:
        raise PluginError(f"the readers {some(willing)} all claim {path}")
    if willing:
        return readers[willing[0]]
    if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on names that no file can have
        raise InputError("there is no such file or folder", file=path, fix="check the path, or try `example`")
    known = "; ".join(headline(reader).rstrip(".") for reader in readers.values())
    raise InputError("no reader recognises this", file=path, fix=f"give one of these: {known}")


def _frame(name: str, table: Any) -> pl.DataFrame:
    if isinstance(table, pl.DataFrame):
        return table
    if hasattr(table, "notna"):  # pandas, by way of lists so that pyarrow is not needed
        if any(table.index.names):
            table = table.reset_index()
        table = table.astype(object).where(table.notna(), None).to_dict("list")
    try:
        if not isinstance(table, Mapping):
            keys = dict.fromkeys(key for row in table for key in row)
            table = {key: [row.get(key) for row in table] for key in keys}
        return pl.DataFrame({str(key): _cells(values) for key, values in table.items()})
    except (TypeError, ValueError, AttributeError, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"this is not a table: {error}", file=name, fix="give columns of equal length"
        ) from None


def _cells(values: Any) -> pl.Series:
    """A column. Where its cells differ in type they go as text, so that a bad one is named, not emptied."""
    values = values.tolist() if hasattr(values, "tolist") else list(values)
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {bool} or kinds <= {str} or all(issubclass(kind, float) for kind in kinds):
        return pl.Series(values)
    return pl.Series(
        [None if value is None or value != value else str(value) for value in values], dtype=pl.String
    )
