"""Collects the blocks of columns and rows that parts add, and gives them to a solver as one problem."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from scipy import sparse

from counterflow.arrays import BoolArray, FloatArray, IntArray
from counterflow.clearing.expression import Expression
from counterflow.clearing.problem import Problem

Values = FloatArray | float
# Rows (row, column), their centres (row,) and slopes (row,): the cost Σ slope × (row·x − centre)² / 2.
Squares = tuple[sparse.csr_array, FloatArray, FloatArray]
_FEW_TERMS = 2000  # below this, making a sparse matrix is nearly all overhead


class _Blocks:
    """Named arrays that grow together."""

    def __init__(self, **kinds: type) -> None:
        self._kinds = kinds
        self._arrays: dict[str, Any] = {}
        self.count = 0

    def add(self, count: int, **values: Any) -> IntArray:
        start, self.count = self.count, self.count + count
        for name, kind in self._kinds.items():
            if (held := self._arrays.get(name)) is None or len(held) < self.count:
                self._arrays[name] = np.empty(2 * self.count + 64, dtype=kind)
                if start:
                    self._arrays[name][:start] = held[:start]  # type: ignore[index]
            self._arrays[name][start : self.count] = values[name]
        return np.arange(start, self.count)

    def __getitem__(self, name: str) -> Any:
        return self._arrays[name][: self.count] if self.count else np.empty(0, dtype=self._kinds[name])


class Program:
    """A program over the intervals of one window. Costs are in $ per hour of interval."""

    def __init__(self, intervals: int, memory: dict[Hashable, Any]) -> None:
        self.columns = _Blocks(
            cost=float,
            slope=float,
            lower=float,
            upper=float,
            integer=bool,
            share=float,
            sold=float,
            interval=np.intp,
            penalty=bool,
            curved=bool,
        )
        self.rows = _Blocks(lower=float, upper=float, load=float, group=np.intp, label=float)
        self._blocks: list[sparse.csr_array] = []
        self._memory = memory
        self.fixed_cost = np.zeros(intervals)
        # For a part whose lazy rows are tangents to a curve. Each gives the second-order cost of leaving the
        # latest tangent's point, exact at least in the columns (column,) that it is shown. That cost steers
        # the next solution and is never charged, and its rows stay as they are while ties are shared.
        self.curvature: list[Callable[[BoolArray], Squares | None]] = []
        # Each is called if no solution is feasible, even with integers relaxed. It may raise `Rebuild`.
        self.fallbacks: list[Callable[[], None]] = []

    def add_columns(
        self,
        shape: tuple[int, ...],
        lower: Values = 0.0,
        upper: Values = np.inf,
        cost: Values = 0.0,
        *,
        slope: Values = 0.0,
        integer: bool = False,
        share: Values = 0.0,
        sold: Values = 0.0,
        penalty: bool = False,
        curved: bool = False,
        where: BoolArray | None = None,
        interval: IntArray | int | None = None,
    ) -> Expression:
        """A block of columns, whose first axis is the interval unless `interval` says otherwise.

        Columns tied in price are filled in proportion to `share`, counting what is `sold` outside the
        column. The cost of `penalty` columns is reported apart. `curved` columns have a strictly convex
        cost that rows only approximate, so they stay as they are while ties are shared.
        Outside `where` there is no column, and the expression is 0.
        """
        size = math.prod(shape)
        entry = np.arange(size) if where is None else np.flatnonzero(np.broadcast_to(where, shape))

        def flat(values: Any) -> Any:
            if not getattr(values, "ndim", 0):
                return values
            values = (values if values.shape == shape else np.broadcast_to(values, shape)).ravel()
            return values if where is None else values[entry]

        column = self.columns.add(
            len(entry),
            cost=flat(cost),
            slope=flat(slope),
            lower=flat(lower),
            upper=flat(upper),
            integer=integer,
            share=flat(share),
            sold=flat(sold),
            interval=entry // max(size // max(shape[0], 1), 1) if interval is None else flat(interval),
            penalty=penalty,
            curved=curved,
        )
        return Expression(np.zeros(shape), entry, column, np.ones(len(entry)))

    def add_cost(self, expression: Expression) -> None:
        """Charge for an expression whose first axis is the interval."""
        np.add.at(self.columns["cost"], expression.column, expression.weight)
        self.fixed_cost += expression.constant.reshape(len(self.fixed_cost), -1).sum(axis=1)

    def add_rows(
        self,
        expression: Expression,
        lower: Values = -np.inf,
        upper: Values = np.inf,
        *,
        where: BoolArray | None = None,
    ) -> IntArray:
        """Hold each entry within bounds. Returns the rows' numbers in the same shape, -1 outside `where`."""
        shape = expression.shape
        kept = np.ones(shape, dtype=bool) if where is None else np.broadcast_to(where, shape)
        rows = np.full(shape, -1)
        if kept.any():
            bounds = (lower - expression.constant)[kept], (upper - expression.constant)[kept]
            rows[kept] = self.add_matrix(self._block(expression, kept), *bounds)
        return rows

    def _block(self, expression: Expression, kept: BoolArray) -> sparse.csr_array:
        """The `kept` entries as a matrix: the last clearing's own, if it was small and had these terms."""
        key, terms = ("block", len(self._blocks)), None
        if len(expression.entry) < _FEW_TERMS:
            arrays = kept, expression.entry, expression.column, expression.weight
            terms = self.columns.count, *(array.tobytes() for array in arrays)
            if (last := self._memory.get(key)) and last[0] == terms:
                return last[1]
        number = np.cumsum(kept) - 1
        term = kept.ravel()[expression.entry]
        matrix = sparse.csr_array(
            (expression.weight[term], (number[expression.entry[term]], expression.column[term])),
            shape=(kept.sum(), self.columns.count),
        )
        matrix.eliminate_zeros()
        if terms:
            self._memory[key] = terms, matrix
        return matrix

    def add_matrix(
        self,
        matrix: sparse.csr_array,
        lower: Values,
        upper: Values,
        load: Values = 0.0,
        group: IntArray | int = -1,
        label: Values | None = None,
    ) -> IntArray:
        """Add rows that are already a matrix over the columns so far.

        Rows of the network say how far their bounds rise if all `load` doubles, and which island and
        interval (`group`) they belong to. That is how the least of several optimal prices is found. Rows that
        are added lazily give a `label`, any number that is theirs alone, to settle the last ties in price.
        """
        self._blocks.append(matrix)
        label = np.arange(matrix.shape[0]) + float(self.rows.count) if label is None else label
        return self.rows.add(matrix.shape[0], lower=lower, upper=upper, load=load, group=group, label=label)

    def release(self, rows: IntArray) -> None:
        """Stop enforcing `rows`. They keep their places, so that a solver keeps its basis."""
        self.rows["lower"][rows], self.rows["upper"][rows] = -np.inf, np.inf

    def squares(self, moving: BoolArray) -> Squares | None:
        """All the `curvature` as one, or None if there is none."""
        found = [squares for curvature in self.curvature if (squares := curvature(moving))]
        if not found:
            return None
        rows, centres, slopes = zip(*found, strict=True)
        return sparse.vstack(rows, format="csr"), np.concatenate(centres), np.concatenate(slopes)

    def problem(self) -> Problem:
        columns, rows = self.columns, self.rows
        return Problem(
            columns["cost"].copy(),
            columns["slope"],
            columns["lower"].copy(),
            columns["upper"].copy(),
            columns["integer"],
            self._matrix(),
            rows["lower"],
            rows["upper"],
            float(self.fixed_cost.sum()),
        )

    def _matrix(self) -> sparse.csr_array:
        """The blocks as one matrix: the very one that was last made, if it was made of these."""
        shape = self.rows.count, self.columns.count
        blocks, matrix = self._memory.get("matrix", ((), None))
        if matrix is None or matrix.shape != shape or list(map(id, blocks)) != list(map(id, self._blocks)):
            blocks = [sparse.csr_array((0, 0))] if not self._blocks else list(self._blocks)
            starts = np.cumsum(
                np.concatenate([[0], *(np.diff(block.indptr) for block in blocks)]), dtype=np.int32
            )
            weights = np.concatenate([block.data for block in blocks])
            columns = np.concatenate([block.indices for block in blocks], dtype=np.int32, casting="same_kind")
            matrix = sparse.csr_array((weights, columns, starts), shape=shape)
            self._memory["matrix"] = blocks, matrix
        return matrix
