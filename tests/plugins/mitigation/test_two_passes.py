"""The design used before 2011 (CAISO MSC 2011, sections 2.1, 2.2.1 and 5)."""

import pytest
from pytest import approx

from counterflow import InfeasibleError
from tests.markets import column, pocket, rows, run

LINE = "line from_bus to_bus reactance limit_mw"


def old(tables, settings=None):
    return run(tables, "caiso-2009", settings)


def new(tables):
    return run(tables, "caiso-2011", {"decomposition.reference": "OUT"})


def subject(result):
    return column(result, "subject_to_mitigation", "resource")


def needing(*inside_mw, **line):
    tables = pocket(
        demand=rows(
            "bus interval mw", ("OUT", None, 1000), *[("IN", *row) for row in enumerate(inside_mw, 1)]
        )
    )
    tables["lines"][0] |= line
    return tables


def with_bid(tables, kind, mw, price):
    tables["resources"] += rows("resource bus kind", ("BID", "IN", kind))
    return tables | {"demand_bids": rows("resource mw price", ("BID", mw, price))}


def test_only_the_units_dispatched_up_are_mitigated():
    result = old(pocket())
    assert column(result, "dispatch", "mw", "competitive_constraints") == approx([0, 0, 0, 0, 0, 1500])
    assert column(result, "dispatch", "mw", "all_constraints") == approx([150, 120, 30, 0, 0, 1200])
    assert result.table("mitigation").select("resource", "floor_price", "mitigated_price").rows() == [
        ("A", 30, 40),
        ("B", 30, 42),
        ("C", 30, 44),
    ]
    assert column(result, "prices", "lmp") == approx([44, 30])
    assert result.cost == approx(
        {"unmitigated": 67_800, "competitive_constraints": 45_000, "all_constraints": 67_800, "final": 48_360}
    )


def test_section_5_a_unit_that_prices_itself_out_escapes_the_old_design_but_not_the_new():
    tables = pocket()
    tables["offers"][3]["price"] = 500  # C, whose reference is 44: D is dispatched in its place
    before, after = old(tables), new(tables)
    assert (subject(before), subject(after)) == (list("ABD"), list("ABCDE"))
    assert column(before, "prices", "lmp", bus="IN") == approx([46])
    assert column(after, "prices", "lmp", bus="IN") == approx([44])


def test_the_floor_is_the_competitive_runs_price():
    tables = pocket()
    tables["offers"][:1] = rows("resource mw price", ("SYS", 1300, 30), ("SYS", 2000, 43))
    assert column(old(tables), "mitigation", "mitigated_price") == approx([43.001, 43.001, 44])


def triangle():
    """G1 overloads 1-3 by 40 MW. In its place, G3 cures that with 60 MW, and the cheaper G2 with 120."""
    offers = rows("resource mw price", ("G1", 500, 20), ("G2", 500, 30), ("G3", 500, 90))
    return {
        "lines": rows(
            LINE, ("1-2", "1", "2", 0.1, 0), ("2-3", "2", "3", 0.1, 0), ("1-3", "1", "3", 0.1, 160)
        ),
        "resources": rows("resource bus owner", *[(f"G{bus}", bus, bus) for bus in "123"]),
        "offers": offers,
        "reference_offers": [row | {"price": 25} for row in offers],
        "demand": rows("bus mw", ("3", 300)),
    }


def test_section_2_1_3_protecting_schedules_mitigates_a_unit_that_the_market_would_not_run():
    result = old(triangle())
    assert column(result, "dispatch", "mw", "unmitigated") == approx([180, 120, 0])
    assert column(result, "dispatch", "mw", "all_constraints") == approx([240, 0, 60])
    assert subject(result) == ["G3"]
    assert subject(old(triangle(), {"all_constraints.discount": 0})) == ["G2"]


def test_the_passes_ignore_virtual_demand_but_the_market_does_not():
    tables = with_bid(needing(150), "virtual_demand", 350, 1000)
    result = old(tables)
    assert subject(result) == []
    assert column(result, "prices", "lmp", "unmitigated") == column(result, "prices", "lmp") == [120, 30]
    assert subject(new(tables)) == list("ABCDE")


def test_section_6_the_passes_mitigate_though_virtual_supply_keeps_the_line_from_binding():
    tables = pocket()
    tables["resources"] += rows("resource bus owner kind", ("V", "IN", "V", "virtual"))
    tables["offers"] += rows("resource mw price", ("V", 400, 10))
    result = old(tables)
    assert column(result, "prices", "lmp", "unmitigated") == approx([30, 30])
    assert (subject(result), subject(new(tables))) == (list("ABC"), [])


def test_the_forecast_counts_physical_bids_whatever_their_price():
    result = old(with_bid(needing(150), "demand", 350, 5))
    assert column(result, "dispatch", "mw", "all_constraints", resource="BID") == approx([-350])
    assert column(result, "dispatch", "mw", resource="BID") == approx([0])
    assert subject(result) == list("ABC")


def test_the_penalty_that_cuts_a_forecast_sets_no_price():
    """The last MW served in the pocket is E's."""
    result = old(with_bid(needing(500), "demand", 300, 5))
    assert column(result, "prices", "lmp", "all_constraints", bus="IN") == approx([140])
    assert any("second pass takes $1,000 off the offers" in warning for warning in result.warnings)


def test_a_forecast_that_cannot_be_served_is_warned_of():
    result = old(with_bid(needing(500), "demand", 300, 5))
    assert any("forecast load of BID is missed by 60 MW" in warning for warning in result.warnings)
    assert subject(result) == list("ABCDE")


def test_a_market_that_needs_virtual_supply_says_why_the_passes_fail():
    tables = needing(700)
    tables["resources"][-1]["kind"] = "virtual"
    with pytest.raises(InfeasibleError, match=r"leave out virtual bids.*40 MW short"):
        old(tables)


@pytest.mark.parametrize(
    ("line", "basis", "competitive"),
    [
        ({}, "untested", False),
        ({"binding_hours": 499}, "untested", False),
        ({"binding_hours": 500}, "tested", True),
        ({"binding_hours": 10, "competitive": True}, "fixed", True),
        ({"binding_hours": 5000, "competitive": False}, "fixed", False),
    ],
)
def test_a_path_that_would_pass_is_competitive_only_if_it_binds_500_hours(line, basis, competitive):
    result = old(needing(300, **line))
    assert result.table("competitiveness").select("basis", "competitive").rows() == [(basis, competitive)]
    assert subject(result) == ([] if competitive else ["A"])


def test_a_path_that_fails_once_is_non_competitive_throughout():
    result = old(needing(300, 500, binding_hours=900))
    assert column(result, "competitiveness", "index") == approx([170 / 100, 170 / 300])
    assert column(result, "competitiveness", "basis") == ["fails at other times", "tested"]
    assert subject(result) == ["A", "A", "B", "C"]


@pytest.mark.parametrize("cells", [{"competitive": True}, {"binding_hours": 900}])
def test_a_limit_after_a_contingency_takes_its_lines_designation(cells):
    tables = needing(300)
    tables["lines"] = rows(LINE, ("N", "OUT", "IN", 0.1, 200), ("S", "OUT", "IN", 0.1, 200))
    assert subject(old(tables, {"clearing.contingencies": "all"})) == ["A"]
    tables["lines"] = [line | cells for line in tables["lines"]]
    assert subject(old(tables, {"clearing.contingencies": "all"})) == []


def test_nothing_is_mitigated_without_congestion():
    result = old(needing(100))
    assert result.table("competitiveness").is_empty()
    assert subject(result) == []
