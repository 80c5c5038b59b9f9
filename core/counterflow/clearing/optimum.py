"""From a built model to its canonical optimum: lazy rows, then shared ties, then the least prices."""

import attrs
import numpy as np

from counterflow.clearing.model import Model
from counterflow.clearing.problem import Problem, Solution, Solver
from counterflow.clearing.quadratic import solve_convex
from counterflow.clearing.ties import is_unique, least_payment, share_pro_rata


def optimise(model: Model, solver: Solver) -> Solution | None:
    """The model's optimum, or None if it is infeasible."""
    program = model.program
    while True:
        problem = _problem(model)
        if (solution := solve_convex(problem, solver, model.memory.get("last solution"))) is None:
            return None
        model.memory["last solution"] = solution
        if model.extend(solution):
            continue
        if is_unique(problem, solution):
            return solution
        shared = share_pro_rata(problem, solution, program.columns["share"], solver)
        if shared is solution or not model.extend(shared):
            return least_payment(problem, shared, program.rows["load"], program.rows["group"], solver)


def _problem(model: Model) -> Problem:
    problem = model.program.problem()
    if not model.diagnosing:
        return problem
    cost = np.where(model.program.columns["penalty"], problem.cost, 0.0)
    return attrs.evolve(problem, cost=cost, slope=0 * cost, offset=0.0)
