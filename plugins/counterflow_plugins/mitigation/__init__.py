"""From designations to mitigated offers: the decomposition, the floor and the cap, or the earlier two passes."""

from counterflow import hookimpl
from counterflow_plugins.mitigation.cap import CapAtReference
from counterflow_plugins.mitigation.decomposition import ReferenceBus
from counterflow_plugins.mitigation.floors import CompetitiveLmp, NoFloor, PositiveOnly
from counterflow_plugins.mitigation.redispatch import CompetitiveDispatch
from counterflow_plugins.mitigation.two_passes import CompetitiveConstraints, DispatchedUp, ProtectedSchedules


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {
        "reference_bus": ReferenceBus,
        "competitive_lmp": CompetitiveLmp,
        "positive_only": PositiveOnly,
        "competitive_dispatch": CompetitiveDispatch,
        "none": NoFloor,
        "cap_at_reference": CapAtReference,
        "competitive_constraints": CompetitiveConstraints,
        "protected_schedules": ProtectedSchedules,
        "dispatched_up": DispatchedUp,
    }
