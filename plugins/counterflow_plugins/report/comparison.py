"""The report of a comparison."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import polars as pl

from counterflow import Chart, StoredResult, counted, read_result, some
from counterflow_plugins.report.bills import SAME, SAME_MWH, Paid, failed_days, split_of, unproved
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
    finding = [" ".join(_finding(paid, priced, result)), *_details(paid)]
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
        list(_key_figures(priced)),
        sections,
        [rules_of(name, run.summary["ruleset"]) for name, run in runs.items()],
        about=next(iter(runs.values())).summary,
    )


def _finding(paid: Mapping[str, Paid], priced: pl.DataFrame, result: StoredResult) -> Iterator[str]:
    """Variants are ranked only if all their bills are for the same days and products."""
    if not paid:
        yield "No variant prices energy."
        return
    scope = next(iter(paid.values())).scope
    missed = [
        {day["day"] for day in result.summary.get("failed_days", ()) if day["variant"] == name}
        for name in paid
    ]
    shed_mwh = [bill.shed_mwh for bill in paid.values()]
    if any(days != missed[0] for days in missed):
        yield "The variants cover different days, so they cannot be ranked."
    elif 0 < len(priced) < len(paid):
        only = some(name for name in paid if name not in priced["ruleset"])
        yield f"Only reserves are bought under {only}, so the variants cannot be ranked."
    elif max(shed_mwh) - min(shed_mwh) >= SAME_MWH:
        yield "The variants shed different amounts of load, which is not paid for, so they cannot be ranked."
    else:
        yield from _ranking(paid, scope)
        loads_mwh = priced["load_mwh"].to_list()
        if loads_mwh and max(loads_mwh) - min(loads_mwh) >= SAME_MWH:
            yield f"The variants serve different loads, from {min(loads_mwh):,.1f} to {max(loads_mwh):,.1f} MWh."
    yield from failed_days(result)
    if shed := [f"{bill.shed_mwh:,.6g} MWh under {name}" for name, bill in paid.items() if bill.shed_mwh]:
        yield f"The figures leave out load that was shed: {some(shed)}."


def _ranking(paid: Mapping[str, Paid], scope: str) -> Iterator[str]:
    totals = pl.DataFrame({"ruleset": list(paid), "total": [bill.total for bill in paid.values()]})
    least, most = (extreme(totals, "total", highest=highest, within=SAME) for highest in (False, True))
    lowest = least["total"][0]
    if len(least) == len(paid):
        under = least["ruleset"][0] if len(paid) == 1 else "every feasible variant"
        yield f"Load pays {dollars(lowest)}{scope} under {under}."
        return
    yield f"Load pays least{scope} under {tie(least['ruleset'])}, {dollars(lowest)}."
    yield f"It pays most under {tie(most['ruleset'])}, {dollars(most['total'][0] - lowest)} more."
    near = []
    spans = {name: bill.span or (bill.total, bill.total) for name, bill in paid.items()}
    for one, other in combinations(paid, 2):
        ends = {one, other} & {*least["ruleset"], *most["ruleset"]}
        apart = max(spans[one][0], spans[other][0]) - min(spans[one][1], spans[other][1])
        if ends and apart < SAME <= abs(paid[one].total - paid[other].total):
            near.append(f"{one} and {other}")
    if near:
        yield (
            f"The difference between {some(near, 3)} lies inside the range over near-optimal commitments, so it may"
            " be the choice of commitment and not the rules."
        )


def _details(paid: Mapping[str, Paid]) -> Iterator[str]:
    if not all(bill.all_energy for bill in paid.values()):
        ranked = sorted(paid, key=lambda name: paid[name].total)
        ends = dict.fromkeys([ranked[0], ranked[-1]])
        yield " ".join(f"Under {name}, it pays {paid[name].in_parts}." for name in ends)
    if gap := max((bill.gap for bill in paid.values() if not bill.span), default=0):
        yield unproved(gap)
    yield from dict.fromkeys(caveat for bill in paid.values() for caveat in bill.caveats)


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
