"""One market's share of a run's tables."""

from functools import cached_property

import attrs
import polars as pl

from counterflow import StoredResult
from counterflow_plugins.report.bills import Paid
from counterflow_plugins.report.intervals import labelled

RUNS = {"unmitigated": "before", "final": "after"}


@attrs.frozen(eq=False, slots=False)
class Market:
    result: StoredResult
    name: str
    _read: dict[str, pl.DataFrame] = attrs.field(factory=dict, init=False)

    def scan(self, table: str) -> pl.LazyFrame:
        rows = self.result.scan(table).filter(pl.col("market") == self.name)
        return rows.with_columns(pl.col("interval").cast(pl.String))

    def table(self, table: str) -> pl.DataFrame:
        """Its rows, each with its interval's `label` and `position`. Empty if the ruleset has no such table."""
        if table not in self.result.tables:
            return pl.DataFrame()
        if table not in self._read:
            self._read[table] = (
                self.scan(table).collect().join(self.intervals, "interval", maintain_order="left")
            )
        return self._read[table]

    def gives(self, table: str) -> bool:
        """Whether one of its stages writes to `table`, even if it had nothing to write."""
        return any((o["market"], o["table"]) == (self.name, table) for o in self.result.summary["origins"])

    @cached_property
    def intervals(self) -> pl.DataFrame:
        """`interval`, `label` and `position`. A market may buy only reserves, or only run the test."""
        tables = [t for t in ("totals", "reserve_prices", "competitiveness") if t in self.result.tables]
        named = pl.concat([self.scan(table).select("interval") for table in tables]).collect()
        return labelled(named["interval"]).with_row_index("position")

    @cached_property
    def runs(self) -> list[str]:
        """Those of `unmitigated` and `final` that it cleared."""
        totals = self.table("totals")
        return [run for run in RUNS if len(totals) and run in totals["run"]]

    @cached_property
    def paid(self) -> dict[str, Paid]:
        """By run, as `runs`. A market that only buys reserves has a `final` one too."""
        return {run: paid for run in RUNS if (paid := Paid.of(self.result, self.name, run))}

    @property
    def follows(self) -> bool:
        """Whether it only adjusts an earlier market's schedule."""
        return self.name in self.result.summary.get("follows", ())

    def run_name(self, run: str) -> str:
        return f"{RUNS[run].capitalize()} mitigation" if len(self.runs) > 1 or run != "final" else "Price"

    def along(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A row for each interval, in order, and empty where `rows` has none."""
        return self.intervals.join(rows, "interval", "left", maintain_order="left")
