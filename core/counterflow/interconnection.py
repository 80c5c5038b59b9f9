"""AC islands that DC ties join into one market, with one reference for prices and for shift factors."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from counterflow.arrays import FloatArray, IntArray, sum_by
from counterflow.case.model import Case
from counterflow.network import Network


@attrs.frozen
class Tie:
    """A line whose flow the market chooses."""

    name: str
    from_bus: int
    to_bus: int
    rating_mw: float  # the most that it carries, either way


class Interconnections:
    """The groups of islands that ties join, during the `intervals` in which one network stands.

    A MW that is injected in one island and withdrawn in another crosses the ties between them, and parallel
    ties share it by their ratings. So a radial tie has the shift factors of a radial AC line. A tie with both
    ends in one island carries none of it.
    """

    def __init__(self, case: Case, network: Network, intervals: IntArray, ties: Sequence[Tie]) -> None:
        self.network, self.intervals, self._case = network, intervals, case
        self._from_bus = np.array([tie.from_bus for tie in ties], dtype=np.intp)
        self._to_bus = np.array([tie.to_bus for tie in ties], dtype=np.intp)
        start, end = network.island[self._from_bus], network.island[self._to_bus]
        self._rating_mw = np.array([tie.rating_mw for tie in ties]) * (start != end)
        self.joined = bool(self._rating_mw.any())  # whether any tie joins two islands
        self.group = network.island  # (bus,): the interconnection that each is in
        self.count = network.islands
        if self.joined:
            joins = self._rating_mw > 0
            graph = sparse.csr_array((np.ones(joins.sum()), (start[joins], end[joins])), (self.count,) * 2)
            self.count, group = connected_components(graph, directed=False)
            self.group = group.astype(np.intp)[network.island]
            # Values are carried outwards from the first island of each interconnection.
            self._further = np.setdiff1d(np.arange(len(group)), np.unique(group, return_index=True)[1])

    @cached_property
    def load_weights(self) -> FloatArray:
        """(interval, bus): each bus's share of its interconnection's load, or equal shares if there is none."""
        if not self.joined:
            return self._case.load_weights[self.intervals]
        load_mw = self._case.physical_load_mw[self.intervals]
        load_mw = load_mw + (self.total(load_mw) == 0)
        return load_mw / self.total(load_mw)

    def total(self, values: FloatArray) -> FloatArray:
        """(row, bus): the sum of `values` over each bus's interconnection."""
        return sum_by(values, self.group, self.count).take(self.group, axis=1)

    def average(self, values: FloatArray) -> FloatArray:
        """(interval, bus): the load-weighted average of `values` over each bus's interconnection."""
        return self.total(values * self.load_weights)

    def carried(
        self, values: FloatArray, rise: FloatArray | float, delivery: FloatArray | None
    ) -> FloatArray:
        """`values` (row, bus), with each island moved as a whole so that they `rise` (row, tie) along the ties.

        With losses, an island's buses move in proportion to their `delivery` factors (row, bus).
        """
        if not self.joined:
            return values
        island = self.network.island
        delivery = np.ones((1, len(island))) if delivery is None else delivery
        at_start, at_end = (
            delivery[:, bus, None] * (island[bus, None] == self._further)
            for bus in (self._from_bus, self._to_bus)
        )
        scale = np.sqrt(self._rating_mw)
        lacking = (rise - values[:, self._to_bus] + values[:, self._from_bus]) * scale
        moves = np.zeros((len(values), self.network.islands))
        least_squares = np.linalg.pinv((at_end - at_start) * scale[:, None])  # (row, island, tie)
        moves[:, self._further] = np.vecdot(least_squares, lacking[:, None, :])
        return values + moves[:, island] * delivery

    def delivered(self, delivery: FloatArray) -> FloatArray:
        """(interval, bus): each island's `delivery` factors, rescaled to agree at the two ends of a tie."""
        return self.carried(delivery, 0.0, delivery)
