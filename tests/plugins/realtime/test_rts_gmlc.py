"""A whole day of RTS-GMLC, with its real-time wind."""

from collections import Counter

import polars as pl
import pytest

import counterflow
from tests.markets import shared


@pytest.mark.slow
def test_a_day_runs_all_409_events_and_the_dispatch_follows_the_real_wind():
    folder = shared("rts-gmlc")
    settings = {"case.start": "2020-07-15", "case.days": 1, "case.markup": 0.2, "clearing.mip_gap": 0.05}
    result = counterflow.run(folder, "caiso-2011-realtime", settings=settings)
    events = Counter(record.event.market for record in result.events)
    assert events == {"day_ahead": 1, "hasp": 24, "rtpd": 96, "rtd": 288}
    assert not any(record.failure for record in result.events)

    wind = pl.read_csv(folder / "timeseries_data_files/WIND/REAL_TIME_wind.csv").filter(Month=7, Day=15)
    dispatch = result.table("dispatch").filter(market="rtd")
    spare_mw = wind["317_WIND_1"] - dispatch.filter(resource="317_WIND_1")["mw"]
    assert spare_mw.min() == pytest.approx(0, abs=1e-6)
    assert spare_mw.median() == pytest.approx(0, abs=1e-6)
    paid = result.table("settlement").select(pl.col("day_ahead_mwh", "real_time_mwh").sum())
    assert sum(paid.row(0)) == pytest.approx(result.case.demand_mw.sum())
