"""Runs a ruleset straight into a folder."""

import os
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from itertools import chain, islice
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from counterflow import api
from counterflow.case.clock import DAY
from counterflow.case.model import Case
from counterflow.registry import Registry
from counterflow.results.files import FileFormat
from counterflow.results.folders import check_replaceable, reserving
from counterflow.results.stored import StoredResult, read_result
from counterflow.results.summary import files_of_result
from counterflow.rules.ruleset import Ruleset, Source
from counterflow.scale.family import Family
from counterflow.scale.ledger import Ledger
from counterflow.scale.splitting import Splitter, Watcher, is_linked
from counterflow.scale.store import Store
from counterflow.scale.workers import Workers
from counterflow.values import convert

SPAN_DAYS = 31  # how much of a case is read at a time, where its reader can do that
_ONLY = "run"


def run_to(
    folder: str | os.PathLike[str],
    case: Case | Source | Mapping[str, Any],
    ruleset: Ruleset | Source,
    *,
    overlays: Iterable[Source] | Source = (),
    settings: Mapping[str, object] | None = None,
    as_of: date | str | None = None,
    file_format: FileFormat = "csv",
    workers: Workers | None = None,
    registry: Registry | None = None,
    independent_days: bool = False,
    watcher: Watcher | None = None,
) -> StoredResult:
    """Write what `run(...).write(folder)` would, a day at a time, going on from where a killed call stopped.

    A day that fails goes into the summary's `failed_days`. If all fail, the first one's error is raised and
    nothing is written. With `independent_days`, even linked days each start from the case's initial state.
    """
    started, out = time.perf_counter(), Path(folder)
    registry, workers = registry or Registry(), workers or Workers()
    file_format = convert(file_format, FileFormat, "the format")
    check_replaceable(out, files_of_result)
    options, rules = api.split_settings(settings or {})
    spans = _spans(case, options, registry)
    first = next(spans)
    loaded = api.given_ruleset(ruleset, overlays, rules, as_of, first, registry)
    read = time.perf_counter()
    family = Family(first, {_ONLY: loaded}, registry, file_format, independent_days)
    waiting = deque(islice(spans, 1))
    in_spans = bool(waiting)

    def whole() -> Family:
        return attrs.evolve(family, case=api.given_case(case, options, registry))

    if in_spans and (
        is_linked(family)
        or any(DAY % m.schedule.window_seconds for m in family.engines[_ONLY].ruleset.markets)
    ):
        family, in_spans = whole(), False
    with reserving(out, files_of_result), Store(out) as store:
        if family.days == 1 and not in_spans and workers.scheduler is None:
            result = api.finish(
                family.engines[_ONLY], family.case, read - started, time.perf_counter() - read
            )
            result.write(out, file_format)
            return read_result(out)

        ledger = Ledger(family.case, loaded, store)
        splitter = Splitter({_ONLY: ledger}, store, workers, watcher)
        if not in_spans:
            splitter.run([family])
        elif not splitter.split(enumerate(_families(family, chain(_drained(waiting), spans), splitter))):
            family = whole()
            ledger.case = family.case
            splitter.admit(family)
            splitter.in_order(family)
        if not (error := ledger.error):
            spent, tabling = time.perf_counter() - read, ledger.tabling_seconds
            write = spent * tabling / (ledger.solving_seconds + tabling)
            ledger.seconds = {"read": read - started, "solve": spent - write, "write": write}
            ledger.write(out, file_format)
            return read_result(out)
    raise error


def _spans(
    case: Case | Source | Mapping[str, Any], options: Mapping[str, object], registry: Registry
) -> Iterator[Case]:
    if isinstance(case, Case | Mapping):
        return iter([api.given_case(case, options, registry)])
    return api.read_spans(case, options, registry, SPAN_DAYS)


def _drained(waiting: deque[Case]) -> Iterator[Case]:
    """So that a span which was read ahead does not stay in memory."""
    while waiting:
        yield waiting.popleft()


def _families(first: Family, later: Iterable[Case], splitter: Splitter) -> Iterator[Family]:
    """One for each span. The ledger's case keeps only the first one's tables, but counts every interval."""
    ledger = splitter.ledgers[_ONLY]
    splitter.admit(first)
    yield first
    for case in later:
        starts = np.append(ledger.case.horizon.starts, case.horizon.starts)
        ledger.case = ledger.case.during(attrs.evolve(ledger.case.horizon, starts=starts))
        splitter.admit(family := attrs.evolve(first, case=case, later=True))
        yield family
