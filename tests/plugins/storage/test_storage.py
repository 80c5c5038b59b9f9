"""Storage moves energy between intervals, loses some on the way, and never wastes it on purpose."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

from counterflow import AuditError, InfeasibleError, InputError
from counterflow_plugins.storage import levels
from tests.markets import column, one_node, rows, run


def battery(demand, price=20, **store):
    """S charges and discharges 50 MW, beside A with 200 MW at `price` and B with 200 MW at $50."""
    return one_node(
        demand,
        resources=rows("resource owner min_mw", ("A", "A", 0), ("B", "B", 0), ("S", "S", -50)),
        offers=rows("resource mw price", ("A", 200, price), ("B", 200, 50), ("S", 50, 0)),
        storage=[{"resource": "S", "max_mwh": 100} | store],
    )


def output(result):
    return column(result, "dispatch", "mw", resource="S")


def test_it_buys_cheap_and_sells_dear_less_its_losses():
    result = run(battery([100, 300], efficiency=0.8))
    assert output(result) == approx([-50, 40])
    assert column(result, "storage", "stored_mwh") == approx([40, 0])
    assert sum(column(result, "totals", "cost")) == approx(350 * 20 + 60 * 50)


def test_on_the_margin_it_sets_the_price_at_the_cost_of_its_charge():
    result = run(battery([100, 220], efficiency=0.8))
    assert output(result) == approx([-25, 20])
    assert column(result, "prices", "lmp") == approx([20, 20 / 0.8])


def test_it_rests_when_the_spread_does_not_cover_its_losses():
    assert output(run(battery([100, 300], efficiency=0.3))) == approx([0, 0])


def test_levels_are_mwh_whatever_the_intervals_length():
    result = run(battery([100, 300], max_mwh=10), case_settings={"interval_minutes": 15})
    assert output(result) == approx([-40, 40])


def test_it_keeps_its_minimum_and_ends_at_its_final_level():
    result = run(battery([300, 100], min_mwh=10, initial_mwh=40, final_mwh=25))
    assert column(result, "storage", "stored_mwh") == approx([10, 25])


def test_a_full_store_does_not_burn_energy_at_a_negative_price():
    assert output(run(battery([100], price=-10, initial_mwh=100, efficiency=0.5))) == approx([0])


def test_cycling_at_negative_prices_matches_brute_force():
    result = run(battery([100] * 3, price=-10, max_mwh=20, initial_mwh=20, efficiency=0.5))
    plans = np.array(list(product(range(-50, 51, 5), repeat=3)))
    level = 20 - np.cumsum(np.where(plans < 0, plans / 2, plans), axis=1)
    possible = plans[((level >= 0) & (level <= 20)).all(axis=1)]
    assert sum(column(result, "totals", "cost")) == approx((-10 * (100 - possible)).sum(axis=1).min())


def test_the_level_carries_from_window_to_window():
    settings = {"markets.day_ahead.window_hours": 1, "markets.day_ahead.lookahead_hours": 1}
    result = run(battery([100, 300, 300], max_mwh=30, efficiency=0.8), settings=settings)
    assert output(result)[0] == approx(-37.5)
    assert sum(output(result)[1:]) == approx(30)


def test_a_final_level_out_of_reach_is_named():
    with pytest.raises(InfeasibleError, match="final charge of S is missed by 30 MW"):
        run(battery([100], final_mwh=80))


@pytest.mark.parametrize(
    ("store", "message"),
    [
        ({"min_mwh": 101}, "column min_mwh: S: .*above max_mwh"),
        ({"initial_mwh": 101}, "column initial_mwh: S: .*not between"),
        ({"min_mwh": 20, "final_mwh": 10}, "column final_mwh: S: .*not between"),
        ({"efficiency": 85}, "column efficiency"),
        ({"resource": "A"}, "A: it cannot charge.*negative min_mw"),
    ],
)
def test_contradictions_are_named_before_solving(store, message):
    with pytest.raises(InputError, match=message):
        run(battery([100], **store))


def test_a_store_without_an_offer_is_told_how_to_give_one():
    with pytest.raises(InputError, match=r"S: it has no offer.*price 0"):
        run(battery([100]) | {"offers": one_node(100)["offers"]})


def test_the_audit_catches_energy_from_nowhere(monkeypatch):
    monkeypatch.setattr(levels, "_initial_mwh", lambda model: np.array([30.0]))
    with pytest.raises(AuditError, match="S is overdrawn by 30"):
        run(battery([300]))


def test_the_audit_catches_waste(monkeypatch):
    monkeypatch.setattr(levels, "_OVERFLOW_MWH", np.inf)
    with pytest.raises(AuditError, match="S is overfull"):
        run(battery([100], price=-10, initial_mwh=100, efficiency=0.5))
