"""Self-provision, shares, caps, zones, the operating reserve rule and charges, under each method."""

import pytest
from pytest import approx

from counterflow import InputError
from tests.markets import column, rows, run
from tests.plugins.reserves.books import awards, knittel, payment, prices, reserves_only, with_energy, zoned

AUCTIONS = ["sequential", "rational_buyer"]


@pytest.fixture(params=["cooptimized", *AUCTIONS])
def method(request):
    return request.param


def buy(tables, method, ruleset="caiso-2000", as_of=None, **terms):
    settings = {f"reserves.{key}": value for key, value in {"method": method, **terms}.items()}
    return run(tables, ruleset, settings, as_of=as_of)


def providing(*provided):
    return {"reserve_self_provision": rows("resource product mw", *provided)}


def test_self_provision_reduces_the_requirement_and_keeps_capacity_from_energy(method):
    result = buy(with_energy(250, [("B", "spin", 99, 5)], spin=50) | providing(("A", "spin", 30)), method)
    assert awards(result) == approx({("B", "spin"): 20})
    assert column(result, "dispatch", "mw") == approx([170, 80])


def test_self_provision_takes_up_the_ramp(method):
    tables = reserves_only([("A", "spin", 99, 1), ("B", "spin", 99, 5)], spin=50) | providing(
        ("A", "spin", 15)
    )
    tables["resources"][0]["ramp_mw_per_min"], tables["reserve_products"][0]["response_min"] = 2, 10
    assert awards(buy(tables, method)) == approx({("A", "spin"): 5, ("B", "spin"): 30})
    with pytest.raises(InputError, match=r"column mw: A self-provides 25 MW of spin .* leave 20 MW"):
        buy(tables | providing(("A", "spin", 25)), method)


def test_surplus_self_provision_stands_in_unless_the_auctions_are_sequential(method):
    tables = reserves_only([("A", "reg", 99, 9), ("B", "spin", 99, 5)], reg=10, spin=50)
    held = awards(buy(tables | providing(("A", "reg", 30)), method))
    assert held == approx({("B", "spin"): 50 if method == "sequential" else 30})


def test_the_time_to_synchronise_limits_a_unit_with_no_energy_offer(method):
    tables = reserves_only([("A", "cold", 99, 1), ("B", "cold", 99, 5)], cold=60)
    tables["reserve_products"][0] |= {"spinning": False, "response_min": 10}
    tables["resources"][0] |= {"ramp_mw_per_min": 5, "start_time_h": 0.1}
    assert awards(buy(tables, method)) == approx({("A", "cold"): 5 * (10 - 6), ("B", "cold"): 40})


@pytest.mark.parametrize(("as_of", "cap"), [("2000-06-30", 750), ("2000-07-01", 500), ("2000-08-07", 250)])
def test_the_caps_of_2000(method, as_of, cap):
    result = buy(reserves_only([("A", "spin", 99, 900)], spin=50), method, as_of=as_of)
    assert (prices(result), payment(result)) == ({"spin": cap}, 50 * cap)


def test_a_cap_hides_no_shortage(method):
    tables = reserves_only([("A", "spin", 40, 3)], spin=50)
    tables["reserve_requirements"][0]["shortage_price"] = 1000
    assert prices(buy(tables, method)) == approx({"spin": 1000})


def hydro():
    """A is hydro, and serves 200 MW of the 300."""
    tables = with_energy(300, [("B", "spin", 99, 5), ("B", "cold", 99, 1)], spin=0, cold=0)
    tables["resources"][0]["hydroelectric"] = True
    return tables | {"reserve_requirements": []}


def test_operating_reserve_is_5_percent_of_hydro_and_7_of_the_rest(method):
    tables = hydro() | ({"schedules": rows("resource mw", ("A", 200))} if method == "cooptimized" else {})
    each = (0.05 * 200 + 0.07 * 100) / 2
    held = awards(buy(tables, method, operating_products="spin,cold"))
    assert held == approx({("B", "spin"): each, ("B", "cold"): each})


def test_the_operating_reserve_rule_refuses_what_it_cannot_work_from():
    with pytest.raises(InputError, match=r"column hydroelectric: A: .* schedules"):
        buy(hydro(), "cooptimized", operating_products="spin")
    with pytest.raises(InputError, match=r"names 'spinn'.*spin"):
        buy(hydro(), "sequential", operating_products="spinn")
    with pytest.raises(InputError, match="the case has no demand"):
        buy(knittel(), "sequential", operating_products="spin")


def two_zones():
    """The north has a quarter of the load. The line binds in the first hour alone."""
    demand = rows("bus interval mw", ("1", 1, 30), ("2", 1, 90), ("1", 2, 10), ("2", 2, 30))
    return zoned((None, 80)) | {"demand": demand}


@pytest.mark.parametrize("method", AUCTIONS)
def test_congested_zones_buy_apart_and_their_loads_pay_apart(method):
    result = buy(two_zones(), method)
    bought = [("north", 2, 20), ("south", 9, 60), ("system", 2, 80)]
    assert result.table("reserve_prices")["zone", "price", "mw"].rows() == bought
    assert column(result, "reserve_charges", "charge") == approx([40, 540, 40, 120])
    assert column(buy(two_zones(), method, zonal="as_stated"), "reserve_prices", "price") == [2, 2]


def test_a_full_dc_line_between_zones_is_congestion():
    tables = two_zones()
    (line,) = tables.pop("lines")
    tables["dc_lines"] = rows("line from_bus to_bus max_mw", ("L", "1", "2", line["limit_mw"]))
    bought = [("north", 2, 20), ("south", 9, 60), ("system", 2, 80)]
    assert buy(tables, "sequential").table("reserve_prices")["zone", "price", "mw"].rows() == bought


@pytest.mark.parametrize("method", AUCTIONS)
def test_a_congested_zone_that_lacks_reserves_goes_short_at_a_price_or_else_buys_with_the_rest(method):
    tables = two_zones()
    tables["reserve_offers"][1]["mw"] = 50
    result = buy(tables, method)
    assert column(result, "reserve_prices", "zone") == ["system", "system"]
    assert any("spin in south is 10 MW short" in warning for warning in result.warnings)
    tables["reserve_requirements"][0]["shortage_price"] = 99
    assert column(buy(tables, method), "reserve_prices", "price") == [2, 99, 2]


def test_zonal_procurement_needs_an_earlier_dispatch_and_a_zone_for_every_bus():
    tables = two_zones()
    with pytest.raises(InputError, match=r"reserves\.zonal is not a setting"):
        buy(tables, "cooptimized", zonal="when_congested")
    tables["buses"][0]["zone"] = None
    result = buy(tables, "rational_buyer")
    assert column(result, "reserve_prices", "zone") == ["system", "system"]
    assert any("bus 1 has no zone" in warning for warning in result.warnings)


def test_a_load_that_self_provides_is_charged_for_the_rest_of_its_share(method):
    tables = zoned((None, 80)) | {"demand": rows("bus mw", ("1", 30), ("2", 30))}
    tables["reserve_self_provision"] = rows("resource product for_bus mw", ("B", "spin", "2", 30))
    assert column(buy(tables, method), "reserve_charges", "charge") == approx([40 * 2, (40 - 30) * 2])


def hour_ahead(**changes):
    return with_energy(100, [("A", "spin", 90, 2), ("B", "spin", 150, 9)], spin=100) | changes


def test_the_hour_ahead_market_buys_the_rest_from_what_is_unsold(method):
    result = buy(hour_ahead(), method, "caiso-2000-hour-ahead")
    bought = [("day_ahead", "A", 80, 2), ("hour_ahead", "A", 10, 9), ("hour_ahead", "B", 10, 9)]
    assert result.table("reserve_awards")["market", "resource", "mw", "price"].rows() == bought


def test_the_hour_ahead_market_keeps_the_day_ahead_awards_and_replaces_those_lost(method):
    demand = rows("market mw", (None, 100), ("hour_ahead", 150))
    result = buy(hour_ahead(demand=demand), method, "caiso-2000-hour-ahead")
    assert column(result, "dispatch", "mw", market="hour_ahead") == approx([120, 30])
    outage = rows("resource market max_mw", ("A", "hour_ahead", 0))
    result = buy(hour_ahead(availability=outage), method, "caiso-2000-hour-ahead")
    assert column(result, "reserve_awards", "mw", market="hour_ahead") == approx([100])


def test_a_better_product_bought_day_ahead_still_stands_in_an_hour_ahead():
    result = buy(knittel(), "rational_buyer", "caiso-2000-hour-ahead")
    assert column(result, "reserve_prices", "mw", market="day_ahead") == approx([600, 200])
    assert sum(column(result, "reserve_prices", "mw", market="hour_ahead")) == approx(200)
    with pytest.raises(InputError, match="cooptimized takes only reserve offers of one step"):
        buy(knittel(), "cooptimized", "caiso-2000-hour-ahead")
