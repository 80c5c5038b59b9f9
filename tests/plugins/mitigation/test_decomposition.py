"""The choice of a reference bus (CAISO MSC 2011, section 3). The pocket's price is $120, and outside $30."""

import pytest
from pytest import approx

from counterflow import InputError
from tests.markets import column, pocket, rows, run

LINE = "line from_bus to_bus reactance limit_mw"


def with_candidates(tables, *buses, settings=None):
    return run(tables, "caiso-2011", settings, {"reference_buses": list(buses)})


def two_pockets_on_two_islands():
    """The pocket, and an island on which $200 stands behind a line from $10."""
    tables = pocket()
    tables["buses"] += rows("bus", ("PORT",), ("TOWN",))
    tables["lines"] += rows(LINE, ("CABLE", "PORT", "TOWN", 0.1, 50))
    tables["resources"] += rows("resource bus owner", ("P", "PORT", "P"), ("T", "TOWN", "T"))
    tables["offers"] += rows("resource mw price", ("P", 500, 10), ("T", 500, 200))
    tables["reference_offers"] += rows("resource mw price", ("P", 500, 10), ("T", 500, 5))
    tables["demand"] += rows("bus mw", ("PORT", 100), ("TOWN", 100))
    return tables


def test_without_candidates_the_average_load_is_the_reference_and_inflates_the_floor():
    result = with_candidates(pocket())
    average = (500 * 120 + 1000 * 30) / 1500
    assert column(result, "components", "energy") == approx([average, average])
    assert column(result, "prices", "lmp", bus="IN") == approx([average + 0.001])
    assert any("$30.00 lower from bus OUT" in warning for warning in result.warnings)


def test_the_setting_overrides_the_cases_candidates():
    result = with_candidates(pocket(), "OUT", settings={"decomposition.reference": "load"})
    assert column(result, "reference_buses", "reference") == ["load"]


def test_a_reference_inside_the_pocket_mitigates_nobody():
    result = with_candidates(pocket(), "IN")
    assert column(result, "components", "floor_price") == approx([120, 120])
    assert result.table("mitigation").is_empty()


@pytest.mark.parametrize("candidates", [("IN", "OUT"), ("OUT", "IN")])
def test_each_interval_takes_the_candidate_with_the_lowest_noncompetitive_part(candidates):
    tables = pocket(
        resources=rows("resource bus", ("I", "IN"), ("O", "OUT")),
        offers=rows(
            "resource interval mw price",
            ("I", 1, 2000, 90),
            ("O", 1, 2000, 30),
            ("I", 2, 2000, 20),
            ("O", 2, 2000, 70),
        ),
        reference_offers=rows("resource mw price", ("I", 2000, 10), ("O", 2000, 10)),
    )
    result = with_candidates(tables, *candidates)
    assert column(result, "reference_buses", "reference") == ["OUT", "IN"]
    assert column(result, "components", "floor_price") == approx([30, 30, 20, 20])
    assert result.table("mitigation").select("interval", "resource").rows() == [(1, "I"), (2, "O")]


def test_competitive_congestion_stays_in_the_floor():
    tables = pocket(lines=rows(f"{LINE} competitive", ("TIE", "OUT", "IN", 0.1, 200, True)))
    parts = with_candidates(tables, "OUT").table("components").filter(bus="IN")
    assert parts.select("energy", "loss", "competitive", "noncompetitive", "floor_price").row(0) == approx(
        (30, 0, 90, 0, 120)
    )


def test_each_island_has_its_own_reference():
    result = with_candidates(two_pockets_on_two_islands(), "OUT", "PORT")
    assert column(result, "components", "floor_price") == approx([30, 30, 10, 10])
    assert result.warnings == ()


def test_an_island_without_a_candidate_takes_its_own_average_load():
    result = with_candidates(two_pockets_on_two_islands(), "OUT")
    assert column(result, "components", "floor_price") == approx([30, 30, 105, 105])
    assert any("$95.00 lower from bus PORT" in warning for warning in result.warnings)


def test_there_is_no_warning_of_inflation_where_no_offer_would_fall_further():
    """Every reference offer is as high as its offer."""
    tables = pocket()
    assert with_candidates(tables | {"reference_offers": tables["offers"]}).warnings == ()


def test_an_unknown_reference_is_refused_with_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'OUT'"):
        with_candidates(pocket(), settings={"decomposition.reference": "OUTT"})


def test_an_unknown_candidate_is_refused():
    with pytest.raises(InputError, match="Midway"):
        with_candidates(pocket(), "Midway")
