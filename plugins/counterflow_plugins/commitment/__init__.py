"""Unit commitment and ramps, on a tight formulation with three binaries."""

from collections.abc import Callable, Iterable

from counterflow import Table, hookimpl
from counterflow_plugins.commitment import audits
from counterflow_plugins.commitment.capacity import CapacityCut
from counterflow_plugins.commitment.ramps import Ramps
from counterflow_plugins.commitment.status import UnitCommitment
from counterflow_plugins.commitment.tables import RESOURCE_COLUMNS


@hookimpl
def counterflow_parts() -> dict[str, type]:
    return {"commitment": UnitCommitment, "ramps": Ramps, "capacity_cut": CapacityCut}


@hookimpl
def counterflow_tables() -> list[Table]:
    return [RESOURCE_COLUMNS]


@hookimpl
def counterflow_audits() -> dict[str, Callable[..., Iterable[str]]]:
    return {
        "starts and stops": audits.starts_and_stops_are_allowed,
        "earlier commitments": audits.commitments_are_followed,
        "ramps": audits.ramps_are_kept,
    }
