"""Solves problems with sloped offers exactly, on any linear solver.

A linear stand-in finds roughly which bounds hold. The optimality conditions for that guess are a linear
system; solving it corrects the guess, and a guess that confirms itself is the exact optimum. If the guesses
do not settle, the stand-in is refined around its own solution, which converges by itself.
"""

import attrs
import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from counterflow.arrays import FloatArray
from counterflow.clearing.problem import TIGHT, Problem, Solution, Solver
from counterflow.errors import SolverError

_GUESSES = 12
_REFINEMENTS = 200


def solve_convex(problem: Problem, solver: Solver) -> Solution | None:
    sloped = problem.slope > 0
    if not sloped.any():
        return solver.solve_linear(problem)
    middle = np.zeros(len(sloped))
    middle[sloped] = (problem.lower[sloped] + problem.upper[sloped]) / 2
    rough = solver.solve_linear(
        attrs.evolve(problem, cost=problem.cost + problem.slope * middle, slope=0 * middle)
    )
    return rough and improve(problem, rough, solver)


def improve(problem: Problem, solution: Solution, solver: Solver) -> Solution:
    """The optimum, from a feasible point."""
    sloped = np.flatnonzero(problem.slope > 0)
    lower, upper = problem.lower[sloped], problem.upper[sloped]
    reach = (upper - lower) / 4
    for _ in range(_REFINEMENTS):
        if exact := _settle(problem, solution):
            return exact
        x = solution.x[sloped]
        cuts = np.clip(x + np.outer([-np.inf, -1, 0, 1, np.inf], np.maximum(reach, 1e-9)), lower, upper)
        pieces = Pieces.of(problem, cuts)
        if (found := solver.solve_linear(pieces.problem)) is None:
            break
        solution = pieces.gather(found)
        stayed = abs(solution.x[sloped] - x) <= reach * 1.001
        if stayed.all() and (reach * np.maximum(problem.slope[sloped], 0.01)).max() < TIGHT:
            return solution
        reach = np.where(stayed, reach / 3, np.minimum(reach * 2, (upper - lower) / 4))
    raise SolverError("the sloped offers did not converge to an optimum")


@attrs.frozen(eq=False)
class Pieces:
    """A linear stand-in, in which each sloped column is cut into level pieces at their average cost."""

    problem: Problem
    parent: np.ndarray  # (column,): the original column that each is a piece of

    @classmethod
    def of(cls, problem: Problem, cuts: FloatArray) -> "Pieces":
        """`cuts` is (cut, sloped column), from each one's lower bound to its upper."""
        sloped = np.flatnonzero(problem.slope > 0)
        price = problem.cost[sloped] + problem.slope[sloped] * (cuts[1:] + cuts[:-1]) / 2
        cost, upper = problem.cost.copy(), problem.upper.copy()
        cost[sloped], upper[sloped] = price[0], cuts[1]
        parent = np.concatenate([np.arange(len(cost)), np.tile(sloped, len(cuts) - 2)])
        extra = np.zeros(len(parent) - len(cost))
        linear = attrs.evolve(
            problem,
            cost=np.append(cost, price[1:]),
            slope=np.zeros(len(parent)),
            lower=np.append(problem.lower, extra),
            upper=np.append(upper, np.diff(cuts[1:], axis=0)),
            integer=np.append(problem.integer, extra > 0),
            matrix=problem.matrix[:, parent],
            offset=problem.offset - float(problem.slope[sloped] @ (cuts[0] * cuts[1])) / 2,
        )
        return cls(linear, parent)

    def gather(self, solution: Solution) -> Solution:
        return attrs.evolve(solution, x=np.bincount(self.parent, solution.x).astype(float, copy=False))


def _settle(problem: Problem, start: Solution) -> Solution | None:
    """Primal-dual active set iteration (Hintermüller, Ito and Kunisch, 2002). None if it does not settle."""
    lower, upper, slope = problem.lower, problem.upper, problem.slope
    small = problem.matrix.shape[0] <= 500 and np.prod(problem.matrix.shape) < 2e6
    matrix = problem.matrix.toarray() if small else problem.matrix
    sloped, movable, equality = slope > 0, lower < upper, problem.row_lower == problem.row_upper
    x, y = start.x.copy(), start.y.copy()
    wanted = np.divide(matrix.T @ y - problem.cost, slope, out=np.full(len(x), np.nan), where=sloped)
    free = movable & (((x > lower + TIGHT) & (x < upper - TIGHT)) | ((wanted >= lower) & (wanted <= upper)))
    side = np.where(
        equality, 1.0, np.sign(y) * (abs(y) > TIGHT)
    )  # 1 on the row's lower bound, -1 on its upper
    for _ in range(_GUESSES):
        active = side != 0
        y[~active] = 0
        target = np.where(side > 0, problem.row_lower, problem.row_upper)[active]
        _meet_conditions(problem, matrix[active], target, x, y, active, free)
        reduced, activity = problem.cost + slope * x - matrix.T @ y, matrix @ x
        outside = (x < lower - 1e-9) | (x > upper + 1e-9)
        released = movable & ~free & np.where(x - lower < upper - x, reduced < -1e-8, reduced > 1e-8)
        under, over = activity < problem.row_lower - TIGHT, activity > problem.row_upper + TIGHT
        slackened = ~equality & (side * y < -1e-8)
        if not (outside.any() or released.any() or slackened.any() or ((under | over) & ~active).any()):
            met = (
                abs(activity[active] - target).max(initial=0) < TIGHT
                and abs(reduced[free]).max(initial=0) < 1e-8
            )
            return Solution(np.clip(x, lower, upper), y) if met else None
        np.clip(x, lower, upper, out=x)
        free = (free & ~outside) | released
        side = np.where(active, side * ~slackened, 1.0 * under - over)
    return None


def _meet_conditions(
    problem: Problem,
    rows: sparse.csr_array,
    target: FloatArray,
    x: FloatArray,
    y: FloatArray,
    active: np.ndarray,
    free: np.ndarray,
) -> None:
    """Move `x` and `y`, in place, so that the active rows meet `target` and free columns have no reduced cost."""
    curved, level = free & (problem.slope > 0), free & (problem.slope == 0)
    on_curved, on_level = rows[:, curved], rows[:, level]
    count, give = rows.shape[0], 1 / problem.slope[curved]
    # The small diagonal keeps the system solvable when the optimum is not unique; repeating removes its bias.
    nudge = np.repeat([1e-10, -1e-10], [count, level.sum()])
    if isinstance(rows, np.ndarray):
        system = np.diag(nudge)
        system[:count, :count] += (on_curved * give) @ on_curved.T
        system[:count, :count][np.diag_indices(count)] *= 1 + 1e-13
        system[:count, count:], system[count:, :count] = on_level, on_level.T
        factors = lu_factor(system, check_finite=False) if len(system) else None

        def solve(right: FloatArray) -> FloatArray:
            return lu_solve(factors, right, check_finite=False) if factors else right
    else:
        corner = on_curved @ sparse.diags_array(give) @ on_curved.T
        corner += sparse.diags_array(corner.diagonal() * 1e-13)
        system = sparse.block_array([[corner, on_level], [on_level.T, None]]) + sparse.diags_array(nudge)
        solve = splu(system.tocsc()).solve

    x[curved] = (on_curved.T @ y[active] - problem.cost[curved]) * give
    for _ in range(3):
        error = np.concatenate([target - rows @ x, problem.cost[level] - on_level.T @ y[active]])
        if abs(error).max(initial=0) < 1e-10:
            break
        step = solve(error)
        y[active] += step[:count]
        x[level] += step[count:]
        x[curved] += (on_curved.T @ step[:count]) * give
