"""The market model: the `clear` method, and the parts from which a clearing is assembled."""

from counterflow import hookimpl
from counterflow_plugins.clearing.method import Clear
from counterflow_plugins.clearing.network import DcNetwork
from counterflow_plugins.clearing.offers import EnergyOffers
from counterflow_plugins.clearing.shortage import Shortage


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {"clear": Clear}


@hookimpl
def counterflow_parts() -> dict[str, type]:
    return {"offers": EnergyOffers, "shortage": Shortage, "network": DcNetwork}
