"""Finds a delimited file's header row and separator, and names its columns."""

import csv
import re
from collections.abc import Collection, Sequence
from pathlib import Path

import attrs

from counterflow import InputError

_SEPARATORS = ",;\t|"
_LINES_SEARCHED = 30


@attrs.frozen
class Header:
    row: int
    separator: str
    cells: Sequence[str]
    titles: Sequence[tuple[int, str]] = ()  # the rows of text above it


def column_name(cell: str) -> str:
    """A heading as the case format spells it: `From Bus` is `from_bus`."""
    return re.sub(r"[\s-]+", "_", re.sub("[\ufeff\u200b]", "", cell).strip()).lower()


def column_names(cells: Sequence[str], path: Path, row: int | None) -> list[str]:
    """One distinct name for each heading. A blank one is named for its position."""
    names = [column_name(cell) or f"column {place}" for place, cell in enumerate(cells, 1)]
    for place, name in enumerate(names):
        if name in names[:place]:
            problem = f"columns {names.index(name) + 1} and {place + 1} have the same name"
            raise InputError(problem, file=path, row=row, column=name, fix="rename or remove one of them")
    return names


def find_header(data: bytes, path: Path, expected: Collection[str]) -> Header:
    """The first row that names the most `expected` columns, else the first that is not a lone title."""
    lines = _first_lines(data)
    separators = _SEPARATORS
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0][1], re.IGNORECASE)):
        separators, lines = declared[1] if declared[1].isascii() else separators, lines[1:]
    if not lines:
        raise InputError("is empty", file=path, fix="add a header row and data, or remove the file")

    def evidence(header: Header) -> tuple[int, bool, int, int]:
        known = len({column_name(cell) for cell in header.cells} & set(expected))
        filled = len(_filled(header.cells))
        return known, filled > 1, -header.row, filled

    candidates = [Header(row, mark, _split(line, mark)) for row, line in lines for mark in separators]
    header = max(candidates, key=evidence)
    titles = [(row, line) for row, line in lines if row < header.row]
    for row, line in titles:
        cells = _filled(_split(line, header.separator))
        if len(cells) >= max(2, len(_filled(header.cells))) and re.fullmatch(r"[-+]?[\d.,]+", cells[-1]):
            problem = f"data comes before the header in row {header.row}"
            raise InputError(problem, file=path, row=row, fix="move the header to the top")
    return attrs.evolve(header, titles=titles)


def _first_lines(data: bytes) -> list[tuple[int, str]]:
    lines = enumerate(data[:200_000].decode(errors="ignore").split("\n", 1000)[:1000], 1)
    return [(row, line) for row, line in lines if re.search(r'[^\s,;|"]', line)][:_LINES_SEARCHED]


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]
