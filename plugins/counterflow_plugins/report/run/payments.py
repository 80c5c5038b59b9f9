"""What load pays, penalties and settlement."""

from collections.abc import Iterator

import polars as pl

from counterflow import StoredResult
from counterflow_plugins.report.bills import Paid
from counterflow_plugins.report.listing import Listing
from counterflow_plugins.report.page import Block
from counterflow_plugins.report.run.market import Market
from counterflow_plugins.report.wording import dollars


def bills(market: Market) -> Iterator[Block | None]:
    if any(paid.span or not paid.all_energy for paid in market.paid.values()):
        rows = pl.DataFrame([{"run": run, **paid.columns()} for run, paid in market.paid.items()])
        yield Listing.of("Each run's bill", rows, "totals")


def violations(market: Market) -> Iterator[Block | None]:
    if len(missed := market.table("violations")):
        rows = missed.group_by("run", "kind", "name").agg(
            pl.len().alias("Intervals"),
            pl.col("mw").max().alias("Most, MW"),
            pl.col("penalty_price").max().alias("Penalty, $/MWh"),
        )
        ranked = rows.sort("Most, MW", "run", "kind", "name", descending=[True, False, False, False])
        yield Listing.of("Requirements missed at a penalty price", ranked, "violations", "largest")


def settlement(result: StoredResult) -> Iterator[Block | None]:
    if "settlement" not in result.tables:
        return
    yield _settled(result)
    names = {"day_ahead_payment": "Day-ahead, $", "real_time_payment": "Real time, $", "payment": "In all, $"}
    owners = result.table("settlement").group_by("owner").agg(pl.col(*names).sum())
    ranked = owners.sort("payment", "owner", descending=[True, False]).rename(names)
    yield Listing.of("Energy payments", ranked, "settlement", "owners paid most")


def _settled(result: StoredResult) -> str:
    """Energy over two settlements, with the reserves and uplift of the first market."""
    load, follows = result.table("load_settlement"), result.summary.get("follows", {})
    energy = float(load.select(pl.col("^(demand_bid_)?payment$").sum()).sum_horizontal().item())
    first = load["market"][0] if len(load) else ""
    while first in follows:
        first = follows[first]
    if not (paid := Paid.of(result, first, "final")) or paid.scope:
        return f"Over both settlements, load pays {dollars(energy)} for energy."
    whole = Paid({**paid.parts, "load_payment": energy})
    if whole.all_energy:
        return f"Over both settlements, load pays {dollars(whole.total)}."
    return (
        f"Over both settlements, load pays {dollars(whole.total)}: {whole.in_parts}. The reserves and uplift are"
        f" those of {first} alone."
    )
