"""Solves problems with sloped offers exactly, on any linear solver.

A linear stand-in settles whether the problem is feasible and gives a first point, from which Newton's method
finishes. Should that stall, the stand-in is refined around its own solution, which converges by itself.
"""

import attrs
import numpy as np
from scipy import sparse

from counterflow.arrays import BoolArray, FloatArray, IntArray
from counterflow.clearing.newton import newton, optimality_error
from counterflow.clearing.problem import TIGHT, Problem, Solution, Solver
from counterflow.clearing.program import Squares
from counterflow.errors import SolverError

_REFINEMENTS = 300
_FAR_MW = 1e5  # stands for the range of a column that has no bound
_MAGNIFIED_PRICE = 100.0
_FEW_ROWS = 800  # with more, a linear solve is the cheaper way to a first point


def solve_convex(problem: Problem, solver: Solver, near: Solution | None = None) -> Solution | None:
    """The optimum, or None if there is no feasible point. `near` solved a similar problem."""
    sloped = problem.slope > 0
    if not sloped.any():
        return solver.solve_linear(problem)
    rows, columns = problem.matrix.shape
    if (
        near
        and len(near.x) == columns
        and len(near.y) <= rows <= _FEW_ROWS
        and np.isfinite(problem.lower).all()
    ):
        near = Solution(near.x, np.append(near.y, np.zeros(rows - len(near.y))))
        if found := newton(problem, near):
            return found
    middle = np.zeros(columns)
    middle[sloped] = (problem.lower[sloped] + problem.upper[sloped]) / 2
    rough = solver.solve_linear(
        attrs.evolve(problem, cost=problem.cost + problem.slope * middle, slope=0 * middle)
    )
    return rough and improve(problem, rough, solver)


def solve_with_squares(
    problem: Problem, squares: Squares, solver: Solver, near: Solution | None
) -> tuple[Problem, Solution | None]:
    """One step of sequential quadratic programming: the optimum when `squares` are added to the cost.

    It comes with the problem that it solves without them, whose costs take on what pull they have left.
    """
    rows, centre, slope = squares
    enforced = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
    free, count = problem.lower != problem.upper, len(centre)
    x = np.where(free, 0, problem.lower)
    matrix = sparse.vstack([problem.matrix[enforced], rows], format="csr")
    fixed = matrix @ x
    reach = abs(rows) @ np.minimum(problem.upper - problem.lower, _FAR_MW) + 1
    reach += abs(rows @ np.clip(0, problem.lower, problem.upper) - centre)
    # Each square gets a sloped column, which its row sets to the distance from the centre.
    distance = -sparse.eye_array(len(fixed), count, k=count - len(fixed), format="csr")
    extended = Problem(
        cost=np.append(problem.cost[free], np.zeros(count)),
        slope=np.append(problem.slope[free], slope),
        lower=np.append(problem.lower[free], -reach),
        upper=np.append(problem.upper[free], reach),
        integer=np.zeros(free.sum() + count, dtype=bool),
        matrix=sparse.hstack([matrix[:, free], distance], format="csr"),
        row_lower=np.append(problem.row_lower[enforced], centre) - fixed,
        row_upper=np.append(problem.row_upper[enforced], centre) - fixed,
    )
    found = None
    if near and len(near.x) <= len(free) and len(near.y) <= len(enforced):
        found = _magnified_newton(
            extended, Solution(_kept(near.x, free, count), _kept(near.y, enforced, count))
        )
    if (found := found or solve_convex(extended, solver)) is None:
        return problem, None
    y = np.zeros(len(enforced))
    x[free], y[enforced] = found.x[:-count], found.y[:-count]
    pull = found.y[-count:] @ rows
    return attrs.evolve(problem, cost=problem.cost - pull, offset=problem.offset + pull @ x), Solution(x, y)


def _kept(values: FloatArray, kept: BoolArray, more: int) -> FloatArray:
    """The `kept` values and `more` zeros. Those that `values` is too short for are 0 too."""
    return np.append(np.append(values, np.zeros(len(kept) - len(values)))[kept], np.zeros(more))


def _magnified_newton(problem: Problem, start: Solution) -> Solution | None:
    """Newton's method with small prices scaled up, since its tolerances would hide the squares' slopes."""
    scale = float(np.clip(_MAGNIFIED_PRICE / max(abs(start.y).max(initial=0), TIGHT), 1, 1e6))
    magnified = attrs.evolve(problem, cost=problem.cost * scale, slope=problem.slope * scale)
    found = newton(magnified, Solution(start.x, start.y * scale))
    return found and Solution(found.x, found.y / scale)


def improve(problem: Problem, solution: Solution, solver: Solver) -> Solution:
    """The optimum, from a feasible point."""
    sloped = np.flatnonzero(problem.slope > 0)
    lower, upper = problem.lower[sloped], problem.upper[sloped]
    reach = (upper - lower) / 4
    for refinement in range(_REFINEMENTS):
        if refinement % 5 == 0 and (exact := newton(problem, solution)):
            return exact
        x = solution.x[sloped]
        cuts = np.clip(x + np.outer([-np.inf, -1, 0, 1, np.inf], np.maximum(reach, 1e-9)), lower, upper)
        pieces = Pieces.between(problem, cuts)
        if (found := solver.solve_linear(pieces.problem)) is None:
            break
        solution = pieces.gather(found)
        if optimality_error(problem, solution) < 10 * TIGHT:
            return solution
        stayed = abs(solution.x[sloped] - x) < reach * 0.99
        reach = np.where(stayed, reach / 2, np.minimum(reach * 1.5, (upper - lower) / 4))
    raise SolverError("the sloped offers did not converge to an optimum")


@attrs.frozen(eq=False)
class Pieces:
    """A linear stand-in, in which each sloped column is cut into level pieces.

    A column's first piece keeps its place, and the others come after all the original columns.
    """

    problem: Problem
    parent: IntArray  # (column,): the original column that each is a piece of
    start: FloatArray  # (column,): the value of that column at which the piece begins to fill

    @classmethod
    def between(cls, problem: Problem, cuts: FloatArray) -> "Pieces":
        """Chords. `cuts` is (cut, sloped column), from each one's lower bound to its upper."""
        return cls._of(problem, cuts, (cuts[1:] + cuts[:-1]) / 2)

    @classmethod
    def touching(cls, problem: Problem, points: FloatArray) -> "Pieces":
        """Tangents, which never overstate the cost. `points` is like `cuts`."""
        return cls._of(problem, np.vstack([points[0], (points[1:] + points[:-1]) / 2, points[-1]]), points)

    @classmethod
    def _of(cls, problem: Problem, cuts: FloatArray, priced_at: FloatArray) -> "Pieces":
        sloped = np.flatnonzero(problem.slope > 0)
        price = problem.cost[sloped] + problem.slope[sloped] * priced_at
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
            matrix=problem.matrix[:, parent] if len(sloped) else problem.matrix,
            offset=problem.offset + float(problem.slope[sloped] @ (cuts[0] * (cuts[0] / 2 - priced_at[0]))),
        )
        return cls(linear, parent, np.append(np.zeros(len(cost)), cuts[1:-1]))

    def gather(self, solution: Solution) -> Solution:
        x = np.bincount(self.parent, solution.x).astype(float, copy=False)
        return attrs.evolve(solution, x=x, vertex=False)

    def spread(self, x: FloatArray) -> FloatArray:
        """The pieces' values for the original columns' `x`. Columns added since `x` was found are 0."""
        x = np.append(x, np.zeros(self.parent.max() + 1 - len(x)))
        return np.clip(x[self.parent] - self.start, self.problem.lower, self.problem.upper)
