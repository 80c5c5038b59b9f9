"""PuLP, for CBC, Gurobi, CPLEX and the other solvers that it can call."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from counterflow import ClearingSettings, FloatArray, Problem, Solution, SolverError
from counterflow_plugins.solvers import pulp_backends
from counterflow_plugins.solvers.pulp_model import PulpModel

_ROUNDING = 1e-7


class Pulp:
    """The back end of PuLP that `clearing.backend` names, by default its HiGHS. Each problem is built anew."""

    def __init__(self, settings: ClearingSettings) -> None:
        with _quietly():
            self._backend = pulp_backends.choose(settings.backend)

    def solve_linear(self, problem: Problem) -> Solution | None:
        import pulp

        if _is_plainly_infeasible(problem):
            return None
        with _quietly():
            model = PulpModel(problem)
            pulp_backends.solve(model.lp, self._backend, mip=False)
        if model.lp.status == pulp.LpStatusInfeasible:
            return None
        # `status` says Optimal of a run that hit a limit too. Only `sol_status` tells them apart.
        if model.lp.sol_status != pulp.LpSolutionOptimal:
            raise self._stopped("an optimum", pulp.LpSolution[model.lp.sol_status])
        return Solution(model.values(), model.duals())

    def solve_integer(
        self, problem: Problem, gap: float, seconds: float, start: FloatArray | None
    ) -> Solution | None:
        import pulp

        if _is_plainly_infeasible(problem):
            return None
        with _quietly():
            model = PulpModel(problem)
            if start is not None:
                model.start_from(start)
            limit, began = seconds if np.isfinite(seconds) else None, time.monotonic()
            asked = max(gap, 1e-12)  # PuLP takes 0 for unset, and the solver would stop at its own default
            pulp_backends.solve(
                model.lp, self._backend, mip=True, gapRel=asked, timeLimit=limit, warmStart=start is not None
            )
        timed_out, status = time.monotonic() - began >= seconds, model.lp.sol_status
        # CBC calls a problem infeasible when time runs out during its preprocessing.
        if model.lp.status == pulp.LpStatusInfeasible and not timed_out:
            return None
        trusted = pulp_backends.reports_limits(self._backend)
        x: FloatArray | None = None
        if status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
            x = model.values()
        elif timed_out or not trusted:
            x = model.incumbent()
        if x is None and timed_out:
            x = start
        if x is None:
            advice = ". Raise clearing.time_limit" if timed_out else ""
            raise self._stopped("a solution", pulp.LpSolution[status] + advice)
        # PuLP does not pass on the solver's bound, so this is what the status proves.
        if status == pulp.LpSolutionOptimal and (trusted or not timed_out):
            bound = problem.objective(x) - gap * abs(problem.objective(x))
        else:
            relaxed = self.solve_linear(problem.relaxed())
            bound = problem.objective(relaxed.x) if relaxed else -np.inf
        return Solution(x, np.zeros(len(problem.row_lower)), bound)

    def _stopped(self, lacking: str, status: str) -> SolverError:
        return SolverError(f"PuLP's {self._backend.__name__} stopped without {lacking}: {status}")


def _is_plainly_infeasible(problem: Problem) -> bool:
    """Whether bounds cross, or an empty row excludes 0. Back ends refuse the first and may drop the second."""
    empty = np.diff(problem.matrix.indptr) == 0
    broken = (problem.row_lower > _ROUNDING) | (problem.row_upper < -_ROUNDING)
    return bool((empty & broken).any() or (problem.lower > problem.upper + _ROUNDING).any())


@contextmanager
def _quietly() -> Iterator[None]:
    """PuLP 3.3 warns of what version 4 removes, but the replacements are not in earlier versions."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        yield
