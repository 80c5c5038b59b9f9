"""What a run's summary says that load pays, what that leaves out, and how sure it is."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from counterflow.cli.terminal import aligned
from counterflow.errors import counted
from counterflow.facts.alternatives import EFFECT
from counterflow.results.bills import PROVED, SAME_DOLLARS, SAME_MWH, dollars, unproved
from counterflow.results.stored import StoredResult

Tables = Mapping[str, pl.LazyFrame]  # one market's rows, by table

_PARTS = {"load_payment": "energy", "reserve_payment": "reserves", "uplift": "uplift"}


def bill_lines(result: StoredResult, market: str, tables: Tables) -> Iterator[str]:
    bills = result.bills.filter(market=market)
    if bills.is_empty():
        return
    if "totals" not in tables:
        yield f"Load pays {dollars(bills['load_cost'][-1])} for reserves. This market does not clear energy."
        return
    sums = tables["totals"].group_by("run").agg(pl.col("load_mwh", "cost").sum()).collect()
    bills = bills.join(sums, on="run", maintain_order="left")
    runs = {row["run"]: row for row in bills.iter_rows(named=True)}
    before, final = runs.get("unmitigated"), runs.get("final") or bills.row(-1, named=True)
    follows = market in result.summary["follows"]

    opening = "At this market's prices, all load would pay" if follows else "Load pays"
    if before and before is not final:
        first, last = before["load_cost"], final["load_cost"]
        change = f" ({(last - first) / abs(first):+z.1%})" if abs(first) >= SAME_DOLLARS else ""
        yield f"{opening} {dollars(first)} before mitigation and {dollars(last)} after{change}"
    else:
        yield f"{opening} {dollars(final['load_cost'])}"
    yield from _table(bills)
    yield from _load_served(before, final)
    yield from dict.fromkeys([*(before["caveats"] if before else ()), *final["caveats"]])
    yield from _split(result.summary[EFFECT].get(market))
    gap = max(run["gap"] for run in (before or final, final))
    if ranges := result.summary["load_cost_range"].get(market):
        yield from _ranges(ranges, tables["searches"].collect())
    elif gap > PROVED and not follows:
        yield unproved(gap)


def _table(bills: pl.DataFrame) -> Iterator[str]:
    """The parts are shown where energy is not the only one."""
    parts = _PARTS if (bills["reserve_payment"].abs() + bills["uplift"] >= SAME_DOLLARS).any() else {}
    rows = [("run", "average price, $/MWh", *(f"{name}, $" for name in parts.values()), "cost as offered, $")]
    for run in bills.iter_rows(named=True):
        price = f"{run['load_payment'] / run['load_mwh']:,.2f}" if run["load_mwh"] else ""
        rows.append((run["run"], price, *(f"{run[part]:z,.0f}" for part in parts), f"{run['cost']:,.2f}"))
    yield from aligned(rows, range(1, len(rows[0])))


def _load_served(before: Mapping[str, Any] | None, final: Mapping[str, Any]) -> Iterator[str]:
    if final["shed_mwh"] >= SAME_MWH:
        yield f"That leaves out {final['shed_mwh']:,.1f} MWh of load that was shed."
    if before and abs(before["load_mwh"] - final["load_mwh"]) >= SAME_MWH:
        yield (
            f"The two figures are for different loads: {before['load_mwh']:,.1f} MWh before mitigation,"
            f" and {final['load_mwh']:,.1f} MWh after."
        )


def _split(effect: Mapping[str, float] | None) -> Iterator[str]:
    if not effect or max(abs(effect["recommitment"]), abs(effect["not_split"])) < SAME_DOLLARS:
        return
    yield (
        f"Of the change of {dollars(effect['effect'], '+')}, {dollars(effect['same_commitment'], '+')} comes at"
        f" the same commitment, and {dollars(effect['recommitment'], '+')} from committing other units."
    )
    if abs(effect["not_split"]) >= SAME_DOLLARS:
        yield (
            f"The other {dollars(effect['not_split'], '+')} cannot be split, as the final market could not be"
            " cleared at the unmitigated commitment."
        )


def _ranges(ranges: Mapping[str, list[float]], searches: pl.DataFrame) -> Iterator[str]:
    if searches["search"].max() == 1:
        yield "The searches found no other commitment within the gap."
        return
    counts = searches.filter(run="final").group_by("interval").len()["len"].to_list()
    found = counted(max(counts), "near-optimal commitment")
    if len(counts) > 1:
        found = f"up to {found} in each window, each from this run's own start"
    low, high = ranges["final"]
    yield f"Load pays from {dollars(low)} to {dollars(high)} over {found}. Others may lie outside that range."
    if EFFECT in ranges and any(ranges[EFFECT]):
        low, high = ranges[EFFECT]
        ends = f"from {dollars(low, '+')} to {dollars(high, '+')}"
        yield f"On the same mitigated offers, mitigation's effect runs {ends}."
        if low < SAME_DOLLARS and high > -SAME_DOLLARS and high - low >= SAME_DOLLARS:
            yield "The difference lies inside the range, so it may be the choice of commitment and not mitigation."


def settled_lines(result: StoredResult) -> Iterator[str]:
    """Energy over two settlements, with the reserves and uplift of the first market."""
    load, follows = result.table("load_settlement"), result.summary["follows"]
    energy = load.select(pl.col("^(demand_bid_)?payment$").sum()).sum_horizontal().item()
    first = next(iter(follows), None) if load.is_empty() else load["market"][0]
    while first in follows:
        first = follows[first]
    finals = result.bills.filter(run="final")
    reserves, uplift = finals.filter(market=first)["reserve_payment", "uplift"].sum().row(0)
    line = f"Over both settlements, load pays {dollars(energy + reserves + uplift)}"
    if abs(reserves) + uplift >= SAME_DOLLARS:
        line += (
            f": {dollars(energy)} for energy, and in {first} {dollars(reserves)} for reserves and"
            f" {dollars(uplift)} in uplift"
        )
    yield line
    left_out = []
    if finals.filter(pl.col("market").is_in(list(follows)))["reserve_payment"].abs().sum() >= SAME_DOLLARS:
        left_out.append("reserves")
    if "uplift" in result.tables:
        left_out.append("uplift")
    if left_out:
        yield f"That leaves out the {' and '.join(left_out)} of the markets after {first}, which are not settled."
