"""Gives a raw table's cells their types, and refuses those that do not fit."""

import operator
from difflib import get_close_matches

import polars as pl

from counterflow.case.schema import Field, Table
from counterflow.case.source import RawTable

_FLAGS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "1.0"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0", "0.0"], False),
}
_TYPES = {"name": pl.String, "interval": pl.String, "number": pl.Float64, "flag": pl.Boolean}


def typed(raw: RawTable, table: Table) -> pl.DataFrame:
    """Every column that `table` describes, typed and checked, then the columns that it does not."""
    if not raw.frame.width:
        return _absent(table)
    described = [field.name for field in table.fields]
    others = [name for name in raw.frame.columns if name not in described]
    columns = []
    for field in table.fields:
        if field.name in raw.frame.columns:
            columns.append(_column(raw, field))
        elif field.required:
            near = get_close_matches(field.name, others, n=1)
            fix = f"add it, or rename {near[0]!r}" if near else "add it to the header"
            raise raw.error(None, field.name, "this required column is missing", fix)
        else:
            default = pl.Series(field.name, [field.default], _TYPES[field.kind], strict=False)
            columns.append(default.new_from_index(0, raw.frame.height))
    return pl.DataFrame([*columns, *(raw.frame[name] for name in others)])


def _absent(table: Table) -> pl.DataFrame:
    return pl.DataFrame(schema={field.name: _TYPES[field.kind] for field in table.fields})


def names_in(raw: RawTable, column: str) -> pl.Series:
    """One column as names, all empty if the table lacks it."""
    if column in raw.frame.columns:
        return _column(raw, Field(column, "name", ""))
    return pl.repeat(None, raw.frame.height, dtype=pl.String, eager=True).alias(column)


def refuse(raw: RawTable, bad: pl.Series, column: str, problem: str, fix: str) -> None:
    """Raise for the first row where `bad` holds. `problem` may quote its cell as `{cell}`."""
    if bad.any():
        index = int(bad.arg_true()[0])
        more = f" (and {int(bad.sum()) - 1:,} more)" if bad.sum() > 1 else ""
        raise raw.error(index, column, problem.replace("{cell}", repr(raw.frame[column][index])) + more, fix)


def _column(raw: RawTable, field: Field) -> pl.Series:
    cells = raw.frame[field.name]
    if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary, pl.Duration):
        raise raw.error(
            None, field.name, f"cells of type {cells.dtype} cannot be read", "use text or numbers"
        )
    values = _numbers(raw, field, cells) if field.kind == "number" else _text(cells)
    if field.kind == "flag":
        flags = values.str.to_lowercase().replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean)
        bad = flags.is_null() & values.is_not_null()
        refuse(raw, bad, field.name, "{cell} is neither true nor false", "write true or false")
        values = flags
    if field.choices:
        values = values.str.to_lowercase()
        fix = f"use one of {', '.join(field.choices)}"
        refuse(raw, ~values.is_in(field.choices), field.name, "{cell} is not a known value", fix)
    if field.required and values.null_count():
        refuse(raw, values.is_null(), field.name, "the cell is empty", "fill it in, or remove the row")
    return values if field.default is None else values.fill_null(field.default)


def _text(cells: pl.Series) -> pl.Series:
    # A frame library turns whole numbers into floats as soon as one cell is empty.
    if cells.dtype.is_float() and (((cells := cells.fill_nan(None)) % 1 == 0) & (cells.abs() < 2**53)).all():
        cells = cells.cast(pl.Int64)
    if cells.dtype == pl.Datetime:
        cells = cells.dt.to_string("%Y-%m-%dT%H:%M:%S" + ("%:z" if cells.dtype.time_zone else ""))  # type: ignore[attr-defined]
    text = cells.cast(pl.String).str.strip_chars()
    return text.replace("", None) if (text == "").any() else text


def _numbers(raw: RawTable, field: Field, cells: pl.Series) -> pl.Series:
    if cells.dtype.is_numeric():
        values = pl.Series(field.name, cells.cast(pl.Float64).to_numpy(), nan_to_null=True)
    else:
        text = _text(cells)
        values = text.cast(pl.Float64, strict=False).fill_nan(None)
        fix = "write digits and a decimal point, with no unit or thousands separator"
        refuse(raw, values.is_null() & text.is_not_null(), field.name, "{cell} is not a number", fix)
    # HiGHS reads 1e20 as infinite, and long before that a double cannot hold cents or kilowatts.
    # The comparisons are NumPy's, since each of Polars's has a cost that most tables are too short to repay.
    numbers = values.to_numpy()
    if (huge := (abs(numbers) > 1e12) & ~((numbers == float("inf")) & field.unbounded)).any():
        fix = "keep numbers within 1e12 of zero"
        refuse(raw, pl.Series(huge), field.name, "{cell} is too large to compute with", fix)
    for bound, breaks, words in [
        (field.at_least, operator.lt, "at least"),
        (field.above, operator.le, "above"),
        (field.at_most, operator.gt, "at most"),
    ]:
        if bound is not None and breaks(numbers, bound).any():
            refuse(
                raw, breaks(values, bound), field.name, "{cell} is out of range", f"make it {words} {bound:g}"
            )
    return values
