"""Constraints that are loaded: limits on AC flows, on DC ties, and on the sums that parts declare."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from counterflow.arrays import BoolArray, FloatArray, IntArray, NameArray
from counterflow.case.model import Case
from counterflow.facts.base import BINDING, Fact, Sheet
from counterflow.interconnection import Interconnections, Tie

LOADED = 0.85  # CAISO's list of critical constraints (MSC 2011, footnote 16)


@attrs.frozen(eq=False)
class Quantity:
    """What a constraint limits, where that is not a sum of AC flows."""

    tie: Tie | None = None  # the flow on this
    bus_weight: FloatArray | None = None  # (bus,): a weighted sum of net injections
    output_weight: FloatArray | None = None  # (resource,): and of outputs


@attrs.frozen(eq=False)
class Constraints(Fact):
    """One entry for each constraint and interval in which it is loaded to 85% or more, or priced."""

    interval: IntArray  # (constraint,), as is each array without a note of its own
    name: NameArray
    flow_mw: FloatArray  # signed as the constraint is defined
    limit_mw: FloatArray  # in the direction in which it is loaded
    shadow_price: FloatArray  # never negative
    competitive: FloatArray  # the case's fixed designation: 1, 0 or NaN
    line: IntArray  # (constraint, term)
    weight: FloatArray  # (constraint, term), signed so that the sum is at most the limit; 0 in spare terms
    quantity: NDArray[np.object_] = attrs.field()  # a `Quantity`, or None for a limit on AC flows
    direction: FloatArray = attrs.field()  # 1 or -1, the way in which its `quantity` is loaded; else 0
    ties: tuple[Tie, ...] = ()  # all of the market's, loaded or not

    @quantity.default
    def _on_ac_flows(self) -> NDArray[np.object_]:
        return np.full(len(self.name), None)

    @direction.default
    def _no_direction(self) -> FloatArray:
        return np.zeros(len(self.name))

    def __len__(self) -> int:
        return len(self.name)

    def __getitem__(self, which: BoolArray | IntArray) -> "Constraints":
        *arrays, _ = attrs.astuple(self, recurse=False)
        return Constraints(*(array[which] for array in arrays), self.ties)  # type: ignore[call-arg]

    @classmethod
    def stack(cls, windows: Sequence[Self]) -> Self:
        terms = max(part.line.shape[1] for part in [part for part in windows if len(part)] or windows)

        def widened(part: Self) -> Self:
            if part.line.shape[1] == terms:
                return part
            margin = ((0, 0), (0, max(terms - part.line.shape[1], 0)))
            line, weight = np.pad(part.line[:, :terms], margin), np.pad(part.weight[:, :terms], margin)
            return attrs.evolve(part, line=line, weight=weight)

        stacked = super().stack([widened(part) for part in windows])
        ties = tuple(dict.fromkeys(tie for part in windows for tie in part.ties))
        return attrs.evolve(stacked, ties=ties) if ties else stacked

    @property
    def binding(self) -> BoolArray:
        return self.shadow_price > BINDING

    def loaded_mw(self, flow_mw: FloatArray) -> FloatArray:
        """(constraint,): what each carries in the direction of its limit, given the AC flows (interval, line)."""
        on_lines = np.vecdot(self.weight, flow_mw[self.interval[:, None], self.line])
        return on_lines + self.direction * self.flow_mw

    def interconnections(self, case: Case) -> list[Interconnections]:
        """For each distinct network, its islands as the ties join them."""
        return [
            Interconnections(case, network, intervals, self.ties) for network, intervals in case.topologies()
        ]

    def interconnection(self, case: Case) -> IntArray:
        """(interval, bus): a number that is the same for buses that AC lines or ties connect."""
        group = np.empty(case.demand_mw.shape, dtype=np.intp)
        for joined in self.interconnections(case):
            group[joined.intervals] = joined.group
        return group

    def within_island(self, case: Case) -> BoolArray:
        """(constraint,): it is a tie that has both ends in one AC island."""
        within = np.zeros(len(self), dtype=bool)
        for k, quantity in self._quantities():
            island = case.networks[self.interval[k]].island
            within[k] = quantity.tie and island[quantity.tie.from_bus] == island[quantity.tie.to_bus]
        return within

    def line_weights(self, lines: int) -> sparse.csr_array:
        """(constraint, line)"""
        starts = np.arange(len(self) + 1) * self.line.shape[1]
        return sparse.csr_array((self.weight.ravel(), self.line.ravel(), starts), shape=(len(self), lines))

    def bus_weights(self, buses: int) -> sparse.csr_array:
        """(constraint, bus): the weights of net injections in a declared constraint, in the loaded direction."""
        return self._directed([(k, quantity.bus_weight) for k, quantity in self._quantities()], buses)

    def output_weights(self, resources: int) -> sparse.csr_array:
        """(constraint, resource): the same for outputs."""
        return self._directed([(k, quantity.output_weight) for k, quantity in self._quantities()], resources)

    def line_prices(self, case: Case) -> FloatArray:
        """(interval, line): what these constraints charge for one more MW on each line."""
        prices = np.zeros((len(case.horizon), len(case.lines)))
        np.add.at(prices, (self.interval[:, None], self.line), self.weight * self.shadow_price[:, None])
        return prices

    def injection_prices(self, case: Case) -> FloatArray:
        """(interval, bus): what declared constraints charge for one more MW of net injection."""
        if not self.direction.any():
            return np.zeros(case.demand_mw.shape)
        return self._priced(self.bus_weights(len(case.buses)).toarray(), case)

    def congestion(self, case: Case, delivery: FloatArray | None = None) -> FloatArray:
        """(interval, bus): these constraints' part of each LMP, against the load-weighted average bus.

        With losses, `delivery` (interval, bus) is 1 less the loss factor. It scales what crosses a tie.
        """
        prices, part = self.line_prices(case), np.zeros(case.demand_mw.shape)
        for network, intervals in case.topologies():
            intervals = intervals[prices[intervals].any(axis=1)]
            factors = network.shift_factors(prices[intervals])
            part[intervals] = -network.against(factors, case.load_weights[intervals])
        if not (self.ties or self.direction.any()):
            return part
        part -= self.injection_prices(case)
        rise = self._priced(self._tie_weights(), case)
        for joined in self.interconnections(case):
            here = joined.intervals
            factor = np.ones(part[here].shape) if delivery is None else delivery[here]
            carried, factor = joined.carried(part[here], rise[here], factor), joined.delivered(factor)
            part[here] = carried - factor * joined.average(carried) / joined.average(factor)
        return part

    def shift_factors(self, case: Case, buses: IntArray) -> FloatArray:
        """(constraint, bus): the flow in the loaded direction from 1 MW injected at each of `buses`.

        It is withdrawn at the load-weighted average bus of its interconnection.
        """
        factors = np.zeros((len(self), len(buses)))
        identity: dict[Quantity | None, int] = {}
        number = np.array([identity.setdefault(quantity, len(identity)) for quantity in self.quantity])
        for joined in self.interconnections(case):
            here = np.flatnonzero(np.isin(self.interval, joined.intervals))
            terms = np.column_stack(
                [self.line[here], self.weight[here], (self.direction * (number + 1))[here]]
            )
            _, first, kind = np.unique(terms, axis=0, return_index=True, return_inverse=True)
            distinct = self[here[first]]._factors(joined, case)
            factors[here] = distinct.take(buses, axis=1)[kind]
            position = np.searchsorted(joined.intervals, self.interval[here])
            for group in np.unique(joined.group[distinct.any(axis=0)]):
                inside = joined.group == group
                average = distinct @ (joined.load_weights * inside).T  # (kind, interval)
                shift = np.zeros((len(self), 1))
                shift[here, 0] = average[kind, position]
                np.subtract(factors, shift, out=factors, where=inside[buses])
        return factors

    def line_start(self, case: Case) -> IntArray:
        """(constraint, term): the bus from which each term's line sends power in the loaded direction."""
        return np.where(self.weight >= 0, case.lines.from_bus[self.line], case.lines.to_bus[self.line])

    def sending_bus(self, case: Case) -> IntArray:
        """(constraint,): the bus from which its weightiest term sends power. -1 if it limits outputs alone."""
        bus = np.full(len(self), -1)
        if self.line.shape[1]:
            bus = self.line_start(case)[np.arange(len(self)), abs(self.weight).argmax(axis=1)]
        for k, quantity in self._quantities():
            if quantity.tie:
                bus[k] = quantity.tie.from_bus if self.direction[k] > 0 else quantity.tie.to_bus
            elif quantity.bus_weight is not None:
                bus[k] = np.argmax(self.direction[k] * quantity.bus_weight)
            else:
                bus[k] = -1
        return bus

    def sheets(self, case: Case) -> Iterable[Sheet]:
        columns = {
            "constraint": self.name,
            "flow_mw": self.flow_mw,
            "limit_mw": self.limit_mw,
            "shadow_price": self.shadow_price,
        }
        yield Sheet("constraints", columns, self.interval)
        if any(quantity.output_weight is not None for _, quantity in self._quantities()):
            binding = self[self.binding]
            weights = binding.output_weights(len(case.resources)).tocoo()
            constraint, resource = weights.coords
            columns = {
                "constraint": binding.name[constraint],
                "resource": case.resources.names[resource],
                "price": -weights.data * binding.shadow_price[constraint],
            }
            yield Sheet("resource_components", columns, binding.interval[constraint])

    def _quantities(self) -> Iterator[tuple[int, Quantity]]:
        return ((int(k), self.quantity[k]) for k in np.flatnonzero(self.direction))

    def _directed(self, rows: Sequence[tuple[int, FloatArray | None]], width: int) -> sparse.csr_array:
        weights = sparse.lil_array((len(self), width))
        for k, weight in rows:
            if weight is not None:
                weights[k] = self.direction[k] * weight
        return weights.tocsr()

    def _tie_weights(self) -> FloatArray:
        """(constraint, tie): 1 or -1 at the tie that each limits, by the loaded direction."""
        weights = np.zeros((len(self), len(self.ties)))
        for k, quantity in self._quantities():
            if quantity.tie:
                weights[k, self.ties.index(quantity.tie)] = self.direction[k]
        return weights

    def _priced(self, weights: FloatArray, case: Case) -> FloatArray:
        """(interval, item): the sum of each interval's `weights` (constraint, item) times their shadow prices."""
        prices = np.zeros((len(case.horizon), weights.shape[1]))
        np.add.at(prices, self.interval, weights * self.shadow_price[:, None])
        return prices

    def _factors(self, joined: Interconnections, case: Case) -> FloatArray:
        """(constraint, bus): shift factors against one bus of each interconnection, whichever that is."""
        factors = joined.network.shift_factors(self.line_weights(len(case.lines)))
        if self.direction.any():
            factors += self.bus_weights(len(case.buses)).toarray()
        return joined.carried(factors, -self._tie_weights(), None)
