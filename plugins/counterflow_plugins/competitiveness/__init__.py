"""Tests of whether a constraint is competitive."""

from counterflow import Table, hookimpl
from counterflow_plugins.competitiveness.all_binding import AllBinding
from counterflow_plugins.competitiveness.ramp_limited import RampLimited
from counterflow_plugins.competitiveness.static_paths import PATH_COLUMNS, StaticPaths
from counterflow_plugins.competitiveness.three_pivotal import ThreePivotal


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {
        "three_pivotal": ThreePivotal,
        "ramp_limited": RampLimited,
        "all_binding": AllBinding,
        "static_paths": StaticPaths,
    }


@hookimpl
def counterflow_tables() -> list[Table]:
    return PATH_COLUMNS
