"""Models of what prices should be."""

from counterflow import hookimpl
from counterflow_plugins.equilibrium.benchmark import BenchmarkPrices
from counterflow_plugins.equilibrium.collusion.screens import CollusionScreens
from counterflow_plugins.equilibrium.cournot import Cournot
from counterflow_plugins.equilibrium.implied import ImpliedReservePrice
from counterflow_plugins.equilibrium.pivotal import PivotalMap, PivotalOligopoly
from counterflow_plugins.equilibrium.supply_function import SupplyFunctionEquilibrium
from counterflow_plugins.equilibrium.withholding import WithholdingEquilibrium


@hookimpl
def counterflow_studies() -> dict[str, type]:
    return {
        "benchmark-prices": BenchmarkPrices,
        "collusion-screens": CollusionScreens,
        "cournot": Cournot,
        "implied-reserve-price": ImpliedReservePrice,
        "pivotal-map": PivotalMap,
        "pivotal-oligopoly": PivotalOligopoly,
        "supply-function-equilibrium": SupplyFunctionEquilibrium,
        "withholding-equilibrium": WithholdingEquilibrium,
    }
