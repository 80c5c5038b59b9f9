"""Who is withdrawn, what the fringe keeps, and the index at which a constraint fails."""

import pytest
from pytest import approx

from tests.markets import column, pocket, rows, run

OUTSIDE = {"reference_buses": ["OUT"]}


def with_virtual_supply(owner):
    """Three owners of 100 MW and three of 60, and 150 MW of virtual supply that clears."""
    units = [*((name, 100) for name in "ABC"), *((name, 60) for name in "DEF")]
    return pocket(
        resources=rows(
            "resource bus owner kind",
            ("SYS", "OUT", "SYS", None),
            ("V", "IN", owner, "virtual"),
            *[(name, "IN", name, None) for name, _ in units],
        ),
        offers=rows(
            "resource mw price", ("SYS", 2000, 30), ("V", 150, 50), *[(*unit, 100) for unit in units]
        ),
        reference_offers=rows("resource mw price", ("SYS", 2000, 30), *[(*unit, 40) for unit in units]),
    )


@pytest.mark.parametrize(
    ("owner", "suppliers", "left_mw"),
    [("trader", 3, 330), ("D", 3, 330), ("A", 3, 180), ("F", 4, 120), ("trader", 7, 150)],
)
def test_section_2_2_1_suppliers_are_ranked_by_physical_supply(owner, suppliers, left_mw):
    result = run(with_virtual_supply(owner), "caiso-2011", {"competitiveness.suppliers": suppliers}, OUTSIDE)
    assert column(result, "competitiveness", "index") == approx([left_mw / 300])
    assert "trader" not in column(result, "competitiveness", "tested_suppliers")[0]


def test_section_2_2_3_the_priced_floor_counts_only_what_is_dispatched():
    """The units can reach 390 MW. A and B keep their schedules, C the 30 MW that it runs, and D and E nothing."""
    schedules = rows("resource mw price", *zip("ABCDE", (150, 120, 100, 90, 80), [500] * 5, strict=True))
    settings = {"method": "ramp_limited", "schedule_floor": True, "at_day_ahead_price": True}
    settings = {f"competitiveness.{key}": value for key, value in settings.items()}
    result = run(pocket(schedules=schedules), "caiso-2011", settings, OUTSIDE)
    assert column(result, "competitiveness", "index") == approx([300 / 300])


@pytest.mark.parametrize(
    ("ruleset", "settings", "index"),
    [
        ("caiso-2011", {}, 170 / 300),
        ("caiso-2011", {"competitiveness.method": "ramp_limited"}, 270 / 300),
        ("caiso-2009", {"competitiveness.least_hours": 0}, 170 / 300),
    ],
)
@pytest.mark.parametrize(("above", "competitive"), [(-0.001, True), (0, True), (0.001, False)])
def test_a_constraint_fails_below_the_failing_index(ruleset, settings, index, above, competitive):
    result = run(pocket(), ruleset, settings | {"competitiveness.failing_index": index + above}, OUTSIDE)
    assert column(result, "competitiveness", "competitive") == [competitive]
