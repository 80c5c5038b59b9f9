"""PuLP's back ends give what HiGHS gives directly, to as many digits, or else an error."""

import subprocess
import sys
from itertools import count
from types import SimpleNamespace

import numpy as np
import pulp
import pytest
from pytest import approx
from scipy import sparse

from counterflow import ClearingSettings, InputError, Problem, SolverError
from counterflow_plugins.solvers import pulp_backends, pulp_solver
from counterflow_plugins.solvers.pulp_solver import Pulp
from tests.markets import column, one_node, pocket, rows, run

INF = np.inf


@pytest.fixture(params=["highs", "cbc"])
def backend(request):
    return request.param


@pytest.fixture
def solver(backend):
    return Pulp(ClearingSettings(backend=backend))


def problem(columns, constraints=(), integer=False, offset=0.0):
    """`columns` are (cost, lower, upper), and `constraints` are (lower, weights, upper)."""
    cost, lower, upper = np.array(columns, dtype=float).reshape(-1, 3).T
    weights = np.array([row[1] for row in constraints], dtype=float).reshape(len(constraints), len(cost))
    bounds = (np.array([row[side] for row in constraints], dtype=float) for side in (0, 2))
    return Problem(
        cost, 0 * cost, lower, upper, np.full(len(cost), integer), sparse.csr_array(weights), *bounds, offset
    )


def knapsack():
    return problem([(-10, 0, 1), (-7, 0, 1), (-6, 0, 1)], [(-INF, [6, 5, 5], 10)], integer=True, offset=100)


def stop_early(monkeypatch, status):
    """Make every solve of the kind tested end as one that hit a limit does."""
    solve = pulp_backends.solve

    def stopped(model, backend, *, mip, **wishes):
        solve(model, backend, mip=mip, **wishes)
        if mip in status:
            model.assignStatus(*status[mip])

    monkeypatch.setattr(pulp_backends, "solve", stopped)


def test_values_and_duals_have_more_than_eight_digits(solver):
    found = solver.solve_linear(problem([(1000, 0, 1e5)], [(10_000, [3], INF)]))
    assert (found.x[0], found.y[0]) == approx((10_000 / 3, 1000 / 3), abs=1e-9)


def test_a_dual_is_the_change_in_cost_as_the_binding_bound_rises(solver):
    ranged = [(1, [1, 0, 0], 2), (1, [0, 1, 0], 2), (4, [0, 0, 1], 4), (-INF, [1, 1, 1], INF)]
    found = solver.solve_linear(problem([(5, -INF, INF), (-3, -INF, INF), (-7, -INF, 9)], ranged))
    assert found.x == approx([1, 2, 4])
    assert found.y == approx([5, -3, -7, 0])


def test_a_dozen_columns_keep_their_order(solver):
    found = solver.solve_linear(
        problem([(k, 0, 99) for k in range(12)], [(k, np.eye(12)[k], k) for k in range(12)])
    )
    assert (found.x, found.y) == (approx(np.arange(12)), approx(np.arange(12)))


def test_unused_columns_and_empty_rows(solver):
    found = solver.solve_linear(problem([(0, 3, 3), (2, -5, -1), (0, 1, 2)], [(-1, [0, 0, 0], 1)]))
    assert found.x[:2] == approx([3, -5])
    assert 1 <= found.x[2] <= 2
    assert found.y == approx([0])
    assert len(solver.solve_linear(problem([])).x) == 0


@pytest.mark.parametrize("row", [(1, [0], 2), (2, [1], 3)])
def test_an_infeasible_problem_has_no_solution(solver, row):
    assert solver.solve_linear(problem([(1, 0, 1)], [row])) is None


def test_an_unbounded_problem_is_an_error(solver):
    with pytest.raises(SolverError, match="without an optimum"):
        solver.solve_linear(problem([(-1, 0, INF)], [(1, [1], INF)]))


@pytest.mark.parametrize("start", [None, np.array([1.0, 0, 0])])
def test_the_best_whole_solution_is_found_with_its_bound(solver, start):
    found = solver.solve_integer(knapsack(), 0.0, INF, start)
    assert found.x == approx([0, 1, 1])
    assert found.bound == approx(100 - 13)


def test_a_problem_with_no_whole_solution_has_none(solver):
    assert solver.solve_integer(problem([(1, 0, 5)], [(1.2, [1], 1.8)], integer=True), 0.0, 60, None) is None


def test_a_linear_run_that_stops_early_gives_no_prices(solver, monkeypatch):
    stop_early(monkeypatch, {False: (pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible)})
    with pytest.raises(SolverError, match="without an optimum"):
        solver.solve_linear(knapsack().relaxed())


def test_a_search_that_stops_early_claims_only_the_relaxations_bound(solver, monkeypatch):
    stop_early(monkeypatch, {True: (pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible)})
    assert solver.solve_integer(knapsack(), 0.0, 60, None).bound == approx(100 - 10 - 7 * 4 / 5)


def test_a_search_that_stops_with_nothing_is_an_error(solver, monkeypatch):
    stop_early(monkeypatch, {True: (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound)})
    with pytest.raises(SolverError, match="without a solution"):
        solver.solve_integer(knapsack(), 0.0, 60, None)


def stopping_at_its_limit(status, values):
    """A stand-in for a back end that PuLP reports as it does Gurobi. `values` changes the answer that it leaves."""

    class StandIn(pulp.HiGHS):
        def actualSolve(self, lp):
            solved = super().actualSolve(lp)
            if not self.mip:
                return solved
            for variable in lp.variables():
                variable.varValue = values(variable.varValue)
            lp.assignStatus(status)
            return status

    return StandIn


def test_an_incumbent_that_pulp_calls_no_solution_is_kept_with_a_warning(monkeypatch):
    """A's 60 MW cost 2,000 + 1,200 against B's 3,000. Relaxed, A starts by 0.3: 600 + 1,200, a gap of 40%."""
    backend = stopping_at_its_limit(pulp.LpStatusNotSolved, lambda value: value)
    monkeypatch.setattr(pulp_backends, "choose", lambda _: backend)
    resources = rows("resource owner startup_cost min_mw", ("A", "A", 2000, 40), ("B", "B", 0, 0))
    result = run(
        one_node(60, resources=resources), settings={"clearing.solver": "pulp", "clearing.time_limit": 60}
    )
    assert column(result, "totals", "cost") == approx([3000])
    assert any("stopped at a gap of 40.000%" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "left", [None, 0.5, 1.0, -1.0], ids=["nothing", "fractions", "too heavy", "out of bounds"]
)
def test_values_that_are_no_solution_are_not_an_incumbent(monkeypatch, left):
    monkeypatch.setattr(
        pulp_backends, "choose", lambda _: stopping_at_its_limit(pulp.LpStatusNotSolved, lambda _: left)
    )
    with pytest.raises(SolverError, match="without a solution"):
        Pulp(ClearingSettings()).solve_integer(knapsack(), 0.0, 60, None)


def test_an_answer_at_the_time_limit_is_not_taken_for_proved(monkeypatch):
    monkeypatch.setattr(
        pulp_backends, "choose", lambda _: stopping_at_its_limit(pulp.LpStatusOptimal, lambda v: v)
    )
    monkeypatch.setattr(pulp_solver, "time", SimpleNamespace(monotonic=count(0, 60).__next__))
    found = Pulp(ClearingSettings()).solve_integer(knapsack(), 0.0, 60, None)
    assert found.bound == approx(100 - 10 - 7 * 4 / 5)


def test_the_pocket_is_mitigated_from_120_to_44(backend):
    settings = {"clearing.solver": "pulp", "clearing.backend": backend, "decomposition.reference": "OUT"}
    result = run(pocket(), "caiso-2011", settings)
    assert column(result, "prices", "lmp", "unmitigated", bus="IN") == approx([120])
    assert column(result, "prices", "lmp", bus="IN") == approx([44])


def test_a_unit_starts_only_when_it_repays_its_start(backend):
    resources = rows("resource owner startup_cost min_mw", ("A", "A", 2000, 40), ("B", "B", 0, 0))
    settings = {"clearing.solver": "pulp", "clearing.backend": backend}
    for demand, cost in ((60, 60 * 50), (70, 2000 + 70 * 20)):
        result = run(one_node(demand, resources=resources), settings=settings)
        assert column(result, "totals", "cost") == approx([cost])


def test_an_unknown_back_end_is_refused_with_those_available():
    with pytest.raises(InputError, match=r"'simplex' is not one of PuLP's back ends.*PULP_CBC_CMD.*HiGHS"):
        run(one_node(100), settings={"clearing.solver": "pulp", "clearing.backend": "simplex"})


def test_a_back_end_that_is_not_installed_is_refused(monkeypatch):
    monkeypatch.setattr(pulp.GLPK_CMD, "available", lambda self: False)
    with pytest.raises(InputError, match="'glpk_cmd' is not installed"):
        Pulp(ClearingSettings(backend="glpk_cmd"))


def test_pulp_is_not_imported_until_it_is_chosen():
    code = "import sys, counterflow_plugins.solvers; sys.exit('pulp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
