"""The data for the test of reserve prices: a user's file, or a simulated market."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from counterflow import InputError, suggest

PLANTED_PRICE, PLANTED_PHI = 20.0, 0.004


def simulated(count: int, seed: int) -> pl.DataFrame:
    """Equations 15 and 16. A shock to supply moves the price as well, which biases ordinary least squares."""
    random = np.random.default_rng(seed)
    temperature, precipitation = random.normal(16, 6, count), random.gamma(2, 20, count)
    supply = -PLANTED_PRICE / PLANTED_PHI + random.normal(0, 500, count)  # at a price of 0, as is demand
    demand = 9000 + 150 * temperature - 10 * precipitation + random.normal(0, 300, count)
    price = (demand - supply) / (1 / PLANTED_PHI + 50)
    columns = {
        "volume": supply + price / PLANTED_PHI,
        "energy_price": price,
        "reserve_price": np.full(count, PLANTED_PRICE),
        "temperature": temperature,
        "precipitation": precipitation,
    }
    return pl.DataFrame(columns)


def read(file: Path, instruments: Sequence[str]) -> tuple[pl.DataFrame, list[str]]:
    """The columns that the test reads, and the names of the others."""
    try:
        text = pl.read_csv(file.read_bytes(), infer_schema=False)
    except (OSError, pl.exceptions.PolarsError) as error:
        reason = error.strerror if isinstance(error, OSError) else str(error).splitlines()[0]
        raise InputError(
            f"it cannot be read: {reason}", file=file, fix="give a UTF-8 CSV file with a header"
        ) from None
    for name in text.columns:
        if "_duplicated_" in name:
            raise InputError(
                "it appears twice", file=file, column=name.split("_duplicated_")[0], fix="keep one"
            )
    needed = ["volume", "energy_price", *instruments]
    for name in needed:
        if name not in text.columns:
            spare = set(text.columns) - set(needed)
            fix = f"add it, or rename another: {suggest(name, spare)}" if spare else "add it"
            raise InputError("it is missing", file=file, column=name, fix=fix)
    used = list(dict.fromkeys(name for name in ("zone", *needed, "reserve_price") if name in text.columns))
    filled = text.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    if not filled.any():
        raise InputError("it has no rows", file=file, fix="add one for each observation")
    columns = []
    for name in used:
        cells = text[name].str.strip_chars()
        values = cells if name == "zone" else cells.cast(pl.Float64, strict=False)
        good = values != "" if name == "zone" else values.is_finite()
        if (bad := ~good.fill_null(False) & filled).any():
            row = bad.arg_true()[0]
            problem = f"{cells[row]!r} is not a finite number" if cells[row] else "the cell is empty"
            raise InputError(
                problem, file=file, row=row + 2, column=name, fix="correct it, or remove the row"
            )
        columns.append(values)
    return pl.DataFrame(columns).filter(filled), [name for name in text.columns if name not in used]
