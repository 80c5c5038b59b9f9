"""The market model: the `clear` method, and the parts from which a clearing is assembled."""

from collections.abc import Callable, Iterable

from counterflow import Table, hookimpl
from counterflow_plugins.clearing.audits.interfaces import interfaces_keep_their_limits
from counterflow_plugins.clearing.audits.losses import losses_follow_flows
from counterflow_plugins.clearing.audits.security import contingencies_are_withstood
from counterflow_plugins.clearing.audits.transfers import dc_lines_follow_prices, transfers_are_accounted_for
from counterflow_plugins.clearing.contingencies import CONTINGENCY_TABLES
from counterflow_plugins.clearing.dc_lines import DC_LINES, DcLines
from counterflow_plugins.clearing.interfaces import INTERFACE_TABLES, Interfaces
from counterflow_plugins.clearing.losses import MarginalLosses
from counterflow_plugins.clearing.method import Clear
from counterflow_plugins.clearing.network import DcNetwork
from counterflow_plugins.clearing.offers import EnergyOffers
from counterflow_plugins.clearing.security import Security
from counterflow_plugins.clearing.shortage import Shortage


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {"clear": Clear}


@hookimpl
def counterflow_parts() -> dict[str, type]:
    return {
        "offers": EnergyOffers,
        "shortage": Shortage,
        "dc_lines": DcLines,
        "losses": MarginalLosses,
        "network": DcNetwork,
        "interfaces": Interfaces,
        "security": Security,
    }


@hookimpl
def counterflow_tables() -> list[Table]:
    return [DC_LINES, *INTERFACE_TABLES, *CONTINGENCY_TABLES]


@hookimpl
def counterflow_audits() -> dict[str, Callable[..., Iterable[str]]]:
    return {
        "transfers": transfers_are_accounted_for,
        "DC lines": dc_lines_follow_prices,
        "interfaces": interfaces_keep_their_limits,
        "contingencies": contingencies_are_withstood,
        "losses": losses_follow_flows,
    }
