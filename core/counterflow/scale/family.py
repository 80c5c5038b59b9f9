"""Rulesets that run together on one case, since they may share clearings. A plain run is a family of one."""

import hashlib
import inspect
import json
import math
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import attrs

from counterflow.case.model import Case
from counterflow.engine.context import Warnings
from counterflow.engine.loop import Engine
from counterflow.engine.sharing import Past, model_of
from counterflow.errors import CounterflowError, noting
from counterflow.registry import Registry
from counterflow.results.files import FileFormat
from counterflow.rules.ruleset import Ruleset, editions
from counterflow.scale.day import Day

_SOFTWARE = ("counterflow", "highspy", "numpy", "polars", "scipy")


@attrs.frozen(eq=False, slots=False)
class Family:
    case: Case
    rulesets: Mapping[str, Ruleset]
    registry: Registry
    file_format: FileFormat
    apart: bool = False  # the user's word that linked days may be run as if they were not
    compared: bool = False
    later: bool = False  # whether its case is a span that has others before it
    sound: bool = False  # whether it is a worker's copy of a family whose events have been checked

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker builds its own engines."""
        return Family, attrs.astuple(attrs.evolve(self, sound="engines" in vars(self)), recurse=False)

    @cached_property
    def engines(self) -> dict[str, Engine]:
        with noting(lambda: self.case.warnings):
            return {
                name: Engine(self.case, ruleset, self.registry, apart=self.apart, sound=self.sound)
                for name, ruleset in self.rulesets.items()
            }

    @property
    def days(self) -> int:
        return max(len(engine.timetable.days) for engine in self.engines.values())

    @property
    def links(self) -> list[str]:
        return list(
            dict.fromkeys(link for engine in self.engines.values() for link in engine.timetable.links)
        )

    def running(self, day: int) -> dict[str, Engine]:
        """The members that have this many days."""
        return {name: engine for name, engine in self.engines.items() if day < len(engine.timetable.days)}

    def run_alone(self, day: int) -> dict[str, Day | CounterflowError]:
        past, found = self.new_past(), dict[str, Day | CounterflowError]()
        for name, engine in self.running(day).items():
            engine.warnings = Warnings()
            try:
                with noting(engine.warnings.listed):
                    records = engine.run_alone(day, past, watched=not self.apart and (day > 0 or self.later))
                    found[name] = Day.of(records, engine.warnings, self.compared, self.file_format)
            except CounterflowError as error:
                found[name] = error.with_traceback(None)
            engine.history.keep([])
        return found

    def new_past(self) -> Past | None:
        return Past() if self.compared else None

    def parted(self) -> list["Family"]:
        """The most families into which it falls without losing a shared clearing."""
        groups: list[tuple[set[object], set[str]]] = []
        for name, engine in self.engines.items():
            models: set[object] = {model_of(market) for market in engine.timetable.markets.values()}
            names = {name}
            for kin in [group for group in groups if group[0] & models]:
                groups.remove(kin)
                models, names = models | kin[0], names | kin[1]
            groups.append((models, names))
        return [self._of_only(names) for _, names in groups]

    def dealt(self, ways: int) -> list["Family"]:
        """Up to `ways` families of neighbours. Each solves for itself what they would have shared."""
        names, size = list(self.rulesets), math.ceil(len(self.rulesets) / ways)
        return [self._of_only(names[first : first + size]) for first in range(0, len(names), size)]

    def _of_only(self, names: Collection[str]) -> "Family":
        family = attrs.evolve(self, rulesets={n: rules for n, rules in self.rulesets.items() if n in names})
        vars(family)["engines"] = {name: self.engines[name] for name in family.rulesets}
        return family

    def key(self, name: str, day: int) -> str:
        """Names a member's day in the store."""
        return f"{self.fingerprint}-{list(self.rulesets).index(name)}-{day}"

    @cached_property
    def fingerprint(self) -> str:
        """Changes with the case, the rules, or the software."""
        digest = hashlib.sha256()
        for piece in self._makings():
            digest.update(hashlib.sha256(piece).digest())
        return digest.hexdigest()[:20]

    def _makings(self) -> Iterator[bytes]:
        case, versions = self.case, [metadata.version(name) for name in _SOFTWARE]
        yield repr(
            (case.settings, self.file_format, self.apart, self.compared, versions, sys.version)
        ).encode()
        yield case.horizon.starts.tobytes()
        frames = {name: table.frame for name, table in case.tables.items()}
        for name, frame in (frames | {name: table.frame for name, table in case.unread.items()}).items():
            yield repr((name, frame.columns)).encode()
            yield frame.hash_rows().to_numpy().tobytes() if frame.height else b""
        for ruleset in (edition for each in self.rulesets.values() for edition in editions(each)):
            used = [stage.method for market in ruleset.markets for stage in market.stages]
            used += ruleset.parts.values()
            schedules = [market.schedule for market in ruleset.markets]
            yield json.dumps(ruleset.described(), default=str).encode()
            yield repr((used, schedules, ruleset.clearing)).encode()
            for file in dict.fromkeys(file for each in used for file in _files_behind(each)):
                with suppress(OSError):
                    yield file.read_bytes()


def _files_behind(method: Any) -> Iterator[Path]:
    """Its source, which may be edited with no change of version, and any files that its settings name."""
    with suppress(TypeError, OSError):
        yield Path(inspect.getfile(type(method)))
    if attrs.has(type(method)):
        yield from (value for value in attrs.astuple(method, recurse=False) if isinstance(value, Path))
