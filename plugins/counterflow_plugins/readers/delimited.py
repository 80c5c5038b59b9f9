"""Reads a CSV file, as people and spreadsheets save them, into a table of text."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from counterflow import InputError, RawTable, some
from counterflow_plugins.readers.decimals import plain_numbers
from counterflow_plugins.readers.header import Header, column_names, find_header
from counterflow_plugins.readers.text import read_utf8


def read_delimited(
    path: Path, *, expected: Collection[str] = (), numbers: Collection[str] = ()
) -> tuple[RawTable, list[str]]:
    """The table in `path`, and warnings.

    `expected` column names tell the header from a title. Only the columns in `numbers` have their
    decimal commas converted; all other cells stay as written.
    """
    data, warnings = read_utf8(path)
    header = find_header(data, path, expected)
    if header.titles:
        titles = some((f"row {row} ({line[:40]!r})" for row, line in header.titles), 3)
        warnings.append(f"{path}: the header is in row {header.row}. Skipped above it: {titles}.")
    names = column_names(header.cells, path, header.row)
    body = b"".join(data.split(b"\n", header.row)[header.row :]).rstrip(b"\n") + b"\n"
    frame, rows = _read_regular(body, header, names) or _read_by_row(body, header, names, path)
    unnamed = [name for name, cell in zip(names, header.cells, strict=True) if not cell.strip()]
    frame = frame.drop(name for name in unnamed if frame.select(_is_blank(name).all()).item())
    return plain_numbers(_without_blank_rows(frame, rows, path), numbers, header.separator), warnings


def _read_regular(body: bytes, header: Header, names: list[str]) -> tuple[pl.DataFrame, range] | None:
    """The fast path, for a file in which each line is one whole row.

    Polars pads short rows and keeps no line numbers, so the file's punctuation is checked first.
    """
    separator = header.separator.encode()
    punctuation = body.translate(None, bytes(set(range(256)) - set(separator + b'"\n')))
    if b'"' in punctuation and (b' "' in body or b'" ' in body):
        return None
    count = punctuation.count(b"\n")
    if punctuation.replace(b'""', b"") != (separator * (len(names) - 1) + b"\n") * count:
        return None
    try:
        schema = dict.fromkeys(names, pl.String)
        frame = pl.read_csv(body, has_header=False, separator=header.separator, schema=schema, null_values="")
    except pl.exceptions.PolarsError:
        return None
    return (frame, range(header.row + 1, header.row + 1 + count)) if frame.height == count else None


def _read_by_row(body: bytes, header: Header, names: list[str], path: Path) -> tuple[pl.DataFrame, list[int]]:
    records = dict(_records(body.decode(), header, path))
    widths = {len(cells) for cells in records.values()}
    named = max((place for place, cell in enumerate(header.cells, 1) if cell.strip()), default=0)
    for row, cells in records.items():
        # One row with a spare empty cell may have been shifted by a stray separator; all rows have not.
        spare = len(cells) > len(names) and (len(widths) > 1 or "".join(cells[len(names) :]).strip())
        if spare or len(cells) < named:
            fix = (
                f"put quotes around a value that holds {header.separator!r}, or remove the extra cells"
                if spare
                else f"give each column a cell, even an empty one, with {header.separator!r} between them"
            )
            problem = f"has {len(cells)} cell{'s' * (len(cells) != 1)} where the header has {len(names)}"
            raise InputError(problem, file=path, row=row, fix=fix)
    columns = {
        name: [cells[place] or None if place < len(cells) else None for cells in records.values()]
        for place, name in enumerate(names)
    }
    return pl.DataFrame(columns, schema=dict.fromkeys(names, pl.String)), list(records)


def _records(text: str, header: Header, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with the number of the line on which it starts."""
    text = re.sub(f'" +(?=[{re.escape(header.separator)}\n])', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=header.separator, skipinitialspace=True, strict=True)
    row = header.row + 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield row, cells
            row = header.row + reader.line_num + 1
    except csv.Error:
        problem = "a quoted value is not closed where its cell ends"
        fix = 'close the quote, write a quote inside a value as "", and check that the file is complete'
        raise InputError(problem, file=path, row=row, fix=fix) from None


def _is_blank(name: str) -> pl.Expr:
    return pl.col(name).str.strip_chars().fill_null("") == ""


def _without_blank_rows(frame: pl.DataFrame, rows: Sequence[int], path: Path) -> RawTable:
    if frame.width and frame.select(_is_blank(frame.columns[-1]).any()).item():
        keep = frame.select(~pl.all_horizontal(map(_is_blank, frame.columns))).to_series()
        if not keep.all():
            frame, rows = frame.filter(keep), np.asarray(rows)[keep.to_numpy()].tolist()
    # The default numbering costs nothing to sort.
    return RawTable(frame, str(path), None if rows == range(2, frame.height + 2) else rows)
