"""The monitor's tables in a few sentences and charts."""

from collections.abc import Iterator, Mapping

import polars as pl

from counterflow import Chart, counted

_MOST_POINTS = 300


def headline(tables: Mapping[str, pl.DataFrame]) -> Iterator[str]:
    for (product,), rows in tables["concentration"].partition_by("product", as_dict=True).items():
        if not len(hhi := rows["hhi"].drop_nulls().to_numpy()):
            yield f"{product}: nothing is sold."
            continue
        transfers = tables["owners"].filter(product=product)["transfer"].drop_nulls()
        yield (
            f"{product}: mean HHI {hhi.mean():,.0f}, and a pivotal supplier in"
            f" {(rows['pivotal_group'] == 1).sum():,} of {counted(rows.height, 'interval')}. "
            + (
                f"Implied transfers are ${transfers.sum():,.0f}."
                if len(transfers)
                else "No seller's residual demand is elastic."
            )
        )
    if "benchmark" in tables and len(lerner := tables["benchmark"]["lerner_index"].drop_nulls().to_numpy()):
        yield f"Against the market cleared at cost, the Lerner index averages {lerner.mean():z.3f}."
    if "replication" in tables and len(same := tables["replication"]["replicated"]):
        hits, posted = int(same.sum()), len(same)
        yield f"Stacking the offers gives {hits:,} of {counted(posted, 'posted price')}, or {hits / posted:.0%}."


def charts(tables: Mapping[str, pl.DataFrame]) -> Iterator[Chart]:
    lowest = tables["suppliers"].group_by("product", "interval", maintain_order=True).agg(pl.col("rsi").min())
    yield Chart(
        "The lowest residual supply index", "steps", lowest, "interval", "rsi", "product", y_title="RSI"
    )
    yield Chart(
        "Concentration of sales",
        "steps",
        tables["concentration"],
        "interval",
        "hhi",
        "product",
        y_title="HHI",
    )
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
