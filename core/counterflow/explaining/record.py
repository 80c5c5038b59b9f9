"""Lays a stored run out for questions: its markets, their intervals, and who tells each stage's part."""

from collections.abc import Mapping
from typing import Any, get_type_hints

import attrs
import polars as pl

from counterflow.errors import InputError, some
from counterflow.explaining.accounts import ACCOUNTS, from_tables
from counterflow.explaining.question import Record, StoredMarket, StoredStage, Teller
from counterflow.explaining.rows import Rows
from counterflow.explaining.timeline import Timeline
from counterflow.registry import Registry, headline
from counterflow.results.stored import StoredResult
from counterflow.results.summary import SUMMARY
from counterflow.values import convert


def record_of(result: StoredResult, registry: Registry) -> Record:
    _refuse_other_kinds(result)
    settings, intervals = result.summary["ruleset"]["settings"], _intervals(result)

    def scheduled(market: str, key: str) -> Any:
        """A standby keeps the times of the market that it repeats."""
        section = settings.get(f"markets.{market}", {})
        value, repeats = (section.get(name, {}).get("value") for name in (key, "repeats"))
        return scheduled(repeats, key) if value is None and repeats else value

    def stored(market: str, names: list[str], labels: list[int | str]) -> StoredMarket:
        def stages(in_force: Mapping[str, Any]) -> list[StoredStage]:
            return [_stage(name, in_force[name], market, result, registry) for name in names]

        timeline, in_force, later = Timeline.of(labels, scheduled(market, "interval_minutes")), settings, []
        for change in result.summary["ruleset"].get("changes", ()):
            in_force = in_force | change["settings"]
            if first := change["first_intervals"].get(scheduled(market, "repeats") or market):
                # That interval may have failed, and be in no table.
                position = Timeline.of({*labels, first}, None).labels.index(first)
                later.append((position, stages(in_force)))
        return StoredMarket(market, stages(settings), timeline, scheduled(market, "follows"), later)

    markets = {
        market: stored(market, stages, labels)
        for market, stages in result.summary["ruleset"]["stages"].items()
        if (labels := intervals.filter(market=market)["interval"].to_list())
    }
    return Record(Rows(result), markets, ACCOUNTS)


def _refuse_other_kinds(result: StoredResult) -> None:
    if result.kind == "run":
        return
    inner = [result.folder / name for name in result.summary["files"]]
    if runs := [folder for folder in inner if (folder / SUMMARY).is_file()]:
        problem, fix = f"holds a {result.kind} of several runs", f"explain one of them: {some(runs, 12)}"
    else:
        problem, fix = "is not the result of a run", "give a folder that `counterflow run` wrote"
    raise InputError(problem, file=result.folder, fix=fix)


def _intervals(result: StoredResult) -> pl.DataFrame:
    timed = [name for name, columns in result.summary["tables"].items() if "interval" in columns]
    if not timed:
        raise InputError("has no intervals to explain", file=result.folder, fix="run a ruleset that clears")
    tables = ["totals"] if "totals" in timed else timed
    return pl.concat(result.table(name).select("market", "interval") for name in tables).unique(
        maintain_order=True
    )


def _stage(
    name: str, settings: Mapping[str, Any], market: str, result: StoredResult, registry: Registry
) -> StoredStage:
    origins = [o for o in result.summary["origins"] if (o["market"], o["stage"]) == (market, name)]
    method = registry.named("methods").get(settings["method"]["value"])
    return StoredStage(
        name,
        settings,
        headline(method) if method else "",
        {origin["table"]: origin["columns"] for origin in origins},
        next((origin["run"] for origin in origins if origin["run"]), None),
        _teller(method, settings),
    )


def _teller(method: type | None, settings: Mapping[str, Mapping[str, Any]]) -> Teller:
    """A method's own `explain`, unless it has none, or no longer takes the settings that were stored."""
    if method is None or not hasattr(method, "explain"):
        return from_tables
    kinds = get_type_hints(method)
    try:
        values = {
            field.alias: convert(settings[field.name]["value"], kinds[field.name], field.name)
            for field in attrs.fields(method)
            if field.name in settings
        }
        tell: Teller = method(**values).explain
    except (InputError, TypeError, ValueError):
        return from_tables
    return tell
