"""Transmission constraints that are loaded, each a limit on a weighted sum of line flows."""

from collections.abc import Iterable, Sequence
from typing import Self

import attrs
import numpy as np
from scipy import sparse

from counterflow.arrays import BoolArray, FloatArray, IntArray, NameArray
from counterflow.case.model import Case
from counterflow.facts.base import BINDING, Fact, Sheet

LOADED = 0.85  # CAISO's list of critical constraints (MSC 2011, footnote 16)


@attrs.frozen(eq=False)
class Constraints(Fact):
    """One entry for each constraint and interval in which it is loaded to 85% or more, or priced."""

    interval: IntArray  # (constraint,), as are all but the last two
    name: NameArray
    flow_mw: FloatArray  # signed as the constraint is defined
    limit_mw: FloatArray  # in the direction in which it is loaded
    shadow_price: FloatArray  # never negative
    competitive: FloatArray  # the case's fixed designation: 1, 0 or NaN
    line: IntArray  # (constraint, term)
    weight: FloatArray  # (constraint, term), signed so that the sum is at most the limit; 0 in spare terms

    def __len__(self) -> int:
        return len(self.name)

    def __getitem__(self, which: BoolArray | IntArray) -> "Constraints":
        return Constraints(*(field[which] for field in attrs.astuple(self, recurse=False)))

    @classmethod
    def stack(cls, windows: Sequence[Self]) -> Self:
        terms = max(part.line.shape[1] for part in windows)

        def widened(part: Self) -> Self:
            if not (spare := terms - part.line.shape[1]):
                return part
            margin = ((0, 0), (0, spare))
            return attrs.evolve(part, line=np.pad(part.line, margin), weight=np.pad(part.weight, margin))

        return super().stack([widened(part) for part in windows])

    @property
    def binding(self) -> BoolArray:
        return self.shadow_price > BINDING

    def line_weights(self, lines: int) -> sparse.csr_array:
        """(constraint, line)"""
        starts = np.arange(len(self) + 1) * self.line.shape[1]
        return sparse.csr_array((self.weight.ravel(), self.line.ravel(), starts), shape=(len(self), lines))

    def line_prices(self, case: Case) -> FloatArray:
        """(interval, line): what these constraints charge for one more MW on each line."""
        prices = np.zeros((len(case.horizon), len(case.lines)))
        np.add.at(prices, (self.interval[:, None], self.line), self.weight * self.shadow_price[:, None])
        return prices

    def congestion(self, case: Case) -> FloatArray:
        """(interval, bus): these constraints' part of each LMP, against the load-weighted average bus."""
        prices, part = self.line_prices(case), np.zeros(case.demand_mw.shape)
        for network, intervals in case.topologies():
            intervals = intervals[prices[intervals].any(axis=1)]
            factors = network.shift_factors(prices[intervals])
            part[intervals] = -network.against(factors, case.load_weights[intervals])
        return part

    def shift_factors(self, case: Case, buses: IntArray) -> FloatArray:
        """(constraint, bus): the flow in the loaded direction from 1 MW injected at each of `buses`.

        It is withdrawn at the load-weighted average bus of its island.
        """
        factors = np.zeros((len(self), len(buses)))
        for network, intervals in case.topologies():
            here = np.flatnonzero(np.isin(self.interval, intervals))
            terms = np.hstack([self.line[here], self.weight[here]])
            _, first, kind = np.unique(terms, axis=0, return_index=True, return_inverse=True)
            distinct = network.shift_factors(self[here[first]].line_weights(len(case.lines)))
            factors[here] = distinct.take(buses, axis=1)[kind]
            for island in np.unique(network.island[self.line_start(case)[here]]):
                inside = network.island == island
                average = distinct @ (case.load_weights * inside).T  # (kind, interval)
                shift = np.zeros((len(self), 1))
                shift[here, 0] = average[kind, self.interval[here]]
                np.subtract(factors, shift, out=factors, where=inside[buses])
        return factors

    def line_start(self, case: Case) -> IntArray:
        """(constraint, term): the bus from which each term's line sends power in the loaded direction."""
        return np.where(self.weight >= 0, case.lines.from_bus[self.line], case.lines.to_bus[self.line])

    def sheets(self, case: Case) -> Iterable[Sheet]:
        columns = {
            "constraint": self.name,
            "flow_mw": self.flow_mw,
            "limit_mw": self.limit_mw,
            "shadow_price": self.shadow_price,
        }
        yield Sheet("constraints", columns, self.interval)
