"""What changes from hour to hour in the example: load, sun and wind."""

from typing import NamedTuple

import polars as pl

from counterflow_plugins.example.fleet import UNITS
from counterflow_plugins.example.grid import BUSES

DATE = "2025-07-15"


class Hour(NamedTuple):
    """Load as a percentage of its peak, and solar and wind as percentages of their capacity."""

    start: str
    load: float
    solar: float
    wind: float

    @property
    def interval(self) -> str:
        return f"{DATE}T{self.start}"


HOURS = (
    Hour("00:00", 66, 0, 62),
    Hour("01:00", 62, 0, 60),
    Hour("02:00", 60, 0, 57),
    Hour("03:00", 59, 0, 53),
    Hour("04:00", 59, 0, 48),
    Hour("05:00", 61, 0, 42),
    Hour("06:00", 65, 8, 35),
    Hour("07:00", 69, 36, 28),
    Hour("08:00", 72, 66, 22),
    Hour("09:00", 75, 85, 18),
    Hour("10:00", 78, 95, 16),
    Hour("11:00", 81, 99, 16),
    Hour("12:00", 84, 100, 18),
    Hour("13:00", 88, 99, 22),
    Hour("14:00", 92, 95, 28),
    Hour("15:00", 95, 86, 35),
    Hour("16:00", 98, 70, 43),
    Hour("17:00", 100, 44, 50),
    Hour("18:00", 99, 14, 56),
    Hour("19:00", 96, 1, 61),
    Hour("20:00", 92, 0, 65),
    Hour("21:00", 86, 0, 67),
    Hour("22:00", 78, 0, 66),
    Hour("23:00", 71, 0, 64),
)


def tables() -> dict[str, pl.DataFrame]:
    demand = [
        {"bus": bus.bus, "interval": hour.interval, "mw": bus.peak_mw * hour.load / 100}
        for bus in BUSES
        if bus.peak_mw
        for hour in HOURS
    ]
    availability = [
        {
            "resource": unit.resource,
            "interval": hour.interval,
            "max_mw": unit.max_mw * (hour.solar if unit.technology == "solar" else hour.wind) / 100,
        }
        for unit in UNITS
        if unit.technology in ("solar", "wind")
        for hour in HOURS
    ]
    return {"demand": pl.DataFrame(demand), "availability": pl.DataFrame(availability)}
