"""Readers: each turns one kind of source into case tables."""

from counterflow import hookimpl
from counterflow_plugins.readers.matpower import Matpower
from counterflow_plugins.readers.pglib_uc import PglibUc
from counterflow_plugins.readers.rts_gmlc import RtsGmlc
from counterflow_plugins.readers.strategy_game import StrategyGame
from counterflow_plugins.readers.tables import Tables


@hookimpl
def counterflow_readers() -> dict[str, type]:
    return {
        "matpower": Matpower,
        "pglib_uc": PglibUc,
        "rts_gmlc": RtsGmlc,
        "strategy_game": StrategyGame,
        "tables": Tables,
    }
