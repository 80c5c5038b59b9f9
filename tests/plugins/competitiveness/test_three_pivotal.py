"""The three pivotal supplier test (CAISO MSC 2011, section 2.2.2).

The pocket needs 300 MW from A to E, who have 150, 120, 100, 90 and 80.
"""

import pytest
from pytest import approx

from counterflow import InputError
from tests.markets import column, pocket, rows, run

LINE = "line from_bus to_bus reactance limit_mw"


def finding(tables, settings=None):
    """The row of the one constraint that binds."""
    (row,) = run(tables, "caiso-2011", settings).table("competitiveness").to_dicts()
    return row


def with_unit(tables, name, bus, mw, price, **fields):
    tables["resources"].append({"resource": name, "bus": bus, "owner": name} | fields)
    tables["offers"].append({"resource": name, "mw": mw, "price": price})
    return tables


def test_the_pocket_fails_at_170_over_300():
    tie = finding(pocket())
    assert (tie["constraint"], tie["competitive"], tie["pivotal_suppliers"]) == ("TIE", False, "A;B;C")
    assert tie["index"] == approx(170 / 300)


def test_the_index_is_made_of_counterflow_against_the_average_load():
    """A third of the load is in the pocket, so each MW there gives 2/3 MW of relief."""
    tie = finding(pocket())
    terms = tie["counterflow_supply_mw"], tie["withheld_mw"], tie["counterflow_demand_mw"]
    assert terms == approx((540 * 2 / 3, 370 * 2 / 3, 300 * 2 / 3))


def test_a_line_is_tested_in_the_direction_in_which_it_binds():
    assert finding(pocket(lines=rows(LINE, ("TIE", "IN", "OUT", 0.1, 200))))["index"] == approx(170 / 300)


@pytest.mark.parametrize("reference", ["IN", "OUT", "load"])
def test_the_index_does_not_depend_on_the_reference_bus(reference):
    assert finding(pocket(), {"decomposition.reference": reference})["index"] == approx(170 / 300)


@pytest.mark.parametrize(("suppliers", "rest_mw"), [(1, 390), (2, 270), (4, 80), (9, 0)])
def test_the_number_of_suppliers_is_a_setting(suppliers, rest_mw):
    tie = finding(pocket(), {"competitiveness.suppliers": suppliers})
    assert (tie["index"], tie["competitive"]) == (approx(rest_mw / 300), rest_mw >= 300)


def test_no_suppliers_is_refused():
    with pytest.raises(InputError, match="suppliers"):
        finding(pocket(), {"competitiveness.suppliers": 0})


@pytest.mark.parametrize(("needed_mw", "competitive"), [(169.99, True), (170, True), (170.01, False)])
def test_an_index_of_exactly_1_passes(needed_mw, competitive):
    tie = finding(pocket(demand=rows("bus mw", ("OUT", 1000), ("IN", 200 + needed_mw))))
    assert tie["competitive"] is competitive
    assert tie["pivotal_suppliers"] == (None if competitive else "A;B;C")


def test_each_interval_is_tested_alone_and_only_while_the_line_binds():
    demand = rows("bus interval mw", ("OUT", None, 1000), ("IN", 1, 190), ("IN", 2, 300), ("IN", 3, 500))
    result = run(pocket(demand=demand), "caiso-2011")
    assert result.table("competitiveness").select("interval", "index", "competitive").rows() == [
        (2, approx(170 / 100), True),
        (3, approx(170 / 300), False),
    ]
    assert set(column(result, "mitigation", "interval")) == {3}


def test_a_net_buyer_is_never_pivotal_and_its_supply_counts():
    tie = finding(pocket(owners=rows("owner net_buyer", ("A", True))))
    assert (tie["index"], tie["pivotal_suppliers"]) == (approx(230 / 300), "B;C;D")


def test_a_net_buyers_subsidiaries_are_net_buyers():
    owners = rows("owner parent net_buyer", ("A", "Utility", None), ("Utility", None, True))
    assert finding(pocket(owners=owners))["index"] == approx(230 / 300)


@pytest.mark.parametrize(
    "parents",
    [
        [("D", "Group"), ("E", "Group")],
        [("D", "Group"), ("E", "Holding"), ("Holding", "Group")],
    ],
    ids=["siblings", "through a holding company"],
)
def test_affiliates_are_one_supplier(parents):
    tie = finding(pocket(owners=rows("owner parent", *parents)))
    assert (tie["index"], tie["pivotal_suppliers"]) == (approx(100 / 300), "Group;A;B")


def test_units_that_add_to_the_flow_do_not_make_their_owner_larger():
    """Footnote 18."""
    tie = finding(pocket(owners=rows("owner parent", ("SYS", "E"))))
    assert (tie["index"], tie["pivotal_suppliers"]) == (approx(170 / 300), "A;B;C")


def test_capacity_counts_only_as_far_as_it_is_available():
    tie = finding(pocket(availability=rows("resource max_mw", ("D", 0), ("E", 50))))
    assert tie["index"] == approx(50 / 300)


def test_capacity_counts_only_as_far_as_it_is_offered():
    tables = pocket()
    tables["resources"][-1]["max_mw"] = 500
    assert finding(tables)["index"] == approx(170 / 300)


@pytest.mark.parametrize(("price", "cleared_mw"), [(500, 0), (35, 20)])
def test_virtual_supply_counts_only_as_far_as_it_cleared(price, cleared_mw):
    tables = with_unit(pocket(), "V", "IN", 20, price, kind="virtual")
    tables["offers"].append({"resource": "V", "mw": 1000, "price": 900})
    assert finding(tables)["index"] == approx((170 + cleared_mw) / 300)


@pytest.mark.parametrize(("competitive", "price"), [(True, 120), (False, 44)])
def test_a_fixed_designation_is_taken_untested(competitive, price):
    lines = rows(f"{LINE} competitive", ("TIE", "OUT", "IN", 0.1, 200, competitive))
    suppliers = 3 if competitive else 1  # with which the test would find the opposite
    settings = {"competitiveness.suppliers": suppliers, "decomposition.reference": "OUT"}
    result = run(pocket(lines=lines), "caiso-2011", settings)
    assert result.table("competitiveness").select("index", "competitive", "basis").rows() == [
        (None, competitive, "fixed")
    ]
    assert column(result, "prices", "lmp", bus="IN") == approx([price])


def test_with_all_load_in_the_pocket_relief_is_measured_from_the_sending_end():
    for ends in (("OUT", "IN"), ("IN", "OUT")):
        tie = finding(pocket(demand=rows("bus mw", ("IN", 500)), lines=rows(LINE, ("TIE", *ends, 0.1, 200))))
        assert (tie["index"], tie["counterflow_demand_mw"]) == approx((170 / 300, 300))


def test_another_island_gives_no_relief_even_from_the_sending_end():
    tables = pocket(
        buses=rows("bus", ("IN",), ("ISLE",), ("OUT",)), demand=rows("bus mw", ("IN", 500), ("ISLE", 50))
    )
    assert finding(with_unit(tables, "I", "ISLE", 900, 10))["index"] == approx(170 / 300)


def test_without_any_counterflow_the_index_is_empty_and_the_line_competitive():
    """A demand bid sets the pocket's price, and no unit there runs."""
    tables = pocket(
        demand=rows("bus mw", ("OUT", 1000)), demand_bids=rows("resource mw price", ("Z", 500, 80))
    )
    tables["resources"].append({"resource": "Z", "bus": "IN", "owner": "Z", "kind": "demand"})
    result = run(tables, "caiso-2011")
    assert result.table("competitiveness").select("index", "competitive").rows() == [(None, True)]
    assert any("no resource supplies counterflow on TIE" in warning for warning in result.warnings)


def test_in_a_mesh_suppliers_are_ranked_by_relief_and_not_by_size():
    """With a quarter of the load at 3, a MW there takes 1/2 MW off line 13, and a MW at 2 takes 1/6."""
    tables = {
        "buses": rows("bus", ("1",), ("2",), ("3",)),
        "lines": rows(LINE, ("12", "1", "2", 0.1, 0), ("23", "2", "3", 0.1, 0), ("13", "1", "3", 0.1, 40)),
        "resources": rows("resource bus", ("Cheap", "1"), ("Large", "2"), ("Near", "3")),
        "offers": rows("resource mw price", ("Cheap", 900, 20), ("Large", 240, 90), ("Near", 100, 60)),
        "demand": rows("bus mw", ("1", 300), ("3", 100)),
    }
    line = finding(tables, {"competitiveness.suppliers": 1})
    assert line["tested_suppliers"] == "Near"
    assert line["index"] == approx((240 / 6) / (40 / 2))
