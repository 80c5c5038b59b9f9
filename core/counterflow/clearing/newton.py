"""Newton's method on the dual of a separable quadratic problem, with an exact line search.

Given prices, each sloped column's best value is a clipped linear function of them, so the dual is
piecewise quadratic and Newton's method ends on its exact optimum. Level columns, and the slack of each row,
get a small slope about their last value, which is shrunk and recentred until it no longer pulls: the
proximal point method. Columns with no bounds, such as angles, constrain the step.
"""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from counterflow.arrays import BoolArray, FloatArray
from counterflow.clearing.problem import TIGHT, Problem, Solution

_PULLS = (1e-3, 1e-5, 1e-7, 1e-8, *[1e-9] * 8)  # $/MWh per MW
# A pull that shrinks while columns are still far from rest flings them, and many rows make that slow to undo.
_GENTLE_PULLS = (1e-3, 1e-3, 1e-4, *_PULLS[1:])
_STEPS = 150
_SYMMETRIC = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}


def newton(problem: Problem, start: Solution) -> Solution | None:
    """The optimum, or None if it was not reached. Whatever is returned meets the optimality conditions."""
    rows, columns = problem.matrix.shape
    unbounded = np.append(
        (problem.slope == 0) & np.isinf(problem.lower) & np.isinf(problem.upper), np.zeros(rows, bool)
    )
    cells, terms = rows * columns, problem.matrix.nnz
    small = (rows + unbounded.sum() <= 800 and cells <= max(3e4, 10 * terms)) or cells <= 3 * terms
    matrix = problem.matrix.toarray() if small else problem.matrix
    transpose = matrix.T
    if small:
        direction = partial(_dense_direction, matrix, matrix[:, unbounded[:columns]])
    else:
        direction = partial(_SparseDirection(matrix, unbounded[:columns]))
    # From here on the rows' slacks follow the columns, and the constraints are `matrix @ x = slack`.
    lower, upper = np.append(problem.lower, problem.row_lower), np.append(problem.upper, problem.row_upper)
    slope = np.append(problem.slope, np.zeros(rows))
    level = slope < _PULLS[-1]
    x, y = np.clip(np.append(start.x, matrix @ start.x), lower, upper), start.y.copy()
    pulled = (problem.cost - transpose @ y)[unbounded[:columns]]
    if (
        abs(pulled).max(initial=0) > TIGHT / 10
    ):  # no step changes these reduced costs, so they must start at 0
        y += direction(np.append(np.zeros(columns), np.ones(rows)), np.zeros(rows), pulled)[0]
    gain = np.append(transpose @ y - problem.cost, -y) - slope * x  # minus the reduced cost

    for pull in _PULLS if small else _GENTLE_PULLS:
        curvature = np.where(level, pull, slope)
        give = ~unbounded / curvature
        wanted = x + gain * give
        centre, tolerance = x, TIGHT / 10
        for _ in range(_STEPS):
            x = np.clip(wanted, lower, upper)
            error = x[columns:] - matrix @ x[:columns]
            if (worst := abs(error).max(initial=0)) < tolerance:
                break
            if worst < 100 * TIGHT:  # this near, further steps may only stir the rounding
                tolerance = min(2 * tolerance, 10 * TIGHT)
            moving = (wanted >= lower) & (wanted <= upper) & (lower < upper)
            step, shift = direction(give * moving, error, 0 * pulled)
            change = np.append(transpose @ step, -step)
            if np.isinf(length := _step_length(wanted, change * give, change, lower, upper, step @ error)):
                return None
            y += length * step
            wanted += length * change * give
            wanted[unbounded] += shift
        else:
            return None
        gain = (wanted - centre) * curvature * ~unbounded - slope * (x - centre)
        if abs((x - centre) * (level & ~unbounded)).max(initial=0) * pull < TIGHT / 10:
            y[(x[columns:] > problem.row_lower) & (x[columns:] < problem.row_upper)] = 0
            found = Solution(x[:columns], y)
            if optimality_error(problem, found) >= TIGHT:
                return None
            if isinstance(matrix, np.ndarray) and worst > TIGHT / 10:
                return _on_its_limits(problem, matrix, found, x[columns:], curvature[:columns])
            return found
    return None


def _on_its_limits(
    problem: Problem, matrix: FloatArray, found: Solution, slack: FloatArray, curvature: FloatArray
) -> Solution:
    """Remove what stalled steps have left between the active rows and their bounds, if the optimum allows it."""
    active = (slack <= problem.row_lower) | (slack >= problem.row_upper)
    inside = (found.x > problem.lower) & (found.x < problem.upper)
    scale, error = curvature[inside] ** -0.5, (slack - matrix @ found.x)[active]
    x = found.x.copy()
    x[inside] += scale * np.linalg.lstsq(matrix[active][:, inside] * scale, error, rcond=1e-9)[0]
    exact = Solution(np.clip(x, problem.lower, problem.upper), found.y)
    activity = matrix @ exact.x
    missed = np.where(
        active, abs(activity - slack), np.maximum(problem.row_lower - activity, activity - problem.row_upper)
    )
    improves = missed.max(initial=0) < abs(error).max(initial=0)
    return exact if improves and optimality_error(problem, exact) < TIGHT else found


def optimality_error(problem: Problem, solution: Solution) -> float:
    """The largest reduced cost that a column could still act on."""
    reduced = problem.reduced_cost(solution)
    if (unbounded := np.isinf(problem.lower) & np.isinf(problem.upper)).any():
        # An angle moves thousands of MW, which magnify the prices' rounding. So it is judged per MW.
        moved_mw = np.bincount(problem.matrix.indices, abs(problem.matrix.data), len(reduced))
        reduced = np.where(unbounded, reduced / np.maximum(moved_mw, 1), reduced)
    can_rise, can_fall = solution.x < problem.upper - TIGHT, solution.x > problem.lower + TIGHT
    return float(np.maximum(-reduced * can_rise, reduced * can_fall).max(initial=0))


def _dense_direction(
    matrix: FloatArray, border: FloatArray, give: FloatArray, error: FloatArray, pulled: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The Newton step in the duals, and the shift in the unbounded columns, `border`, that goes with it.

    The step lowers the reduced costs of those columns by `pulled`.
    """
    columns = matrix.shape[1]
    moving = give[:columns] > 0
    block = matrix[:, moving]
    block *= np.sqrt(give[:columns][moving])
    system = block @ block.T
    system.flat[:: len(system) + 1] += _padded(give[columns:], system.diagonal())
    if count := border.shape[1]:
        system = np.vstack([np.hstack([system, border]), np.hstack([border.T, -1e-14 * np.eye(count)])])
    step = lapack.dgesv(system, np.append(error, pulled))[2]
    return step[: len(error)], step[len(error) :]


class _SparseDirection:
    """The same for a sparse matrix, which is laid out once for all the steps."""

    def __init__(self, matrix: sparse.csr_array, unbounded: BoolArray) -> None:
        self._with_slacks = sparse.hstack(
            [matrix, sparse.eye_array(matrix.shape[0], format="csr")], format="csr"
        )
        self._transpose, self._squares = self._with_slacks.T.tocsr(), matrix.power(2)
        self._border = matrix[:, unbounded]
        # A column that is in most buses' rows, as the loss is, would fill the system, so it joins the border.
        terms = np.bincount(matrix.indices, minlength=len(unbounded))
        self._long = np.flatnonzero(~unbounded & unbounded.any() & (terms > 50 + 2 * np.quantile(terms, 0.9)))
        self._long_columns = matrix[:, self._long]

    def __call__(
        self, give: FloatArray, error: FloatArray, pulled: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        columns, border, scaled = self._squares.shape[1], self._border, self._with_slacks.copy()
        give = np.append(give[:columns], _padded(give[columns:], self._squares @ give[:columns]))
        root, give[self._long] = np.sqrt(give[self._long]), 0
        scaled.data *= give[scaled.indices]
        scaled.eliminate_zeros()
        system = (scaled @ self._transpose).T
        if not border.shape[1]:
            narrow = {"panel_size": 1, "relax": 1} if system.nnz < 10 * len(error) else {}
            return splu(system, **_SYMMETRIC, **narrow).solve(error), np.empty(0)
        border = sparse.hstack([border, self._long_columns * root])
        corner = sparse.diags_array(np.append(np.full(len(pulled), -1e-14), -np.ones(len(root))))
        system = sparse.block_array([[system, border], [border.T, corner]])
        step = splu(system.tocsc()).solve(np.concatenate([error, pulled, 0 * root]))
        return step[: len(error)], step[len(error) :][: len(pulled)]


def _padded(slack_give: FloatArray, diagonal: FloatArray) -> FloatArray:
    """What to add to the diagonal. It is padded because rows may repeat one another, or have no column that moves."""
    return slack_give + 1e-12 * diagonal + 1e-6


def _step_length(
    wanted: FloatArray,
    speed: FloatArray,
    change: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    ascent: float,
) -> float:
    """How far to step before the dual stops rising. Its slope starts at `ascent`, and is piecewise linear."""
    moves = np.flatnonzero((abs(speed) > 1e-200) & (lower < upper))
    speed, bend = speed[moves], (speed * change)[moves]
    to_lower, to_upper = (lower - wanted)[moves] / speed, (upper - wanted)[moves] / speed
    enters, leaves = (
        np.maximum(np.minimum(to_lower, to_upper), 0),
        np.minimum(np.maximum(to_lower, to_upper), 1e9),
    )
    live = enters < leaves
    enters, leaves, bend = enters[live], leaves[live], bend[live]
    if (
        ascent <= 1e-14
        or abs(ascent - bend @ (np.minimum(leaves, 1) - np.minimum(enters, 1))) <= 1e-3 * ascent
    ):
        return 1.0
    times = np.concatenate([enters, leaves])
    order = np.argsort(times)
    times, bending = times[order], np.cumsum(np.concatenate([bend, -bend])[order])[:-1]
    spent = np.cumsum(bending * np.diff(times))
    if not len(reached := np.flatnonzero(spent >= ascent * (1 - 1e-9))):
        return np.inf
    piece = reached[0]
    return float(times[piece + 1] - (spent[piece] - ascent) / bending[piece])
