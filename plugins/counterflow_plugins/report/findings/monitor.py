"""The measures of `monitor`."""

from collections.abc import Iterator

import polars as pl

from counterflow import ENERGY, Chart, StoredResult
from counterflow_plugins.report.findings.study import stored_charts
from counterflow_plugins.report.intervals import with_labels
from counterflow_plugins.report.listing import Listing
from counterflow_plugins.report.page import KeyFigure, Section
from counterflow_plugins.report.plot import Plot
from counterflow_plugins.report.wording import dollars, extreme, number, tie

_OWNERS = {
    "share": "Share",
    "capacity_share": "Share of capacity",
    "lowest_rsi": "Lowest RSI",
    "pivotal_intervals": "Intervals pivotal",
    "lerner_bound": "Lerner bound",
    "transfer": "Transfer implied by slopes, $",
}
_BILL = {"paid": "Paid, $", "at_cost": "At cost, $", "overcharge": "Overcharge, $"}


def key_figures(result: StoredResult) -> Iterator[KeyFigure]:
    if "overcharge" in result.tables:
        energy, *_, total = result.table("overcharge").iter_rows(named=True)
        yield KeyFigure("Overcharge", dollars(total["overcharge"]), "in energy, reserves and uplift")
        if energy["lerner_index"] is not None:
            yield KeyFigure("Lerner index of energy", number(energy["lerner_index"], 3), "weighted by load")
    owners = _owners(result).filter(product=ENERGY)
    if len(hhi := result.table("concentration").filter(product=ENERGY)["hhi"].drop_nulls()):
        yield KeyFigure("Mean HHI of energy sales", number(hhi.to_numpy().mean(), 0))
    if len(largest := extreme(owners, "share", highest=True)):
        yield KeyFigure("Largest share", f"{largest['share'][0]:.1%}", tie(largest["owner"]))
    if len(lowest := extreme(owners, "lowest_rsi", highest=False)):
        yield KeyFigure(
            "Lowest residual supply index", number(lowest["lowest_rsi"][0], 3), tie(lowest["owner"])
        )
        yield KeyFigure(
            "Owners ever pivotal, system-wide",
            f"{(owners['pivotal_intervals'] > 0).sum():,}",
            f"of {len(owners):,}",
        )


def _owners(result: StoredResult) -> pl.DataFrame:
    """With no demand, the table has only shares of capacity."""
    owners = result.table("owners")
    return owners.with_columns(pl.lit(None, pl.Float64).alias(name) for name in _OWNERS if name not in owners)


def sections(result: StoredResult) -> Iterator[Section]:
    if "overcharge" in result.tables:
        bill = result.table("overcharge").rename(_BILL)
        yield Section(
            "Overcharge", [Listing.of("What load pays, against offers at cost", bill, "overcharge")]
        )
    concentration = with_labels(result.table("concentration"))
    largest = Chart(
        "Share of the largest four", "steps", concentration, "interval", "top_four_share", "product"
    )
    yield Section("Concentration", [Plot.of("Market structure", [*stored_charts(result), largest])])
    listings = [
        Listing.of(
            product,
            owners.select("owner", *_OWNERS).rename(_OWNERS),
            "owners",
            "largest owners",
            10,
        )
        for (product,), owners in _owners(result).partition_by("product", as_dict=True).items()
    ]
    yield Section("Owners", listings)
    if "benchmark" in result.tables:
        prices = ("price", "competitive_price")
        charts = [
            Chart(rows["product"][0], "steps", rows, "interval", prices, y_title="$/MWh")
            for rows in with_labels(result.table("benchmark")).partition_by("product")
        ]
        yield Section("Markups", [Plot.of("Price against the market cleared at cost", charts, "Product")])
    if "replication" in result.tables:
        missed = with_labels(result.table("replication")).filter(~pl.col("replicated")).drop("replicated")
        yield Section(
            "Posted prices", [Listing.of("Those that the offers do not give", missed, "replication")]
        )
