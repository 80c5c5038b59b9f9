"""What real-time markets take over: commitments, the last dispatch, reserves and stored energy."""

import pytest

from tests import markets
from tests.markets import column, one_node, rows
from tests.plugins.realtime.days import at, run


def market(hourly_mw, *real_time, **b):
    """A at $20 and B at $50, 200 MW each. `b` are B's columns, and `real_time` are (market, time, MW)."""
    demand = [(None, at(f"{14 + hour}:00"), mw) for hour, mw in enumerate(hourly_mw)]
    demand += [(name, time and at(time), mw) for name, time, mw in real_time]
    tables = one_node(0) | {"demand": rows("market interval mw", *demand)}
    tables["resources"][1] |= b
    return tables


def output(result, resource="B", market="rtd"):
    return column(result, "dispatch", "mw", market=market, resource=resource)


def test_a_day_ahead_commitment_stands_though_real_time_does_not_need_it():
    result = run(market([250], ("real_time", None, 100), min_mw=30, startup_cost=500))
    assert output(result) == [30] * 12


def test_rtpd_starts_a_quick_unit_and_the_dispatch_runs_it():
    tables = market([150], ("rtpd", "14:30", 250), ("rtd", "14:35", 260), min_mw=30, startup_cost=500)
    result = run(tables)
    assert output(result, market="rtpd") == [0, 0, 50, 0]
    assert output(result) == [0] * 6 + [30, 60, 30] + [0] * 3


def test_the_dispatch_starts_nothing_and_prices_the_shortage():
    result = run(market([150], ("rtd", "14:35", 260), min_mw=30, startup_cost=500))
    assert output(result) == [0] * 12
    assert column(result, "prices", "lmp", market="rtd")[7] == 2000
    assert column(result, "violations", "mw", market="rtd") == [60]


def test_the_users_shortage_price_comes_before_the_markets():
    result = run(market([150], ("rtd", "14:35", 460)), {"clearing.shortage_price": 9000})
    assert max(column(result, "prices", "lmp", market="rtd")) == 9000


@pytest.mark.parametrize(
    ("unit", "in_hasp", "in_rtpd"),
    [
        ({"start_time_h": 0.25}, True, True),
        ({"start_time_h": 1.2}, True, False),  # HASP has 73 minutes, and RTPD 23
        ({"start_time_h": 1.25}, False, False),
        ({"min_up_h": 4}, True, False),
        ({"min_up_h": 5}, False, False),
    ],
)
def test_each_market_starts_only_what_its_lead_and_its_reach_allow(unit, in_hasp, in_rtpd):
    for name, starts in (("hasp", in_hasp), ("rtpd", in_rtpd)):
        result = run(market([150], (name, None, 250), min_mw=30, startup_cost=500, **unit))
        assert output(result)[0] == 30 * starts


def test_a_start_in_rtpd_runs_its_minimum_time_and_hasp_knows():
    tables = market([150] * 3, ("rtpd", "14:00", 250), min_mw=30, startup_cost=500, min_up_h=1.5)
    result = run(tables)
    assert output(result) == [30] * 18 + [0] * 18
    assert output(result, market="hasp") == [0] * 4 + [30] * 2 + [0] * 6


def test_a_unit_is_not_stopped_if_it_could_not_be_back_for_its_schedule():
    tables = market([150, 150, 250], ("rtpd", "14:00", 250), min_mw=30, startup_cost=500, min_down_h=2)
    assert output(run(tables)) == [30] * 24 + [50] * 12


def test_each_dispatch_ramps_from_the_one_before():
    """A climbs 2 MW a minute from 100 MW, and B fills in."""
    tables = market([180])
    tables["resources"][0] |= {"ramp_mw_per_min": 2, "initial_mw": 100}
    assert output(run(tables), "A") == [110, 120, 130, 140, 150, 160, 170] + [180] * 5


def test_a_guess_at_the_start_is_not_ramped_from():
    tables = market([180])
    tables["resources"][0] |= {"ramp_mw_per_min": 2, "initial_mw": 100}
    assert output(markets.run(tables, "caiso-2011-realtime", None, {"rough_start": True}), "A") == [180] * 12


def test_rtpd_starts_from_the_dispatch_and_not_from_its_own_forecast():
    """Real load keeps A at 50 MW. RTPD learns that for 14:30, when A can then reach only 65 MW."""
    tables = market([200], ("rtd", None, 50))
    tables["resources"][0] |= {"ramp_mw_per_min": 1}
    assert output(run(tables), "A", "rtpd") == [200, 200, 65, 65]


def test_a_unit_ramps_down_to_the_stop_that_day_ahead_ordered():
    unit = {"min_mw": 30, "no_load_cost": 100, "min_up_h": 6, "initial_mw": 100, "ramp_mw_per_min": 2}
    tables = market([300, 100], **unit)
    tables["resources"] += rows("resource owner", ("C", "C"))
    tables["offers"] += rows("resource mw price", ("C", 200, 90))
    assert output(run(tables)) == [100] * 5 + [90, 80, 70, 60, 50, 40, 30] + [0] * 12


def test_an_outage_in_real_time_overrides_the_commitment():
    tables = market([250], ("real_time", None, 150), min_mw=30, startup_cost=500)
    tables["availability"] = rows("resource market interval max_mw", ("B", "rtd", at("14:20"), 0))
    assert output(run(tables)) == [30] * 4 + [0] + [30] * 7


def test_a_derate_that_comes_too_late_to_ramp_to_is_reported():
    tables = market([200, 200])
    tables["resources"][0] |= {"ramp_mw_per_min": 2}
    tables["availability"] = rows("resource interval max_mw", ("A", at("15:00"), 100))
    result = run(tables)
    assert output(result, "A")[8:13] == [200, 190, 180, 170, 100]
    assert "A cannot ramp down to what is on offer in interval 2020-07-05T15:00" in " ".join(result.warnings)


def with_reserves(tables):
    return tables | {
        "reserve_products": rows("product rank", ("spin", 1)),
        "reserve_offers": rows("resource product mw price", ("A", "spin", 50, 1)),
        "reserve_requirements": rows("product mw", ("spin", 50)),
    }


def test_the_dispatch_leaves_rtpds_reserves_alone_until_they_are_needed():
    result = run(with_reserves(market([100], ("rtd", "14:05", 180), ("rtd", "14:10", 370))))
    assert output(result, "A")[:3] == [100, 150, 170]
    assert column(result, "prices", "lmp", market="rtd")[:3] == [20, 50, 20 + 250]
    assert result.table("violations").select("kind", "name", "mw").rows() == [("held reserve", "A", 20)]


def test_a_reserve_shortage_in_rtpd_is_priced_and_does_not_fail_it():
    result = run(with_reserves(market([100], ("rtpd", "14:15", 370))))
    assert column(result, "reserve_prices", "price", market="rtpd") == [1, 250, 1, 1]


def test_storage_keeps_to_its_day_ahead_plan():
    """It charges 40 MWh at $20 for the hour at $50, which no five-minute dispatch can see."""
    tables = market([100, 300])
    tables["resources"] += rows("resource owner kind min_mw", ("S", "S", "storage", -40))
    tables["offers"] += rows("resource mw price", ("S", 0, 0), ("S", 40, 1))
    tables["storage"] = rows("resource max_mwh", ("S", 40))
    assert output(run(tables), "S") == pytest.approx([-40] * 12 + [40] * 12)


def test_limited_energy_is_saved_for_the_hour_that_day_ahead_chose():
    tables = market([100, 300])
    tables["resources"] += rows("resource owner", ("H", "H"))
    tables["offers"] += rows("resource mw price", ("H", 60, 0))
    tables["energy_limits"] = rows("resource max_mwh", ("H", 60))
    assert output(run(tables), "H") == pytest.approx([0] * 12 + [60] * 12)


def test_a_daily_minimum_is_met_where_real_time_rows_end_the_case():
    tables = market([100, 100], ("rtd", "15:55", 100))
    tables["energy_limits"] = rows("resource min_mwh max_mwh", ("B", 30, 500))
    result = run(tables)
    assert sum(output(result, market="day_ahead")) == pytest.approx(30)
    assert sum(output(result)) / 12 == pytest.approx(30)


def test_an_outage_cuts_short_a_run_that_day_ahead_ordered():
    tables = market([250, 250], ("real_time", None, 150), min_mw=30, startup_cost=500, min_up_h=2)
    tables["availability"] = rows("resource market interval max_mw", ("B", "hasp", at("14:30"), 0))
    assert output(run(tables), market="hasp")[:3] == [30, 30, 0]


def test_a_unit_that_owes_its_minimum_run_is_not_ramped_down_for_a_stop():
    unit = {"min_mw": 10, "startup_cost": 500, "min_up_h": 6, "ramp_mw_per_min": 1}
    tables = market([150, 150], ("rtd", None, 260), **unit)
    tables["self_schedules"] = rows("resource market interval mw", ("B", "real_time", at("14:00"), 60))
    assert output(run(tables)) == [60] * 24
