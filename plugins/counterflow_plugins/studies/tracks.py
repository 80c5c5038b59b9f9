"""One market of a result as arrays over time."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress
from typing import Any, Self

import attrs
import numpy as np
import polars as pl
from numpy.typing import NDArray

from counterflow import (
    BoolArray,
    Clearing,
    Designations,
    EventRecord,
    FloatArray,
    InputError,
    IntArray,
    Mitigation,
    Result,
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

    def during(self, other: "Track") -> Self:
        """Without the events that start outside the other's intervals, as where that one failed."""
        inside = other.around(np.array([record.event.horizon.starts[0] for record in self.records])) >= 0
        return attrs.evolve(self, records=list(compress(self.records, inside)))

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
        return outcomes(attrs.evolve(self.result, events=list(self.records)), self.market)

    def totals(self, *columns: str) -> dict[str, Any]:
        return self.tables["comparison"].select(columns).row(0, named=True)


def clearing_of(record: EventRecord, run: str) -> Clearing:
    for fact in (fact for stage in record.stages if stage.run == run for fact in stage.facts):
        if isinstance(fact, Clearing):
            return fact
    raise InputError(f"{record.event.market} has no run named {run}", fix="use a ruleset that has one")
