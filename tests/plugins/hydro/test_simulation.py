"""The hourly market and its iteration with water values, against one joint program."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from counterflow_plugins.hydro.fleet import GENERATED, PUMPED, REGULATION, RESERVES, Budget, Fleet
from counterflow_plugins.hydro.iteration import simulate
from counterflow_plugins.hydro.market import Market
from counterflow_plugins.hydro.operation import Prices
from counterflow_plugins.hydro.water import water_value
from tests.plugins.hydro.programs import joint_program

seeds = st.integers(0, 2**32)


def drawn(examples):
    return settings(max_examples=examples, deadline=None, derandomize=True, database=None)


def market_of(seed, hours, stores=0, month=None):
    """Two coal units, three turbines, three dams of which two are twins, and stores. Round numbers make ties."""
    random, month = np.random.default_rng(seed), month or hours

    def draw(least, most, size):
        return 5.0 * random.integers(least // 5, most // 5 + 1, size)

    hydro_mw = np.r_[60, 60, draw(20, 100, 1 + stores)]
    units = {
        "min_mw": np.r_[draw(0, 40, 5), 0 * hydro_mw],
        "max_mw": np.r_[draw(50, 150, 5), hydro_mw],
        "regulation_mw": np.r_[draw(0, 30, 5), 10, 10, draw(0, 10, 1 + stores)],
        "reserve_mw": np.r_[draw(10, 100, 5), hydro_mw],
        "pump_mw": np.r_[np.zeros(8), draw(20, 60, stores)],
        "cost": np.r_[draw(10, 25, 2), draw(30, 60, 3), 0 * hydro_mw],
    }
    budgets = []
    for start in range(0, hours, month):
        twins, other = draw(0, 60, 2)
        budgets += [
            Budget(5 + n, slice(start, start + month), mw) for n, mw in enumerate([twins, twins, other])
        ]
    budgets += [Budget(8 + n, slice(t, t + 6), 0.0) for n in range(stores) for t in range(0, hours, 6)]
    fleet = Fleet(
        **{name: np.tile(values, (hours, 1)) for name, values in units.items()},
        efficiency=np.r_[np.ones(8), np.full(stores, 0.8)],
        may_stop=np.isin(np.arange(8 + stores), [2, 3, 4]),
        budgets=tuple(budgets),
    )
    return Market(
        fleet, draw(0, 70, hours), np.column_stack([draw(0, 70, hours), draw(0, 200, hours)]), 500.0
    )


def assert_feasible(market, outcome):
    fleet, schedule = market.fleet, outcome.schedule
    assert (schedule[..., RESERVES].sum(axis=1) + outcome.short_mw >= market.required_mw - 1e-5).all()
    for budget in fleet.budgets:
        assert fleet.water_mw(schedule)[budget.cycle, budget.unit].mean() <= budget.water_mw + 1e-6


@drawn(40)
@given(seeds)
def test_the_hourly_market_reaches_the_optimum_of_4_1_at_prices_that_prove_it(seed):
    market = market_of(seed, 6, stores=2)
    value = market.fleet.hydro * np.random.default_rng(seed).integers(0, 12, (6, 10)) * 5.0
    outcome, best = market.clear(value), joint_program(market, value)
    charge = (market.fleet.water_mw(outcome.schedule) * value).sum()
    assert market.surplus(outcome).sum() - charge == pytest.approx(best, abs=1e-3)
    corners, profit = market.choices(value)
    profit += np.einsum("tucr,tr->tuc", corners[..., RESERVES], outcome.price)
    assert profit.max(axis=-1).sum() - (outcome.price * market.required_mw).sum() == pytest.approx(
        best, abs=1e-3
    )


def turbine(reserve_mw):
    sizes = (20.0, 60.0, 10.0, reserve_mw, 0.0, 50.0)  # minimum, maximum, regulation, reserve, pump, cost
    return Fleet(*(np.array([[size]]) for size in sizes), np.ones(1), np.array([True]))


@pytest.mark.parametrize("reserve_mw", [40, 25])
def test_erratum_4_2_is_the_hull_of_off_and_on_if_the_ramp_does_not_bind(reserve_mw):
    """Off, a unit holds no reserve. A slow one needs a third cut, y - r >= y_min (r + s) / s_max."""
    corners = np.concatenate([turbine(reserve_mw).corners(np.array([[sign]]))[0, 0] for sign in (-1, 1)])
    printed = (
        [[-10 / 30, 1, 0], [-1, 80 / 40, 20 / 40], [1, 1, 1], [0, 1, 0], [0, 1, 1]],
        [0, 0, 60, 10, reserve_mw],
    )
    cut = [-1, 1 + 20 / reserve_mw, 20 / reserve_mw]
    directions = np.random.default_rng(0).normal(size=(40, 3))
    hull = (directions @ corners[:, [0, 2, 3]].T).max(axis=1)
    assert [-linprog(-d, [*printed[0], cut], [*printed[1], 0]).fun for d in directions] == pytest.approx(hull)
    assert np.allclose([-linprog(-d, *printed).fun for d in directions], hull) == (reserve_mw == 40)


def test_regulation_from_a_turbine_out_of_merit_pays_for_its_minimum_too():
    """Each MW of regulation needs 3 MW of output, which loses $10 a MW."""
    outcome = Market(turbine(40), np.array([40.0]), np.array([[5.0, 0]]), 500).clear(np.zeros((1, 1)))
    assert outcome.price[0] == pytest.approx([30, 0])
    assert outcome.schedule[0, 0, [GENERATED, REGULATION]] == pytest.approx([15, 5])


@drawn(15)
@given(seeds)
def test_dams_converge_to_the_joint_program_and_to_their_own_closed_forms(seed):
    market = market_of(seed, 12)
    found = simulate(market, tolerance=1e-6)
    outcome, values = found.with_hydro.outcome, found.with_hydro.water_value
    assert found.converged
    assert_feasible(market, outcome)
    assert market.surplus(outcome).sum() == pytest.approx(joint_program(market), abs=2e-3)
    prices = Prices(market.energy_price, *outcome.price.T)
    for (budget, plant), value in zip(market.fleet.plants(), values, strict=True):
        closed = water_value(plant, prices[budget.cycle], budget.water_mw)
        assert closed.low - 1e-4 <= value <= closed.high + 1e-4


def test_a_small_year_converges_to_the_joint_program():
    market = market_of(1, 12 * 24, month=24)
    found = simulate(market, tolerance=1e-6)
    assert found.converged
    assert_feasible(market, found.with_hydro.outcome)
    best = joint_program(market)
    assert market.surplus(found.with_hydro.outcome).sum() == pytest.approx(best, abs=0.05)
    # The water values are the program's duals: priced at them, the budgets can be dropped.
    worth = sum(
        24 * b.water_mw * v for b, v in zip(market.fleet.budgets, found.with_hydro.water_value, strict=True)
    )
    priced = joint_program(market, market.fleet.by_interval(found.with_hydro.water_value))
    assert priced + worth == pytest.approx(best, abs=0.05)


@drawn(8)
@given(seeds)
def test_stores_never_pump_and_generate_at_once_and_the_gap_brackets_the_integer_optimum(seed):
    market = market_of(seed, 6, stores=2)
    found = simulate(market, tolerance=1e-6)
    schedule, surplus = found.with_hydro.outcome.schedule, market.surplus(found.with_hydro.outcome).sum()
    assert found.converged
    assert_feasible(market, found.with_hydro.outcome)
    assert (
        np.minimum(schedule[..., PUMPED], schedule[..., GENERATED] + schedule[..., REGULATION]).max() < 1e-5
    )
    assert surplus + found.mode_gap == pytest.approx(joint_program(market), abs=2e-3)
    assert surplus - 2e-3 <= joint_program(market, exclusive=True) <= surplus + found.mode_gap + 2e-3


def test_without_hydro_is_the_joint_program_in_which_it_holds_no_reserves():
    market = market_of(3, 24)
    fleet = market.fleet
    barred = attrs.evolve(
        fleet, regulation_mw=fleet.regulation_mw * ~fleet.hydro, reserve_mw=fleet.reserve_mw * ~fleet.hydro
    )
    outcome = simulate(market, rounds=1).without.outcome
    assert_feasible(market, outcome)
    assert market.surplus(outcome).sum() == pytest.approx(
        joint_program(attrs.evolve(market, fleet=barred)), abs=0.01
    )


@pytest.mark.parametrize("options", [{"update": "closed_form"}, {"rounds": 1}])
def test_an_iteration_that_stalls_or_runs_out_says_so_and_bounds_its_error(options):
    market = market_of(1, 48)
    found = simulate(market, **options)
    assert not found.converged
    assert_feasible(market, found.with_hydro.outcome)
    assert 0.1 < joint_program(market) - market.surplus(found.with_hydro.outcome).sum() <= found.gap + 0.01
