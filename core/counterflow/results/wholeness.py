"""Finds the files of a result that have been cut short, as by a full disk or a copy that stopped.

Text is measured in lines, not bytes, since git and editors change line endings. Every line ends in a line feed, so
a cut anywhere loses at least one.
"""

import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from counterflow.results.files import CASE

_PARQUET = b"PAR1"  # at both ends of a file
_SIZE = re.compile(r"([\d,]+) bus(?:es)?, ([\d,]+) lines?, ([\d,]+) resources?, ([\d,]+) intervals?")


def lines_in(path: Path) -> int:
    with path.open("rb") as file:
        return sum(piece.count(b"\n") for piece in iter(partial(file.read, 1 << 22), b""))


def is_text(path: Path) -> bool:
    return path.is_file() and path.suffix != ".parquet"


def shortfall(path: Path, lines: int | None) -> str | None:
    """How a file shows that it is cut short, if it does. `lines` is how many were written, where that is known."""
    if lines is not None:
        found = lines_in(path)
        return f"it has {found:,} of the {lines:,} lines that were written" if found < lines else None
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - len(_PARQUET), 0))
        end = file.read()
    if path.suffix == ".parquet":
        return None if end == _PARQUET and size > len(_PARQUET) else "its end is missing"
    return None if end.endswith(b"\n") else "its last line is unfinished"


def short_tables(
    summary: Mapping[str, Any], scan: Callable[[str], pl.LazyFrame]
) -> Iterator[tuple[str, str]]:
    """Tables with fewer rows than the rest of the result implies, each with the evidence.

    This is for the results of 0.1.0, which did not record their lines.
    """
    tables = summary["tables"]
    if summary["kind"] == "comparison" and "comparison" in tables:
        listed = scan("comparison").select("ruleset").collect().to_series().to_list()
        for name in summary["variants"]:
            if name not in listed:
                yield "comparison", f"it has no row for {name}"
    if summary["kind"] != "run" or not (size := _SIZE.fullmatch(summary["size"])):
        return

    def rows(table: str) -> int:
        if table not in tables:
            return 0
        return scan(table).select(pl.first().count()).collect(engine="streaming").item()

    buses, lines, resources, intervals = (int(count.replace(",", "")) for count in size.groups())
    widths = {"totals": 1, "prices": buses, "dispatch": resources}
    cleared = max(math.ceil(rows(table) / max(width, 1)) for table, width in widths.items())
    one_market, runs = len(summary["events"]) == 1, max(len(summary["cost"]), 1)
    least = {
        "totals": cleared,
        "prices": cleared * buses,
        "dispatch": cleared * resources,
        "flows": cleared * lines,
        "components": cleared // runs * buses if one_market else 0,
        f"{CASE}buses": buses,
        f"{CASE}lines": lines,
        f"{CASE}resources": resources,
    }
    for table in filter(tables.__contains__, least):
        if (found := rows(table)) < least[table]:
            yield table, f"it has {found:,} rows, and the rest of the result implies {least[table]:,}"
    # A market need not clear every interval of the case, so fewer rows than that prove nothing alone.
    if "totals" in tables and not (one_market and cleared == intervals * runs):
        yield from _short_costs(summary, scan("totals"))
    if _lists_only_energy_changes(summary):
        keys = ("market", "interval", "resource")
        changed = scan("subject_to_mitigation").filter("changed").select(keys)
        for _, interval, resource in (
            changed.join(scan("mitigation"), keys, how="anti").head(1).collect().rows()
        ):
            yield "mitigation", f"it has no row for {resource}, whose offer changed in interval {interval}"


def _short_costs(summary: Mapping[str, Any], totals: pl.LazyFrame) -> Iterator[tuple[str, str]]:
    sums = totals.group_by("market", "run").agg(pl.col("cost").sum()).collect()
    found = {(market, run): cost for market, run, cost in sums.rows()}
    for market, costs in summary["cost_by_market"].items():
        for run, cost in costs.items():
            if not math.isclose(found.get((market, run), math.nan), cost, rel_tol=1e-6, abs_tol=0.01):
                yield "totals", f"its costs for {market}, {run} do not add up to the summary's ${cost:,.2f}"


def _lists_only_energy_changes(summary: Mapping[str, Any]) -> bool:
    """Whether a changed offer must be in `mitigation`. A suite's stored run may have left the other tables out."""
    tables = summary["tables"].keys()
    return (
        {"mitigation", "subject_to_mitigation"} <= tables
        and tables.isdisjoint({"commitment_mitigation", "reserve_mitigation"})
        and "case_settings" not in summary
    )
