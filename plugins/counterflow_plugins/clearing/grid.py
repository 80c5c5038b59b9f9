"""One interval's network inside a program, in either of two forms that have the same optimum."""

from abc import ABC, abstractmethod
from functools import cached_property

import attrs
import numpy as np
from scipy import sparse

from counterflow import Expression, FloatArray, IntArray, Model, Network, Solution, sum_by

_NEGLIGIBLE = 1e-11  # a shift factor this small is the factorisation's rounding


@attrs.define(eq=False, slots=False)
class FlowRows:
    """Weighted sums of line flows, with what is costly to work out about them."""

    network: Network
    weights: sparse.csr_array  # (row, line)
    _over_columns: tuple[bytes, sparse.csr_array] | None = attrs.field(init=False, default=None)
    _room: FloatArray | None = attrs.field(init=False, default=None)  # `factors`, and spare rows after them

    def joined(self, other: "FlowRows") -> "FlowRows":
        both = FlowRows(self.network, _stacked(self.weights, other.weights))
        if self._over_columns and other._over_columns:
            mine, count = len(self.factors), both.weights.shape[0]
            room, self._room = self._room, None
            if room is None or len(room) < count:  # doubling spares a copy of every row for each one added
                room = np.empty((2 * count, self.factors.shape[1]))
                room[:mine] = self.factors
            room[mine:count] = other.factors
            both.factors, both._room = room[:count], room
            if (layout := self._over_columns[0]) == other._over_columns[0]:
                both._over_columns = layout, _stacked(self._over_columns[1], other._over_columns[1])
        return both

    @cached_property
    def factors(self) -> FloatArray:
        """(row, bus)"""
        return self.network.shift_factors(self.weights)

    @cached_property
    def loop_mw(self) -> FloatArray:
        return self.weights @ self.network.loop_mw

    @cached_property
    def label(self) -> FloatArray:
        # Squared, so that rows which add up to one another do not have labels that do.
        return (abs(self.weights) @ np.sqrt(np.arange(2, self.weights.shape[1] + 2))) ** 2

    def over(self, injection: Expression, layout: bytes) -> sparse.csr_array:
        """(row, column): the shift factors of the columns that make up `injection` (bus,)."""
        if self._over_columns is None or self._over_columns[0] != layout:
            count = injection.column.max(initial=0) + 1
            self._over_columns = layout, _over_columns(self.factors, injection, count)
        return self._over_columns[1]


def _over_columns(factors: FloatArray, injection: Expression, count: int) -> sparse.csr_array:
    """(row, column), from `factors` (row, bus), for a program of `count` columns."""
    order = np.argsort(injection.column, kind="stable")
    columns, first = np.unique(injection.column[order].astype(np.int32), return_index=True)
    block = factors.take(injection.entry[order], axis=1) * injection.weight[order]
    if len(columns) < len(order):
        block = np.add.reduceat(block, first, axis=1)
    kept = abs(block) >= _NEGLIGIBLE
    starts = np.append(0, np.cumsum(np.count_nonzero(kept, axis=1))).astype(np.int32)
    terms = block[kept], np.broadcast_to(columns, block.shape)[kept], starts
    return sparse.csr_array(terms, shape=(len(block), count))


def _stacked(upper: sparse.csr_array, lower: sparse.csr_array) -> sparse.csr_array:
    """`sparse.vstack`, at a third of its cost on small matrices."""
    starts = np.append(upper.indptr, lower.indptr[1:] + upper.nnz)
    terms = np.append(upper.data, lower.data), np.append(upper.indices, lower.indices), starts
    return sparse.csr_array(terms, shape=(len(starts) - 1, upper.shape[1]))


class Grid(ABC):
    """Balances the buses of one interval of the horizon, and takes rows on its flows."""

    def __init__(self, model: Model, interval: int, injection: Expression) -> None:
        """`injection` is (bus,), net of demand."""
        self.interval, self.injection, self._program = interval, injection, model.program
        self.network = model.case.networks[interval]
        self._flows: tuple[FloatArray, FloatArray] | None = None
        self._load, self._from_bus = model.case.demand_mw[interval], model.case.lines.from_bus
        self._first_group = interval * len(self._load)
        # Where there is no load to shrink, the price is that of the first MW: so "shrinking" adds load there.
        total = self._by_island(self._load)
        if (idle := abs(total) < 1e-9).any():
            supplied = np.bincount(self.network.island[injection.entry], minlength=len(total)) > 0
            self._load = (
                self._load - (idle & supplied)[self.network.island] * model.case.load_weights[interval]
            )

    @abstractmethod
    def add_rows(
        self, rows: FlowRows, lower: FloatArray, upper: FloatArray, extra: Expression | None
    ) -> IntArray:
        """Hold the weighted flows, plus `extra` (row,), within bounds."""

    @abstractmethod
    def lmp(self, solution: Solution) -> FloatArray:
        """(bus,)"""

    def flows(self, solution: Solution) -> FloatArray:
        """(line,)"""
        if self._flows is None or self._flows[0] is not solution.x:
            self._flows = solution.x, self.network.flows(solution.value(self.injection))
        return self._flows[1]

    def over_columns(self, factors: FloatArray) -> sparse.csr_array:
        """(row, column): weighted sums (row, bus) of the injections, less their constants."""
        return _over_columns(factors, self.injection, self._program.columns.count)

    def _add(
        self,
        matrix: sparse.csr_array,
        extra: Expression | None,
        lower: FloatArray,
        upper: FloatArray,
        load: FloatArray | float,
        group: IntArray,
        label: FloatArray | None = None,
    ) -> IntArray:
        if extra is not None:
            shape = matrix.shape[0], self._program.columns.count
            matrix = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape)
            matrix += sparse.csr_array((extra.weight, (extra.entry, extra.column)), shape=shape)
        return self._program.add_matrix(matrix, lower, upper, load, group, label)

    def _by(self, group: IntArray, count: int) -> sparse.csr_array:
        """(group, column): the injections, added up."""
        terms = self.injection.weight, (group[self.injection.entry], self.injection.column)
        matrix = sparse.csr_array(terms, shape=(count, self._program.columns.count))
        matrix.eliminate_zeros()
        return matrix

    def _by_island(self, values: FloatArray) -> FloatArray:
        return sum_by(values[None], self.network.island, self.network.islands)[0]

    def _group_of(self, rows: FlowRows) -> IntArray:
        first = np.append(rows.weights.indices, 0)[rows.weights.indptr[:-1]]
        return self._first_group + self.network.island[self._from_bus[first]]


class ShiftFactorGrid(Grid):
    """Injections alone: a balance row for each island, and a dense row for each limit. Fast while few bind."""

    def __init__(self, model: Model, interval: int, injection: Expression) -> None:
        super().__init__(model, interval, injection)
        network = self.network
        # From one interval to the next only the bounds change, so the rows are kept for as long as this is.
        self._layout = injection.entry.tobytes() + injection.column.tobytes() + injection.weight.tobytes()
        key = "balance", network, interval - model.window.start
        if model.memory.get(key, [None])[0] != self._layout:
            model.memory[key] = self._layout, self._by(network.island, network.islands)
        needed, group = -self._by_island(injection.constant), self._first_group + np.arange(network.islands)
        self._balance = self._add(
            model.memory[key][1], None, needed, needed, self._by_island(self._load), group
        )
        self._only_load = np.array_equal(injection.constant, -self._load)
        self._priced: list[tuple[IntArray, FloatArray]] = []

    def add_rows(
        self, rows: FlowRows, lower: FloatArray, upper: FloatArray, extra: Expression | None
    ) -> IntArray:
        load = rows.factors @ self._load
        fixed = rows.loop_mw + (-load if self._only_load else rows.factors @ self.injection.constant)
        matrix = rows.over(self.injection, self._layout)
        numbers = self._add(
            matrix,
            extra,
            lower - fixed,
            upper - fixed,
            load,
            self._group_of(rows),
            rows.label + self.interval**0.5,
        )
        self._priced.append((numbers, rows.factors))
        return numbers

    def lmp(self, solution: Solution) -> FloatArray:
        energy = solution.y[self._balance][self.network.island]
        return energy + sum(solution.y[numbers] @ factors for numbers, factors in self._priced)


class AngleGrid(Grid):
    """A column for each bus angle and a balance row for each bus. Larger, but sparse however many limits bind."""

    def __init__(self, model: Model, interval: int, injection: Expression) -> None:
        super().__init__(model, interval, injection)
        network, first = self.network, model.program.columns.count
        model.program.add_columns(
            (network.flow_map.shape[1],), -np.inf, interval=interval - model.window.start
        )
        flow = network.flow_map
        self._flow = sparse.csr_array(
            (flow.data, flow.indices + first, flow.indptr), shape=(flow.shape[0], model.program.columns.count)
        )
        buses = len(network.island)
        matrix = sparse.csr_array(self._by(np.arange(buses), buses) - network.incidence.T @ self._flow)
        needed = network.incidence.T @ network.shift_mw - injection.constant
        self._balance = self._add(
            matrix, None, needed, needed, self._load, self._first_group + network.island
        )

    def add_rows(
        self, rows: FlowRows, lower: FloatArray, upper: FloatArray, extra: Expression | None
    ) -> IntArray:
        fixed = rows.weights @ self.network.shift_mw
        matrix = (rows.weights @ self._flow).sorted_indices()
        return self._add(
            matrix,
            extra,
            lower - fixed,
            upper - fixed,
            0.0,
            self._group_of(rows),
            rows.label + self.interval**0.5,
        )

    def lmp(self, solution: Solution) -> FloatArray:
        return solution.y[self._balance]
