"""Hydro: water values, operating rules and the yearly market simulation."""

from counterflow import Table, hookimpl
from counterflow_plugins.hydro.reference import WaterValueBased
from counterflow_plugins.hydro.study import HydroStudy
from counterflow_plugins.hydro.tables import ENERGY_PRICES


@hookimpl
def counterflow_tables() -> list[Table]:
    return [ENERGY_PRICES]


@hookimpl
def counterflow_studies() -> dict[str, type]:
    return {"hydro": HydroStudy}


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {"water_value": WaterValueBased}
