"""The example's real-time forecasts of load, sun and wind. Sums of waves stand in for the weather."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from counterflow import FloatArray
from counterflow_plugins.example.day import DATE, HOURS
from counterflow_plugins.example.fleet import UNITS
from counterflow_plugins.example.grid import BUSES


class Forecast(NamedTuple):
    market: str
    minutes: int
    error: float  # as a share of the hour-ahead forecast's


class Surprise(NamedTuple):
    """A swell in a pocket's load. It either comes unforeseen, or is forecast and does not come."""

    bus: str
    hour: float
    share: float
    comes: bool


SURPRISES = (
    Surprise("SanDiego", 2.0, 0.14, comes=False),
    Surprise("Humboldt", 2.0, 0.2, comes=False),
    Surprise("Humboldt", 5.0, 0.2, comes=True),
    Surprise("SanFrancisco", 8.0, 0.12, comes=True),
    Surprise("SanFrancisco", 23.3, 0.16, comes=False),
)
FORECASTS = (Forecast("hasp", 15, 1.0), Forecast("rtpd", 15, 0.5), Forecast("rtd", 5, 0.0))

# As shares of the day-ahead forecast: how far the day strays from it, and the hour-ahead forecast from the day.
_STRAY = {"load": 0.03, "solar": 0.08, "wind": 0.2}
_ERROR = {"load": 0.025, "solar": 0.05, "wind": 0.12}
_SWELL_H = 0.75
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))  # sets each place's waves apart from all the others'


def demand(forecast: Forecast) -> pl.DataFrame:
    buses = [bus for bus in BUSES if bus.peak_mw]
    mw = _shares("load", len(buses), forecast) * [bus.peak_mw for bus in buses]
    names = [bus.bus for bus in buses]
    for surprise in SURPRISES:
        seen = 1 - forecast.error if surprise.comes else forecast.error
        swell = np.exp(-(((_hours(forecast) - surprise.hour) / _SWELL_H) ** 2))
        mw[:, names.index(surprise.bus)] *= 1 + seen * surprise.share * swell
    return _rows(forecast, "bus", names, "mw", mw)


def availability(forecast: Forecast, technology: str) -> pl.DataFrame:
    units = [unit for unit in UNITS if unit.technology == technology]
    mw = np.minimum(_shares(technology, len(units), forecast), 1) * [unit.max_mw for unit in units]
    return _rows(forecast, "resource", [unit.resource for unit in units], "max_mw", mw)


def _hours(forecast: Forecast) -> FloatArray:
    """(interval,): the middle of each."""
    return np.arange(forecast.minutes / 2, 24 * 60, forecast.minutes, dtype=float) / 60


def _shares(profile: str, places: int, forecast: Forecast) -> FloatArray:
    """(interval, place): shares of the peak."""
    hour = _hours(forecast)[:, None]
    percent = np.interp(hour, np.arange(24) + 0.5, [getattr(each, profile) for each in HOURS])
    phase = _GOLDEN_ANGLE * np.arange(1, places + 1)

    def wave(period_h: float, turns: int) -> FloatArray:
        return np.sin(2 * np.pi * hour / period_h + turns * phase)

    stray = 0.85 * wave(9.0, 1) + 0.15 * wave(0.9, 2)
    error = 0.6 * wave(5.3, 3) + 0.4 * wave(1.7, 4)
    shares: FloatArray = (
        percent / 100 * (1 + _STRAY[profile] * stray + forecast.error * _ERROR[profile] * error)
    )
    return shares


def _rows(forecast: Forecast, key: str, names: Sequence[str], column: str, mw: FloatArray) -> pl.DataFrame:
    starts = [f"{DATE}T{minute // 60:02}:{minute % 60:02}" for minute in range(0, 24 * 60, forecast.minutes)]
    return pl.DataFrame(
        {
            key: [name for name in names for _ in starts],
            "interval": starts * len(names),
            "market": forecast.market,
            column: mw.T.ravel().round(1),
        }
    )
