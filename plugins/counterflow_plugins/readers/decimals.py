"""Rewrites numbers with decimal commas or grouped thousands in plain form."""

from collections.abc import Collection

import attrs
import polars as pl

from counterflow import RawTable

_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_SPACED = r"^[-+]?[1-9]\d{0,2}([\s'\u2019]\d{3})+([.,]\d+)?$"
_COMMA = r"^[-+]?(\d*,\d+([eE][-+]?\d+)?|[1-9]\d{0,2}(\.\d{3})+(,\d+)?)$"
_POINT = r"^[-+]?(\d*\.\d+([eE][-+]?\d+)?|[1-9]\d{0,2}(,\d{3})+(\.\d+)?)$"


def plain_numbers(table: RawTable, columns: Collection[str], separator: str) -> RawTable:
    """`table` with a decimal point and no grouping in `columns`. What is no number is left as written.

    `1,234` takes its meaning from the file's other numbers, and is refused where they do not settle it.
    So is `1.234` between semicolons, which spreadsheets use where the comma is the decimal mark.
    """
    cells = table.frame.select(name for name in table.frame.columns if name in columns)
    if cells.is_empty() or (separator != ";" and all(map(_is_plain, cells))):
        return table
    cells = cells.select(_unspaced(name) for name in cells.columns)
    marks = {mark for mark, form in ((",", _COMMA), (".", _POINT)) if any(_shows(c, form) for c in cells)}
    if len(marks) != 1:
        _refuse_ambiguous(table, cells, "[.,]" if marks or separator == ";" else ",")
    plain = cells.select(_plain(name, comma_is_decimal=marks == {","}) for name in cells.columns)
    return attrs.evolve(table, frame=table.frame.with_columns(plain))


def _is_plain(cells: pl.Series) -> bool:
    return cells.cast(pl.Float64, strict=False).null_count() == cells.null_count()


def _unspaced(name: str) -> pl.Expr:
    cell = pl.col(name).str.strip_chars().str.replace("\u2212", "-", literal=True)
    return pl.when(cell.str.contains(_SPACED)).then(cell.str.replace_all(r"[\s'\u2019]", "")).otherwise(cell)


def _shows(cells: pl.Series, form: str) -> bool:
    return (cells.str.contains(form) & ~cells.str.contains(_EITHER)).any()


def _refuse_ambiguous(table: RawTable, cells: pl.DataFrame, marks: str) -> None:
    for column in cells:
        for index in (column.str.contains(_EITHER) & column.str.contains(marks)).arg_true():
            cell = column[index]
            problem = f"{cell!r} may be a decimal or a number of thousands"
            fix = f"write {cell[:-4]}{cell[-3:]} for the thousands, or {cell}0 for the decimal"
            raise table.error(index, column.name, problem, fix)


def _plain(name: str, *, comma_is_decimal: bool) -> pl.Expr:
    cell = pl.col(name)
    comma = cell.str.contains(_COMMA) & (pl.lit(comma_is_decimal) | ~cell.str.contains(_EITHER))
    return (
        pl.when(comma)
        .then(cell.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True))
        .when(cell.str.contains(_POINT))
        .then(cell.str.replace_all(",", "", literal=True))
        .otherwise(cell)
    )
