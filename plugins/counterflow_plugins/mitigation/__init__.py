"""From designations to mitigated offers: the decomposition, every floor and cap, and CAISO's earlier two passes."""

from counterflow import hookimpl
from counterflow_plugins.mitigation.cap import CapAtReference
from counterflow_plugins.mitigation.decomposition import ReferenceBus
from counterflow_plugins.mitigation.ercot_cap import ErcotCap
from counterflow_plugins.mitigation.floors import CompetitiveLmp, NoFloor, PositiveOnly
from counterflow_plugins.mitigation.redispatch import CompetitiveDispatch, ReferenceLmp
from counterflow_plugins.mitigation.two_passes import CompetitiveConstraints, DispatchedUp, ProtectedSchedules
from counterflow_plugins.mitigation.whole_schedule import CheaperSchedule


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {
        "reference_bus": ReferenceBus,
        "competitive_lmp": CompetitiveLmp,
        "positive_only": PositiveOnly,
        "competitive_dispatch": CompetitiveDispatch,
        "reference_lmp": ReferenceLmp,
        "none": NoFloor,
        "cap_at_reference": CapAtReference,
        "ercot_cap": ErcotCap,
        "cheaper_schedule": CheaperSchedule,
        "competitive_constraints": CompetitiveConstraints,
        "protected_schedules": ProtectedSchedules,
        "dispatched_up": DispatchedUp,
    }
