import pytest
from pytest import approx

from counterflow import InfeasibleError, InputError
from tests.markets import column, one_node, rows, run, two_bus


def link(min_mw, max_mw, line="DC", to_bus="2"):
    return rows("line from_bus to_bus min_mw max_mw", (line, "1", to_bus, min_mw, max_mw))


def islands(dc_lines, **changes):
    tables = two_bus(dc_lines=dc_lines, **changes)
    del tables["lines"]
    return tables


def test_a_dc_line_adds_to_a_full_ac_line(clear):
    result = clear(two_bus(dc_lines=link(None, 25)))
    assert column(result, "flows", "line") == ["L", "DC"]
    assert column(result, "flows", "mw") == approx([60, 25])
    assert column(result, "prices", "lmp") == approx([20, 50])


def test_a_dc_line_carries_no_more_than_it_must(clear):
    assert column(clear(two_bus(dc_lines=link(None, 500))), "flows", "mw") == approx([60, 40])


@pytest.mark.parametrize(("max_mw", "flow", "price"), [(30, 30, 50), (100, 100, 20), (150, 100, 20)])
def test_islands_trade_over_a_dc_line(clear, max_mw, flow, price):
    result = clear(islands(link(None, max_mw)), "caiso-2011")
    assert column(result, "flows", "mw") == approx([flow])
    assert column(result, "prices", "lmp") == approx([20, price])
    assert column(result, "components", "energy") == approx([price, price])  # all the load is at bus 2
    assert column(result, "components", "noncompetitive") == approx([20 - price, 0])


def test_tied_offers_share_across_a_dc_line(clear):
    offers = rows("resource mw price", ("A", 300, 20), ("B", 100, 20))
    result = clear(islands(link(None, 200), offers=offers))
    assert column(result, "dispatch", "mw") == approx([75, 25], abs=1e-3)


@pytest.mark.parametrize(("min_mw", "flow"), [(None, -30), (0, 0), (-10, -10)])
def test_the_minimum_limits_the_reverse_flow(clear, min_mw, flow):
    offers = rows("resource mw price", ("A", 200, 50), ("B", 200, 20))
    result = clear(islands(link(min_mw, 30), offers=offers, demand=rows("bus mw", ("1", 100))))
    assert column(result, "flows", "mw") == approx([flow])


def test_a_dc_line_feeds_load_that_an_outage_cuts_off(clear):
    tables = two_bus(
        dc_lines=link(None, 150),
        resources=rows("resource bus", ("A", "1"), ("B", "1")),
        line_availability=rows("line in_service", ("L", False)),
    )
    assert column(clear(tables), "flows", "mw") == approx([0, 100])


def test_a_least_flow_that_cannot_be_absorbed_is_named(clear):
    with pytest.raises(InfeasibleError, match="the least flow of DC is missed by 20 MW"):
        clear(islands(link(120, 150)))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (two_bus(dc_lines=link(40, 30)), "min_mw.*above max_mw"),
        (two_bus(dc_lines=link(None, -30)), "is negative"),
        (two_bus(dc_lines=link(0, 30, line="L")), "an AC line has the same name"),
        (two_bus(dc_lines=link(0, 30, to_bus="1")), "both ends"),
        (one_node(100, dc_lines=link(0, 30)), "add the table buses"),
    ],
)
def test_contradictory_dc_lines_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        run(tables)
