"""What keeps a faulty method from changing a result unseen."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np
from scipy import sparse

from counterflow.case.model import Case
from counterflow.facts.base import Fact
from counterflow.facts.mitigation import Designations
from counterflow.testing.trial import Trial

_KEPT_BY_A_CASE = [name for name, member in vars(Case).items() if isinstance(member, cached_property)]


def methods_cannot_change_what_they_are_given(trial: Trial) -> None:
    """Every array and mapping of a fact, and every one that the case keeps, is read-only."""
    seen: dict[int, object] = {}
    for fact, given in trial.each(Fact):
        for handed in (*given.record.facts.values(), fact, given.case):
            for path in _writable(handed, type(handed).__name__, seen):
                raise AssertionError(f"a method could write to {path}, as of {given}")


def _writable(value: object, path: str, seen: dict[int, object]) -> Iterator[str]:
    """The paths of the arrays and dicts within `value` that can be written to."""
    if id(value) in seen:
        return
    seen[id(value)] = value
    members: dict[str, object] = {}
    if isinstance(value, np.ndarray):
        if value.flags.writeable and value.size:
            yield path
    elif sparse.issparse(value):
        members = {".data": value.data}  # type: ignore[attr-defined]
    elif isinstance(value, Mapping):
        if type(value) is dict:
            yield path
        members = {f"[{getattr(key, '__name__', key)}]": item for key, item in value.items()}
    elif isinstance(value, tuple | list):
        members = {f"[{number}]": item for number, item in enumerate(value)}
    elif attrs.has(kind := type(value)):
        names = [field.name for field in attrs.fields(kind)]
        names += _KEPT_BY_A_CASE if isinstance(value, Case) else []
        members = {f".{name}": getattr(value, name) for name in names if not name.startswith("_")}
    for step, member in members.items():
        yield from _writable(member, path + step, seen)


def no_constraint_passes_without_an_index_unremarked(trial: Trial) -> None:
    """If a test passes constraints that have no index and no fixed designation, a warning names one of them."""
    trial.require(trial.gives(Designations))
    passed: dict[str, list[str]] = {}
    for found, given in trial.each(Designations):
        tested = found.constraints
        unfounded = np.isnan(found.index) & found.competitive & np.isnan(tested.competitive)
        names = tested.name[unfounded & (tested.interval < given.record.event.binding)]
        passed.setdefault(given.stage, []).extend(names)
    for stage, names_passed in passed.items():
        remarks = [warning for warning in trial.result.warnings if "index" in warning]
        if names_passed and not any(name in remark for name in set(names_passed) for remark in remarks):
            raise AssertionError(
                f"stage {stage} passes {names_passed[0]} with no index, and no warning says so"
            )
