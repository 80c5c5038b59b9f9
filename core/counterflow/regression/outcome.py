"""What became of one check, and the words for it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import polars as pl

from counterflow.errors import CounterflowError, counted, some
from counterflow.regression.differences import PLACES
from counterflow.regression.drift import DIMENSIONS, TableDrift
from counterflow.regression.stages import Origin
from counterflow.regression.statistics import Score

DRIFTED = 1  # the exit code
UPGRADING = "docs/upgrading.md"
_SHOWN = 3


@attrs.define(eq=False)
class Outcome:
    """Filled in as a check goes, so that an error loses nothing that was found before it."""

    name: str
    seconds: float = 0.0
    ruleset: Mapping[str, Any] | None = None  # as a summary describes it
    drifts: Sequence[TableDrift] = ()
    origins: Sequence[Origin] = ()
    causes: Sequence[str] = ()
    gains: Sequence[str] = ()  # the tables and columns that the stored run lacks
    earlier_release: str | None = None  # the version that stored it, if that is an older one
    whole: bool = True  # whether the check leaves out no table
    updated: bool = False
    scores: list[Score] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)
    error: CounterflowError | None = None

    @property
    def status(self) -> str:
        if self.error:
            return "error"
        if self.drifts and not self.updated:
            return "drifted"
        if any(score.failures for score in self.scores):
            return "failed"
        return "updated" if self.updated else "passed"

    @property
    def exit_code(self) -> int:
        return self.error.exit_code if self.error else DRIFTED * (self.status in ("drifted", "failed"))

    @property
    def reason(self) -> str:
        """One line on why it did not pass."""
        if self.error:
            return str(self.error)
        reasons = [f"{score.subject}: {failure}" for score in self.scores for failure in score.failures]
        if self.drifts:
            first = f", first at stage {self.origins[0].stage}" if self.origins else ""
            since = f", against a run stored by {self.earlier_release}" if self.earlier_release else ""
            reasons.insert(0, f"drift in {some(drift.table for drift in self.drifts)}{first}{since}")
        return "; ".join(reasons)

    def account(self) -> Iterator[str]:
        """All that was found, in lines."""
        if self.origins:
            first, *later = self.origins
            where = f"{first.market}, interval {first.interval}" if first.interval else first.market
            among = "" if self.whole else ", of those whose tables are compared"
            yield f"The first stage that differs is {first.stage}{f' ({where})' if where else ''}{among}."
            if later:
                names = (o.stage if o.market == first.market else f"{o.market} {o.stage}" for o in later)
                yield f"Then: {some(names, 12)}."
        if self.drifts and self.earlier_release:
            yield (
                f"The stored run was written by an earlier release, counterflow {self.earlier_release}."
                f" This may be a result that has since been corrected: see the table in {UPGRADING}."
            )
            yield from self.causes
        elif self.drifts:
            yield from self.causes or ["The input files, settings and versions are as they were."]
        for drift in self.drifts:
            yield from _table_lines(drift)
        if self.gains and not self.updated:
            yield f"Not compared, since the stored run lacks them until --update: {some(self.gains)}."
        for score in self.scores:
            yield _score_line(score)
            if not score.replay.asked.has_thresholds:
                yield "  The check sets no threshold, so this cannot fail."
            yield from (f"  FAILED: {failure}" for failure in score.failures)


def _table_lines(drift: TableDrift) -> Iterator[str]:
    counts = drift.tally.group_by("change").agg(pl.col("count").sum()).sort("change", descending=True)
    yield f"{drift.table}: " + ", ".join(_count(change, count) for change, count in counts.rows())
    for by in (*DIMENSIONS, "change"):
        rows = drift.largest.filter(by=by)
        rows = rows if by == "change" or "difference" not in rows else rows.drop_nulls("difference")
        for number, row in enumerate(rows.head(_SHOWN).iter_rows(named=True)):
            if not row["change"].startswith("table"):
                heading = "" if number else "others" if by == "change" else f"by {by}"
                yield f"  {heading:<13}{_difference(row, by)}"


def _count(change: str, count: int) -> str:
    noun, _, verb = change.partition(" ")
    return change if noun == "table" else f"{counted(count, noun)} {verb or 'changed'}"


def _difference(row: Mapping[str, Any], by: str) -> str:
    places = {name: f"{name} {row[name]}" for name in ("interval", *PLACES) if row.get(name) is not None}
    places |= {name: row[name] for name in ("item", "run", "market") if row.get(name)}
    lead = f"{row[by]}: " if places.pop(by, None) else ""
    what = " ".join(filter(None, [row["change"], row["column"]]))
    if row["change"] == "value":
        old, new = ("empty" if row[side] is None else row[side] for side in ("expected", "found"))
        what = f"{row['column']} from {old} to {new}"
        if row["difference"] is not None:
            what = f"{row['column']} from {float(old):,.9g} to {float(new):,.9g} ({row['difference']:+,.6g})"
    return f"{lead}{what}" + (f" at {', '.join(places.values())}" if places else "")


def _score_line(score: Score) -> str:
    figures = score.figures
    size = "${:z,.2f}".format if score.replay.asked.table == "prices" else "{:z,.2f} MW".format
    correlation = "undefined" if figures["correlation"] is None else f"{figures['correlation']:.3f}"
    return (
        f"{score.subject}: {figures['compared']:,} compared, {figures['missing']:,} not observed;"
        f" median error {size(figures['median_error'])}, {figures['share_within']:.1%} within"
        f" {size(figures['within'])}, bias {size(figures['bias'])}, correlation {correlation}"
    ).replace("$-", "-$")
