"""The sparse DC power flow against Kirchhoff's two laws, solved densely."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import null_space

from counterflow import InputError, Network
from counterflow.case.records import Lines

BUSES = 9


def lines_of(ends, reactance, shift_deg=0.0):
    start, end = np.array(ends, dtype=np.intp).reshape(-1, 2).T
    none = np.zeros(len(start))
    names = np.array([f"L{n}" for n in range(len(start))], dtype=object)
    return Lines(names, start, end, none + reactance, none, none + shift_deg, none + np.inf, none + np.nan)


def all_in_service(lines, buses):
    return Network(lines, buses, np.ones(len(lines), dtype=bool))


def incidence(lines):
    return np.eye(BUSES)[lines.from_bus] - np.eye(BUSES)[lines.to_bus]


def kirchhoff(lines, in_service, injection_mw):
    """Flows that balance each bus and leave no angle around any loop. Of several, the least in squares."""
    balance = incidence(lines)[in_service].T
    loops = null_space(balance).T
    laws = np.vstack([balance, loops * lines.reactance[in_service]])
    known = np.r_[injection_mw, -100 * loops @ np.radians(lines.shift_deg[in_service])]
    flow_mw = np.zeros(len(lines))
    flow_mw[in_service] = np.linalg.lstsq(laws, known, rcond=1e-11)[0]
    return flow_mw


@pytest.fixture(params=range(25))
def random(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def grid(random):
    """Lines with zero and negative reactances and phase shifts, of which enough are out to leave islands."""
    count = 18
    ends = [random.choice(BUSES, 2, replace=False) for _ in range(count)]
    reactance = random.uniform(0.05, 0.5, count) * random.choice([1, 0, -0.1], count, p=[0.55, 0.35, 0.1])
    shift_deg = random.uniform(-5, 5, count) * (random.random(count) < 0.3) * (reactance != 0)
    return lines_of(ends, reactance, shift_deg), random.random(count) < random.uniform(0.4, 1)


def balanced(random, lines, in_service):
    """Injections that sum to zero on every island."""
    return (random.uniform(-100, 100, len(lines)) * in_service) @ incidence(lines)


def test_flows_obey_kirchhoffs_laws(random, grid):
    lines, in_service = grid
    injections = np.array([balanced(random, *grid) for _ in range(3)])
    expected = [kirchhoff(*grid, injection) for injection in injections]
    assert_allclose(Network(lines, BUSES, in_service).flows(injections), expected, atol=1e-7)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_shift_factors_give_the_change_in_weighted_flows(random, grid, layout):
    lines, in_service = grid
    weights, injection = random.normal(size=(4, len(lines))), balanced(random, *grid)
    change = kirchhoff(*grid, injection) - kirchhoff(*grid, 0 * injection)
    factors = Network(lines, BUSES, in_service).shift_factors(layout(weights))
    assert_allclose(factors @ injection, weights @ change, atol=1e-7)


def test_islands_are_the_buses_that_reach_each_other(grid):
    lines, in_service = grid
    touches = abs(incidence(lines)[in_service])
    reaches = np.linalg.matrix_power(np.eye(BUSES) + touches.T @ touches, BUSES) > 0
    network = Network(lines, BUSES, in_service)
    assert (reaches == (network.island[:, None] == network.island)).all()
    assert network.islands == len(np.unique(reaches, axis=0))


def test_factors_against_weights_withdraw_at_those_weights_on_the_same_island(random, grid):
    lines, in_service = grid
    network = Network(lines, BUSES, in_service)
    together = network.island[:, None] == network.island
    load = random.uniform(1, 9, BUSES)
    weights = load / (together @ load)
    idle = kirchhoff(*grid, 0 * load)
    expected = [kirchhoff(*grid, injection) - idle for injection in np.eye(BUSES) - together * weights]
    assert_allclose(
        network.against(network.shift_factors(np.eye(len(lines))), weights).T, expected, atol=1e-7
    )


def test_a_loop_of_zero_reactance_shares_flow_like_equal_lines():
    network = all_in_service(lines_of([(0, 1), (1, 2), (0, 2)], 0), 3)
    assert_allclose(network.flows(np.array([90.0, 0, -90])), [30, 30, 60])


def test_a_series_capacitor_draws_flow_to_its_path():
    network = all_in_service(lines_of([(0, 1), (1, 2), (0, 2)], [0.2, -0.1, 0.3]), 3)
    assert_allclose(network.flows(np.array([100.0, 0, -100])), [75, 75, 25])


@pytest.mark.parametrize(
    "reactance", [[0.1, 0.1, -0.2], [0.1, 0.2, -0.3]], ids=["exactly", "but for rounding"]
)
def test_a_loop_whose_reactances_cancel_is_refused(reactance):
    with pytest.raises(InputError, match="cancel"):
        all_in_service(lines_of([(0, 1), (1, 2), (0, 2)], reactance), 3)


def test_without_lines_every_bus_is_an_island():
    network = all_in_service(lines_of([], 0), 3)
    assert network.island.tolist() == [0, 1, 2]
    assert network.flows(np.zeros((2, 3))).shape == (2, 0)
