"""A tolled unit counts with whoever makes its offers (CAISO MSC 2011, section 2.2.3)."""

from pytest import approx

from tests.markets import column, pocket, rows, run


def tolled(unit, to, **tables):
    tables = pocket(**tables)
    next(row for row in tables["resources"] if row["resource"] == unit)["controlled_by"] = to
    return run(tables, "caiso-2011")


def finding(result):
    return result.table("competitiveness").select("index", "pivotal_suppliers").row(0)


def test_a_tolled_unit_counts_with_its_controller_and_keeps_its_owner():
    result = tolled("E", "D")
    assert finding(result) == (approx(100 / 300), "D;A;B")
    assert column(result, "mitigation", "owner", resource="E") == ["E"]


def test_it_counts_with_the_controllers_affiliates_and_not_with_its_owners():
    owners = rows("owner parent", ("TRADER", "D"), ("E", "A"))
    assert finding(tolled("E", "TRADER", owners=owners)) == (approx(100 / 300), "D;A;B")


def test_a_unit_tolled_to_a_net_buyer_is_fringe():
    result = tolled("A", "UTILITY", owners=rows("owner net_buyer", ("UTILITY", True)))
    assert finding(result) == (approx(230 / 300), "B;C;D")


def test_a_net_buyers_unit_tolled_to_a_seller_can_be_pivotal():
    result = tolled("A", "TRADER", owners=rows("owner net_buyer", ("A", True)))
    assert finding(result) == (approx(170 / 300), "TRADER;B;C")
