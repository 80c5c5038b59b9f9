"""Shortages, overloads and outages of lines."""

import pytest
from pytest import approx

from counterflow import InfeasibleError, InputError
from tests.markets import column, rows, two_bus

ONLY_A = rows("resource mw price", ("A", 200, 20))


def violations(result):
    return result.table("violations").select("kind", "name", "mw", "penalty_price").rows()


def warned(result, phrase):
    return any("a penalty price was used" in warning and phrase in warning for warning in result.warnings)


def test_shed_load_sets_the_price_and_is_reported(clear):
    result = clear(two_bus(offers=ONLY_A), settings={"clearing.shortage_price": 1000})
    assert column(result, "prices", "lmp") == approx([20, 1000])
    assert violations(result) == [("shortage", "2", 40, 1000)]
    assert column(result, "totals", "penalty") == approx([40_000])
    assert warned(result, "bus 2 is 40 MW short")


def test_a_surplus_is_spilt_at_the_negative_of_the_price(clear):
    tables = two_bus(resources=rows("resource bus min_mw", ("A", "1", 70), ("B", "2", 0)))
    result = clear(tables, settings={"clearing.shortage_price": 1000})
    assert column(result, "prices", "lmp") == approx([-1000, 50])
    assert violations(result) == [("surplus", "1", 10, 1000)]
    assert warned(result, "bus 1 has 10 MW that cannot be absorbed")


def test_an_overload_caps_the_shadow_price_and_is_reported(clear):
    result = clear(two_bus(), settings={"clearing.violation_price": 12})
    assert column(result, "prices", "lmp") == approx([20, 32])
    assert violations(result) == [("overload", "L", 40, 12)]
    assert warned(result, "L is 40 MW over its limit")


def test_unused_penalty_prices_change_nothing(clear):
    result = clear(two_bus(), settings={"clearing.violation_price": 500, "clearing.shortage_price": 1000})
    assert column(result, "prices", "lmp") == approx([20, 50])
    assert not warned(result, "")


def test_lines_are_derated_and_taken_out_by_interval(clear):
    states = rows(
        "line interval in_service limit_mw", ("L", 1, True, None), ("L", 2, True, 25), ("L", 3, False, None)
    )
    result = clear(two_bus(line_availability=states))
    assert column(result, "flows", "mw") == approx([60, 25, 0])
    assert column(result, "dispatch", "mw", resource="B") == approx([40, 75, 100])


def test_an_outage_that_cuts_off_load_is_refused(clear):
    tables = two_bus(
        resources=rows("resource bus", ("A", "1"), ("B", "1")),
        line_availability=rows("line interval in_service", ("L", 1, False)),
    )
    with pytest.raises(InputError, match="the outage of L in interval 1 cuts off 100 MW of load at 2"):
        clear(tables)


def test_an_infeasible_market_names_the_bus_the_line_and_the_interval(clear):
    demand = rows("bus interval mw", ("2", 1, 50), ("2", 2, 100), ("2", 3, 70))
    with pytest.raises(InfeasibleError, match=r"interval 2: bus 2 is 40 MW short behind L \(limit 60 MW\)"):
        clear(two_bus(offers=ONLY_A, demand=demand))
