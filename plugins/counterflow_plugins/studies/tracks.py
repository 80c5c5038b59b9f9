"""One market of a result as arrays over time, and the checks that the studies share."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from counterflow import (
    BoolArray,
    Case,
    Clearing,
    Designations,
    EventRecord,
    FloatArray,
    InputError,
    IntArray,
    Mitigation,
    Result,
    Ruleset,
    outcomes,
)

MOVED_MW = 1e-3  # a smaller change of output is the solver's rounding


@attrs.frozen(eq=False, slots=False)
class Track:
    """The binding intervals of a market's events, end to end. Failed events are left out."""

    result: Result
    market: str
    records: Sequence[EventRecord]

    @classmethod
    def of(cls, result: Result, market: str | None = None) -> Self:
        """By default, the ruleset's first market."""
        market = market or result.ruleset.markets[0].name
        if not (records := [r for r in result.events if r.event.market == market and not r.failure]):
            raise InputError(
                f"no event of {market} succeeded, so there is nothing to study", fix="let one run"
            )
        return cls(result, market, records)

    def read(self, take: Callable[[EventRecord], NDArray[Any]]) -> NDArray[Any]:
        """(interval, ...), from the same of each event."""
        return np.concatenate([take(record)[: record.event.binding] for record in self.records])

    @cached_property
    def starts(self) -> IntArray:
        return self.read(lambda record: record.event.horizon.starts)

    @cached_property
    def labels(self) -> pl.Series:
        return self.records[0].event.horizon.clock.labels(self.starts, self.seconds)

    @property
    def seconds(self) -> int:
        return self.records[0].event.horizon.seconds

    def around(self, times: IntArray) -> IntArray:
        """The position of the interval that holds each of `times`, or -1."""
        position = np.searchsorted(self.starts, times, "right") - 1
        return np.where(times < self.starts[position] + self.seconds, position, -1)

    @cached_property
    def subject(self) -> BoolArray:
        """(interval, resource), as are the next two."""
        return self.read(lambda record: record[Mitigation].subject)

    @cached_property
    def changed(self) -> BoolArray:
        return self.read(lambda record: record[Mitigation].changed)

    def dispatch_mw(self, run: str = "final") -> FloatArray:
        return self.read(lambda record: clearing_of(record, run).dispatch_mw)

    @cached_property
    def congested(self) -> BoolArray:
        """(interval,): a non-competitive constraint binds in the run that was tested."""

        def marked(record: EventRecord) -> BoolArray:
            tested = record[Designations]
            failed = tested.constraints.interval[tested.constraints.binding & ~tested.competitive]
            return np.bincount(failed, minlength=len(record.event.horizon)) > 0

        return self.read(marked)

    @cached_property
    def tables(self) -> dict[str, pl.DataFrame]:
        """As `compare` writes them."""
        return outcomes(self.result, self.market)

    def totals(self, *columns: str) -> dict[str, Any]:
        return self.tables["comparison"].select(columns).row(0, named=True)


def clearing_of(record: EventRecord, run: str) -> Clearing:
    for fact in (fact for stage in record.stages if stage.run == run for fact in stage.facts):
        if isinstance(fact, Clearing):
            return fact
    raise InputError(f"{record.event.market} has no run named {run}", fix="use a ruleset that has one")


def require(ruleset: Ruleset, market: str | None, *facts: type) -> None:
    """Refuse, before anything is solved, a ruleset whose market does not decide what a study reads."""
    name, fix = market or ruleset.markets[0].name, "leave out --ruleset, or give one that extends the default"
    if not (rules := next((rules for rules in ruleset.markets if rules.name == name), None)):
        raise InputError(f"this study needs the market {name}, which {ruleset.name} lacks", fix=fix)
    for fact in facts:
        if not any(fact in stage.wiring.gives for stage in rules.stages):
            problem = f"this study needs {fact.__name__}, which no stage of {name} in {ruleset.name} gives"
            raise InputError(problem, fix=fix)


def triviality(case: Case, ruleset: Ruleset) -> Iterator[str]:
    """A sentence for the headline of a real-time study, if real time only repeats the day-ahead data."""
    later = {
        name for rules in ruleset.markets if rules.follows for name in (rules.name, rules.schedule.reads)
    }
    given = {name for table in case.tables.values() if table.schema.timed for name in table.markets if name}
    if later.isdisjoint(given):
        yield (
            "This finding is trivial: the case has no real-time forecasts, so every real-time market sees the"
            " same conditions."
        )


def mean(values: NDArray[Any]) -> float | None:
    """Of those that are not NaN, and empty if there are none."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else None


def frame(rows: Any) -> pl.DataFrame:
    """A table in which NaN is empty, and a column with nothing in it still holds numbers."""
    table = pl.DataFrame(rows, infer_schema_length=None).cast({pl.Null: pl.Float64})
    return table.with_columns(pl.col(pl.Float64).round(6).fill_nan(None) + 0.0)


def stacked(key: str, tables: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """Tables end to end, with their names in a first column."""
    named = (table.select(pl.lit(name).alias(key), pl.all()) for name, table in tables.items())
    return pl.concat(named, how="vertical_relaxed")
