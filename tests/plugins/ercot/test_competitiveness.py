"""ERCOT's constraint competitiveness test (Nodal Protocols 3.19), by arithmetic on the pocket case."""

import pytest
from pytest import approx

from tests.markets import column, pocket, rows, run
from tests.plugins.mitigation.pockets import UNITS, price, subject, varied, verdict


def sized(*sizes, **options):
    return varied(**{name: (mw, *UNITS[name][1:]) for name, mw in zip(UNITS, sizes, strict=True)}, **options)


def eci(*sizes):
    return sum((100 * mw / sum(sizes)) ** 2 for mw in sizes)


def test_the_pocket_is_competitive_and_the_price_stays_120():
    result = run(pocket(), "ercot")
    assert (verdict(result)["index"], verdict(result)["competitive"]) == (approx(2105.6, abs=0.05), True)
    assert (price(result), result.table("mitigation").height, result.warnings) == (approx(120), 0, ())


@pytest.mark.parametrize(
    ("mw", "basis", "lmp"), [(349.9, "tested", 100), (350, "concentrated", 40), (350.1, "concentrated", 40)]
)
def test_the_eci_must_be_below_2300(mw, basis, lmp):
    result = run(sized(mw, 200, 150, 150, 150), "ercot")  # 35² + 20² + 3 × 15² = 2,300
    assert (verdict(result)["basis"], price(result)) == (basis, approx(lmp))


@pytest.mark.parametrize(
    ("mw", "sixth", "competitive"), [(100, (0.1, 150, 50), True), (100, None, False), (101, None, False)]
)
def test_five_equal_entities_are_at_the_annual_limit(mw, sixth, competitive):
    result = run(sized(mw, 100, 100, 100, 100, F=sixth), "ercot", {"competitiveness.eci_limit": 2000})
    assert verdict(result)["competitive"] == competitive


@pytest.mark.parametrize(
    ("need_mw", "pivotal", "lmp"), [(389.99, None, 130), (390, None, 130), (390.01, "A", 46)]
)
def test_an_entity_is_pivotal_if_the_rest_cannot_resolve_the_constraint(need_mw, pivotal, lmp):
    result = run(varied(need_mw), "ercot")
    assert (verdict(result)["pivotal_suppliers"], price(result)) == (pivotal, approx(lmp))


@pytest.mark.parametrize(
    ("cells", "residual_mw"),
    [
        ({"ercot_category": "nuclear"}, 540),
        ({"ercot_category": "coal", "min_mw": 20}, 410),
        ({"ercot_category": "gas", "min_mw": 20}, 390),
    ],
)
def test_nuclear_output_and_coal_minimums_are_not_withdrawn(cells, residual_mw):
    result = run(varied(400, cells={"A": cells}), "ercot")
    assert column(result, "supplier_shares", "residual_mw", supplier="A") == approx([residual_mw * 2 / 3])
    assert verdict(result)["competitive"] == (residual_mw >= 400)


@pytest.mark.parametrize(("fuel", "competitive"), [("Nuclear at 0.8", True), ("gas", False)])
def test_the_category_follows_from_the_fuel(fuel, competitive):
    tables = varied(400) | {
        "running_costs": rows("resource fuel", ("A", fuel)),
        "heat_rates": rows("resource mw heat_rate", ("A", 150, 10)),
        "fuel_prices": rows("fuel price", (fuel, 1)),
    }
    assert verdict(run(tables, "ercot"))["competitive"] == competitive


@pytest.mark.parametrize(
    ("shift_factor", "basis"), [(0.0199, "low shift factors"), (0.02, "tested"), (0.0201, "tested")]
)
def test_some_capacity_must_have_a_shift_factor_of_2_percent(shift_factor, basis):
    found = verdict(run(varied(shift_factor=shift_factor), "ercot"))
    assert (found["basis"], found["competitive"]) == (basis, basis == "tested")
    assert found["index"] == approx(eci(150, 120, 100, 90, 80))  # a third of the largest is the lower cutoff


@pytest.mark.parametrize(("shift_factor", "names"), [(0.0199, ""), (0.02, ""), (0.0201, "ABCDE")])
def test_only_units_above_2_percent_are_subject(shift_factor, names):
    assert subject(run(varied(400, shift_factor), "ercot")) == names


@pytest.mark.parametrize(("setting", "cutoff"), [(0.02, 0.02), (0.5, 1 / 9)], ids=["2%", "a third"])
@pytest.mark.parametrize("beyond", [-1e-4, 0, 1e-4])
def test_the_eci_counts_units_above_the_cutoff_by_their_squared_shift_factor(setting, cutoff, beyond):
    """F sits on a second path, as long as the tie. The pocket's shift factor is then a third."""
    along = 1 / 3 + 2 * (cutoff + beyond)
    tables = varied(F=(900, 1000, 50), cells={"F": {"bus": "MID"}}) | {
        "buses": rows("bus", ("IN",), ("MID",), ("OUT",)),
        "lines": rows(
            "line from_bus to_bus reactance limit_mw",
            ("TIE", "OUT", "IN", 1, 100),
            ("X", "OUT", "MID", along, None),
            ("Y", "MID", "IN", 1 - along, None),
        ),
    }
    result = run(tables, "ercot", {"competitiveness.counted_shift_factor": setting})
    like_the_pocket_mw = 900 * (3 * (cutoff + beyond)) ** 2 * (beyond > 0)
    assert verdict(result)["index"] == approx(eci(150, 120, 100, 90, 80, like_the_pocket_mw))


@pytest.mark.parametrize(("mw", "names"), [(99.9, "ABCD"), (100, "ABCD"), (100.1, "ABCDE")])
def test_an_entity_is_subject_above_10_percent(mw, names):
    assert subject(run(sized(350, 200, 200, 150, mw), "ercot")) == names


def test_a_small_entity_is_subject_if_it_is_pivotal():
    result = run(sized(350, 200, 200, 150, 50, need_mw=920), "ercot")
    assert column(result, "triggers", "ground", resource="E") == ["pivotal entity"]


@pytest.mark.parametrize(
    "tables",
    [varied(cells={"B": {"controlled_by": "A"}}), varied() | {"owners": rows("owner parent", ("B", "A"))}],
    ids=["tolling", "affiliates"],
)
def test_an_entity_is_all_that_it_controls(tables):
    result = run(tables, "ercot")
    found = verdict(result)
    assert (found["index"], found["pivotal_suppliers"]) == (approx(eci(270, 100, 90, 80)), "A")
    assert price(result) == approx(44)


@pytest.mark.parametrize(
    ("capacity", "sizes"), [("online", (150, 120, 100, 90)), ("all", (150, 120, 100, 90, 80))]
)
def test_a_unit_that_is_off_counts_only_in_the_annual_test(capacity, sizes):
    result = run(varied(cells={"E": {"no_load_cost": 50}}), "ercot", {"competitiveness.capacity": capacity})
    assert verdict(result)["index"] == approx(eci(*sizes))


def test_a_tie_has_no_capacity_and_stays_as_dispatched():
    result = run(varied(cells={"A": {"kind": "import"}}), "ercot")
    assert (verdict(result)["index"], verdict(result)["pivotal_suppliers"]) == (
        approx(eci(120, 100, 90, 80)),
        None,
    )
    assert subject(result) == "BCDE"


def test_storage_counts_from_full_charging_to_full_output():
    result = run(varied(cells={"E": {"min_mw": -40}}), "ercot")
    assert verdict(result)["index"] == approx(eci(150, 120, 100, 90, 120))


@pytest.mark.parametrize(
    ("need_mw", "cell", "names", "lmp"), [(400, True, "", 130), (300, False, "ABCDE", 44)]
)
def test_a_fixed_designation_overrides_the_test(need_mw, cell, names, lmp):
    result = run(varied(need_mw, competitive=cell), "ercot")
    assert (verdict(result)["index"], verdict(result)["basis"]) == (None, "fixed")
    assert (subject(result), price(result)) == (names, approx(lmp))


@pytest.mark.parametrize(("load_mw", "tested"), [(179.9, 0), (180, 1), (180.1, 1)])
def test_a_threshold_makes_nearly_binding_constraints_active(load_mw, tested):
    result = run(varied(load_mw - 200), "ercot", {"competitiveness.threshold": 0.9})
    assert result.table("competitiveness").height == tested


@pytest.fixture(params=[120, 30, 15], ids="events of {} minutes".format)
def quarters(request, tmp_path):
    """Runs the pocket from 14:00 with a load for each quarter hour."""
    path = tmp_path / "sced.toml"
    path.write_text(f'extends = "ercot"\n[markets.sced]\nwindow_minutes = {request.param}\n')

    def run_quarters(*loads, **settings):
        times = [f"2020-07-05T{14 + n // 4}:{15 * (n % 4):02}" for n in range(len(loads))]
        demand = rows(
            "bus interval mw", ("OUT", None, 1000), *zip(["IN"] * len(loads), times, loads, strict=True)
        )
        settings = {f"competitiveness.{key}": value for key, value in settings.items()}
        return run(varied() | {"demand": demand}, path, settings, {"interval_minutes": 15})

    return run_quarters


def test_a_failure_lasts_for_the_rest_of_the_hour(quarters):
    result = quarters(500, 600, 100, 500, 500)
    assert column(result, "competitiveness", "basis") == [
        "tested",
        "pivotal",
        "earlier in the hour",
        "tested",
    ]
    assert column(result, "prices", "lmp", bus="IN") == approx([120, 46, 30, 44, 120])


def test_being_subject_lasts_even_once_the_constraint_is_gone(quarters):
    result = quarters(500, 600, 100, 100, 100)
    assert column(result, "triggers", "ground", resource="B") == ["share", *["earlier in the hour"] * 2]
    assert column(result, "mitigation", "mitigated_price", resource="B") == [42] * 3


def test_nothing_lasts_without_a_hold(quarters):
    assert column(quarters(600, 500, hold_minutes=0), "prices", "lmp", bus="IN") == approx([46, 120])
