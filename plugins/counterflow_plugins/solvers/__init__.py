"""Solvers."""

from counterflow import hookimpl
from counterflow_plugins.solvers.highs import Highs
from counterflow_plugins.solvers.pulp_solver import Pulp


@hookimpl
def counterflow_solvers() -> dict[str, type]:
    return {"highs": Highs, "pulp": Pulp}
