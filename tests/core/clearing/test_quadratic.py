"""Sloped offers, against arithmetic and against a general nonlinear solver."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, minimize

from counterflow import ClearingSettings, Problem
from counterflow.clearing import quadratic
from counterflow_plugins.solvers.highs import Highs
from tests.markets import column, one_node, rows, run


def test_sloped_offers_meet_at_one_marginal_price():
    """10 + a/10 = 20 + b/5 with a + b = 250."""
    offers = rows("resource mw price price_end", ("A", 300, 10, 40), ("B", 200, 20, 60))
    result = run(one_node(250, offers=offers))
    assert column(result, "dispatch", "mw") == pytest.approx([200, 50], abs=1e-7)
    assert column(result, "prices", "lmp") == pytest.approx([30], abs=1e-7)
    assert result.cost["final"] == pytest.approx(200 * 20 + 50 * 25)


def drawn(seed):
    rng = np.random.default_rng(seed)
    upper, matrix = rng.uniform(1, 10, 12), np.vstack([np.ones(12), rng.uniform(-1, 1, (4, 12))])
    matrix = np.vstack([matrix, matrix[-1]])  # a repeated row, as parallel lines give
    inside = matrix @ (upper * rng.uniform(0, 1, 12))
    room = np.array([0, 0.5, 0.5, 0.5, 0.5, 0.5])
    slope = rng.uniform(0.1, 2, 12) * (rng.random(12) < 0.6)
    bounds = 0 * upper, upper, np.zeros(12, dtype=bool)
    return Problem(
        rng.uniform(10, 30, 12), slope, *bounds, sparse.csr_array(matrix), inside - room, inside + room
    )


@pytest.mark.parametrize("newton_stalls", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_is_the_one_that_slsqp_finds(seed, newton_stalls, monkeypatch):
    if newton_stalls:
        monkeypatch.setattr(quadratic, "newton", lambda *_: None)
    problem = drawn(seed)
    matrix, lower, upper = problem.matrix.toarray(), problem.row_lower, problem.row_upper
    peer = minimize(
        problem.objective,
        problem.upper / 2,
        jac=lambda x: problem.cost + problem.slope * x,
        bounds=list(zip(problem.lower, problem.upper, strict=True)),
        constraints=[
            LinearConstraint(matrix[rows], lower[rows], upper[rows]) for rows in (slice(1), slice(1, 5))
        ],
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 500},
    )
    found = quadratic.solve_convex(problem, Highs(ClearingSettings()))
    assert problem.objective(found.x) == pytest.approx(peer.fun, rel=1e-7)
    assert found.x == pytest.approx(peer.x, abs=1e-3)
