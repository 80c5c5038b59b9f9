"""The example's network. The place names are real; the lines, limits and loads are not.

Each load pocket hangs from one bus of the meshed backbone, so that congestion into it leaves prices
outside alone, and neither Midway nor Vincent inflates the floor.
"""

from typing import NamedTuple

import polars as pl


class Bus(NamedTuple):
    bus: str
    zone: str
    peak_mw: float = 0


class Line(NamedTuple):
    from_bus: str
    to_bus: str
    reactance: float
    limit_mw: float
    competitive: bool | None = None


BUSES = (
    Bus("Malin", "North"),
    Bus("RoundMountain", "North", 300),
    Bus("TableMountain", "North", 700),
    Bus("VacaDixon", "North", 2200),
    Bus("Tesla", "North", 1800),
    Bus("Humboldt", "North", 190),
    Bus("Newark", "North", 1900),
    Bus("Metcalf", "North", 1700),
    Bus("SanMateo", "North", 700),
    Bus("SanFrancisco", "North", 900),
    Bus("MossLanding", "North", 500),
    Bus("LosBanos", "North", 400),
    Bus("Gates", "Central", 300),
    Bus("Fresno", "Central", 1700),
    Bus("Sierra", "Central", 100),
    Bus("MorroBay", "Central", 400),
    Bus("Midway", "Central", 1100),
    Bus("Vincent", "South", 1500),
    Bus("Tehachapi", "South", 200),
    Bus("Lugo", "South", 900),
    Bus("Eldorado", "South"),
    Bus("MiraLoma", "South", 3000),
    Bus("Serrano", "South", 2200),
    Bus("Mesa", "South", 2600),
    Bus("LongBeach", "South", 1900),
    Bus("Devers", "South", 1100),
    Bus("PaloVerde", "South"),
    Bus("ImperialValley", "South", 200),
    Bus("Miguel", "South", 600),
    Bus("SanDiego", "South", 2100),
    Bus("Escondido", "South", 900),
)

POCKET_BUSES = frozenset(
    {"Humboldt", "Newark", "Metcalf", "SanMateo", "SanFrancisco", "Fresno", "Sierra"}
    | {"Mesa", "LongBeach", "SanDiego", "Escondido"}
)

LINES = (
    # The backbone. Path 15 and Path 26 are grandfathered as competitive.
    Line("Malin", "RoundMountain", 0.010, 4800),
    Line("RoundMountain", "TableMountain", 0.008, 5500),
    Line("TableMountain", "VacaDixon", 0.012, 4500),
    Line("TableMountain", "Tesla", 0.020, 3500),
    Line("VacaDixon", "Tesla", 0.008, 3500),
    Line("Tesla", "LosBanos", 0.008, 4000),
    Line("Tesla", "MossLanding", 0.016, 2500),
    Line("MossLanding", "LosBanos", 0.008, 2500),
    Line("LosBanos", "Gates", 0.008, 5400, competitive=True),
    Line("Gates", "Midway", 0.007, 4500),
    Line("Gates", "MorroBay", 0.012, 2500),
    Line("MorroBay", "Midway", 0.014, 2500),
    Line("Midway", "Vincent", 0.009, 3400, competitive=True),
    Line("Tehachapi", "Vincent", 0.006, 4500),
    Line("Vincent", "Lugo", 0.007, 4000),
    Line("Vincent", "MiraLoma", 0.011, 4500),
    Line("Eldorado", "Lugo", 0.020, 3000),
    Line("Lugo", "MiraLoma", 0.005, 6000),
    Line("MiraLoma", "Serrano", 0.004, 7000),
    Line("Devers", "MiraLoma", 0.012, 3500),
    Line("Devers", "Serrano", 0.016, 3500),
    Line("PaloVerde", "Devers", 0.018, 3500),
    Line("PaloVerde", "ImperialValley", 0.020, 3000),
    Line("ImperialValley", "Miguel", 0.012, 3500),
    Line("Serrano", "Miguel", 0.018, 2500),
    # Humboldt
    Line("RoundMountain", "Humboldt", 0.120, 130),
    # The Bay Area, with San Francisco as a pocket within the pocket
    Line("Tesla", "Newark", 0.010, 2000),
    Line("Tesla", "Metcalf", 0.014, 2000),
    Line("Newark", "Metcalf", 0.010, 1500),
    Line("Newark", "SanMateo", 0.012, 1500),
    Line("Metcalf", "SanMateo", 0.018, 1200),
    Line("SanMateo", "SanFrancisco", 0.015, 650),
    # Fresno
    Line("Gates", "Fresno", 0.020, 1000),
    Line("Sierra", "Fresno", 0.020, 1200),
    # The Los Angeles basin
    Line("Serrano", "Mesa", 0.008, 3000),
    Line("Serrano", "LongBeach", 0.012, 2500),
    Line("Mesa", "LongBeach", 0.008, 1800),
    # San Diego
    Line("Miguel", "SanDiego", 0.008, 1350),
    Line("Miguel", "Escondido", 0.020, 1000),
    Line("SanDiego", "Escondido", 0.012, 900),
)


def tables() -> dict[str, pl.DataFrame]:
    return {
        "buses": pl.DataFrame([{"bus": bus.bus, "zone": bus.zone} for bus in BUSES]),
        "lines": pl.DataFrame(
            [{"line": f"{line.from_bus}-{line.to_bus}", **line._asdict()} for line in LINES]
        ),
    }
