"""Propositions 1 to 8 of Perekhodtsev's essay 2, against the linear programs that they solve."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from counterflow_plugins.hydro.operation import Plant, Prices, operate
from counterflow_plugins.hydro.water import WaterValue, best_output, best_revenue, water_value
from tests.plugins.hydro.programs import plant_program

drawn = settings(max_examples=50, deadline=None, derandomize=True, database=None)
KINDS = {
    "proposition 1": (False, False),
    "proposition 2": (True, False),
    "propositions 3 and 4": (False, True),
    "propositions 5 and 6": (True, True),
}
each_kind = pytest.mark.parametrize(("pumps", "reserves"), KINDS.values(), ids=KINDS)


@st.composite
def cycles(draw, pumps, reserves):
    """A plant, prices and a budget. Round numbers make ties, and budgets that end exactly on a step."""
    hours = draw(st.integers(1, 8))

    def series(least, most):
        return np.array(draw(st.lists(st.integers(least, most), min_size=hours, max_size=hours)), dtype=float)

    plant = Plant(100.0, draw(st.sampled_from([0.0, 10.0, 35.0, 50.0])))
    if pumps:
        pump_mw, efficiency = draw(st.sampled_from([20.0, 100.0])), draw(st.sampled_from([0.5, 0.8, 1.0]))
        plant = attrs.evolve(plant, pump_mw=pump_mw, efficiency=efficiency)
    energy = 5 * series(-2, 16)
    prices = Prices(energy, series(0, 40), series(0, 15)) if reserves else Prices(energy)
    return plant, prices, 12.5 * draw(st.integers(0, 9)) - 5 * pumps


@each_kind
@drawn
@given(data=st.data())
def test_water_value_is_the_range_of_the_duals_of_the_budget(pumps, reserves, data):
    plant, prices, water_mw = data.draw(cycles(pumps, reserves))
    value, hair = water_value(plant, prices, water_mw), 1e-3
    revenue, dual = plant_program(plant, prices, water_mw)
    assert value.low - 1e-6 <= dual <= value.high + 1e-6
    assert best_revenue(plant, prices, water_mw) == pytest.approx(revenue, abs=1e-6)
    assert value.low == pytest.approx(plant_program(plant, prices, water_mw + hair)[1], abs=1e-6)
    if water_mw == 0 and not pumps:
        assert value.high == np.inf
    else:
        assert value.high == pytest.approx(plant_program(plant, prices, water_mw - hair)[1], abs=1e-6)


@each_kind
@drawn
@given(data=st.data(), value=st.integers(0, 90))
def test_operating_rules_reach_the_optimum(pumps, reserves, data, value):
    plant, prices, _ = data.draw(cycles(pumps, reserves))
    energy, regulation, spinning = operate(plant, prices, value)
    sales = energy * prices.energy + regulation * prices.regulation + spinning * prices.spinning
    best = plant_program(plant, prices, water_value=value)[0]
    assert np.mean(sales - value * plant.water_mw(energy)) == pytest.approx(best, abs=1e-6)
    assert (regulation <= energy.clip(0, plant.regulation_mw)).all()
    assert (spinning >= 0).all()


@drawn
@given(st.booleans().flatmap(lambda pumps: cycles(pumps, False)))
def test_the_energy_schedule_keeps_its_budget_through_ties(cycle):
    plant, prices, water_mw = cycle
    prices, water_mw = Prices(abs(prices.energy)), max(water_mw, 0)
    mw = best_output(plant, prices.energy, water_mw)
    assert plant.water_mw(mw).mean() <= water_mw + 1e-6
    assert np.mean(mw * prices.energy) == pytest.approx(plant_program(plant, prices, water_mw)[0], abs=1e-6)


def test_a_dam_with_water_for_an_hour_and_a_half_values_it_at_the_second_best_price():
    prices = Prices(np.array([20.0, 50, 40, 30]))
    assert water_value(Plant(100.0), prices, 150 / 4) == WaterValue(40, 40)
    assert water_value(Plant(100.0), prices, 200 / 4) == WaterValue(30, 40)
    assert water_value(Plant(100.0), prices, 500 / 4) == WaterValue(0, 0)


def test_a_budget_beyond_the_pumps_is_refused():
    with pytest.raises(ValueError, match="cannot store 90 MW"):
        water_value(Plant(100.0, 0.0, 100.0, 0.8), Prices(np.array([20.0, 50])), -90)


def test_the_four_modes_of_rule_3_11():
    """Water at 30, regulation at 10 and spinning reserve at 4 put the switches at 40, 34 and 28."""
    modes = operate(Plant(100.0, 20.0), Prices(np.array([40.1, 39.9, 34.1, 33.9, 28.1, 27.9]), 10, 4), 30)
    assert modes.T.tolist() == [[100, 0, 0], *[[80, 20, 0]] * 2, *[[20, 20, 60]] * 2, [0, 0, 100]]


def test_rule_3_17_stands_by_between_regulating_and_pumping():
    """It pumps below 0.5 x 30 + 4 = 19."""
    modes = operate(Plant(100.0, 20.0, 80.0, 0.5), Prices(np.array([28.1, 27.9, 19.1, 18.9]), 10, 4), 30)
    assert modes.T.tolist() == [[20, 20, 60], [0, 0, 100], [0, 0, 100], [-80, 0, 180]]


def test_dear_regulation_goes_straight_to_pumping_at_the_price_of_3_18():
    switch = (20 * (30 - 30 + 2 * 4) + 80 * (0.8 * 30 + 4)) / (20 + 80)
    modes = operate(Plant(100.0, 20.0, 80.0, 0.8), Prices(switch + np.array([0.01, -0.01]), 30, 4), 30)
    assert modes.T.tolist() == [[20, 20, 60], [-80, 0, 180]]


def test_erratum_the_pumping_corner_breaks_two_rows_of_3_16_as_printed():
    plant = Plant(100.0, 20.0, 80.0, 0.8)
    energy, regulation, spinning = operate(plant, Prices(np.array([5.0]), 10, 4), 30)[:, 0]
    assert regulation + spinning > plant.max_mw
    assert energy < regulation
    assert energy + regulation + spinning == plant.max_mw


@drawn
@given(st.booleans().flatmap(lambda pumps: cycles(pumps, True)), st.integers(1, 10))
def test_proposition_7_dearer_spinning_reserve_never_raises_the_water_value(cycle, rise):
    plant, prices, water_mw = cycle
    before, after = (
        water_value(plant, attrs.evolve(prices, spinning=prices.spinning + more), water_mw)
        for more in (0, rise)
    )
    assert after.low <= before.low + 1e-9
    assert after.high <= before.high + 1e-9


BELL = norm.ppf((np.arange(4000) + 0.5) / 4000, loc=60, scale=12)  # its mode is 60


@drawn
@given(st.floats(3, 15) | st.floats(85, 97), st.floats(10, 45), st.floats(0, 2), st.floats(3, 6))
def test_proposition_8_dearer_regulation_raises_scarce_water_and_lowers_plentiful(
    water_mw, mw, spinning, regulation
):
    before, after = (
        water_value(Plant(100.0, mw), Prices(BELL, regulation + more, spinning), water_mw).price
        for more in (0, 1)
    )
    if water_mw < 50:
        assert after > before > 60 - 2 * spinning + regulation + 1
    else:
        assert after < before < 60 - regulation - 1


@pytest.mark.parametrize(("water_mw", "sign"), [(5, 1), (90, -1)])
def test_proposition_8_has_both_signs_for_pumped_storage_too(water_mw, sign):
    plant = Plant(100.0, 30.0, 50.0, 0.75)
    before, after = (water_value(plant, Prices(BELL, price, 1.0), water_mw).price for price in (4.0, 6.0))
    assert np.sign(after - before) == sign
