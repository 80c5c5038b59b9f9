"""The paper's programs as it writes them, row by row, for a general solver. They share no code with the plugin."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

Y, R, S, U, ON = range(5)  # generation, regulation, spinning reserve, pumping, and the share of time running


def unit_rows(least, most, regulation, reserve, pump=0.0):
    """Rows A x <= b over (Y, R, S, U, ON). A store pumps while it is not ON, and can then spin but not regulate."""
    stands_by = most * (pump > 0)
    rows = [
        ([1, 1, 1, -1, stands_by - most], stands_by),
        ([1, 1, 0, 0, -most], 0),
        ([-1, 1, 0, 0, least], 0),
        ([0, 1, 0, 0, -regulation], 0),
        ([0, 1, 1, -1, stands_by - reserve], stands_by),
        ([0, 0, 0, 1, pump], pump),
    ]
    return np.array([row for row, _ in rows], dtype=float), np.array([side for _, side in rows], dtype=float)


def plant_program(plant, prices, water_mw=None, water_value=0.0):
    """(3.3), (3.8), (3.10) or (3.16): the best revenue per hour, and the dual of the budget if there is one."""
    hours = len(prices.energy)
    energy, regulation, spinning = np.broadcast_arrays(prices.energy, prices.regulation, prices.spinning)
    a, b = unit_rows(0, plant.max_mw, plant.regulation_mw, plant.max_mw, plant.pump_mw)
    water = np.tile([1, 0, 0, -plant.efficiency, 0], hours)
    pay = np.column_stack([energy, regulation, spinning, -energy, np.zeros(hours)]).ravel()
    a, b = np.kron(np.eye(hours), a), np.tile(b, hours)
    if water_mw is not None:
        a, b = np.vstack([a, water]), np.r_[b, water_mw * hours]
    solved = linprog(water_value * water - pay, a, b, bounds=([(0, None)] * 4 + [(0, 1)]) * hours)
    assert solved.success
    return -solved.fun / hours, -solved.ineqlin.marginals[-1]


def joint_program(market, water_value=None, exclusive=False):
    """All hours of (4.1) at once: with the water budgets as rows, or else with water at a price.

    Returns the most surplus. If `exclusive`, a store either pumps or generates throughout an hour.
    """
    fleet = market.fleet
    hours, units = fleet.cost.shape
    limits = (
        fleet.min_mw,
        fleet.max_mw,
        fleet.regulation_mw,
        np.maximum(fleet.reserve_mw, fleet.regulation_mw),
    )
    blocks = [unit_rows(*each) for each in zip(*(mw.ravel() for mw in (*limits, fleet.pump_mw)), strict=True)]
    column = np.arange(hours * units * 5).reshape(hours, units, 5)
    size = column.size + 2 * hours  # shortages come last
    own = sparse.block_diag([*(a for a, _ in blocks), np.zeros((0, 2 * hours))])
    coupling, sides = sparse.lil_array((2 * hours + len(fleet.budgets), size)), []
    for row, (hour, product) in enumerate(np.ndindex(hours, 2)):
        coupling[row, [*column[hour, :, R + product], column.size + row]] = -1
        sides.append(-market.required_mw[hour, product])
    for row, budget in enumerate(fleet.budgets, 2 * hours):
        during = column[budget.cycle, budget.unit]
        coupling[row, during[:, Y]], coupling[row, during[:, U]] = 1, -fleet.efficiency[budget.unit]
        sides.append(budget.water_mw * len(during) if water_value is None else np.inf)

    value = 0 if water_value is None else water_value
    cost, lower, upper = np.full(size, float(market.shortage_price)), np.zeros(size), np.full(size, np.inf)
    cost[column] = 0
    cost[column[..., Y]] = fleet.cost + value - market.energy_price[:, None]
    cost[column[..., U]] = market.energy_price[:, None] - value * fleet.efficiency
    lower[column[..., ON]], upper[column[..., ON]] = ~fleet.may_stop & (fleet.pump_mw == 0), 1
    integer = np.zeros(size)
    integer[column[..., ON]] = exclusive & (fleet.pump_mw > 0)
    rows = LinearConstraint(sparse.vstack([own, coupling]), ub=np.r_[*(b for _, b in blocks), sides])
    solved = milp(
        cost, constraints=rows, bounds=Bounds(lower, upper), integrality=integer, options={"mip_rel_gap": 0}
    )
    assert solved.success
    return -solved.fun
