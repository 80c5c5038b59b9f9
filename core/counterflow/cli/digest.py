"""The summary that ends a run: what failed, who was mitigated, and what load pays."""

from collections.abc import Iterator

import polars as pl

from counterflow.cli.bills import Tables, bill_lines, settled_lines
from counterflow.cli.terminal import aligned
from counterflow.errors import counted, some
from counterflow.facts.base import BINDING
from counterflow.results.stored import StoredResult

_MOST_ROWS = 10
_OTHER_OFFERS = {"commitment_mitigation": "start-up or no-load", "reserve_mitigation": "reserve"}


def digest(result: StoredResult) -> Iterator[str]:
    summary = result.summary
    if summary["description"]:
        yield summary["description"]
    yield f"{summary['ruleset']['name']} on {summary['size']}. Every result passed the auditor."
    if failed := [day["day"] for day in summary["failed_days"]]:
        yield f"The figures leave out {counted(len(failed), 'day')} that failed: {some(failed)}."
    for market, events in summary["events"].items():
        if events and len(summary["events"]) > 1:
            yield from ("", f"== {market}: {counted(events, 'event')} ==")
        tables = {
            origin["table"]: result.scan(origin["table"]).filter(market=market)
            for origin in summary["origins"]
            if origin["market"] == market
        }
        bill = bill_lines(result, market, tables)
        for section in (_constraints(tables), _mitigated(tables), bill, _uplift(tables), _reserves(tables)):
            if lines := list(section):
                yield from ("", *lines)
    if "settlement" in result.tables:
        yield from ("", "== settlement ==", "")
        yield from settled_lines(result)
        yield from _settlement(result.scan("settlement"))
    yield ""


def _collected(query: pl.LazyFrame) -> pl.DataFrame:
    """A year's table need not fit in memory."""
    return query.collect(engine="streaming")


def _constraints(tables: Tables) -> Iterator[str]:
    if "competitiveness" not in tables:
        return
    tests = _collected(
        tables["competitiveness"].select("constraint", "competitive", "index", "pivotal_suppliers", "basis")
    )
    untested = _untested(tables, tests["constraint"].unique())
    if tests.is_empty():
        if untested:
            yield f"No constraint was tested, though some were binding: {some(untested)}."
        else:
            yield "No constraint was binding, so none was tested."
        return
    fails = ~pl.col("competitive")
    found = (
        tests.group_by("constraint")
        .agg(
            failed=fails.sum(),
            tested=pl.len(),
            lowest=pl.col("index").min(),
            highest=pl.col("index").max(),
            pivotal=pl.col("pivotal_suppliers")
            .filter(fails)
            .sort_by(pl.col("index").filter(fails), nulls_last=True)
            .first(),
            basis=pl.col("basis").first(),
        )
        .sort(["failed", "constraint"], descending=[True, False])
    )
    yield f"Constraints: {(found['failed'] > 0).sum():,} of {found.height:,} failed the competitiveness test"
    rows = [
        (
            name,
            f"{failed} of {tested}",
            basis if low is None else " to ".join(dict.fromkeys(map(_index, (low, high)))),
            some((pivotal or "").split(";")) if failed else "(competitive)",
        )
        for name, failed, tested, low, high, pivotal, basis in found.head(_MOST_ROWS).rows()
    ]
    yield from aligned([("constraint", "intervals failed", "index", "pivotal suppliers"), *rows], (1, 2))
    yield from _more(found.height, "competitiveness")
    if untested:
        yield f"Binding, but not tested: {some(untested)}."


def _index(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3f}"


def _untested(tables: Tables, tested: pl.Series) -> list[str]:
    """The constraints that have a price in the unmitigated or the final run, and that no test saw."""
    if "constraints" not in tables:
        return []
    binding = tables["constraints"].filter(
        pl.col("run").is_in(["unmitigated", "final"]), pl.col("shadow_price") > BINDING
    )
    return sorted(set(_collected(binding.select("constraint").unique())["constraint"]) - set(tested))


def _mitigated(tables: Tables) -> Iterator[str]:
    if "mitigation" not in tables:
        return
    others = {
        kind: names
        for table, kind in _OTHER_OFFERS.items()
        if table in tables
        and (names := sorted(_collected(tables[table].select("resource").unique())["resource"]))
    }
    energy = list(_energy_offers(tables["mitigation"], "Mitigated energy offers" if others else "Mitigated"))
    yield from energy or ["No energy offer was mitigated." if others else "No offer was mitigated."]
    for kind, names in others.items():
        yield f"Mitigated {kind} offers: {some(names)}"


def _energy_offers(steps: pl.LazyFrame, heading: str) -> Iterator[str]:
    """A sloped step may change most at its end, and a floor raises an offer."""
    start, end = (pl.col(f"offer_price{at}") - pl.col(f"mitigated_price{at}") for at in ("", "_end"))
    steps = steps.with_columns(
        pl.when(end.abs() > start.abs()).then(f"{name}_end").otherwise(name).alias(name)
        for name in ("offer_price", "mitigated_price")
    )
    change = start.abs()
    units = _collected(
        steps.group_by("resource", "owner").agg(
            intervals=pl.col("interval").n_unique(),
            largest=change.max(),
            weight=(change * (pl.col("to_mw") - pl.col("from_mw"))).sum().round(6),
        )
    )
    if units.is_empty():
        return
    found = _collected(
        steps.join(units.lazy(), on=["resource", "owner"])
        .filter(change.eq_missing(pl.col("largest")))
        .group_by("resource", "owner")
        .agg(
            pl.col("intervals", "offer_price", "mitigated_price", "weight")
            .sort_by("offer_price", "mitigated_price")
            .last()
        )
    ).sort(["weight", "resource"], descending=[True, False])
    yield f"{heading}: {counted(found.height, 'resource')} of {counted(found['owner'].n_unique(), 'owner')}"
    rows = [
        (resource, owner, intervals, f"{offered:,.2f} -> {mitigated:,.2f}")
        for resource, owner, intervals, offered, mitigated, _ in found.head(_MOST_ROWS).rows()
    ]
    kind = "change" if (found["mitigated_price"] > found["offer_price"]).any() else "cut"
    yield from aligned([("resource", "owner", "intervals", f"largest {kind}, $/MWh"), *rows], (2, 3))
    yield from _more(found.height, "mitigation")


def _uplift(tables: Tables) -> Iterator[str]:
    if "uplift" not in tables:
        return
    owed = _collected(tables["uplift"].filter(pl.col("run") == "final", pl.col("uplift") >= 0.005))
    if not owed.is_empty():
        yield f"Uplift: ${owed['uplift'].sum():,.0f} makes {counted(owed['resource'].n_unique(), 'resource')} whole"


def _reserves(tables: Tables) -> Iterator[str]:
    if "reserve_prices" not in tables:
        return
    means = _collected(
        tables["reserve_prices"]
        .group_by("product", "zone", maintain_order=True)
        .agg(pl.col("mw", "price").mean())
    )
    if not means.is_empty():
        yield "Reserves, on average"
        rows = [
            (product, zone, f"{mw:,.1f}", f"{price:,.2f}")
            for product, zone, mw, price in means.head(_MOST_ROWS).rows()
        ]
        yield from aligned([("product", "zone", "MW", "$/MWh"), *rows], (2, 3))
        yield from _more(means.height, "reserve_prices")


def _settlement(payments: pl.LazyFrame) -> Iterator[str]:
    owners = _collected(
        payments.group_by("owner")
        .agg(pl.col("day_ahead_payment", "real_time_payment", "payment").sum())
        .sort(["payment", "owner"], descending=[True, False])
    )
    yield f"Energy payments, less purchases: ${owners['payment'].sum():,.0f} to {counted(owners.height, 'owner')}"
    rows = [(owner, *(f"{paid:,.0f}" for paid in sums)) for owner, *sums in owners.head(_MOST_ROWS).rows()]
    yield from aligned([("owner", "day-ahead, $", "real time, $", "in all, $"), *rows], (1, 2, 3))
    yield from _more(owners.height, "settlement")


def _more(count: int, table: str) -> Iterator[str]:
    if count > _MOST_ROWS:
        yield f"  and {count - _MOST_ROWS:,} more in the table {table}"
