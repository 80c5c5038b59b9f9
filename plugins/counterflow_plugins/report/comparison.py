"""The report of a comparison."""

from collections.abc import Iterator, Mapping

import polars as pl

from counterflow import Chart, StoredResult, counted, ranking, read_result, some
from counterflow_plugins.report.bills import Paid, split_of
from counterflow_plugins.report.intervals import with_labels
from counterflow_plugins.report.listing import MOST_ROWS, Listing
from counterflow_plugins.report.page import Block, KeyFigure, Page, Section
from counterflow_plugins.report.plot import Plot
from counterflow_plugins.report.rules import rules_of
from counterflow_plugins.report.wording import dollars, extreme, tie

_TOTALS = {
    "load_cost": "Load pays, $",
    "load_payment": "Energy, $",
    "reserve_payment": "Reserves, $",
    "uplift": "Uplift, $",
    "mean_price": "Mean price, $/MWh",
    "highest_price": "Highest price, $/MWh",
    "cost": "Cost as offered, $",
    "constraints_failed": "Constraints failed",
    "units_subject": "Resources subject",
    "units_changed": "Resources mitigated",
}
_SPLIT = {
    "effect": "Effect, $",
    "same_commitment": "At the same commitment, $",
    "recommitment": "From recommitting, $",
    "not_split": "Not split, $",
}
_SIDE_BY_SIDE = {  # by table: the section, the title, the key and the measure
    "by_constraint": (
        "Constraints",
        "Intervals in which each constraint failed",
        "constraint",
        "intervals_failed",
    ),
    "by_resource": (
        "Resources",
        "Intervals in which each resource was mitigated",
        "resource",
        "intervals_changed",
    ),
    "by_owner": ("Owners", "Payments to each owner, $", "owner", "payment"),
    "by_bus": ("Buses", "Mean price at each bus, $/MWh", "bus", "mean_price"),
}


def comparison_page(result: StoredResult) -> Page:
    variants = result.summary["variants"]
    totals = result.table("comparison").filter("feasible")
    markets = totals["market"].unique(maintain_order=True)
    runs = {name: read_result(result.folder / v["folder"]) for name, v in variants.items() if "folder" in v}
    first = totals.unique("ruleset", keep="first", maintain_order=True)  # each variant's first market
    bills = {name: Paid.of(runs[name], market, "final") for name, market in first["ruleset", "market"].rows()}
    paid = {name: bill for name, bill in bills.items() if bill}
    priced = first.filter(pl.col("load_payment").is_finite())
    finding = [" ".join(ranking(result)) or "No variant prices energy.", *_details(paid)]
    finding += [
        f"{name} is infeasible: {v['infeasible']}" for name, v in variants.items() if "infeasible" in v
    ]
    sections = [
        Section(title, blocks, market if len(markets) > 1 else "")
        for market in markets
        for title, blocks in _sections(result, market, totals.filter(market=market))
    ]
    if blocks := [*_ranges(paid), *_effects(runs, first)]:
        sections.insert(1, Section("How sure the figures are", blocks))
    return Page(
        "Comparison of rules",
        f"{counted(len(variants), 'variant')} on one case",
        finding,
        [] if result.summary.get("failed_days") else list(_key_figures(priced)),
        sections,
        [rules_of(name, run.summary["ruleset"]) for name, run in runs.items()],
        about=next(iter(runs.values())).summary,
    )


def _details(paid: Mapping[str, Paid]) -> Iterator[str]:
    if not all(bill.all_energy for bill in paid.values()):
        ranked = sorted(paid, key=lambda name: paid[name].total)
        ends = dict.fromkeys([ranked[0], ranked[-1]])
        yield " ".join(f"Under {name}, it pays {paid[name].in_parts}." for name in ends)
    for caveat in dict.fromkeys(caveat for bill in paid.values() for caveat in bill.caveats):
        names = [name for name, bill in paid.items() if caveat in bill.caveats]
        yield caveat if len(names) == len(paid) else f"{some(names)}: {caveat}"


def _ranges(paid: Mapping[str, Paid]) -> Iterator[Block | None]:
    if any(bill.span for bill in paid.values()):
        rows = pl.DataFrame([{"Variant": name, **bill.columns()} for name, bill in paid.items()])
        yield Listing.of(
            "What load pays, and its range over near-optimal commitments", rows, "comparison", most=len(rows)
        )


def _effects(runs: Mapping[str, StoredResult], first: pl.DataFrame) -> Iterator[Block | None]:
    rows = [
        {"Variant": name} | {title: split[part] for part, title in _SPLIT.items()}
        for name, market in first["ruleset", "market"].rows()
        if (split := split_of(runs[name], market))
    ]
    if rows:
        title = "Mitigation's effect on what load pays, where it recommits"
        yield Listing.of(title, pl.DataFrame(rows), "mitigation_effect", most=len(rows))


def _key_figures(priced: pl.DataFrame) -> Iterator[KeyFigure]:
    """They set all the variants side by side, so all must cover the same days."""
    priced = priced.filter(pl.col("load_mwh") > 0)
    if len(priced) < 2:
        return
    for label, highest in (("Lowest", False), ("Highest", True)):
        rows = extreme(priced, "mean_price", highest=highest, within=0.005)
        yield KeyFigure(
            f"{label} average energy price per MWh", dollars(rows["mean_price"][0], 2), tie(rows["ruleset"])
        )
    for label, highest in (("Fewest", False), ("Most", True)):
        rows = extreme(priced, "units_changed", highest=highest)
        yield KeyFigure(f"{label} resources mitigated", f"{rows['units_changed'][0]:,}", tie(rows["ruleset"]))


def _sections(
    result: StoredResult, market: str, totals: pl.DataFrame
) -> Iterator[tuple[str, list[Block | None]]]:
    given = {
        name: title for name, title in _TOTALS.items() if name in totals
    }  # an earlier release wrote fewer
    charts = [Chart(title, "bars", totals, "ruleset", name, y_title=title) for name, title in given.items()]
    rows = totals.select(pl.col("ruleset").alias("Variant"), *given).rename(given)
    yield (
        "Totals",
        [Listing.of("Each variant", rows, "comparison", most=len(rows)), Plot.of("Totals", charts)],
    )
    intervals = with_labels(result.table("by_interval").filter(market=market))
    if intervals["interval"].n_unique() > 1:
        charts = [
            Chart(_TOTALS[name], "steps", intervals, "interval", name, "ruleset", y_title=_TOTALS[name])
            for name in ("mean_price", "highest_price", "constraints_failed", "units_changed")
        ]
        yield "Intervals", [Plot.of("Each variant, by interval", charts)]
    for table, (section, title, key, measure) in _SIDE_BY_SIDE.items():
        rows = _side_by_side(result.table(table).filter(market=market), key, measure)
        yield section, [Listing.of(title, rows, table, "that differ most", MOST_ROWS // 2, named=True)]


def _side_by_side(rows: pl.DataFrame, key: str, measure: str) -> pl.DataFrame:
    """A column for each variant, and first the rows in which they differ most. Rows of zeros are left out."""
    value = pl.col(measure)
    rows = rows.filter((value != 0).any().over(key))
    rows = rows.with_columns(gap=(value.max() - value.min()).round(6).over(key))
    ranked = rows.sort("gap", key, descending=[True, False], maintain_order=True)
    wide = ranked.rename({key: " "}).pivot("ruleset", index=" ", values=measure)
    return wide.select(" ", *rows["ruleset"].unique(maintain_order=True))
