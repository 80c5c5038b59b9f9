"""Two settlements: the schedule at the day-ahead price, and the deviation at the real-time one."""

import polars as pl
import pytest

from tests.markets import column, one_node, rows
from tests.plugins.realtime.days import at, pocket, run

TERMS = "day_ahead_mwh", "day_ahead_payment", "real_time_mwh", "real_time_payment", "payment"


def accounts(result):
    table = result.table("settlement").group_by("owner").agg(pl.col(*TERMS).sum().round(4))
    return {owner: terms for owner, *terms in table.rows()}


def loads(day_ahead_mw, real_time_mw):
    return rows(
        "market interval mw", (None, at("14:00"), day_ahead_mw), ("real_time", at("14:00"), real_time_mw)
    )


def test_more_load_than_was_scheduled_is_bought_at_the_real_time_price():
    result = run(one_node(0) | {"demand": loads(150, 260)})
    assert accounts(result) == {"A": [150, 3000, 50, 2500, 5500], "B": [0, 0, 60, 3000, 3000]}
    load = result.table("load_settlement").select(pl.col(*TERMS).sum()).row(0)
    assert load == pytest.approx((150, 3000, 110, 5500, 8500))


def test_an_owner_buys_back_what_its_units_do_not_produce():
    tables = one_node(0, resources=rows("resource owner", ("A", "Both"), ("B", "Both")))
    assert accounts(run(tables | {"demand": loads(260, 150)})) == {"Both": [260, 13000, -110, -2200, 10800]}


def test_virtual_bids_clear_only_day_ahead_and_are_reversed_in_real_time():
    tables = one_node(0) | {"demand": loads(220, 220)}
    tables["resources"] += rows("resource owner kind", ("V", "V", "virtual"), ("W", "W", "virtual_demand"))
    tables["offers"] += rows("resource mw price", ("V", 40, 10))
    tables["demand_bids"] = rows("resource mw price", ("W", 10, 90))
    result = run(tables)
    assert set(column(result, "dispatch", "mw", market="rtd", resource="V")) == {0}
    assert accounts(result)["V"] == [40, 800, -40, -2000, -1200]
    assert accounts(result)["W"] == [-10, -200, 10, 500, 300]


def test_load_pays_what_owners_get_and_the_congestion_rent():
    """The line carries 200 MW from $30 to $44 in both markets, so only the day-ahead one collects rent."""
    result = run(pocket(("real_time", "14:00", 520)))
    rent = result.table("load_settlement")["payment"].sum() - result.table("settlement")["payment"].sum()
    assert rent == pytest.approx(200 * (44 - 30))
