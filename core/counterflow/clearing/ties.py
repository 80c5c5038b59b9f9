"""Picks one answer where several are optimal, so that neither the solver nor its history shows in a result."""

import attrs
import numpy as np
from scipy import sparse

from counterflow.arrays import BoolArray, FloatArray, IntArray
from counterflow.clearing.problem import TIGHT, Problem, Solution, Solver
from counterflow.clearing.program import Program
from counterflow.clearing.quadratic import improve
from counterflow.errors import SolverError

_FEW_ROWS = 300  # the most for which dense algebra is a short cut
# Load shrinks by this much while limits ease by 0.01 to 0.02 MW. So load's payment decides, then the smallest shadow
# prices, and then the rows' own order: a tie is never left to the solver.
_SHRINKING_MW = 1e4
_FAR_MW = 1e8


def is_unique(problem: Problem, solution: Solution) -> bool:
    """A quick test for the usual case, a vertex with no tie in either its dispatch or its prices."""
    if not solution.vertex:
        return False
    activity, priced = problem.matrix @ solution.x, abs(solution.y) >= TIGHT
    active = (activity <= problem.row_lower + TIGHT) | (activity >= problem.row_upper - TIGHT)
    inside = (solution.x > problem.lower + TIGHT) & (solution.x < problem.upper - TIGHT)
    idle = (abs(problem.reduced_cost(solution)) < TIGHT) & (problem.lower < problem.upper)
    loose = active & ~priced & (problem.row_lower < problem.row_upper)
    return np.count_nonzero(inside) == np.count_nonzero(active) == np.count_nonzero(idle) and not loose.any()


def share_pro_rata(problem: Problem, solution: Solution, program: Program, solver: Solver) -> Solution:
    """Among the optimal dispatches, the one that fills tied steps most nearly in proportion to their share.

    That is the least Σ (sold + x)²/share over the optimal face. The duals hold on all of that face.
    """
    share, sold, movable = program.columns["share"], program.columns["sold"], problem.lower < problem.upper
    idle = (abs(problem.reduced_cost(solution)) < TIGHT) | (np.isinf(problem.lower) & np.isinf(problem.upper))
    priced = abs(solution.y) >= TIGHT
    if solution.vertex and idle.sum() == priced.sum():  # only the basis is without a price
        return solution
    tied = movable & (problem.slope == 0) & idle
    shared = tied & (share > 0)
    pinned = priced | (problem.row_lower == problem.row_upper)
    if shared.sum() < 2 or _full_rank(problem.matrix, pinned, tied, tied.sum()):
        return solution
    if squares := program.squares(tied):  # steps that tie along a tangent do not tie on its curve
        problem = _holding(problem, squares[0], solution.x)
        pinned = np.append(pinned, np.ones(squares[0].shape[0], dtype=bool))
        if _full_rank(problem.matrix, pinned, tied, tied.sum()):
            return solution
    if (shared == tied).all() and (plain := _unhindered(problem, solution, pinned, tied, share, sold)):
        return plain
    activity = problem.matrix @ solution.x
    face = attrs.evolve(
        problem,
        lower=np.minimum(problem.lower, solution.x),
        upper=np.maximum(problem.upper, solution.x),
        row_lower=np.where(pinned, activity, np.minimum(problem.row_lower, activity)),
        row_upper=np.where(pinned, activity, np.maximum(problem.row_upper, activity)),
    )
    if len(activity) > _FEW_ROWS:
        for _ in range(2):  # a column that one row pins leaves others alone in theirs
            face = face.folded(tied, solution.x, np.ones(len(activity), dtype=bool))
            tied &= face.upper - face.lower > TIGHT
    if (tied & shared).sum() < 2:
        return solution

    matrix, x = problem.matrix[:, tied], solution.x[tied]
    kept = (np.diff(matrix.indptr) > 0) & (np.isfinite(face.row_lower) | np.isfinite(face.row_upper))
    rest = activity - matrix @ x
    slope = np.divide(100, share[tied], out=np.zeros(len(x)), where=shared[tied])
    sharing = Problem(
        cost=slope * sold[tied],
        slope=slope,
        lower=face.lower[tied],
        upper=face.upper[tied],
        integer=problem.integer[tied],
        matrix=matrix[kept],
        row_lower=(face.row_lower - rest)[kept],
        row_upper=(face.row_upper - rest)[kept],
    )
    shares = solution.x.copy()
    shares[tied] = improve(sharing, Solution(x, np.zeros(kept.sum())), solver).x
    return attrs.evolve(solution, x=shares, vertex=False)


def _holding(problem: Problem, rows: sparse.csr_array, x: FloatArray) -> Problem:
    """With further `rows`, held at their values at `x`."""
    return attrs.evolve(
        problem,
        matrix=sparse.vstack([problem.matrix, rows], format="csr"),
        row_lower=np.append(problem.row_lower, rows @ x),
        row_upper=np.append(problem.row_upper, rows @ x),
    )


def _unhindered(
    problem: Problem,
    solution: Solution,
    pinned: BoolArray,
    tied: BoolArray,
    share: FloatArray,
    sold: FloatArray,
) -> Solution | None:
    """The shares by least squares, if no limit stands in their way."""
    if pinned.sum() > _FEW_ROWS:
        return None
    root, x = np.sqrt(share[tied]), solution.x.copy()
    block = _dense(problem.matrix, pinned, tied)
    x[tied] = root * np.linalg.lstsq(block * root, block @ (x + sold)[tied], rcond=1e-11)[0] - sold[tied]
    before, after = problem.matrix @ solution.x, problem.matrix @ x
    moved = abs(after - before) > TIGHT / 10
    breaks = moved & (pinned | (after < problem.row_lower) | (after > problem.row_upper))
    if breaks.any() or (x[tied] < problem.lower[tied]).any() or (x[tied] > problem.upper[tied]).any():
        return None
    return attrs.evolve(solution, x=x, vertex=False)


def least_payment(problem: Problem, solution: Solution, program: Program, solver: Solver) -> Solution:
    """Among the optimal duals, those at which load pays least.

    They are the duals of the cheapest way to follow load as it shrinks: a linear problem over the
    directions in which the solution is free to move. Where load cannot shrink, it grows.
    """
    activity = problem.matrix @ solution.x
    at_lower, at_upper = solution.x <= problem.lower + TIGHT, solution.x >= problem.upper - TIGHT
    on_lower, on_upper = activity <= problem.row_lower + TIGHT, activity >= problem.row_upper - TIGHT
    on_lower, on_upper = on_lower | (solution.y > TIGHT), on_upper | (solution.y < -TIGHT)
    inside, active = ~at_lower & ~at_upper, on_lower | on_upper
    if _full_rank(problem.matrix, active, inside, active.sum()):
        return solution

    # Costs rebuilt from the duals in hand make those exactly feasible, so rounding cannot leave this unbounded.
    y = np.clip(solution.y, np.where(on_upper, -np.inf, 0), np.where(on_lower, np.inf, 0))
    reduced = np.clip(
        problem.reduced_cost(solution), np.where(at_upper, -np.inf, 0), np.where(at_lower, np.inf, 0)
    )
    rows = program.rows
    easing = (1 + rows["label"] * 0.6180339887498949 % 1) / 100 * (problem.row_lower < problem.row_upper)
    load, group = rows["load"] * (_SHRINKING_MW / max(abs(rows["load"]).max(initial=0), 1e-9)), rows["group"]
    directions = attrs.evolve(
        problem,
        cost=problem.transpose @ y + reduced,
        slope=0 * problem.slope,
        lower=np.where(at_lower, 0, -np.inf),
        upper=np.where(at_upper, 0, np.inf),
        row_lower=np.where(on_lower, -easing, -np.inf),
        row_upper=np.where(on_upper, easing, np.inf),
    )
    found = solver.solve_linear(_moved(directions, -load))
    if found is None:
        moved = _moved(directions, load * _possible_moves(directions, load, group, solver))
        # Many directions cost nothing but rounding, which a presolver may take for an unbounded gain.
        boxed = attrs.evolve(moved, lower=moved.lower.clip(-_FAR_MW), upper=moved.upper.clip(None, _FAR_MW))
        found = solver.solve_linear(moved) or solver.solve_linear(boxed)
    if found is None:
        raise SolverError("the pricing run found no prices")
    return attrs.evolve(solution, y=found.y)


def _full_rank(matrix: sparse.csr_array, rows: BoolArray, columns: BoolArray, rank: int) -> bool:
    """Whether the chosen block surely has `rank`, the length of one of its sides. Then there is no tie."""
    sides = rows.sum(), columns.sum()
    if min(sides) < rank or rank > _FEW_ROWS:
        return False
    if not rank:
        return True
    block = _dense(matrix, rows, columns)
    pivots = abs(np.diagonal(np.linalg.qr(block if sides[0] >= sides[1] else block.T, mode="r")))
    return bool(pivots.min() > 1e-9 * max(pivots.max(), 1))


def _dense(matrix: sparse.csr_array, rows: BoolArray, columns: BoolArray) -> FloatArray:
    if len(rows) * len(columns) < 3e5:  # SciPy's indexing costs more than this copy
        return matrix.toarray()[:, columns][rows]
    return matrix[rows][:, columns].toarray()


def _moved(problem: Problem, by: FloatArray) -> Problem:
    return attrs.evolve(problem, row_lower=problem.row_lower + by, row_upper=problem.row_upper + by)


def _possible_moves(directions: Problem, load: FloatArray, group: IntArray, solver: Solver) -> FloatArray:
    """(row,): how its group's load moves. -1 where it can shrink, else 1 where it can grow, else 0."""
    rows = np.flatnonzero(group >= 0)
    groups, column = np.unique(group[rows], return_inverse=True)
    moves = sparse.csr_array((-load[rows], (rows, column)), shape=(len(load), len(groups)))
    matrix, none = sparse.hstack([directions.matrix, moves], format="csr"), np.zeros(len(groups))

    def furthest(cost: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        search = attrs.evolve(
            directions,
            cost=np.append(0 * directions.cost, cost),
            slope=np.append(directions.slope, none),
            lower=np.append(directions.lower, lower),
            upper=np.append(directions.upper, upper),
            integer=np.append(directions.integer, none > 0),
            matrix=matrix,
        )
        found = solver.solve_linear(search)
        return none if found is None else found.x[-len(groups) :]

    shrunk = furthest(none + 1, none - 1, none)
    stuck = shrunk > -1e-3
    move = furthest(np.where(stuck, -1.0, 1e3), np.where(stuck, 0.0, -1.0), 1.0 * stuck)
    by_row = np.zeros(len(load))
    by_row[rows] = move[column]
    return by_row
