"""Finds the integer columns' values: in practice, the commitment.

An integer solver sees neither the rows that parts add lazily nor slopes. It is given the rows known so far,
and tangents in place of slopes, so its bound is valid. Each of its answers is then dispatched in full, which
gives the true cost and better rows and tangents, until cost and bound meet: outer approximation.
"""

import time
from functools import partial

import attrs
import numpy as np
from scipy import sparse

from counterflow.arrays import FloatArray
from counterflow.clearing.lazy import current_problem, solve_lazily
from counterflow.clearing.model import Model
from counterflow.clearing.problem import Problem, Solution, Solver
from counterflow.clearing.quadratic import Pieces, solve_convex
from counterflow.errors import SolverError

_FEW = 300  # with no more integer columns than this, proving the very optimum takes no time worth saving
_TANGENTS = 5


@attrs.frozen(eq=False)
class Band:
    """Confines a search to commitments with `lower <= sum(weights * online) <= upper`, and a cost up to `cutoff`.

    It is found under its type in `Model.event_memory`. The row is not in the program, so it has no price.
    """

    weights: FloatArray  # (interval, resource)
    lower: float
    upper: float
    cutoff: float = np.inf  # in the objective's units

    def imposed(self, problem: Problem, model: Model) -> Problem:
        weighted = model.online * self.weights[model.window]
        row = np.bincount(weighted.column, weighted.weight, len(problem.cost))
        constant = weighted.constant.sum()
        return attrs.evolve(
            problem,
            matrix=sparse.vstack([problem.matrix, sparse.csr_array(row[None] * 1.0)], format="csr"),
            row_lower=np.append(problem.row_lower, self.lower - constant),
            row_upper=np.append(problem.row_upper, self.upper - constant),
        )


@attrs.frozen(eq=False)
class Shuffle:
    """Gives the solver the columns and rows in another order, so that its search takes another path.

    It is found under its type in `Model.event_memory`.
    """

    seed: int

    def solve(
        self, solver: Solver, problem: Problem, gap: float, seconds: float, start: FloatArray | None
    ) -> Solution | None:
        rows, columns = (np.random.default_rng(self.seed).permutation(size) for size in problem.matrix.shape)
        shuffled = attrs.evolve(
            problem,
            matrix=problem.matrix[rows][:, columns].sorted_indices(),
            row_lower=problem.row_lower[rows],
            row_upper=problem.row_upper[rows],
            **{
                name: getattr(problem, name)[columns]
                for name in ("cost", "slope", "lower", "upper", "integer")
            },
        )
        found = solver.solve_integer(shuffled, gap, seconds, None if start is None else start[columns])
        return found and attrs.evolve(found, x=found.x[np.argsort(columns)], y=found.y[np.argsort(rows)])


def commit(model: Model, solver: Solver) -> tuple[FloatArray, float] | None:
    """The integer columns' values and a bound on the optimum, or None if there is no solution."""
    settings = model.settings
    deadline = time.monotonic() + (settings.time_limit or np.inf)
    if (relaxed := solve_lazily(model, solver)) is None:
        return None
    problem, bound = current_problem(model), relaxed[0].objective(relaxed[1].x)
    gap = (
        settings.mip_gap
        if np.count_nonzero(problem.integer & (problem.lower < problem.upper)) > _FEW
        else 0.0
    )
    band: Band | None = model.event_memory.get(Band)
    shuffle: Shuffle | None = model.event_memory.get(Shuffle)
    search = partial(shuffle.solve, solver) if shuffle else solver.solve_integer
    cutoff = band.cutoff if band else np.inf
    if band and cutoff < np.inf:
        if (inside := solve_convex(band.imposed(problem, model).relaxed(), solver)) is None:
            return None
        bound = problem.objective(inside.x)
        room = (cutoff - bound) / max(abs(cutoff), 1e-9)
        if room < gap / 2:  # a search with so little room would be long, and most likely in vain
            return None
        gap = min(gap, room)
    sloped = np.flatnonzero(problem.slope > 0)
    touching = [*np.linspace(problem.lower[sloped], problem.upper[sloped], _TANGENTS), relaxed[1].x[sloped]]

    # An earlier clearing of this window, on other offers, is usually a near answer.
    key, count = ("commitment", model.window.start), np.count_nonzero(problem.integer)
    whole = model.event_memory.get(key) if len(model.event_memory.get(key, ())) == count else None
    best: Solution | None = None
    cost, settled, tried = np.inf, False, set()
    while True:
        if whole is not None:
            tried.add(whole.tobytes())
            rows = model.program.rows.count
            if found := solve_lazily(model, solver, whole):
                touching.append(found[1].x[sloped])
                if (objective := found[0].objective(found[1].x)) < cost:
                    best, cost = found[1], objective
            elif model.program.rows.count > rows:  # the solver had not seen the rows that rule it out
                settled = False
            elif settled:
                raise SolverError("the pricing run found no dispatch for the commitment that the solver gave")
        seconds = deadline - time.monotonic()
        if best and (settled or seconds <= 0 or cost - bound <= (gap + 1e-9) * abs(cost)):
            model.event_memory[key] = whole = best.x[np.flatnonzero(problem.integer)].round()
            return (whole, bound) if cost <= cutoff else None
        if seconds <= 0:
            raise SolverError(
                "the time limit came before any commitment was found: raise clearing.time_limit"
            )

        problem = band.imposed(current_problem(model), model) if band else current_problem(model)
        pieces = Pieces.touching(problem, np.sort(touching, axis=0))
        answer = search(pieces.problem, gap, seconds, pieces.spread(best.x) if best else None)
        if answer is None:
            return None
        answer = pieces.gather(answer)
        bound, whole = max(bound, answer.bound), answer.x[problem.integer].round() + 0.0
        settled = not model.extend(answer) and (not len(sloped) or whole.tobytes() in tried)
