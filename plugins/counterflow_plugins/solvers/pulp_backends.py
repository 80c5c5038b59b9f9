"""PuLP's back ends: choosing one, and getting all of the digits out of CBC."""

import inspect
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from counterflow import InputError, SolverError
from counterflow_plugins.solvers.highs_calls import run_interruptibly

_DEFAULT = "HiGHS"  # installed with counterflow, and called without files
_GUROBI_INTERRUPTED = 11
_ALIASES = {"cbc": "PULP_CBC_CMD"}


def choose(wanted: str | None) -> type:
    """The class of the back end that `clearing.backend` names, in any case of letters."""
    import pulp

    name = _ALIASES.get((wanted or "").casefold(), wanted or _DEFAULT)
    known = {known.casefold(): known for known in pulp.listSolvers()}
    backend = pulp.getSolver(known[name.casefold()], msg=False) if name.casefold() in known else None
    if backend is None or not backend.available():
        state = "is not installed" if backend else "is not one of PuLP's back ends"
        available = ", ".join(pulp.listSolvers(onlyAvailable=True))
        raise InputError(
            f"clearing.backend {wanted!r} {state}", fix=f"use one that is available: {available}"
        )
    return type(backend)


def solve(model: Any, backend: type, *, mip: bool, **wishes: object) -> None:
    """Solve a PuLP problem in place. Of `wishes`, a back end gets those that it takes."""
    import pulp

    accepted = inspect.signature(backend).parameters
    options = {name: value for name, value in wishes.items() if name in accepted}
    try:
        if issubclass(backend, pulp.COIN_CMD) and not mip:
            _solve_with_cbc(model, backend)
            return
        solver = backend(mip=mip, msg=False, **options)
        if mip and backend is pulp.HiGHS:
            solver.callSolver = lambda lp: run_interruptibly(lp.solverModel)
        model.solve(solver)
        if (
            issubclass(backend, pulp.GUROBI)
            and getattr(model.solverModel, "Status", None) == _GUROBI_INTERRUPTED
        ):
            raise KeyboardInterrupt  # Gurobi takes Ctrl-C for itself, and returns as it does from a limit
    except pulp.PulpSolverError as error:
        raise SolverError(f"PuLP's {backend.__name__} failed: {error}") from None


def reports_limits(backend: type) -> bool:
    """Whether its status tells an optimum, an incumbent and neither apart.

    At a limit, PuLP calls an incumbent of Gurobi's or SCIP's no solution, and one of `gurobi_cl`'s optimal.
    """
    import pulp

    return backend in (pulp.HiGHS, pulp.PULP_CBC_CMD, pulp.COIN_CMD)


def _solve_with_cbc(model: Any, backend: type) -> None:
    """PuLP reads CBC's text file, whose eight digits are too few to tell a value that is on its bound.

    CBC also saves in binary: two counts and the objective, then the rows' activities and duals, then the
    columns' values and reduced costs.
    """
    with TemporaryDirectory() as folder:
        file = Path(folder) / "solution"
        # Presolve is off because CBC's leaves duals that are not optimal.
        options = ["presolve off", "primalT 1e-9", "dualT 1e-9", "initialSolve", f"saveSolution {file}"]
        model.solve(backend(mip=False, msg=False, options=options))
        if not file.exists():
            raise SolverError("CBC saved no solution")
        rows, columns = np.fromfile(file, np.intc, 2)
        values = np.fromfile(file, float, offset=16).tolist()
    for row, dual in zip(model.constraints.values(), values[rows : 2 * rows], strict=True):
        row.pi = dual
    for variable, value in zip(model.variables(), values[2 * rows : 2 * rows + columns], strict=True):
        variable.varValue = value
