"""Conduct and impact: triggers say who is tested, offers far above reference fail, and a second run decides."""

from counterflow import Table, hookimpl
from counterflow_plugins.conduct.areas import ConstrainedArea
from counterflow_plugins.conduct.conduct import ConductTest
from counterflow_plugins.conduct.impact import ImpactTest, ReplaceFailing
from counterflow_plugins.conduct.pivotal import SystemPivotal
from counterflow_plugins.conduct.tables import TABLES
from counterflow_plugins.conduct.triggers import (
    AllSupply,
    BindingReserveZone,
    ReliabilityCommitment,
    ShiftFactorCutoff,
)


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {
        "all_supply": AllSupply,
        "system_pivotal": SystemPivotal,
        "constrained_area": ConstrainedArea,
        "shift_factor_cutoff": ShiftFactorCutoff,
        "binding_reserve_zone": BindingReserveZone,
        "reliability_commitment": ReliabilityCommitment,
        "conduct_thresholds": ConductTest,
        "impact_run": ImpactTest,
        "replace_failing": ReplaceFailing,
    }


@hookimpl
def counterflow_tables() -> list[Table]:
    return TABLES
