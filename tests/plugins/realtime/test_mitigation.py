"""Mitigation through CAISO's real-time sequence (MSC 2011, sections 2.1.2, 2.2.1 and 2.5)."""

from collections import Counter

import pytest

from counterflow import InputError, Registry, SolverError, hookimpl
from tests.markets import column, rows
from tests.plugins.realtime.days import at, pocket, run

QUARTERS = ["14:00", "14:15", "14:30", "14:45"]


def prices(result, market="rtd", run="final"):
    return column(result, "prices", "lmp", run, market=market, bus="IN")


def seen_only(*congested, hours=("14:00",)):
    """The pocket is congested in every five minutes, but RTPD foresees that only in some quarters."""
    calm = [f"{hour[:2]}:{minute}" for hour in hours for minute in ("00", "15", "30", "45")]
    loads = [("rtpd", time, 500 if time in congested else 190) for time in calm]
    tables = pocket(*loads, hours=hours)
    for unit in tables["resources"]:
        unit["ramp_mw_per_min"] = None
    return tables


def test_an_hour_has_one_hasp_four_rtpds_and_twelve_dispatches_in_the_order_of_their_leads():
    events = [record.event for record in run(pocket()).events]
    assert Counter(event.market for event in events) == {"day_ahead": 1, "hasp": 1, "rtpd": 4, "rtd": 12}
    leads = {event.market: (event.horizon.starts[0] - event.decided) / 60 for event in events}
    assert leads == {"day_ahead": 840, "hasp": 73, "rtpd": 23, "rtd": 5}
    order = [f"{event.market} {event.horizon.label(0)[11:]}" for event in events[2:7]]
    assert order == ["rtpd 14:00", "rtpd 14:15", "rtd 14:00", "rtd 14:05", "rtd 14:10"]


def test_day_ahead_takes_all_capacity_and_real_time_only_ramps():
    result = run(pocket())
    assert column(result, "competitiveness", "index", market="day_ahead") == pytest.approx([170 / 300])
    assert column(result, "competitiveness", "index", market="rtpd") == pytest.approx([270 / 300] * 4)
    assert prices(result) == [44] * 12


def test_mitigation_holds_for_the_rest_of_the_hour_and_no_longer():
    result = run(seen_only("14:15", hours=("14:00", "15:00")))
    assert prices(result) == [120] * 3 + [44] * 9 + [120] * 12
    assert column(result, "mitigation", "carried", market="rtpd", resource="C") == [False, True, True]


def test_without_the_hold_each_quarter_stands_alone():
    assert prices(run(seen_only("14:15"), {"hold.minutes": 0})) == [120] * 3 + [44] * 3 + [120] * 6


def test_a_unit_mitigated_twice_in_an_hour_keeps_the_lower_cap():
    """The price outside, and so the floor, is 30, 70, 70 and 30."""
    tables = seen_only(*QUARTERS)
    tables["offers"] += rows("resource mw price", ("SYS", 3000, 70))
    tables["demand"] += [
        {"bus": "OUT", "market": "rtpd", "interval": at(t), "mw": 2500} for t in QUARTERS[1:3]
    ]
    floors = column(run(tables), "mitigation", "floor_price", market="rtpd", resource="C")
    assert floors == [30] * 4
    floors = column(
        run(tables, {"hold.minutes": 0}), "mitigation", "floor_price", market="rtpd", resource="C"
    )
    assert floors == [30, 70, 70, 30]


def test_a_carried_cap_applies_to_whatever_is_offered_then():
    tables = pocket()
    tables["offers"] += [{"resource": "C", "market": "rtd", "mw": 100, "price": 900}]
    result = run(tables)
    assert column(result, "mitigation", "offer_price", market="rtd", resource="C") == [900] * 12
    assert prices(result) == [44] * 12


def test_mitigation_in_hasp_does_not_reach_the_dispatch():
    result = run(seen_only())
    assert (prices(result, "hasp"), prices(result)) == ([44] * 4, [120] * 12)


def test_two_passes_catch_what_rtpd_missed():
    result = run(seen_only(), overlays="two-pass-rtd")
    assert (prices(result, run="unmitigated"), prices(result)) == ([120] * 12, [44] * 12)


def test_two_passes_need_a_real_time_sequence():
    with pytest.raises(InputError, match="rtd follows 'rtpd', but the ruleset has no such market"):
        run(pocket(), ruleset="caiso-2011", overlays="two-pass-rtd")


def test_a_nearly_binding_constraint_is_caught_by_a_threshold():
    """RTPD has the line at 198 of 200 MW, with A self-scheduled. Its cap is then its reference, $40."""
    tables = pocket(("rtpd", None, 298), in_mw=320, self_schedules=rows("resource mw", ("A", 100)))
    tables["resources"] = [unit for unit in tables["resources"] if unit["resource"] in ("SYS", "A")]
    tables["resources"][1]["ramp_mw_per_min"] = None
    for name in ("offers", "reference_offers"):
        tables[name] = tables[name][:2]
    settings = {"competitiveness.pivotal_minutes": "inf"}
    assert prices(run(tables, settings)) == [100] * 12
    assert prices(run(tables, settings | {"competitiveness.threshold": 0.975})) == [40] * 12


def test_after_a_failed_rtpd_dispatch_is_unmitigated_and_settlement_is_not():
    result = run(pocket(("rtd", None, 510)), {"markets.rtpd.fails": at("14:15")})
    assert prices(result) == [44] * 3 + [120] * 3 + [44] * 6
    assert prices(result, "after_the_fact") == [44] * 3
    assert "rtpd from interval 2020-07-05T14:15 failed" in " ".join(result.warnings)
    assert column(result, "settlement", "real_time_payment", owner="C") == pytest.approx([10 * 44 / 12] * 12)


def test_after_the_fact_prices_apply_to_what_was_really_dispatched():
    """D undercuts C as offered, though its reference is higher. It is paid C's mitigated price."""
    tables = seen_only(*QUARTERS)
    tables["offers"][4]["price"] = 115
    result = run(tables, {"markets.rtpd.fails": at("14:00")})
    assert column(result, "dispatch", "mw", market="after_the_fact", resource="D") == [0] * 3
    paid = column(result, "settlement", "real_time_payment", owner="D")
    assert paid == pytest.approx([30 * 44 / 12] * 3 + [0] * 9)


def test_a_solver_that_gives_up_fails_rtpd_alone():
    class Fault:
        def __init__(self, market):
            self.market = market

        @hookimpl
        def counterflow_stage_started(self, event, stage):
            if (event.market, stage) == (self.market, "market"):
                raise SolverError("out of time")

    result = run(pocket(), registry=Registry([Fault("rtpd")]))
    assert (prices(result), prices(result, "after_the_fact")) == ([120] * 12, [44] * 12)
    assert "rtpd" not in result.table("prices")["market"]
    with pytest.raises(SolverError):
        run(pocket(), registry=Registry([Fault("hasp")]))


@pytest.mark.parametrize("penalty", ["shortage_price", "violation_price"])
def test_offering_above_the_penalty_price_does_not_escape_the_test(penalty):
    tables = pocket()
    for offer in tables["offers"][1:]:
        offer["price"] = 9000
    result = run(tables, {f"clearing.{penalty}": 1000}, "caiso-2011")
    assert column(result, "dispatch", "mw", "unmitigated", resource="A") == [0]
    assert column(result, "competitiveness", "competitive") == [False]
    assert prices(result, "day_ahead") == [44]


def test_a_unit_that_real_time_may_not_start_is_no_part_of_the_fringe():
    tables = pocket()
    tables["resources"] += rows("resource bus owner startup_cost min_up_h", ("F", "IN", "F", 9e4, 8))
    tables["offers"] += rows("resource mw price", ("F", 30, 150))
    assert column(run(tables), "competitiveness", "index", market="rtpd") == pytest.approx([0.9] * 4)
    longer = run(tables, {"markets.rtpd.commits_h": 8})
    assert column(longer, "competitiveness", "index", market="rtpd") == pytest.approx([1] * 4)


def test_a_unit_that_rtpd_took_to_be_out_is_capped_in_the_dispatch():
    tables = seen_only(*QUARTERS)
    tables["availability"] = rows("resource market max_mw", ("E", "rtpd", 0))
    tables["demand"] += [{"bus": "IN", "market": "rtd", "mw": 700}]
    result = run(tables)
    assert "E" not in column(result, "subject_to_mitigation", "resource", market="rtpd")
    assert prices(result) == [48] * 12


def test_after_the_fact_mitigation_holds_through_its_own_quarter_hour():
    """At 14:05 the pocket is not congested, but C's cap from 14:00 stands."""
    tables = seen_only(*QUARTERS)
    tables["demand"] += [{"bus": "IN", "market": "rtd", "interval": at("14:05"), "mw": 100}]
    result = run(tables, {"markets.rtpd.fails": at("14:00")})
    assert column(result, "mitigation", "carried", market="after_the_fact", resource="C") == [
        False,
        True,
        False,
    ]
