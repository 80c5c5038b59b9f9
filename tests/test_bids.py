"""Price-sensitive demand and virtual bids: how they clear, and how CAISO's procedure counts them."""

import pytest
from pytest import approx

from tests.markets import column, one_node, pocket, rows, run


def with_bid(tables, kind, *steps, bus=None):
    """Add V, with (mw, price) steps."""
    tables["resources"].append({"resource": "V", "owner": "V", "kind": kind} | ({"bus": bus} if bus else {}))
    book = tables.setdefault("offers" if kind == "virtual" else "demand_bids", [])
    book += rows("resource mw price", *(("V", *step) for step in steps))
    return tables


def index(result):
    return column(result, "competitiveness", "index")


@pytest.mark.parametrize("kind", ["demand", "virtual_demand"])
@pytest.mark.parametrize(("price", "bought_mw", "lmp"), [(10, 30, 20), (35, 100, 35), (60, 150, 50)])
def test_a_bid_buys_while_it_is_worth_the_price(kind, price, bought_mw, lmp):
    result = run(with_bid(one_node(100), kind, (30, 90), (150, price)))
    assert column(result, "dispatch", "mw", resource="V") == approx([-bought_mw])
    assert column(result, "prices", "lmp") == approx([lmp])
    assert column(result, "totals", "load_mwh") == approx([100 + bought_mw * (kind == "demand")])


def test_virtual_supply_displaces_a_dearer_unit_and_sets_the_price():
    result = run(with_bid(one_node(250), "virtual", (80, 35)))
    assert column(result, "dispatch", "mw") == approx([200, 0, 50])
    assert column(result, "prices", "lmp") == approx([35])


@pytest.mark.parametrize("kind", ["virtual", "demand", "virtual_demand"])
def test_a_bid_in_the_pocket_is_never_mitigated_even_with_a_reference(kind):
    tables = with_bid(pocket(), kind, (20, 105 if kind == "virtual" else 500), bus="IN")
    tables["reference_offers"] += rows("resource mw price", ("V", 20, 1))
    assert set(column(run(tables, "caiso-2011"), "mitigation", "resource")) == set("ABCDE")


@pytest.mark.parametrize(("price", "cleared_mw"), [(105, 20), (500, 0)])
def test_virtual_supply_counts_only_as_far_as_it_cleared(price, cleared_mw):
    result = run(with_bid(pocket(), "virtual", (20, price), bus="IN"), "caiso-2011")
    assert index(result) == approx([(90 + 80 + cleared_mw) / 300])


def test_a_large_virtual_supplier_is_fringe():
    result = run(with_bid(pocket(), "virtual", (130, 60), bus="IN"), "caiso-2011")
    assert index(result) == approx([(130 + 90 + 80) / 300])


@pytest.mark.parametrize("kind", ["demand", "virtual_demand"])
def test_demand_that_clears_adds_to_the_counterflow_needed_and_supplies_none(kind):
    result = run(with_bid(pocket(), kind, (40, 500), (90, 5), bus="IN"), "caiso-2011")
    assert index(result) == approx([170 / 340])


@pytest.mark.parametrize(("direction", "unit", "supply_mw"), [("up", "E", 170 - 25), ("down", "A", 170)])
def test_upward_reserve_awards_are_held_out_of_supply(direction, unit, supply_mw):
    tables = pocket(
        reserve_products=rows("product rank direction", ("reg", 1, direction)),
        reserve_offers=rows("resource product mw price", (unit, "reg", 60, 1)),
        reserve_requirements=rows("product mw", ("reg", 25)),
    )
    assert index(run(tables, "caiso-2011")) == approx([supply_mw / 300])


def test_a_sloped_bid_clears_in_part_where_it_meets_the_offer():
    """It falls from $100 to $0 over 100 MW, so 80 MW are worth $20 or more: $4,800 in all."""
    tables = {
        "resources": rows("resource kind", ("A", "generator"), ("D", "demand")),
        "offers": rows("resource mw price", ("A", 200, 20)),
        "demand_bids": rows("resource mw price price_end", ("D", 100, 100, 0)),
    }
    result = run(tables)
    assert column(result, "dispatch", "mw") == pytest.approx([80, -80])
    assert result.cost["final"] == pytest.approx(80 * 20 - 4800)
