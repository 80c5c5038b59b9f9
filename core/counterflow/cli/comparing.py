"""The `compare` command."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated

import polars as pl
import typer

from counterflow.cli.options import (
    AsOfOption,
    CaseArgument,
    FormatOption,
    IndependentDaysOption,
    JobsOption,
    OutOption,
    OverlaysOption,
    SchedulerOption,
    SettingsOption,
    parse_settings,
)
from counterflow.cli.progress import Progress
from counterflow.cli.publishing import Said, deliver, failed_days
from counterflow.cli.terminal import aligned
from counterflow.comparing.plan import plan
from counterflow.comparing.ranking import missing_days, ranking, runs_of
from counterflow.comparing.variants import Shared
from counterflow.errors import InfeasibleError, InputError, counted, some
from counterflow.registry import Registry
from counterflow.results.files import FileFormat
from counterflow.results.stored import StoredResult
from counterflow.scale.comparing import compare_to
from counterflow.scale.workers import Workers

_MOST_COLUMNS = 4
_MOST_OWNERS = 10
_MEASURES = {
    "mean_price": ("load-weighted price, $/MWh", "z,.2f"),
    "highest_price": ("highest price, $/MWh", "z,.2f"),
    "load_cost": ("load pays, $", "z,.0f"),
    "change": ("  against the first", "+z.1%"),
    "load_payment": ("  for energy", "z,.0f"),
    "reserve_payment": ("  for reserves", "z,.0f"),
    "uplift": ("  in uplift", "z,.0f"),
    "load_cost_low": ("  lowest over commitments", "z,.0f"),
    "load_cost_high": ("  highest over commitments", "z,.0f"),
    "mitigation_effect_low": ("mitigation's effect, $, from", "+z,.0f"),
    "mitigation_effect_high": ("  to", "+z,.0f"),
    "shed_mwh": ("load shed, MWh", "z,.1f"),
    "cost": ("cost at the offers cleared, $", "z,.0f"),
    "constraints_failed": ("constraints failed", ","),
    "units_subject": ("units subject to mitigation", ","),
    "units_changed": ("units changed by it", ","),
    "supplier_payment": ("suppliers are paid, $", "z,.0f"),
}
# Shown only where some variant has a figure.
_OPTIONAL = ("reserve_payment", "uplift", "shed_mwh")


def compare(
    case: CaseArgument,
    rulesets: Annotated[list[str], typer.Option("--ruleset", help="By name or file. May be repeated.")],
    out: OutOption,
    sweep: Annotated[
        list[str] | None, typer.Option(help="stage.key=v1,v2,... runs each ruleset at each value.")
    ] = None,
    overlays: OverlaysOption = None,
    settings: SettingsOption = None,
    as_of: AsOfOption = None,
    file_format: FormatOption = "csv",
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
    independent_days: IndependentDaysOption = False,
) -> None:
    """Run several rulesets, or several values of a setting, on one case, and set the results side by side."""

    def work(progress: Progress, chosen: FileFormat) -> Said:
        registry = Registry([progress])
        shared = Shared(None, overlays or (), parse_settings(settings), as_of, registry)
        with Workers(jobs, scheduler) as workers:
            entries, warnings = plan(case, rulesets, _parse_sweep(sweep or []), shared)
            compared = compare_to(
                out,
                entries,
                warnings,
                file_format=chosen,
                workers=workers,
                registry=registry,
                independent_days=independent_days,
                watcher=progress,
            )
        summary = compared.summary
        infeasible = [
            (f"{name}: {variant['infeasible']}", InfeasibleError.exit_code)
            for name, variant in summary["variants"].items()
            if "infeasible" in variant
        ]
        lines = [
            *filter(None, [next(iter(entries.values())).case.settings.description]),
            *_digest(compared),
            f"The tables are in {out}, with each full result in a subfolder",
        ]
        return Said(lines, summary["warnings"], [*infeasible, *failed_days(summary)])

    deliver(work, out, file_format)


def _parse_sweep(sweeps: list[str]) -> dict[str, list[str]]:
    """A comma within brackets belongs to a list, which is one value."""
    parsed: dict[str, list[str]] = {}
    for sweep in sweeps:
        key, _, values = (part.strip() for part in sweep.partition("="))
        if not (key and values) or key in parsed:
            problem = f"{key} is swept twice" if key in parsed else f"--sweep {sweep} needs a key and values"
            raise InputError(problem, fix="write it once, as stage.key=v1,v2")
        parsed[key] = [value.strip() for value in re.split(r",(?![^\[]*\])", values)]
    return parsed


def _digest(compared: StoredResult) -> Iterator[str]:
    variants, clearings = compared.summary["variants"], compared.summary["clearings"]
    yield (
        f"{counted(len(variants), 'variant')}: {counted(clearings['solved'], 'clearing')}"
        f" solved, and {clearings['reused']:,} reused where runs were identical."
    )
    yield from ranking(compared)
    runs = runs_of(compared)
    markets = compared.table("comparison").partition_by("market", as_dict=True)
    for (market,), totals in markets.items():
        if len(markets) > 1:
            yield from ("", f"== {market} ==")
        yield from _side_by_side(totals, compared.table("by_owner").filter(market=market), runs)
        bills = {name: run.bills.filter(market=market, run="final") for name, run in runs.items()}
        caveats = {name: rows["caveats"].to_list()[0] for name, rows in bills.items() if rows.height}
        for caveat in dict.fromkeys(caveat for each in caveats.values() for caveat in each):
            names = [name for name, each in caveats.items() if caveat in each]
            yield caveat if len(names) == len(caveats) else f"{some(names)}: {caveat}"
    yield ""


def _side_by_side(
    totals: pl.DataFrame, owners: pl.DataFrame, runs: Mapping[str, StoredResult]
) -> Iterator[str]:
    """Variants in columns, a few at a time. The owners shown are those whose payments differ most."""
    priced = totals.drop_nulls("load_cost")
    totals = totals.with_columns(change=pl.lit(None, pl.Float64))
    if priced.height and (first := priced["load_cost"][0]):
        alike = [
            name for name in runs if missing_days(runs[name]) == missing_days(runs[priced["ruleset"][0]])
        ]
        change = (pl.col("load_cost") - first) / abs(first)
        totals = totals.with_columns(change=pl.when(pl.col("ruleset").is_in(alike)).then(change))
    empty = {name for name in _MEASURES if name not in totals or totals[name].is_null().all()} - {"change"}
    empty |= {name for name in _OPTIONAL if not totals[name].fill_null(0).abs().max()}
    if {"reserve_payment", "uplift"} <= empty:
        empty.add("load_payment")
    measures = {column: shown for column, shown in _MEASURES.items() if column not in empty}
    if (
        all(totals["market"][0] in runs[name].summary["follows"] for name in priced["ruleset"])
        and priced.height
    ):
        measures["load_cost"] = ("all load at these prices, $", "z,.0f")
    paid = {(name, owner): dollars for name, owner, dollars in owners["ruleset", "owner", "payment"].rows()}
    ranked = (
        owners.group_by("owner")
        .agg(spread=(pl.col("payment").max() - pl.col("payment").min()).round(), most=pl.col("payment").max())
        .sort(["spread", "most", "owner"], descending=[True, True, False])["owner"]
    )
    for few in totals.iter_slices(_MOST_COLUMNS):
        rows = [["", *few["ruleset"]]]
        if not few["feasible"].all():
            rows.append(["", *("" if feasible else "infeasible" for feasible in few["feasible"])])
        for column, (words, form) in measures.items():
            rows.append([words, *(_cell(value, form) for value in few[column])])
        for owner in ranked.head(_MOST_OWNERS):
            rows.append([f"  {owner}", *(_cell(paid.get((name, owner)), "z,.0f") for name in few["ruleset"])])
        yield from ("", *aligned(rows, range(1, few.height + 1)))
        if len(ranked) > _MOST_OWNERS:
            yield f"    and {len(ranked) - _MOST_OWNERS:,} more in the table by_owner"


def _cell(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)
