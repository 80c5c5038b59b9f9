"""Who each trigger makes subject, and what the area tables refuse."""

import pytest

from counterflow import InputError
from tests.markets import column, one_node, pocket, rows, run
from tests.plugins.conduct.pockets import CENT, alone, area, subject, with_cost, with_reserves

FIVE = list("ABCDE")


@pytest.mark.parametrize(("reserve_mw", "pivotal"), [(49, False), (50, False), (51, True)])
def test_a_supplier_is_pivotal_below_an_rsi_of_1_with_reserves_in_demand(reserve_mw, pivotal):
    tables = with_reserves(alone(demand=rows("bus mw", ("OUT", 1950))), 5, 5, zone=None)
    tables["reserve_requirements"][0]["mw"] = reserve_mw
    result = run(tables, "isone")
    assert column(result, "system_rsi", "rsi", supplier="A") == pytest.approx([2000 / (1950 + reserve_mw)])
    assert ("A" in subject(result, "pivotal")) == pivotal


def test_affiliates_are_pivotal_together():
    tables = pocket(demand=rows("bus mw", ("OUT", 1800), ("IN", 500)))
    assert subject(run(tables, "isone"), "pivotal") == ["SYS"]
    tables["owners"] = rows("owner parent", ("B", "A"), ("A", None))
    assert subject(run(tables, "isone"), "pivotal") == ["A", "B", "SYS"]  # 2,540 - 270 < 2,300


@pytest.mark.parametrize(
    ("ruleset", "ground", "cutoff"),
    [
        ("spp", "shift factor", 0.05),
        ("miso", "broad area", 0.06),
        ("isone", "constrained area", 0.02),
        ("nyiso", "constrained area", 0.02),
    ],
)
def test_a_shift_factor_at_the_cutoff_counts(ruleset, ground, cutoff):
    for step, counts in ((-1e-4, False), (0, True), (1e-4, True)):
        share = cutoff + step  # of the load that is outside, which is the pocket's relief per MW
        tables = alone(demand=rows("bus mw", ("OUT", 500 * share), ("IN", 500 * (1 - share))))
        assert subject(run(tables, ruleset), ground) == ["A"] * counts


def test_the_shift_factor_test_names_the_constraint():
    table = run(pocket(), "spp").table("shift_factor_test")
    assert table["constraint"].to_list() == ["TIE"] * 5
    assert table["shift_factor"].to_list() == pytest.approx([-2 / 3] * 5)


def test_all_load_in_the_pocket():
    assert subject(run(pocket(demand=rows("bus mw", ("IN", 500))), "spp"), "shift factor") == FIVE


@pytest.mark.parametrize(
    ("shadow_price", "active"), [(0.04 - CENT, False), (0.04, False), (0.04 + CENT, True)]
)
def test_a_nyiso_area_is_active_above_four_cents(shadow_price, active):
    assert subject(run(alone(-100 + shadow_price), "nyiso"), "constrained area") == ["A"] * active


def test_nyiso_threshold_is_35_58_with_187_hours_at_37_98():
    result = run(pocket(**area(constrained_hours=187, average_price=37.98)), "nyiso")
    assert column(result, "active_areas", "threshold") == pytest.approx([35.58], abs=0.005)
    assert not any("assumes" in warning for warning in result.warnings)
    assert any("no constrained_hours for TIE" in warning for warning in run(pocket(), "nyiso").warnings)


def test_an_area_threshold_above_the_general_one_does_not_count():
    result = run(pocket(**area(constrained_hours=10, average_price=50)), "nyiso")
    assert column(result, "conduct", "threshold", ground="constrained area") == [100] * 5


def test_overlapping_areas_give_the_lower_threshold():
    tables = pocket(
        constrained_areas=rows("area constrained_hours average_price", ("Big", 876, 50), ("Small", 438, 50)),
        area_buses=rows("area bus", ("Big", "IN"), ("Small", "IN")),
    )
    assert column(run(tables, "nyiso"), "conduct", "threshold", resource="A") == pytest.approx([10])


@pytest.mark.parametrize(
    ("ruleset", "ground"), [("spp", "frequently constrained area"), ("miso", "narrow area")]
)
def test_a_standing_area_needs_500_hours(ruleset, ground):
    found = [subject(run(pocket(**area(constrained_hours=h)), ruleset), ground) for h in (499, 500, 501)]
    assert found == [[], FIVE, FIVE]


def test_miso_dynamic_areas_date_from_december_2017():
    tables = pocket(**area(kind="dynamic"))
    prices = [
        column(run(tables, "miso", as_of=day), "prices", "lmp", bus="IN")
        for day in ("2017-12-20", "2017-12-21")
    ]
    assert prices == [[120], [44]]


def test_an_area_of_constraints_holds_those_who_relieve_them():
    tables = pocket(
        constrained_areas=[{"area": "City"}], area_constraints=rows("area constraint", ("City", "TIE"))
    )
    assert subject(run(tables, "isone"), "constrained area") == FIVE


def test_an_area_that_exports_is_not_active_and_named_areas_replace_binding_constraints():
    tables = pocket(constrained_areas=[{"area": "Plains"}], area_buses=rows("area bus", ("Plains", "OUT")))
    assert subject(run(tables, "isone"), "constrained area") == []


@pytest.mark.parametrize(("outside_price", "binds"), [(5, True), (30, False)])
def test_a_reserve_zone_binds_when_its_price_is_above_the_systems(outside_price, binds):
    tables = with_reserves(alone(demand=rows("bus mw", ("OUT", 100))), 20, 20)
    tables["reserve_requirements"].append({"product": "spin", "zone": None, "mw": 70})
    tables["reserve_offers"].append({"resource": "SYS", "product": "spin", "mw": 100, "price": outside_price})
    assert subject(run(tables, "spp"), "reserve zone") == ["A"] * binds


def test_a_reliability_commitment_holds_in_its_own_intervals():
    tables = alone(
        100,
        demand=rows("bus interval mw", ("IN", 1, 100), ("IN", 2, 100)),
        reliability_commitments=rows("resource interval committed", ("A", None, True), ("A", 1, False)),
    )
    assert column(run(tables, "spp"), "mitigation", "interval") == [2]


def test_a_reliability_commitment_that_the_market_leaves_off_is_warned_of():
    tables = alone(demand=rows("bus mw", ("IN", 100)), reliability_commitments=[{"resource": "A"}])
    result = run(with_cost(tables, "no_load_cost", 10, 10), "spp")
    assert any("leaves A off" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"constrained_areas": [{"area": "City"}]}, "neither buses nor constraints"),
        (
            area() | {"area_constraints": rows("area constraint", ("City", "TYE"))},
            "not in lines, dc_lines or interfaces",
        ),
        (area(constrained_hours=0), "constrained_hours"),
        (area(kind="narrow"), "standing"),
    ],
)
def test_bad_areas_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run(pocket(**changes), "nyiso")


@pytest.mark.parametrize(("ruleset", "price"), [("spp", 500), ("nyiso", 50), ("isone", 50), ("miso", 500)])
def test_without_a_network_only_the_system_wide_grounds_apply(ruleset, price):
    tables = one_node(300, offers=rows("resource mw price", ("A", 200, 20), ("B", 200, 500)))
    tables["reference_offers"] = one_node(300)["offers"]
    assert column(run(tables, ruleset), "prices", "lmp") == [price]
