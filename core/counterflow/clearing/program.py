"""Collects the blocks of columns and rows that parts add, and gives them to a solver as one problem."""

from typing import Any

import numpy as np
from scipy import sparse

from counterflow.arrays import BoolArray, FloatArray, IntArray
from counterflow.clearing.expression import Expression
from counterflow.clearing.problem import Problem

Values = FloatArray | float


class _Blocks:
    """Named arrays that grow together."""

    def __init__(self, **kinds: type) -> None:
        self._arrays: dict[str, list[Any]] = {name: [np.empty(0, dtype=kind)] for name, kind in kinds.items()}
        self.count = 0

    def add(self, count: int, **values: Any) -> IntArray:
        for name, blocks in self._arrays.items():
            value = values[name]
            blocks.append(value if np.ndim(value) else np.full(count, value, dtype=blocks[0].dtype))
        self.count += count
        return np.arange(self.count - count, self.count)

    def __getitem__(self, name: str) -> Any:
        blocks = self._arrays[name]
        if len(blocks) > 1:
            blocks[:] = [np.concatenate(blocks)]
        return blocks[0]


class Program:
    """A program over the intervals of one window. Costs are in $ per hour of interval."""

    def __init__(self, intervals: int) -> None:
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
        )
        self.rows = _Blocks(lower=float, upper=float, length=np.int32, load=float, group=np.intp)
        self._terms = _Blocks(column=np.int32, weight=float)
        self.fixed_cost = np.zeros(intervals)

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
        where: BoolArray | None = None,
        interval: IntArray | int | None = None,
    ) -> Expression:
        """A block of columns, whose first axis is the interval unless `interval` says otherwise.

        Columns tied in price are filled in proportion to `share`, counting what is `sold` outside the
        column. The cost of `penalty` columns is reported apart.
        Outside `where` there is no column, and the expression is 0.
        """
        size = int(np.prod(shape))
        entry = np.arange(size) if where is None else np.flatnonzero(np.broadcast_to(where, shape))

        def flat(values: Any) -> Any:
            if not np.ndim(values):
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
        number = np.cumsum(kept) - 1
        term = kept.ravel()[expression.entry]
        matrix = sparse.csr_array(
            (expression.weight[term], (number[expression.entry[term]], expression.column[term])),
            shape=(kept.sum(), self.columns.count),
        )
        matrix.eliminate_zeros()
        rows = np.full(shape, -1)
        rows[kept] = self.add_matrix(
            matrix, (lower - expression.constant)[kept], (upper - expression.constant)[kept]
        )
        return rows

    def add_matrix(
        self,
        matrix: sparse.csr_array,
        lower: Values,
        upper: Values,
        load: Values = 0.0,
        group: IntArray | int = -1,
    ) -> IntArray:
        """Add rows that are already a matrix over the columns so far.

        Rows of the network say how far their bounds rise if all `load` doubles, and which island and
        interval (`group`) they belong to. That is how the least of several optimal prices is found.
        """
        self._terms.add(matrix.nnz, column=matrix.indices, weight=matrix.data)
        return self.rows.add(
            matrix.shape[0], lower=lower, upper=upper, length=np.diff(matrix.indptr), load=load, group=group
        )

    def release(self, rows: IntArray) -> None:
        """Stop enforcing `rows`. They keep their places, so that a solver keeps its basis."""
        self.rows["lower"][rows], self.rows["upper"][rows] = -np.inf, np.inf

    def problem(self) -> Problem:
        columns, rows = self.columns, self.rows
        starts = np.zeros(rows.count + 1, dtype=np.int32)
        np.cumsum(rows["length"], out=starts[1:])
        matrix = sparse.csr_array(
            (self._terms["weight"], self._terms["column"].astype(np.int32, copy=False), starts),
            shape=(rows.count, columns.count),
        )
        return Problem(
            columns["cost"].copy(),
            columns["slope"],
            columns["lower"],
            columns["upper"],
            columns["integer"],
            matrix,
            rows["lower"],
            rows["upper"],
            float(self.fixed_cost.sum()),
        )
