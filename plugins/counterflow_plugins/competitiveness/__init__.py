"""Tests of whether a constraint is competitive."""

from counterflow import hookimpl
from counterflow_plugins.competitiveness.three_pivotal import ThreePivotal


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {"three_pivotal": ThreePivotal}
