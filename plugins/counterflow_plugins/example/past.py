"""An invented week before the example's day. Prices follow load, and a unit runs when they cover its cost."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from counterflow_plugins.example.day import DATE, HOURS
from counterflow_plugins.example.fleet import UNITS
from counterflow_plugins.example.grid import POCKET_BUSES

_DAILY_LOAD = (0.95, 0.98, 1.03, 1.01, 0.9, 0.88, 0.97)  # as shares of the day's own


def tables() -> dict[str, pl.DataFrame]:
    days = [date.fromisoformat(DATE) + timedelta(day) for day in range(-len(_DAILY_LOAD), 0)]
    hours = pl.DataFrame([hour._asdict() | {"day": str(day)} for day in days for hour in HOURS]).with_columns(
        interval=pl.col("day") + "T" + pl.col("start"),
        load=pl.col("load") / 100 * pl.Series(np.repeat(_DAILY_LOAD, len(HOURS))),
    )
    units = pl.DataFrame([unit._asdict() for unit in UNITS])
    load, technology = pl.col("load"), pl.col("technology")
    price = 25 + 20 * load + load**8 * (25 + 15 * pl.col("bus").is_in(sorted(POCKET_BUSES)))
    percent = (
        pl.when(technology == "solar").then("solar").when(technology == "wind").then("wind").otherwise(100)
    )
    past = units.join(hours, how="cross").with_columns(
        price=price.round(2), mw=pl.col("max_mw") * percent / 100
    )
    ran = past.filter(pl.col("price") >= pl.col("cost"), pl.col("mw") > 0)
    return {
        "past_prices": past.select("bus", "interval", "price").unique(maintain_order=True),
        "past_output": ran.select("resource", "interval", "mw"),
    }
