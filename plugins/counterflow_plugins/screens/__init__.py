"""Screens for physical withholding and uneconomic production. They report conduct, and change no offer."""

from counterflow import Table, hookimpl
from counterflow_plugins.screens.uneconomic import UneconomicProduction
from counterflow_plugins.screens.withholding import DECLARED, PhysicalWithholding


@hookimpl
def counterflow_tables() -> list[Table]:
    return [DECLARED]


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {"physical_withholding": PhysicalWithholding, "uneconomic_production": UneconomicProduction}
