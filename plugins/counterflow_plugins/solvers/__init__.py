"""Solvers."""

from counterflow import hookimpl
from counterflow_plugins.solvers.highs import Highs


@hookimpl
def counterflow_solvers() -> dict[str, type]:
    return {"highs": Highs}
