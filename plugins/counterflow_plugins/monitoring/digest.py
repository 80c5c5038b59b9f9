"""The monitor's tables in a few sentences and charts."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from counterflow import ENERGY, Case, Chart, counted
from counterflow_plugins.monitoring.books import DUST_MW

_MOST_POINTS = 300
_NEAR = 5  # $/MWh


def headline(
    case: Case, tables: Mapping[str, pl.DataFrame], caveats: Sequence[str], congested: bool
) -> Iterator[str]:
    """What was measured against costs leads, with its `caveats`. Without costs they follow the indices."""
    if "overcharge" in tables:
        yield _overcharge(tables["overcharge"], "cost" if len(case.tables["costs"]) else "their references")
        yield from caveats
    yield from _concentration(tables["concentration"])
    if congested:
        yield "These indices are system-wide. The network is congested, so they may understate local market power."
    sellers = case.tables["resources"].frame.filter(~case.resources.buys)
    if ownerless := sellers.select(pl.coalesce("owner", "controlled_by")).to_series().null_count():
        yield (
            f"With no owner given for {ownerless:,} of {counted(len(sellers), 'resource')}, each counts as its own"
            " supplier, which may understate concentration."
        )
    if "overcharge" not in tables:
        yield from caveats
    if "transfer" in tables["owners"]:
        yield _transfers(tables["owners"])
    if "replication" in tables:
        yield from _replicated(tables["replication"])


def _overcharge(table: pl.DataFrame, basis: str) -> str:
    parts = {row["part"]: row for row in table.iter_rows(named=True)}
    total = parts.pop("total")
    said = f"The overcharge is {_dollars(total['overcharge'])}"
    if any(round(parts[part][column]) for part in ("reserves", "uplift") for column in ("paid", "at_cost")):
        listed = ", ".join(f"{_dollars(row['overcharge'])} in {part}" for part, row in parts.items())
        said += f" ({listed})"
    said += (
        f": load pays {_dollars(total['paid'])}, against {_dollars(total['at_cost'])} with offers at {basis}."
    )
    energy, whole = parts["energy"]["lerner_index"], total["lerner_index"]
    if energy is None:
        said += " There is no Lerner index, as the average price is not above 0."
    else:
        said += f" The Lerner index, weighted by load, is {energy:z.3f}"
        if whole is not None and round(whole, 3) != round(energy, 3):
            said += f" for energy alone, and {whole:z.3f} with reserves and uplift"
        said += "."
    return said


def _dollars(amount: float) -> str:
    return f"{'-' if round(amount) < 0 else ''}${abs(amount):,.0f}"


def _transfers(owners: pl.DataFrame) -> str:
    sums = owners.drop_nulls("transfer").group_by("product", maintain_order=True).agg(pl.sum("transfer"))
    if sums.is_empty():
        return "No seller's residual demand is elastic, so its slope puts no bound on markups."
    listed = ", ".join(f"{_dollars(dollars)} on {product}" for product, dollars in sums.rows())
    return (
        "The column transfer is not an overcharge, and uses no costs. It is the markup that sellers would take if each"
        f" maximised its profit against rivals' offers, counted only where its residual demand is elastic: {listed}."
    )


def _concentration(markets: pl.DataFrame) -> Iterator[str]:
    for (product,), rows in markets.partition_by("product", as_dict=True).items():
        if not len(hhi := rows["hhi"].drop_nulls().to_numpy()):
            peak = rows.sort("capacity_mw", descending=True, maintain_order=True).row(0, named=True)
            ties = rows.filter(pl.col("capacity_mw") > peak["capacity_mw"] - DUST_MW).height
            first = "in" if ties == 1 else f"in {ties:,} intervals. The first is"
            yield (
                f"{product}: nothing is sold. The most on offer is {peak['capacity_mw']:,.0f} MW, {first} interval"
                f" {peak['interval']}, when the largest supplier has {peak['largest_capacity_mw']:,.0f} MW and the"
                f" HHI of capacity is {peak['capacity_hhi']:,.0f}."
            )
            continue
        yield (
            f"{product}: mean HHI {hhi.mean():,.0f}, and a pivotal supplier in"
            f" {(rows['pivotal_group'] == 1).sum():,} of {counted(rows.height, 'interval')}."
        )


def _replicated(table: pl.DataFrame) -> Iterator[str]:
    """Prices that differ by location have a mean that is no offer's price, so it can only be approached."""

    def shares(rows: pl.DataFrame, column: str) -> str:
        noun = (
            pl.when(product=ENERGY)
            .then(pl.lit("posted energy price"))
            .otherwise(pl.lit("posted reserve price"))
        )
        kinds = (
            rows.group_by(noun.alias("noun"))
            .agg(pl.col(column).sum(), pl.len())
            .sort("noun", descending=True)
        )
        return ", and ".join(
            f"{same:,} of {counted(count, noun)}, or {same / count:.0%}" for noun, same, count in kinds.rows()
        )

    if table.height and "replicated_by_awards" in table:
        yield f"The dearest offer that was awarded replicates {shares(table, 'replicated_by_awards')}."
    averaged = (pl.col("product") == ENERGY) & pl.col("averaged").any().over("product")
    if (exact := table.filter(~averaged)).height:
        yield f"Stacking the offers gives {shares(exact, 'replicated')}."
    errors = table.filter(averaged).select(pl.col("stacked_price") - pl.col("observed_price")).to_series()
    if len(error := abs(errors.drop_nulls().to_numpy())):
        yield (
            "Posted energy prices differ by location, so no one offer sets them. Stacking the offers misses their"
            f" mean by a median of ${np.median(error):,.2f}/MWh, and is within ${_NEAR} in"
            f" {(error <= _NEAR).sum():,} of {counted(len(errors), 'interval')}."
        )


def charts(tables: Mapping[str, pl.DataFrame]) -> Iterator[Chart]:
    lowest = tables["suppliers"].group_by("product", "interval", maintain_order=True).agg(pl.col("rsi").min())
    if lowest["rsi"].count():
        yield Chart(
            "The lowest residual supply index", "steps", lowest, "interval", "rsi", "product", y_title="RSI"
        )
    markets = tables["concentration"]
    what, hhi = ("sales", "hhi") if markets["hhi"].count() else ("capacity", "capacity_hhi")
    yield Chart(f"Concentration of {what}", "steps", markets, "interval", hhi, "product", y_title="HHI")
    from_top = (pl.len() - 1 - pl.int_range(pl.len())) % (pl.len() // _MOST_POINTS + 1)
    thinned = tables["supply_curves"].filter((from_top == 0).over("product", "curve"))
    for (product,), curves in thinned.partition_by("product", as_dict=True).items():
        title = f"Average supply and proxy cost: {product}"
        yield Chart(
            title, "steps", curves, "price", "average_mw", "curve", "$/MWh", "MW at this price or less"
        )
    if "lerner_curve" in tables:
        yield Chart(
            "The Lerner index against demand", "lines", tables["lerner_curve"], "demand_mw", "lerner_index"
        )
