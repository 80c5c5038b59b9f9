"""The three methods of procurement on a day of RTS-GMLC: `python -m benchmarks.reserve_methods FOLDER [DAY [GAP]]`.

The network, units, load, eligibility, response times and requirements are RTS-GMLC's. The rest is made up:

- Its products are all of one rank. Here regulation stands above spinning reserve, and that above flexible ramp.
- Its offers are free. Here each has a price drawn once from a range for its product.
- Its three spinning products, one for each area, become one for the system, so that every method buys the same MW.
- A shortfall has a price. Energy cleared alone leaves too little running capacity for the auctions that follow
  it, so they also run on the commitment that co-optimisation chose.
"""

import sys

import attrs
import numpy as np
import polars as pl

import counterflow
from benchmarks import measure
from counterflow import Clearing, Context, Offers

RANKS = {"Reg": 1, "Spin": 2, "Flex": 3}
PRICE_RANGES = {"Reg": (4, 16), "Spin": (2, 14), "Flex": (1, 12)}  # $/MWh
SHORTAGE_PRICE = 250


def priced(case: counterflow.Case) -> counterflow.Case:
    tables = {name: table.frame for name, table in case.tables.items() if len(table)}
    products, offers, needs = (
        tables[f"reserve_{name}"].with_columns(pl.col("product").str.replace(r"_R\d$", ""))
        for name in ("products", "offers", "requirements")
    )
    kind = pl.col("product").str.split("_").list.first()
    low, high = np.transpose([PRICE_RANGES[name] for name in offers.select(kind).to_series()])
    made_up = {
        "reserve_products": products.unique("product").with_columns(rank=kind.replace_strict(RANKS)),
        "reserve_offers": offers.with_columns(price=np.random.default_rng(0).uniform(low, high).round(2)),
        "reserve_requirements": needs.group_by("product", "interval", "market").agg(pl.col("mw").sum()),
    }
    return counterflow.build_case(tables | made_up)


def committed_as(clearing: Clearing) -> counterflow.Registry:
    @attrs.frozen
    class Committed:
        """Clear the market with another clearing's commitment."""

        def run(self, offers: Offers, context: Context) -> Clearing:
            return context.clear(offers, online=clearing.online)

    class Plugin:
        @counterflow.hookimpl
        def counterflow_methods(self) -> dict[str, type]:
            return {"committed": Committed}

    return counterflow.Registry([Plugin()])


def report(method: str, commitment: str, result: counterflow.Result) -> None:
    awards, needs = result.table("reserve_awards"), result.table("reserve_prices")
    figures = (awards["mw"] * awards["price"]).sum(), awards["mw"].sum(), needs["short_mw"].sum()
    energy_payment = result.table("totals")["load_payment"].sum()
    measure.row(f"`{method}`", commitment, *(f"{figure:,.0f}" for figure in (*figures, energy_payment)))


def main(folder: str, day: str = "2020-07-15", gap: str = "0.02") -> None:
    case = priced(counterflow.read_case(folder, {"start": day, "days": 1}))
    shared = {"clearing.mip_gap": gap, "clearing.reserve_shortage_price": SHORTAGE_PRICE}
    measure.header(
        "Method", "Commitment", "Paid for reserves, $", "Bought, MWh", "Short, MWh", "Paid for energy, $"
    )
    report("cooptimized", "With reserves", joint := counterflow.run(case, "none", settings=shared))
    registry = committed_as(joint.events[0][Clearing])
    for commitment, market in (("With reserves", "committed"), ("For energy alone", "clear")):
        for method in ("sequential", "rational_buyer"):
            settings = shared | {"market.method": market, "reserves.method": method}
            report(method, commitment, counterflow.run(case, "none", settings=settings, registry=registry))


if __name__ == "__main__":
    main(*sys.argv[1:])
