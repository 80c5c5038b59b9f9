"""What earlier events decided. An event can read nothing else of the run, so it cannot see the future."""

from bisect import bisect_right
from collections.abc import Mapping
from typing import TypeVar

import attrs
import numpy as np

from counterflow.case.clock import Horizon
from counterflow.case.model import Case
from counterflow.facts.base import Fact

F = TypeVar("F", bound=Fact)


@attrs.frozen(eq=False)
class Event:
    """One run of one market."""

    market: str
    decided: int  # when, on the horizon's clock
    horizon: Horizon
    binding: int  # how many of its intervals count; the rest are look-ahead


@attrs.frozen(eq=False)
class StageRecord:
    stage: str
    run: str | None  # the name of its clearing in the result tables
    facts: tuple[Fact, ...]


@attrs.frozen(eq=False)
class EventRecord:
    """A finished event: the case as it saw it, and what each stage gave."""

    event: Event
    case: Case
    stages: tuple[StageRecord, ...]
    facts: Mapping[type, object]  # the last of each kind

    def __getitem__(self, kind: type[F]) -> F:
        return self.facts[kind]  # type: ignore[return-value]


class History:
    """The finished events, in the order in which they were decided."""

    def __init__(self) -> None:
        self.records: list[EventRecord] = []
        self._by_market: dict[str, list[EventRecord]] = {}

    def add(self, record: EventRecord) -> None:
        self.records.append(record)
        self._by_market.setdefault(record.event.market, []).append(record)

    def at(self, kind: type[F], market: str, time: int) -> tuple[F, int] | None:
        """The fact that binds `market` at `time`, and the position in it of the interval around that time."""
        if (found := self._last(market, time)) is None:
            return None
        record, position = found
        horizon = record.event.horizon
        covers = time < horizon.starts[position] + horizon.seconds
        return (record[kind], position) if covers and kind in record.facts else None

    def before(self, kind: type[F], horizon: Horizon) -> tuple[F, int] | None:
        """The fact for the last binding interval of the horizon's own market before it starts."""
        found = self._last(horizon.market or "", int(horizon.starts[0]) - 1)
        return (found[0][kind], found[1]) if found and kind in found[0].facts else None

    def _last(self, market: str, time: int) -> tuple[EventRecord, int] | None:
        records = self._by_market.get(market, [])
        if not (count := bisect_right(records, time, key=lambda record: record.event.horizon.starts[0])):
            return None
        event = records[count - 1].event
        return records[count - 1], int(
            np.searchsorted(event.horizon.starts[: event.binding], time, "right")
        ) - 1
