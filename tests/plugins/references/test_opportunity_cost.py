"""Reference reserve offers, in the three situations of Perekhodtsev's figure 2-1."""

import pytest
from pytest import approx

import counterflow
from tests.markets import column, one_node, rows, run


def priced(lmp, product, mw=40, settings=None, asks=99, **unit):
    """M sets the price. U costs $20 up to 70 MW and $30 up to 100 MW, and its minimum is 50 MW."""
    tables = one_node(
        500,
        resources=[{"resource": "M"}, {"resource": "U", "min_mw": 50} | unit],
        offers=rows("resource mw price", ("M", 1000, lmp), ("U", 100, asks)),
        reference_offers=rows("resource mw price", ("M", 1000, lmp), ("U", 70, 20), ("U", 100, 30)),
        reserve_products=rows(
            "product rank direction spinning",
            ("spin", 1, "up", True),
            ("nonspin", 2, "up", False),
            ("down", 1, "down", True),
        ),
        reserve_offers=rows("resource product mw price", ("U", product, mw, 99)),
    )
    result = run(tables, "caiso-2011", settings, overlays=["reference-reserves"])
    return list(
        zip(*(column(result, "reference_reserve_levels", n) for n in ("to_mw", "price")), strict=True)
    )


@pytest.mark.parametrize(("lmp", "first"), [(29.99, 0), (30, 0), (30.01, 0.01), (45, 15)])
def test_upward_reserve_costs_the_profit_lost_from_the_top_down(lmp, first):
    assert priced(lmp, "spin") == [(30, approx(first)), (40, approx(lmp - 20))]


@pytest.mark.parametrize(("lmp", "first"), [(12, 8), (19.99, 0.01), (20, 0), (20.01, 0)])
def test_downward_reserve_costs_the_loss_on_output_above_the_minimum(lmp, first):
    assert priced(lmp, "down") == [(20, approx(first)), (40, approx(30 - lmp))]


def test_a_unit_that_is_off_adds_its_start_and_the_loss_at_its_minimum():
    unit = {"startup_cost": 400, "min_up_h": 2, "no_load_cost": 100}
    loss = 50 * (20 - 12) + 100 + 400 / 2
    assert priced(12, "spin", 20, **unit) == [(20, loss / 20)]
    assert priced(12, "down", 20, **unit) == [(20, 8 + loss / 20)]
    assert priced(12, "nonspin", 20, **unit) == [(20, 0)]


def test_the_profit_that_a_start_would_earn_is_set_against_it():
    assert priced(25, "spin", 20, startup_cost=1000) == [(20, (1000 - 70 * 5) / 20)]


def test_capacity_beyond_the_energy_offer_costs_only_the_adder():
    assert priced(45, "spin", 25, {"reserve_reference.adder": 2}, max_mw=110) == [(10, 2), (25, 17)]


def test_the_units_own_offer_cannot_move_it():
    assert priced(45, "spin", asks=1) == priced(45, "spin", asks=900)


def test_the_example_warns_that_cooptimised_prices_hold_it_already():
    result = counterflow.run("example", "caiso-2011", overlays=["reference-reserves"])
    assert max(column(result, "reference_reserve_levels", "price", resource="CascadeHydro")) > 0
    assert any("count it twice" in warning for warning in result.warnings)
