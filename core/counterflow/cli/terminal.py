"""Text for the terminal. Names from a case are never read as markup, escape codes or line breaks."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from counterflow.errors import CounterflowError, InputError, one_line

_announced: set[str] = set()


def say(*lines: str) -> None:
    """Each is one line, whatever it holds."""
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(map(one_line, lines)).encode(encoding, "replace").decode(encoding))


def complain(kind: str, text: str, *more: str) -> None:
    if kind != "warning" or text not in _announced:
        print("\n".join(map(one_line, [f"{kind}: {text}", *more])), file=sys.stderr)


def lines_of(error: CounterflowError) -> list[str]:
    """One line, unless it lists several errors."""
    several = isinstance(error, InputError) and len(error.errors) > 1
    return str(error).split("\n") if several else [str(error)]


@contextmanager
def announcing(warnings: Sequence[str]) -> Iterator[None]:
    """Give these warnings now, and not again when a result repeats them."""
    for warning in warnings:
        complain("warning", warning)
    _announced.update(warnings)
    try:
        yield
    finally:
        _announced.clear()


def aligned(rows: Iterable[Sequence[object]], right: Sequence[int] = ()) -> list[str]:
    """Rows as indented lines in columns. Those numbered in `right` are set flush right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  "
        + "  ".join(
            cell.rjust(w) if i in right else cell.ljust(w)
            for i, (cell, w) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]
