"""Solves a model again and again until its parts have no more rows to add."""

import attrs
import numpy as np

from counterflow.arrays import FloatArray
from counterflow.clearing.model import Model
from counterflow.clearing.problem import Problem, Solution, Solver
from counterflow.clearing.quadratic import solve_convex, solve_with_squares


def current_problem(model: Model) -> Problem:
    problem = model.program.problem()
    if not model.diagnosing:
        return problem
    cost = np.where(model.program.columns["penalty"], problem.cost, 0.0)
    return attrs.evolve(problem, cost=cost, slope=0 * cost, offset=0.0)


def solve_lazily(
    model: Model, solver: Solver, whole: FloatArray | None = None
) -> tuple[Problem, Solution] | None:
    """The last problem and its solution, or None if infeasible. Integers are fixed at `whole`, else relaxed."""
    while True:
        problem = current_problem(model)
        if whole is not None:
            problem = problem.fixed(whole, foldable=model.program.rows["group"] < 0)
        elif problem.integer.any():
            problem = problem.relaxed()
        near = model.memory.get("last solution")
        if squares := model.program.squares(np.zeros(len(problem.cost), dtype=bool)):
            problem, solution = solve_with_squares(problem, squares, solver, near)
        else:
            solution = solve_convex(problem, solver, near)
        if solution is None:
            if whole is None and not model.diagnosing:
                for fall_back in model.program.fallbacks:
                    fall_back()
            return None
        model.memory["last solution"] = solution
        if not model.extend(solution):
            return problem, solution
