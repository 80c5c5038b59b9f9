"""Measures of market power: `counterflow monitor`, its trigger, and two of the committee's studies."""

from collections.abc import Callable

from counterflow import Table, hookimpl
from counterflow_plugins.monitoring.benchmark import CompetitiveBenchmark
from counterflow_plugins.monitoring.command import monitor, monitor_command
from counterflow_plugins.monitoring.markup_study import Markups
from counterflow_plugins.monitoring.reclearing import NetworkResidualDemand
from counterflow_plugins.monitoring.rsi_study import RsiAndElasticity
from counterflow_plugins.monitoring.tables import TABLES
from counterflow_plugins.monitoring.trigger import MarketIndices

__all__ = ["monitor"]


@hookimpl
def counterflow_commands() -> dict[str, Callable[..., None]]:
    return {"monitor": monitor_command}


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {
        "market_indices": MarketIndices,
        "network_residual_demand": NetworkResidualDemand,
        "competitive_benchmark": CompetitiveBenchmark,
    }


@hookimpl
def counterflow_studies() -> dict[str, type]:
    return {"rsi-and-elasticity": RsiAndElasticity, "markups": Markups}


@hookimpl
def counterflow_tables() -> tuple[Table, ...]:
    return TABLES
