"""ERCOT's two-step dispatch, its caps and its floors (Nodal Protocols 6.5.7.3 and 4.4.9.4)."""

import pytest
from pytest import approx

from counterflow import InputError
from tests.markets import column, one_node, pocket, rows, run
from tests.plugins.mitigation.pockets import mitigated, price, varied, with_curve


def test_step_1_drops_the_constraint_and_step_2_enforces_it():
    result = run(varied(competitive=False), "ercot")
    assert [price(result, run) for run in ("unmitigated", "floor", "final")] == approx([120, 30, 44])
    assert column(result, "flows", "mw", "floor") + column(result, "flows", "mw") == approx([500, 200])


@pytest.mark.parametrize(("cell", "reference_lmp"), [(None, 30), (True, 100)])
def test_step_1_observes_only_competitive_constraints(cell, reference_lmp):
    """A second line on the way in, of 400 MW, is half loaded and so never tested."""
    tables = varied() | {
        "buses": rows("bus", ("IN",), ("MID",), ("OUT",)),
        "lines": rows(
            "line from_bus to_bus reactance limit_mw competitive",
            ("TIE", "MID", "IN", 0.1, 200, False),
            ("FEED", "OUT", "MID", 0.1, 400, cell),
        ),
    }
    assert price(run(tables, "ercot"), "floor") == approx(reference_lmp)


@pytest.mark.parametrize(("cap", "capped"), [(10, 30.1), (30.3, 30.303), (30.31, 30.31), (-10, 30)])
def test_the_cap_is_the_higher_of_the_reference_lmp_plus_epsilon_and_the_units_own(cap, capped):
    assert mitigated(run(varied(competitive=False, A=(150, 100, cap)), "ercot"), "A") == approx([capped])


@pytest.mark.parametrize(("min_mw", "epsilon"), [(0, 0.1), (50, 0.1), (100, 0.25)])
def test_epsilon_is_taken_at_the_minimum_output(min_mw, epsilon):
    tables = varied(competitive=False, cells={"A": {"min_mw": min_mw}})
    result = run(with_curve(tables, "reference_offers", "A", (50, 10), (150, 22, 28)), "ercot")
    assert mitigated(result, "A") == approx([30 + epsilon] * 2)


def test_epsilon_keeps_capped_units_in_order_of_cost():
    result = run(varied(200, competitive=False, A=(150, 100, 20), B=(120, 110, 10)), "ercot")
    assert (column(result, "dispatch", "mw")[:2], price(result)) == (approx([80, 120]), approx(30.2))


def offering(price, load_mw=300, **cells):
    offers = rows("resource mw price", ("A", 200, price), ("B", 200, 50))
    return one_node(load_mw, offers=offers, resources=[{"resource": "A", **cells}, {"resource": "B"}])


FLOORS = {"nuclear": -250, "hydro": -250, "coal": -20, "gas": -20, "qualifying_facility": -50}
FLOORS |= {"wind": -100, "solar": -50, "storage": -250, "other": -50}


@pytest.mark.parametrize(("category", "floor"), FLOORS.items())
def test_an_offer_is_raised_to_its_categorys_floor_with_no_constraint_at_all(category, floor):
    found = [
        mitigated(run(offering(floor + gap, ercot_category=category), "ercot"), "A")
        for gap in (-0.01, 0, 0.01)
    ]
    assert found == [[floor], [], []]


@pytest.mark.parametrize(
    ("cells", "prices"),
    [({}, [-50]), ({"hydroelectric": True}, [-250]), ({"kind": "virtual"}, []), ({"kind": "import"}, [])],
)
def test_without_a_category_the_floor_follows_from_the_kind(cells, prices):
    assert mitigated(run(offering(-300, **cells), "ercot"), "A") == prices


def test_the_floor_gives_way_to_a_lower_reference_lmp():
    result = run(with_curve(offering(0, 150), "offers", "A", (100, -200), (200, -80)), "ercot")
    assert result.table("mitigation").select("to_mw", "floor_price", "mitigated_price").rows() == [
        (100, -80, -80)
    ]


def test_the_floor_limits_the_price_in_a_generation_pocket():
    tables = with_curve(varied(competitive=False), "offers", "SYS", (5000, -200))
    tables["demand"] = rows("bus mw", ("OUT", 4700), ("IN", 500))
    result = run(tables, "ercot")  # unconstrained, SYS would run out and B would set $110
    assert [column(result, "prices", "lmp", run, bus="OUT")[0] for run in ("unmitigated", "final")] == approx(
        [-200, -50]
    )


def test_the_reserve_adder_goes_on_top_of_the_mitigated_price():
    """Reserves are below the minimum, so the system price and the adder make up the value of lost load."""
    settings = {"adder.mean_mw": 0, "adder.sigma_mw": 100, "adder.minimum_mw": 9000}
    result = run(varied(competitive=False), "ercot", settings, overlays=["ercot-adder"], as_of="2022-06-01")
    adder = 5000 - (2 * 30 + 44) / 3
    assert column(result, "prices_with_adder", "price") == approx([44 + adder, 30 + adder])


def burning(fuel="gas", **cells):
    """A burns 8 and then 16 MMBtu/MWh with $2 of O&M. Gas is $3 and coal $1. B has no costs at all."""
    return offering(90, **cells) | {
        "running_costs": rows("resource fuel vom", ("A", fuel, 2)),
        "heat_rates": rows("resource mw heat_rate", ("A", 100, 8), ("A", 200, 16)),
        "fuel_prices": rows("fuel price", ("gas", 3), ("coal", 1)),
    }


def caps(tables, resource="A", **settings):
    result = run(tables, "ercot", {f"reference.{key}": value for key, value in settings.items()})
    return column(result, "offer_caps", "price", resource=resource)


def test_the_cap_is_the_greater_of_generic_and_verifiable_costs():
    assert caps(burning()) == approx([14.5 * 3, 16 * 3 + 2])
    assert caps(burning(operating_by_2004=True)) == approx([10.5 * 3, 50])
    assert caps(burning(), multiplier=1.1) == approx([43.5, 55])
    assert caps(burning(), "B") == approx([43.5])


@pytest.mark.parametrize(("cost", "cap"), [(43.49, 43.5), (43.5, 43.5), (43.51, 43.51)])
def test_costs_serve_as_verifiable_costs(cost, cap):
    assert caps(burning() | {"costs": rows("resource mw price", ("B", 200, cost))}, "B") == approx([cap])


def test_the_generic_part_is_priced_on_gas_whatever_the_fuel():
    assert caps(burning("coal")) == approx([43.5, 43.5])
    assert caps(burning("coal"), index_fuel="coal") == approx([14.5, 18])
    with pytest.raises(InputError, match="index fuel 'gass' has no price"):
        caps(burning(), index_fuel="gass")


def test_falling_back_on_costs_is_warned_of():
    tables = pocket()
    tables["costs"] = [row for row in tables["reference_offers"] if row["resource"] == "B"]
    tables["reference_offers"] = [row for row in tables["reference_offers"] if row["resource"] != "B"]
    assert "no reference offer is given for B: costs are used instead" in run(tables, "ercot").warnings


def test_emissions_are_part_of_verifiable_costs():
    emitting = {
        "emission_rates": rows("resource pollutant emission_rate", ("A", "CO2", 0.05)),
        "allowance_prices": rows("pollutant price", ("CO2", 20)),
    }
    assert caps(burning() | emitting) == approx([43.5, 16 * 4 + 2])


def test_a_given_reference_offer_is_the_cap_unless_told_otherwise():
    tables = burning() | {"reference_offers": rows("resource mw price", ("A", 200, 25), ("B", 200, 25))}
    assert "offer_caps" not in run(tables, "ercot").tables
    assert (caps(tables, keep_given=False), caps(tables, "B", keep_given=False)) == (approx([43.5, 50]), [])


def test_without_a_gas_price_the_generic_part_is_missed_with_a_warning():
    result = run(burning("coal") | {"fuel_prices": rows("fuel price", ("coal", 1))}, "ercot")
    assert column(result, "offer_caps", "price") == approx([10, 18])
    assert any("no gas index" in warning for warning in result.warnings)


def test_the_computed_cap_sets_the_price_and_spares_storage():
    tables = varied(competitive=False, cells={"A": {"kind": "storage"}})
    result = run(tables | {"reference_offers": [], "fuel_prices": rows("fuel price", ("gas", 3))}, "ercot")
    assert (mitigated(result, "A"), price(result)) == ([], approx(43.5))
