"""The failures that a user can meet. Each has an exit code and is shown without a traceback."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from os import PathLike


class CounterflowError(Exception):
    """The base of every expected failure."""

    exit_code = 3


class InputError(CounterflowError):
    """A case, ruleset or option that cannot be used: where it is, what is wrong, and the fix."""

    exit_code = 2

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
def noting(warnings: Callable[[], Iterable[str]]) -> Iterator[None]:
    """Attach the warnings so far to any failure, as notes. A misnamed table or column is often its cause."""
    try:
        yield
    except CounterflowError as error:
        for warning in warnings():
            if warning not in getattr(error, "__notes__", ()):
                error.add_note(warning)
        raise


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
    plural = "" if number == 1 else "es" if noun.endswith("s") else "s"
    return f"{number:,} {noun}{plural}"
