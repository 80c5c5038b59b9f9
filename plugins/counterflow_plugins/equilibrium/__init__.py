"""Models of what prices should be."""

from counterflow import hookimpl
from counterflow_plugins.equilibrium.benchmark import BenchmarkPrices
from counterflow_plugins.equilibrium.implied import ImpliedReservePrice


@hookimpl
def counterflow_studies() -> dict[str, type]:
    return {"benchmark-prices": BenchmarkPrices, "implied-reserve-price": ImpliedReservePrice}
