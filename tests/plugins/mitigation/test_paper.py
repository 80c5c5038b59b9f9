"""The worked examples of the CAISO Market Surveillance Committee's opinion of June 2011."""

from pytest import approx

from tests.markets import column, pocket, rows, run

LINE = "line from_bus to_bus reactance limit_mw"
POSITIVE_ONLY = {"floor.method": "positive_only"}


def three_buses(lines, prices, demand):
    """One marginal unit at each of A, B and C, with a reference offer of $10."""
    return {
        "buses": rows("bus", *"ABC"),
        "lines": rows(LINE, *lines),
        "resources": rows("resource bus owner", *[(bus, bus, bus) for bus in "ABC"]),
        "offers": rows("resource mw price", *zip("ABC", [1000] * 3, prices, strict=True)),
        "reference_offers": rows("resource mw price", *[(bus, 1000, 10) for bus in "ABC"]),
        "demand": rows("bus mw", *zip("ABC", demand, strict=True)),
    }


def figure_3():
    """C is a generation pocket within the load pocket B."""
    return three_buses([("X", "A", "B", 0.1, 200), ("Y", "B", "C", 0.1, 100)], (50, 300, 30), (400, 500, 0))


def figure_4():
    """B and C each import from A."""
    return three_buses(
        [("X", "A", "C", 0.1, 100), ("Y", "A", "B", 0.1, 100)], (50, 200, 600), (400, 300, 300)
    )


def from_bus(reference, tables, settings=None):
    return run(tables, "caiso-2011", {"decomposition.reference": reference} | (settings or {}))


def with_y_competitive(tables):
    """Shows the two constraints' parts apart."""
    tables["lines"][1]["competitive"] = True
    return tables


def inflation_warnings(result):
    return [warning for warning in result.warnings if "inflate" in warning]


def test_generation_pocket_floor_is_50():
    result = from_bus("A", figure_3())
    assert column(result, "competitiveness", "competitive") == [False, False]
    assert column(result, "components", "lmp") == approx([50, 300, 30])
    assert column(result, "components", "noncompetitive") == approx([0, 250, -20])
    assert column(result, "components", "floor_price") == approx([50, 50, 50])


def test_in_the_generation_pocket_x_gives_250_and_y_minus_270():
    result = from_bus("A", with_y_competitive(figure_3()))
    assert column(result, "components", "noncompetitive", bus="C") == approx([250])
    assert column(result, "components", "competitive", bus="C") == approx([-270])


def test_the_load_pocket_is_mitigated_and_the_generation_pocket_is_not():
    result = from_bus("A", figure_3())
    assert column(result, "subject_to_mitigation", "resource") == ["B"]
    assert column(result, "prices", "lmp") == approx([50, 50.001, 30])


def test_zeroing_only_positive_parts_gives_minus_220_in_the_generation_pocket():
    result = from_bus("A", figure_3(), POSITIVE_ONLY)
    assert column(result, "components", "floor_price") == approx([50, 50, -220])


def test_from_reference_b_the_parts_at_c_are_minus_150_and_550():
    result = from_bus("B", with_y_competitive(figure_4()))
    at_c = result.table("components").filter(bus="C").select("lmp", "energy", "competitive", "noncompetitive")
    assert at_c.row(0) == approx((600, 200, -150, 550))


def test_reference_b_inflates_the_floor_to_200():
    result = from_bus("B", figure_4())
    assert column(result, "components", "floor_price") == approx([200, 200, 200])
    assert column(result, "mitigation", "resource") == ["C"]
    (warning,) = inflation_warnings(result)
    assert "$150.00 lower from bus A" in warning


def test_reference_a_gives_a_floor_of_50():
    result = from_bus("A", figure_4())
    assert column(result, "components", "floor_price") == approx([50, 50, 50])
    assert column(result, "mitigation", "resource") == ["B", "C"]
    assert not inflation_warnings(result)


def test_zeroing_only_positive_parts_cures_inflation_at_c_but_not_at_b():
    result = from_bus("B", figure_4(), POSITIVE_ONLY)
    assert column(result, "components", "floor_price") == approx([50, 200, 50])


def test_footnote_28_a_unit_mitigated_to_the_floor_supplies_only_what_the_constraint_needs():
    tables = pocket(
        resources=rows("resource bus owner", ("SYS", "OUT", "SYS"), ("P", "IN", "P")),
        offers=rows("resource mw price", ("SYS", 2000, 20), ("P", 800, 30)),
        reference_offers=rows("resource mw price", ("SYS", 2000, 20), ("P", 800, 10)),
    )
    result = from_bus("OUT", tables)
    assert column(result, "mitigation", "mitigated_price") == approx([20.001])
    assert column(result, "dispatch", "mw", resource="P") == approx([500 - 200])


def test_the_pockets_price_falls_from_120_to_44():
    result = from_bus("OUT", pocket())
    for name, price in (("unmitigated", 120), ("final", 44)):
        assert column(result, "prices", "lmp", name) == approx([price, 30])
        assert column(result, "dispatch", "mw", name) == approx([150, 120, 30, 0, 0, 1200])
    assert column(result, "mitigation", "mitigated_price") == approx([40, 42, 44, 46, 48])
