"""Reading a case and running a ruleset on it."""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from counterflow.case.build import check
from counterflow.case.frames import raw_table
from counterflow.case.model import Case
from counterflow.case.settings import CaseSettings
from counterflow.case.source import CaseData
from counterflow.engine.loop import Engine
from counterflow.engine.sharing import Past
from counterflow.errors import InputError, PluginError, noting, some, suggest
from counterflow.registry import Registry, headline
from counterflow.results.result import Result
from counterflow.rules.ruleset import Ruleset, Source, load_for
from counterflow.values import configure, settings_of


def run(
    case: Case | Source | Mapping[str, Any],
    ruleset: Ruleset | Source,
    *,
    overlays: Iterable[Source] | Source = (),
    settings: Mapping[str, object] | None = None,
    as_of: date | str | None = None,
    registry: Registry | None = None,
) -> Result:
    """Run a ruleset on a case.

    `case` is a `Case`, a folder of tables, a file that a reader recognises, `"example"`, or tables as for
    `build_case`. `ruleset` and `overlays` are names or paths. `settings` are as for `--set`, such as
    `{"clearing.solver": "highs"}`, with the reader's options under `case.`. Dated settings change on their
    day, unless `as_of` fixes them. A case without timestamps takes the latest.
    """
    started = time.perf_counter()
    registry = registry or Registry()
    options, rules = split_settings(settings or {})
    read = given_case(case, options, registry)
    loaded = given_ruleset(ruleset, overlays, rules, as_of, read, registry)
    with noting(lambda: read.warnings):
        ready, engine = time.perf_counter(), Engine(read, loaded, registry)
    return finish(engine, read, ready - started, time.perf_counter() - ready)


def given_case(
    case: Case | Source | Mapping[str, Any], options: Mapping[str, object], registry: Registry
) -> Case:
    if isinstance(case, Mapping):
        return build_case(case, options, registry)
    if not isinstance(case, Case):
        return read_case(case, options, registry)
    for key in options:
        fix = "give its source instead, or give the option to read_case"
        raise InputError(f"case.{key} cannot change a case already read", fix=fix)
    return case


def given_ruleset(
    ruleset: Ruleset | Source,
    overlays: Iterable[Source] | Source,
    settings: Mapping[str, object],
    as_of: date | str | None,
    case: Case,
    registry: Registry,
) -> Ruleset:
    if not isinstance(ruleset, Ruleset):
        return load_for(case.horizon, ruleset, overlays, settings, as_of, registry)
    if settings or overlays or as_of:
        raise InputError("a ruleset already loaded cannot be changed", fix="give the changes to load_ruleset")
    return ruleset


def run_each(case: Case, rulesets: Iterable[Ruleset], registry: Registry | None = None) -> Iterator[Result]:
    """Run several rulesets on one case, clearing once wherever they would clear alike.

    All are checked against the case before any is solved. One that fails raises from `next`, and the
    iterator can then go on to the rest.
    """
    registry, past, started = registry or Registry(), Past(), time.perf_counter()
    with noting(lambda: case.warnings):
        engines = [Engine(case, ruleset, registry) for ruleset in rulesets]
    each = (time.perf_counter() - started) / max(len(engines), 1)
    return map(lambda engine: finish(engine, case, 0.0, each, past), engines)  # noqa: C417 - a generator ends at an error


def finish(
    engine: Engine, case: Case, read_seconds: float, checking_seconds: float, past: Past | None = None
) -> Result:
    started = time.perf_counter()
    with noting(engine.warnings.listed):
        records = engine.run(past)
    seconds = {"read": read_seconds, "solve": checking_seconds + time.perf_counter() - started}
    return Result(case, engine.ruleset, records, engine.warnings.listed(), seconds)


def read_case(
    source: Source, options: Mapping[str, object] | None = None, registry: Registry | None = None
) -> Case:
    """Read and check a case. `options` are the reader's own, and the keys of `case.toml`."""
    return next(read_spans(source, options or {}, registry or Registry(), None))


def read_spans(
    source: Source, options: Mapping[str, object], registry: Registry, days: int | None
) -> Iterator[Case]:
    """The case, some `days` at a time if its reader has `read_spans(source, days)`, and otherwise whole.

    Such a reader gives spans of whole days, which differ only in the rows of their timed tables.
    """
    path, general = Path(source), settings_of(CaseSettings)
    with _readable(path):
        kind = _reader_for(path, registry)
        own = settings_of(kind)
        for key in sorted(options.keys() - own.keys() - general.keys()):
            raise InputError(f"case.{key} is not an option for {path}", fix=suggest(key, [*own, *general]))
        reader = configure(kind, {key: options[key] for key in options if key in own}, "case")
    overrides = {key: options[key] for key in options if key not in own}

    def checked(data: CaseData) -> Case:
        origin = next((file for file in data.files if file.name.lower() == "case.toml"), path)
        files = dict.fromkeys(data.settings, str(origin)) | dict.fromkeys(overrides, "--set")
        settings = configure(CaseSettings, {**data.settings, **overrides}, "case", files)
        return check(data, settings, registry.tables)

    with _readable(path):
        if days and not overrides and hasattr(reader, "read_spans"):
            yield from map(checked, reader.read_spans(path, days))
        else:
            yield checked(reader.read(path))


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problem = f"cannot be read: {error.strerror or error}"
        raise InputError(problem, file=error.filename or path, fix="check the path") from None


def build_case(
    tables: Mapping[str, Any], settings: Mapping[str, object] | None = None, registry: Registry | None = None
) -> Case:
    """Check a case given as tables: Polars or pandas frames, dicts of columns, or lists of rows as dicts."""
    chosen = configure(CaseSettings, settings or {}, "case")
    data = CaseData({name: raw_table(name, table, chosen.interval_minutes) for name, table in tables.items()})
    return check(data, chosen, (registry or Registry()).tables)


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
    if not path.exists():
        raise InputError("there is no such file or folder", file=path, fix="check the path, or try `example`")
    known = "; ".join(headline(reader).rstrip(".") for reader in readers.values())
    raise InputError("no reader recognises this", file=path, fix=f"give one of these: {known}")
