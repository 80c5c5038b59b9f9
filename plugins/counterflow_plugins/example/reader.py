"""The reader of the source `example`."""

import os
from pathlib import Path

import attrs
import polars as pl

from counterflow import CaseData, RawTable
from counterflow_plugins.example import day, fleet, forecasts, fuel, grid, past, reserves


@attrs.frozen
class Example:
    """The word `example`, for a synthetic day on a California-like network."""

    @staticmethod
    def recognises(source: Path) -> bool:
        return source == Path("example") and not os.path.lexists(source)

    def read(self, source: Path) -> CaseData:
        frames = (
            grid.tables() | fleet.tables() | day.tables() | reserves.tables() | fuel.tables() | past.tables()
        )
        for forecast in forecasts.FORECASTS:
            weather = [forecasts.availability(forecast, technology) for technology in ("solar", "wind")]
            frames["availability"] = pl.concat([frames["availability"], *weather], how="diagonal")
            frames["demand"] = pl.concat([frames["demand"], forecasts.demand(forecast)], how="diagonal")
        settings = {
            "description": "SYNTHETIC example: a California-like summer day. Every owner and number is invented.",
            "timezone": "America/Los_Angeles",
            "reference_buses": ["Midway", "Vincent"],
            "markets": [forecast.market for forecast in forecasts.FORECASTS],
        }
        return CaseData(
            {name: RawTable(frame, f"example/{name}") for name, frame in frames.items()}, settings
        )
