"""Limits on energy rather than on power: storage, and daily energy limits."""

from collections.abc import Callable, Iterable

from counterflow import Table, hookimpl
from counterflow_plugins.storage.audits import days_keep_their_energy_limits, storage_holds_its_energy
from counterflow_plugins.storage.daily import EnergyLimits
from counterflow_plugins.storage.levels import Storage
from counterflow_plugins.storage.tables import ENERGY_LIMITS, STORAGE


@hookimpl
def counterflow_tables() -> list[Table]:
    return [STORAGE, ENERGY_LIMITS]


@hookimpl
def counterflow_parts() -> dict[str, type]:
    return {"storage": Storage, "energy_limits": EnergyLimits}


@hookimpl
def counterflow_audits() -> dict[str, Callable[..., Iterable[str]]]:
    return {"storage": storage_holds_its_energy, "energy limits": days_keep_their_energy_limits}
