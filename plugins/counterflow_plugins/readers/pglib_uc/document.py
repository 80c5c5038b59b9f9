"""A JSON document whose values are checked as they are asked for, with errors that say where they are."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

import attrs

from counterflow import InputError, some
from counterflow_plugins.readers.text import read_utf8


@attrs.frozen
class Node:
    """A JSON object, and the keys that lead to it."""

    values: Mapping[str, object]
    file: Path
    place: str = ""

    def error(self, key: str, problem: str, fix: str) -> InputError:
        return InputError(f"{self.place}{key} {problem}", file=self.file, fix=fix)

    def number(self, key: str, least: float = 0) -> float:
        return self._number(key, self._get(key), least)

    def flag(self, key: str) -> bool:
        if (value := self._get(key)) not in (0, 1):
            raise self.error(key, f"is {_shown(value)}", "write 0 or 1")
        return bool(value)

    def series(self, key: str, periods: int, least: float = 0) -> list[float]:
        if len(values := self._list(key)) != periods:
            problem = f"has {len(values):,} values, but time_periods is {periods:,}"
            raise self.error(key, problem, "give one value for each period")
        return [self._number(f"{key}[{index}]", value, least) for index, value in enumerate(values)]

    def listed(self, key: str) -> list["Node"]:
        if not (values := self._list(key)):
            raise self.error(key, "is empty", "give it at least one entry")
        return [self._node(f"{key}[{index}]", value) for index, value in enumerate(values)]

    def named(self, key: str) -> dict[str, "Node"]:
        group = self._node(key, self._get(key))
        return {name: group._node(name, value) for name, value in group.values.items()}

    def _get(self, key: str) -> object:
        if key not in self.values:
            raise self.error(key, "is missing", "add it: the PGLib-UC format requires it")
        return self.values[key]

    def _list(self, key: str) -> list[object]:
        if not isinstance(value := self._get(key), list):
            raise self.error(key, f"is {_shown(value)}", "write a list, in square brackets")
        return value

    def _node(self, key: str, value: object) -> "Node":
        if not isinstance(value, dict):
            raise self.error(key, f"is {_shown(value)}", "write an object, in curly brackets")
        return Node(value, self.file, f"{self.place}{key}.")

    def _number(self, key: str, value: object, least: float) -> float:
        if not isinstance(value, float) or not math.isfinite(value):
            raise self.error(key, f"is {_shown(value)}", "write a finite number, without quotes")
        if value < least:
            raise self.error(key, f"is {value:g}", f"write {least:g} or more")
        return value


def read_document(path: Path) -> tuple[Node, list[str]]:
    """The object in `path`, and warnings."""

    def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        if len(values := dict(pairs)) < len(pairs):
            problem = f"gives {some(_repeated(pairs))} twice in one object"
            raise InputError(problem, file=path, fix="rename or remove one of them")
        return values

    data, warnings = read_utf8(path)
    try:
        values = json.loads(data.decode(), parse_int=float, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        problem = f"is not valid JSON ({error.msg.removesuffix(' at')} at character {error.colno:,})"
        fix = "correct it there, and check that the file is complete"
        raise InputError(problem, file=path, row=error.lineno, fix=fix) from None
    except RecursionError:
        values = None
    if not isinstance(values, dict) or not values.keys() & {"time_periods", "thermal_generators"}:
        problem = "is JSON, but not a PGLib-UC case: it has neither time_periods nor thermal_generators"
        raise InputError(problem, file=path, fix="give a PGLib-UC file, or a folder of case tables")
    return Node(values, path), warnings


def _repeated(pairs: list[tuple[str, object]]) -> Iterator[str]:
    return (repr(key) for key, count in Counter(key for key, _ in pairs).items() if count > 1)


def _shown(value: object) -> str:
    text = f"{value:g}" if isinstance(value, float) else json.dumps(value)
    return text if len(text) <= 40 else f"{text[:37]}..."
