"""Runs the checks of a suite."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import attrs
import polars as pl

from counterflow import api
from counterflow.errors import CounterflowError, InputError, counted, some, suggest
from counterflow.registry import Registry
from counterflow.regression.causes import causes
from counterflow.regression.check import Check
from counterflow.regression.drift import drift, gains
from counterflow.regression.expected import check_storable, earlier_release, open_expected, portable, store
from counterflow.regression.outcome import Outcome
from counterflow.regression.replay import Replay, replays
from counterflow.regression.stages import origins
from counterflow.regression.statistics import Score
from counterflow.regression.suite import Suite
from counterflow.results.stored import StoredResult
from counterflow.scale.running import run_to
from counterflow.scale.splitting import Watcher
from counterflow.scale.workers import Workers


@attrs.frozen
class Checker:
    suite: Suite
    update: bool = False
    runs: Path | None = None  # where to keep each check's run
    workers: Workers = attrs.field(factory=Workers)
    registry: Registry = attrs.field(factory=Registry)
    watcher: Watcher | None = None

    def outcome(self, check: Check) -> Outcome:
        """A failure of any kind is an outcome too, so that it stops no other check."""
        outcome, started = Outcome(check.name), time.perf_counter()
        try:
            with TemporaryDirectory(prefix="counterflow-") as scratch:
                self._check(check, (self.runs or Path(scratch)) / _folder_name(check.name), outcome)
        except CounterflowError as error:
            outcome.warnings += getattr(error, "__notes__", ())
            outcome.error = error.with_traceback(None)
        except Exception as error:
            if os.environ.get("COUNTERFLOW_DEBUG"):
                raise
            outcome.error = CounterflowError(
                f"counterflow or a plugin failed with {error!r}. Set COUNTERFLOW_DEBUG=1 for the details"
            )
        outcome.seconds = time.perf_counter() - started
        return outcome

    def _check(self, check: Check, folder: Path, outcome: Outcome) -> None:
        stored = self.suite.folder / check.expected if check.expected else None
        if stored:  # before the run, which may be long
            check_storable(stored) if self.update else open_expected(stored)
            if stored.resolve() == folder.resolve():
                raise InputError("the run would replace `expected`", file=stored, fix="choose another --runs")
        settings = {key: self._value(value) for key, value in check.settings.items()}
        options, rules = api.split_settings(settings)
        source = self.suite.folder / check.case
        source = Path(check.case) if check.case == "example" and not source.exists() else source
        case = api.read_case(source, options, self.registry) if check.observed else None
        result = run_to(
            folder,
            case or source,
            self._ruleset(check.ruleset),
            overlays=[self._ruleset(overlay) for overlay in check.overlays],
            settings=rules if case else settings,
            as_of=check.as_of,
            file_format=check.format,
            workers=self.workers,
            registry=self.registry,
            independent_days=check.independent_days,
            watcher=self.watcher,
        )
        outcome.error = _failed_days(result)  # the other days are still compared, but never stored
        result = portable(result, check, self.suite.folder)
        outcome.ruleset = result.summary["ruleset"]
        if stored and self.update and not outcome.error:
            with suppress(InputError):  # what cannot be read can still be replaced
                _compare(open_expected(stored), result, check, outcome)
            store(result, stored, check)
            outcome.updated = True
        elif stored and not self.update:
            _compare(open_expected(stored), result, check, outcome)
        for asked in check.observed:
            assert case
            for replay in replays(asked, case, result, self.suite.folder, outcome.warnings):
                outcome.scores.append(Score.of(replay))
                outcome.warnings += _gaps(replay)
        # A stored run's warnings were seen when it was stored.
        known = open_expected(stored).summary.get("warnings", ()) if stored and not self.update else ()
        outcome.warnings += [warning for warning in result.summary["warnings"] if warning not in known]

    def _ruleset(self, name: str) -> str | Path:
        if name in (known := self.registry.named("rulesets")):
            return name
        if not any((self.suite.folder / file).is_file() for file in (name, f"{name}.toml")):
            problem = f"there is no ruleset or file {name!r}"
            raise InputError(problem, file=self.suite.folder, fix=suggest(name, known))
        return self.suite.folder / name

    def _value(self, value: object) -> object:
        """A setting that names a file beside the suite, such as `case.owners`, means that file."""
        if isinstance(value, str) and ("." in value[1:] or "/" in value):
            with suppress(OSError, ValueError):  # text that no file could be named
                if (path := self.suite.folder / value).exists():
                    return str(path)
        return value


def _compare(expected: StoredResult, found: StoredResult, check: Check, outcome: Outcome) -> None:
    outcome.drifts = list(drift(expected, found, check.scope))
    outcome.gains = list(gains(expected, found, check.scope))
    outcome.earlier_release = earlier_release(expected, found)
    outcome.whole = all(map(check.scope.holds, found.tables))
    outcome.causes = list(causes(expected.summary, found.summary))
    outcome.origins = origins(outcome.drifts, expected, found) if outcome.drifts else ()


def _failed_days(result: StoredResult) -> CounterflowError | None:
    if not (failed := result.summary["failed_days"]):
        return None
    days = f"{counted(len(failed), 'day')} failed ({some(day['day'] for day in failed)})"
    error = CounterflowError(f"{days}. On day {failed[0]['day']}, {failed[0]['error']}")
    error.exit_code = max(day["exit_code"] for day in failed)
    return error


def _gaps(replay: Replay) -> Iterator[str]:
    if (missing := replay.values.filter(pl.col("observed").is_null())).height:
        intervals, locations = (
            missing[name].unique(maintain_order=True) for name in ("interval", "location")
        )
        yield (
            f"{replay.product} {replay.asked.table} were not observed in {counted(len(intervals), 'interval')},"
            f" at {some(locations)}: {some(intervals)}"
        )


def _folder_name(name: str) -> str:
    return quote(name, safe=" +").replace("..", "%2E%2E") if name != "." else "%2E"
