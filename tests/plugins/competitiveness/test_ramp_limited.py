"""The real-time test (CAISO MSC 2011, sections 2.2.2 and 2.2.3).

A to E have 150, 120, 100, 90 and 80 MW, ramp 2 MW a minute, and run at 150, 120, 30, 0 and 0. In 15 minutes
they can reach 150, 120, 60, 30 and 30, which is 390 MW, or fall to 120, 90, 0, 0 and 0.
"""

from math import inf

import pytest
from pytest import approx

from counterflow import InputError
from tests.markets import column, pocket, rows, run

SCHEDULES = [("A", 150), ("B", 120), ("C", 30)]


def assessed(tables, **settings):
    settings = {f"competitiveness.{key}": value for key, value in settings.items()}
    return run(tables, "caiso-2011", {"competitiveness.method": "ramp_limited"} | settings)


def residual_mw(tables, **settings):
    """The index's numerator, over the 300 MW that the pocket needs."""
    (index,) = column(assessed(tables, **settings), "competitiveness", "index")
    return 300 * index


def changed(tables=None, **units):
    tables = tables or pocket()
    for row in tables["resources"]:
        row.update(units.get(row["resource"], {}))
    return tables


def scheduled(price=None):
    return pocket(schedules=rows("resource mw price", *[(*row, price) for row in SCHEDULES]))


@pytest.mark.parametrize(
    ("settings", "mw"),
    [
        ({}, 270),
        ({"pivotal_minutes": 30}, 210),
        ({"pivotal_minutes": inf}, 60),
        ({"pivotal_minutes": "inf", "fringe_minutes": 5}, 20),
        ({"pivotal_minutes": inf, "fringe_minutes": inf}, 170),
        ({"pivotal_minutes": 0}, 390 - 3 * 30),
        ({"fringe_minutes": 0}, 300 - 3 * 30),
        ({"suppliers": 1}, 390 - 60),
    ],
)
def test_the_index_under_each_ramp_treatment(settings, mw):
    assert residual_mw(pocket(), **settings) == approx(mw)


def test_day_ahead_schedules_make_the_pocket_competitive():
    result = assessed(scheduled(), schedule_floor=True)
    assert result.table("competitiveness").select("index", "competitive").rows() == [(approx(1), True)]
    assert result.table("mitigation").is_empty()


def test_schedules_count_only_when_asked_for():
    assert residual_mw(scheduled()) == approx(270)


def test_a_schedule_out_of_reach_adds_no_supply():
    tables = pocket(schedules=rows("resource mw", ("C", 100)))
    assert residual_mw(tables, schedule_floor=True) == approx(390 - 3 * 30)


def test_schedules_hold_when_suppliers_could_otherwise_withdraw_everything():
    assert residual_mw(scheduled(), schedule_floor=True, pivotal_minutes=inf) == approx(300)


@pytest.mark.parametrize(("price", "mw"), [(120, 300), (119, 390 - 60 - 30 - 30), (99, 270)])
def test_the_floor_can_cover_only_mw_offered_at_or_below_the_day_ahead_price(price, mw):
    assert residual_mw(scheduled(price), schedule_floor=True, at_day_ahead_price=True) == approx(mw)


def test_a_sloped_offer_is_covered_up_to_where_it_crosses_the_day_ahead_price():
    tables = scheduled(118)
    tables["offers"][3] |= {"price": 115, "price_end": 135}  # C reaches $118 at 15 MW
    assert residual_mw(tables, schedule_floor=True, at_day_ahead_price=True) == approx(390 - 45 - 30 - 30)


def test_an_interval_without_schedules_is_warned_of():
    tables = pocket(
        demand=rows(
            "bus interval mw", *[(bus, t, mw) for t in (1, 2) for bus, mw in (("IN", 500), ("OUT", 1000))]
        ),
        schedules=rows("resource mw interval", *[(*row, 1) for row in SCHEDULES]),
    )
    result = assessed(tables, schedule_floor=True)
    assert column(result, "competitiveness", "index") == approx([1, 0.9])
    assert any("no day-ahead schedule for interval 2" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("tables", "settings", "message"),
    [
        (pocket(), {"schedule_floor": True}, "needs day-ahead schedules"),
        (
            scheduled(),
            {"schedule_floor": True, "at_day_ahead_price": True},
            "A: .* needs the day-ahead price",
        ),
        (scheduled(50), {"at_day_ahead_price": True}, "schedule_floor must be true"),
        (pocket(), {"fringe_minutes": -1}, "fringe_minutes must be at least 0"),
    ],
)
def test_what_is_missing_is_named(tables, settings, message):
    with pytest.raises(InputError, match=message):
        assessed(tables, **settings)


def test_a_slower_ramp_down_limits_withholding():
    tables = changed(**{unit: {"ramp_down_mw_per_min": 1} for unit in "ABC"})
    assert residual_mw(tables) == approx(390 - 45 - 30 - 30)


def test_minimum_output_cannot_be_withheld_unless_the_minutes_are_unlimited():
    tables = changed(A={"min_mw": 140}, B={"min_mw": 110}, C={"min_mw": 20})
    assert residual_mw(tables) == approx(390 - 40 - 30 - 30)
    assert residual_mw(tables, pivotal_minutes=inf) == approx(60)


def test_without_ramp_rates_it_is_the_day_ahead_test():
    tables = changed(**{unit: {"ramp_mw_per_min": None} for unit in "ABCDE"})
    assert residual_mw(tables) == approx(170)
    assert residual_mw(tables, fringe_minutes=0, pivotal_minutes=0) == approx(300)


@pytest.mark.parametrize(
    ("state", "mw"),
    [
        ({"start_time_h": 0.25}, 270),
        ({"start_time_h": 0.5}, 240),
        ({"min_down_h": 4, "initial_h": 3.75}, 270),
        ({"min_down_h": 4, "initial_h": 3.5}, 240),
    ],
)
def test_a_unit_that_is_off_counts_only_if_it_can_start_in_time(state, mw):
    off = {"startup_cost": 100, "min_mw": 10, "initial_mw": 0}
    assert residual_mw(changed(D=off | state)) == approx(mw)


def test_a_slow_starter_that_is_running_counts():
    assert residual_mw(changed(C={"startup_cost": 100, "start_time_h": 8, "initial_mw": 30})) == approx(270)


def test_virtual_supply_offers_nothing_even_where_it_cleared():
    assert residual_mw(changed(C={"kind": "virtual"})) == approx(330 - 3 * 30)


def test_reserves_are_held_out_of_supply():
    tables = pocket(
        reserve_products=rows("product rank", ("spin", 1)),
        reserve_offers=rows("resource product mw price", ("E", "spin", 70, 1)),
        reserve_requirements=rows("product mw", ("spin", 70)),
    )
    assert residual_mw(tables) == approx(270 - 20)
