"""Polars tables as text for the terminal."""

import polars as pl

from counterflow.cli.terminal import aligned

_MOST_ROWS = 24


def printed(name: str, table: pl.DataFrame) -> list[str]:
    """The head of a table in columns, with numbers flush right."""
    head = table.head(_MOST_ROWS)
    rows = zip(*(cells(column) for column in head), strict=True)
    numeric = [number for number, column in enumerate(head) if column.dtype.is_numeric()]
    more = [f"  and {table.height - head.height:,} more in the table {name}"] * (table.height > head.height)
    return [*aligned([table.columns, *rows], numeric), *more]


def cells(column: pl.Series) -> list[str]:
    """A column's values, all to the same number of decimals: the larger they are, the fewer."""
    form = "{}"
    if column.dtype.is_float():
        largest = max((abs(value) for value in column.drop_nulls().drop_nans()), default=0)
        form = "{:z,.0f}" if largest >= 1e4 else "{:z,.2f}" if largest >= 10 else "{:z.3f}"
    elif column.dtype == pl.Boolean:
        column = column.cast(pl.String)
    return ["" if value is None else form.format(value) for value in column]
