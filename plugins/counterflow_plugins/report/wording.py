"""Numbers and column names, as a reader expects them."""

import math

import polars as pl

from counterflow import some

_WORDS = {
    "mw": "MW",
    "mwh": "MWh",
    "rsi": "RSI",
    "hhi": "HHI",
    "sma": "SMA",
    "lmp": "LMP",
    "lerner": "Lerner",
}


def dollars(amount: float, decimals: int = 0) -> str:
    return f"{'−' if round(amount, decimals) < 0 else ''}${abs(amount):,.{decimals}f}"


def number(value: float, decimals: int) -> str:
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}" if math.isfinite(value) else str(value)
    return text.replace("-", "−")


def heading(column: str) -> str:
    """`withheld_mw` is "Withheld MW". A name that is not in that style is already a heading."""
    if not (column.isidentifier() and column.islower()):
        return column
    text = " ".join(_WORDS.get(word, word) for word in column.split("_"))
    return text[:1].upper() + text[1:]


def top(shown: int, count: int, things: str, table: str) -> str:
    """Says so if some were left out. `things` is such as "buses whose prices moved most"."""
    if shown >= count:
        return ""
    return f"Shows only the {shown:,} {things}, of {count:,}. The table {table} has them all."


def extreme(rows: pl.DataFrame, column: str, *, highest: bool, within: float = 1e-9) -> pl.DataFrame:
    """All the rows that tie for the highest or the lowest of a column."""
    value = pl.col(column)
    return rows.filter((value - (value.max() if highest else value.min())).abs() < within)


def tie(names: pl.Series) -> str:
    return some(names.sort()) + (" (a tie)" if len(names) > 1 else "")
