"""A user's CSV file of observations."""

from collections.abc import Collection, Sequence
from pathlib import Path

import polars as pl

from counterflow import InputError, suggest


def read_text(file: Path) -> pl.DataFrame:
    fix = "give a UTF-8 CSV file with a header, and commas between cells"
    try:
        text = pl.read_csv(file.read_bytes(), infer_schema=False)
    except (OSError, pl.exceptions.PolarsError) as error:
        reason = error.strerror if isinstance(error, OSError) else str(error).splitlines()[0]
        raise InputError(f"it cannot be read: {reason}", file=file, fix=fix) from None
    if text.width == 1 and set(text.columns[0]) & set(";\t|"):
        raise InputError("its header has no commas", file=file, fix=fix)
    for name in text.columns:
        if "_duplicated_" in name:
            raise InputError(
                "it appears twice", file=file, column=name.split("_duplicated_")[0], fix="keep one"
            )
    return text


def typed(text: pl.DataFrame, file: Path, used: Sequence[str], labels: Collection[str] = ()) -> pl.DataFrame:
    """The columns `used`, as finite numbers unless they are `labels`, without blank rows."""
    for name in used:
        if name not in text.columns:
            spare = set(text.columns) - set(used)
            fix = f"add it, or rename another: {suggest(name, spare)}" if spare else "add it"
            raise InputError("it is missing", file=file, column=name, fix=fix)
    filled = text.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    if not filled.any():
        raise InputError("it has no rows", file=file, fix="add one for each observation")
    columns = []
    for name in dict.fromkeys(used):
        cells = text[name].str.strip_chars()
        values = cells if name in labels else cells.cast(pl.Float64, strict=False)
        good = values != "" if name in labels else values.is_finite()
        if (bad := ~good.fill_null(False) & filled).any():
            row = bad.arg_true()[0]
            problem = f"{cells[row]!r} is not a finite number" if cells[row] else "the cell is empty"
            raise InputError(
                problem, file=file, row=row + 2, column=name, fix="correct it, or remove the row"
            )
        columns.append(values)
    return pl.DataFrame(columns).filter(filled)
