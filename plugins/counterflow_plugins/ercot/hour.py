"""What lasts for the rest of the operating hour (ERCOT Nodal Protocols 3.19.4, paragraphs 4 and 8)."""

from collections.abc import Iterator
from typing import Self, TypeVar

import attrs
import numpy as np

from counterflow import BoolArray, Case, Constraints, Context, Designations, Fact, IntArray, Subjects

F = TypeVar("F", bound=Fact)


@attrs.frozen(eq=False)
class Hours:
    """An event's intervals by the hour that they fall in. Earlier events may have decided part of the first."""

    opens: IntArray  # (interval,): when its hour began
    case: Case
    context: Context

    @classmethod
    def of(cls, minutes: float, case: Case, context: Context) -> Self:
        horizon = case.horizon
        # By the second, not by the wall clock, so that an hour which the autumn repeats is a new one.
        into = horizon.clock.local(horizon.starts) % max(round(minutes * 60), 1)
        return cls(horizon.starts - into, case, context)

    def failed_before(self, constraints: Constraints, fails: BoolArray) -> BoolArray:
        """(constraint,): whether it failed earlier in the same hour."""
        failed = {
            (self.opens[0], name)
            for found, position in self._earlier(Designations)
            for name in found.constraints.name[(found.constraints.interval == position) & ~found.competitive]
        }
        before = np.zeros(len(constraints), dtype=bool)
        for k in np.argsort(constraints.interval, kind="stable"):
            key = self.opens[constraints.interval[k]], constraints.name[k]
            before[k] = key in failed
            if fails[k]:
                failed.add(key)
        return before

    def subject_before(self, subject: BoolArray, grounds: tuple[str, ...]) -> BoolArray:
        """(interval, resource): whether it was subject earlier in the same hour, on one of `grounds`."""
        before = np.zeros_like(subject)
        for found, position in self._earlier(Subjects):
            for ground in found.grounds.keys() & grounds:
                before[0] |= found.grounds[ground][position]
        for t in np.flatnonzero(np.diff(self.opens) == 0) + 1:
            before[t] = before[t - 1] | subject[t - 1]
        return before

    def _earlier(self, kind: type[F]) -> Iterator[tuple[F, int]]:
        horizon = self.case.horizon
        for market in {self.context.event.market, horizon.market or ""}:  # they differ in a standby
            for start in range(self.opens[0], horizon.starts[0], horizon.seconds):
                if found := self.context.history.at(kind, market, start):
                    yield found
