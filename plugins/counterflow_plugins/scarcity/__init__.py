"""Scarcity pricing: demand curves for operating reserves."""

from collections.abc import Callable, Iterable

from counterflow import Table, hookimpl
from counterflow_plugins.scarcity.adder import ErcotAdder
from counterflow_plugins.scarcity.audits.holdings import operating_reserves_are_sound
from counterflow_plugins.scarcity.invariants import demand_curves_fall_within_voll
from counterflow_plugins.scarcity.methods import Cascade, Interdependent, Interface, Single
from counterflow_plugins.scarcity.study import ScarcityStudy
from counterflow_plugins.scarcity.zones import TABLES


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {
        "single": Single,
        "cascade": Cascade,
        "interface": Interface,
        "interdependent": Interdependent,
        "ercot_adder": ErcotAdder,
    }


@hookimpl
def counterflow_tables() -> list[Table]:
    return TABLES


@hookimpl
def counterflow_audits() -> dict[str, Callable[..., Iterable[str]]]:
    return {"operating reserves": operating_reserves_are_sound}


@hookimpl
def counterflow_invariants() -> dict[str, Callable[..., None]]:
    return {"demand_curves_fall_within_voll": demand_curves_fall_within_voll}


@hookimpl
def counterflow_studies() -> dict[str, type]:
    return {"scarcity": ScarcityStudy}
