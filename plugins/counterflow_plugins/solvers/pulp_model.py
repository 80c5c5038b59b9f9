"""A problem in PuLP's terms, and its answer back in ours."""

from typing import Any

import numpy as np

from counterflow import FloatArray, Problem, SolverError

_FEASIBLE = 1e-5  # the loosest that the usual solvers allow


class PulpModel:
    """PuLP has no ranged rows, so a row becomes up to two constraints, whose duals add up to its own."""

    def __init__(self, problem: Problem) -> None:
        import pulp

        self._problem = problem
        self.lp = pulp.LpProblem("clearing", pulp.LpMinimize)
        kinds = np.where(problem.integer, pulp.LpInteger, pulp.LpContinuous).tolist()
        columns = zip(_or_none(problem.lower), _or_none(problem.upper), kinds, strict=True)
        self._variables = [pulp.LpVariable(f"x{number}", *column) for number, column in enumerate(columns)]
        # Back ends drop a constant from the objective, and so from the gap. Some fail without any row.
        one = pulp.LpVariable("one", 1, 1)
        self.lp.addConstraint(one == 1, "unit")
        # Costs of 0 are listed too: PuLP leaves out a variable that appears nowhere.
        costs = zip(self._variables, problem.cost.tolist(), strict=True)
        self.lp.setObjective(pulp.LpAffineExpression([*costs, (one, problem.offset)]))

        self._rows = len(problem.row_lower)
        self._constraints: list[tuple[int, Any]] = []
        matrix = problem.matrix.copy()
        matrix.sum_duplicates()
        terms = list(
            zip((self._variables[column] for column in matrix.indices), matrix.data.tolist(), strict=True)
        )
        for row, (lower, upper) in enumerate(
            zip(_or_none(problem.row_lower), _or_none(problem.row_upper), strict=True)
        ):
            own = terms[matrix.indptr[row] : matrix.indptr[row + 1]]
            sides = {pulp.LpConstraintGE: lower, pulp.LpConstraintLE: upper}
            for sense, bound in ({pulp.LpConstraintEQ: lower} if lower == upper else sides).items():
                if own and bound is not None:
                    constraint = pulp.LpConstraint(pulp.LpAffineExpression(own), sense, rhs=bound)
                    self.lp.addConstraint(constraint, f"r{len(self._constraints)}")
                    self._constraints.append((row, constraint))

    def start_from(self, x: FloatArray) -> None:
        for variable, value in zip(self._variables, x.tolist(), strict=False):
            variable.setInitialValue(value, check=False)

    def values(self) -> FloatArray:
        return _numbers([variable.varValue for variable in self._variables], "values")

    def incumbent(self) -> FloatArray | None:
        """The values that the back end left, if they are a solution."""
        x, problem = np.array([variable.varValue for variable in self._variables], dtype=float), self._problem
        rows, room = problem.matrix @ x, _FEASIBLE * (1 + abs(problem.matrix) @ abs(x))
        holds = (
            np.isfinite(x).all()
            and (abs(x - x.round())[problem.integer] <= _FEASIBLE).all()
            and ((problem.lower - _FEASIBLE <= x) & (x <= problem.upper + _FEASIBLE)).all()
            and ((problem.row_lower - room <= rows) & (rows <= problem.row_upper + room)).all()
        )
        return x if holds else None

    def duals(self) -> FloatArray:
        duals = _numbers([constraint.pi for _, constraint in self._constraints], "duals, and so no prices")
        rows = np.array([row for row, _ in self._constraints], dtype=np.intp)
        return np.bincount(rows, duals, self._rows).astype(float)


def _or_none(bounds: FloatArray) -> list[float | None]:
    return [None if abs(bound) == np.inf else bound for bound in bounds.tolist()]


def _numbers(values: list[float | None], what: str) -> FloatArray:
    numbers = np.array(values, dtype=float)
    if not np.isfinite(numbers).all():
        raise SolverError(f"PuLP's back end gave no {what}: choose another with clearing.backend")
    return numbers
