"""From a built model to its canonical optimum: commitment, lazy rows, shared ties, then the least prices."""

import attrs
import numpy as np

from counterflow.arrays import FloatArray
from counterflow.clearing.integer import commit
from counterflow.clearing.lazy import solve_lazily
from counterflow.clearing.model import Model
from counterflow.clearing.problem import Problem, Solution, Solver
from counterflow.clearing.program import Program
from counterflow.clearing.ties import is_unique, least_payment, share_pro_rata
from counterflow.errors import SolverError


def optimise(model: Model, solver: Solver) -> Solution | None:
    """The model's optimum, or None if it is infeasible. With integers, its `bound` says how near it is."""
    if not model.program.columns["integer"].any():
        return _canonical(model, solver, None)
    if (search := commit(model, solver)) is None:
        return None
    whole, bound = search
    solution = _canonical(model, solver, whole)
    if solution and model.settings.pricing == "relaxed":
        relaxed = solve_lazily(model, solver)
        prices = relaxed and least_payment(*relaxed, model.program, solver)
        solution = prices and Solution(
            np.append(solution.x, np.zeros(len(prices.x) - len(solution.x))), prices.y
        )
    if solution is None:
        raise SolverError("the pricing run found no dispatch for the commitment that the solver gave")
    return attrs.evolve(solution, bound=bound)


def _pinned(problem: Problem, solution: Solution, program: Program) -> Problem:
    if not (curved := program.columns["curved"]).any():
        return problem
    lower, upper = (np.where(curved, solution.x, bound) for bound in (problem.lower, problem.upper))
    return attrs.evolve(problem, lower=lower, upper=upper)


def _canonical(model: Model, solver: Solver, whole: FloatArray | None) -> Solution | None:
    program = model.program
    while found := solve_lazily(model, solver, whole):
        problem, solution = found
        if is_unique(problem, solution):
            return solution
        try:
            shared = share_pro_rata(_pinned(problem, solution, program), solution, program, solver)
        except SolverError:
            where = f"from interval {model.case.horizon.label(model.window.start)}"
            model.warn(
                f"tied steps could not be shared pro rata {where}: the dispatch is optimal all the same",
                "ties",
            )
            shared = solution
        if shared is solution or not model.extend(shared):
            return least_payment(problem, shared, program, solver)
    return None
