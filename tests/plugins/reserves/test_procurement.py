"""What holds however reserves are bought."""

import pytest
from pytest import approx

from counterflow import AuditError, InfeasibleError, InputError
from counterflow_plugins.reserves import reach, supply
from tests.markets import column, one_node, rows, run
from tests.plugins.reserves.books import awards, payment, prices, reserves_only, with_energy, zoned


@pytest.fixture(params=["cooptimized", "sequential", "rational_buyer"])
def buy(request):
    return lambda tables: run(tables, settings={"reserves.method": request.param})


def test_a_case_without_requirements_buys_nothing(buy):
    assert buy(one_node(100)).table("reserve_awards").is_empty()


@pytest.mark.parametrize(("mw", "price"), [(0, 0), (99, 3), (100, 3), (101, 7), (200, 7)])
def test_a_requirement_that_ends_on_a_step_pays_that_step(buy, mw, price):
    result = buy(reserves_only([("A", "spin", 100, 3), ("B", "spin", 100, 7)], spin=mw))
    assert prices(result) == approx({"spin": price})


@pytest.mark.parametrize("price", [4, 0, -4])
def test_tied_offers_share_pro_rata_and_no_more_is_bought_than_required(buy, price):
    result = buy(reserves_only([("A", "spin", 100, price), ("B", "spin", 300, price)], spin=100))
    assert awards(result) == approx({("A", "spin"): 25, ("B", "spin"): 75})
    assert prices(result) == approx({"spin": price})


def test_a_lone_free_offer_is_not_bought_beyond_the_requirement(buy):
    assert awards(buy(with_energy(50, [("A", "spin", 100, 0)], spin=30))) == approx({("A", "spin"): 30})


def test_a_zone_pays_for_its_own_and_counts_towards_the_system(buy):
    result = buy(zoned((None, 80), ("south", 30)))
    assert awards(result) == approx({("A", "spin"): 50, ("B", "spin"): 30})
    assert prices(result, "zone") == approx({"system": 2, "south": 9})
    assert payment(result) == approx(50 * 2 + 30 * 9)


@pytest.mark.parametrize("system_mw", [10, 30])
def test_a_zone_may_need_all_that_the_system_does_and_more(buy, system_mw):
    tables = zoned((None, system_mw), ("south", 30))
    tables["reserve_offers"][0]["price"] = 0
    result = buy(tables)
    assert awards(result) == approx({("B", "spin"): 30})
    assert prices(result, "zone") == approx({"system": 0, "south": 9})


@pytest.mark.parametrize(
    ("method", "fast_mw"), [("cooptimized", 20), ("sequential", 20), ("rational_buyer", 10)]
)
def test_products_share_the_ramp_within_their_response_times(method, fast_mw):
    """B sets the fast price in any case, so the rational buyer saves A's ramp to keep B out of the slow."""
    offers = [("A", "fast", 99, 1), ("A", "slow", 99, 0.5), ("B", "fast", 99, 9), ("B", "slow", 99, 5)]
    tables = reserves_only(offers, fast=30, slow=50) | {
        "resources": rows("resource ramp_mw_per_min", ("A", 2), ("B", None)),
        "reserve_products": rows("product rank response_min", ("fast", 1, 10), ("slow", 2, 30)),
    }
    held = awards(run(tables, settings={"reserves.method": method}))
    assert (held["A", "fast"], held["A", "slow"]) == approx((fast_mw, 60 - fast_mw))
    assert (held["B", "fast"], held.get(("B", "slow"), 0)) == approx((30 - fast_mw, fast_mw - 10))


def test_capacity_is_sold_once_across_products(buy):
    offers = [("A", "reg", 80, 1), ("A", "spin", 80, 1), ("B", "spin", 80, 5)]
    tables = reserves_only(offers, reg=60, spin=60) | {
        "resources": rows("resource max_mw", ("A", 100), ("B", None))
    }
    held = awards(buy(tables))
    assert held["A", "reg"] + held["A", "spin"] == approx(100)
    assert held["B", "spin"] == approx(20)


def test_capacity_above_the_energy_offer_may_be_reserve(buy):
    tables = with_energy(300, [("A", "spin", 99, 1), ("B", "spin", 99, 5)], spin=50)
    tables["resources"][0]["max_mw"] = 230
    assert awards(buy(tables)) == approx({("A", "spin"): 30, ("B", "spin"): 20})


def test_an_outage_takes_the_reserves_too(buy):
    tables = with_energy(100, [("A", "spin", 99, 1), ("B", "spin", 99, 5)], spin=50)
    tables["availability"] = rows("resource max_mw", ("A", 0))
    assert awards(buy(tables)) == approx({("B", "spin"): 50})


def test_downward_reserve_stops_at_the_minimum(buy):
    tables = with_energy(300, [("A", "down", 99, 1), ("B", "down", 99, 5)], down=50)
    tables["reserve_products"][0]["direction"] = "down"
    tables["resources"][0]["min_mw"] = 180
    assert awards(buy(tables)) == approx({("A", "down"): 20, ("B", "down"): 30})


def test_a_shortage_price_caps_what_is_bought_and_is_warned_of(buy):
    tables = reserves_only([("A", "spin", 40, 3), ("B", "spin", 100, 900)], spin=100)
    tables["reserve_requirements"][0]["shortage_price"] = 250
    result = buy(tables)
    assert prices(result) == approx({"spin": 250})
    assert column(result, "reserve_prices", "short_mw") == approx([60])
    assert any("spin in the system" in warning and "60 MW" in warning for warning in result.warnings)


def test_a_hard_requirement_that_cannot_be_met_names_product_zone_and_mw(buy):
    with pytest.raises(InfeasibleError, match=r"interval 1: .*spin in south .* 25 MW"):
        buy(zoned(("south", 125)))


def test_requirements_change_by_interval(buy):
    tables = with_energy([50, 50], [("A", "spin", 40, 1), ("B", "spin", 99, 5)], spin=30)
    tables["reserve_requirements"].append({"product": "spin", "interval": 2, "mw": 70})
    result = buy(tables)
    assert column(result, "reserve_prices", "mw") == approx([30, 70])
    assert column(result, "reserve_prices", "price") == approx([1, 5])


def slow_start(ramp, start_min):
    """B is off, and offers ten-minute reserve more cheaply than A, which runs."""
    tables = with_energy(100, [("A", "cold", 99, 5), ("B", "cold", 99, 1)], cold=60)
    tables["reserve_products"][0] |= {"spinning": False, "response_min": 10}
    tables["resources"][1] |= {"startup_cost": 900, "ramp_mw_per_min": ramp, "start_time_h": start_min / 60}
    return tables


@pytest.mark.parametrize(
    ("ramp", "start_min", "mw"), [(5, 0, 50), (5, 6, 20), (5, 30, 0), (None, 10, 60), (None, 11, 0)]
)
def test_the_time_to_start_comes_out_of_the_response_time(buy, ramp, start_min, mw):
    assert awards(buy(slow_start(ramp, start_min))).get(("B", "cold"), 0) == approx(mw)


def test_the_audit_catches_a_start_that_is_too_slow(buy, monkeypatch):
    for module in (reach, supply):
        monkeypatch.setattr(module, "cold_reach_mw", lambda case, minutes: 50.0)
    with pytest.raises(AuditError, match="B starts too slowly for its cold"):
        buy(slow_start(5, 6))


def test_only_an_upward_spinning_product_shares_the_ramp(buy):
    tables = slow_start(5, 0)
    tables["reserve_products"][0]["shares_ramp"] = True
    with pytest.raises(InputError, match="column shares_ramp: cold: only an upward, spinning product"):
        buy(tables)
