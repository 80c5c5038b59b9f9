"""Made-up forecasts for the fifteen-minute markets, which RTS-GMLC lacks, from its five-minute series."""

import numpy as np

from counterflow import FloatArray, IntArray

PERIOD_MIN, QUARTER_MIN, DAY_MIN = 5, 15, 1440

# How long each decision binds, and how long before that it is made: CAISO MSC opinion, June 2011, section 2.2.1.
TIMETABLE_MIN = {"hasp": (60, 73), "rtpd": (15, 23)}


def perfect(measured: FloatArray) -> FloatArray:
    """(quarter,): the mean of each quarter hour's own measurements. `measured` starts a day early."""
    means: FloatArray = measured[DAY_MIN // PERIOD_MIN :].reshape(-1, QUARTER_MIN // PERIOD_MIN).mean(axis=1)
    return means


def persistence(
    market: str, measured: FloatArray, day_ahead: FloatArray, shaped: bool, max_mw: float
) -> FloatArray:
    """(quarter,): the last measurement that was complete when `market` decided.

    `measured` (period,) and `day_ahead` (hour,) start a day early, with NaN if that day is not given; the
    day-ahead forecast stands until there is a measurement. A `shaped` series, such as load or sunshine, also
    moves as the day-ahead forecast does in between. It is 0 where that is, and does not rise past `max_mw`.
    """
    start = np.arange(DAY_MIN, 60 * len(day_ahead), QUARTER_MIN)
    binding, lead = TIMETABLE_MIN[market]
    last = (start - start % binding - lead) // PERIOD_MIN - 1
    forecast, expected = measured[last], day_ahead[start // 60]
    if shaped:
        change = _smooth(day_ahead, start, QUARTER_MIN) - _smooth(day_ahead, last * PERIOD_MIN, PERIOD_MIN)
        forecast = np.where(expected == 0, 0.0, np.clip(forecast + change, 0, np.maximum(max_mw, forecast)))
    return np.where(np.isnan(forecast), expected, forecast)


def _smooth(hourly: FloatArray, start: IntArray, minutes: int) -> FloatArray:
    """The level in the middle of each interval, on straight lines between the middles of the hours."""
    given = np.flatnonzero(~np.isnan(hourly))
    return np.interp(start + minutes / 2, 60 * given + 30, hourly[given])
