"""The failures that a user can meet. Each has an exit code and is shown without a traceback."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from os import PathLike
from typing import Any

_MOST_LISTED = 40
# Control characters, separators of lines and paragraphs, and those that reverse the direction of text.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class CounterflowError(Exception):
    """The base of every expected failure."""

    exit_code = 3

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without `__init__`, whose arguments differ from class to class."""
        return type(self).__new__, (type(self), *self.args), vars(self)


class InputError(CounterflowError):
    """A case, ruleset or option that cannot be used: where it is, what is wrong, and the fix.

    It may stand for several, which its message and `errors` list. Its other attributes are then the first's.
    """

    exit_code = 2
    _several: tuple["InputError", ...] = ()

    def __init__(
        self,
        problem: str,
        *,
        file: str | PathLike[str] | None = None,
        row: int | None = None,
        column: str | None = None,
        fix: str | None = None,
    ) -> None:
        self.problem, self.file, self.row, self.column, self.fix = problem, file, row, column, fix
        place = [
            str(file) if file else "",
            f"row {row}" if row is not None else "",
            f"column {column}" if column else "",
        ]
        where = ", ".join(filter(None, place))
        message = f"{where}: {problem}" if where else problem
        super().__init__(f"{message}. Fix: {fix}" if fix else message)

    @property
    def errors(self) -> tuple["InputError", ...]:
        return self._several or (self,)

    @staticmethod
    def of(errors: Iterable["InputError"]) -> "InputError":
        """One error that lists all of `errors`, file by file. There must be at least one."""
        each = list({str(one): one for error in errors for one in error.errors}.values())
        if len(each) == 1:
            return each[0]
        files = {file: place for place, file in enumerate(dict.fromkeys(str(one.file) for one in each))}
        each.sort(key=lambda one: (files[str(one.file)], one.row or 0))
        first = each[0]
        whole = InputError(first.problem, file=first.file, row=first.row, column=first.column, fix=first.fix)
        lines = [f"there are {len(each):,} errors", *(one_line(str(one)) for one in each[:_MOST_LISTED])]
        if len(each) > _MOST_LISTED:
            lines.append(f"and {len(each) - _MOST_LISTED:,} more")
        whole._several, whole.args = tuple(each), ("\n  ".join(lines),)
        return whole


class InfeasibleError(CounterflowError):
    """The market has no solution. The message says where, and by how many MW."""

    exit_code = 1


class SolverError(CounterflowError):
    """The solver stopped without an answer that can be trusted."""


class AuditError(CounterflowError):
    """A result failed an independent check, so it is withheld."""


class PluginError(CounterflowError):
    """A plugin broke the contract of a hook."""


@contextmanager
def collecting(errors: list[InputError]) -> Iterator[None]:
    """Add an `InputError` to `errors`, and go on."""
    try:
        yield
    except InputError as error:
        errors.extend(error.errors)


@contextmanager
def noting(warnings: Callable[[], Iterable[str]]) -> Iterator[None]:
    """Attach the warnings so far to any failure, as notes. A misnamed table or column is often its cause."""
    try:
        yield
    except CounterflowError as error:
        for warning in warnings():
            if warning not in getattr(error, "__notes__", ()):
                error.add_note(warning)
        raise


def one_line(text: str) -> str:
    """`text` with nothing in it, from a name say, that could start a line or steer a terminal. Its length stays."""
    return _CONTROL.sub("?", text.replace("\n", " "))


def suggest(name: str, known: Iterable[str]) -> str:
    """The fix for an unknown name: the nearest known one, else the choices."""
    choices = sorted(known)
    folded = {choice.casefold(): choice for choice in choices}
    if near := get_close_matches(name.casefold(), folded, n=1):
        return f"did you mean {folded[near[0]]!r}?"
    return f"use one of {some(choices, 12)}" if choices else "remove it"


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few of `names`, and a count of the rest."""
    listed = [str(name) for name in names]
    shown = ", ".join(listed[:most])
    return f"{shown} and {len(listed) - most:,} more" if len(listed) > most else shown


def counted(number: int, noun: str) -> str:
    """A number with its noun, such as "2 buses"."""
    plural = "" if number == 1 else "es" if noun.endswith("s") else "s"
    return f"{number:,} {noun}{plural}"
