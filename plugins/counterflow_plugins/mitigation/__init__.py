"""From designations to mitigated offers: the decomposition, the floor and the cap."""

from counterflow import hookimpl
from counterflow_plugins.mitigation.cap import CapAtReference
from counterflow_plugins.mitigation.decomposition import ReferenceBus
from counterflow_plugins.mitigation.floors import CompetitiveLmp, PositiveOnly


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {
        "reference_bus": ReferenceBus,
        "competitive_lmp": CompetitiveLmp,
        "positive_only": PositiveOnly,
        "cap_at_reference": CapAtReference,
    }
