"""An auction as a program on HiGHS, with a column for each offer step and for each need's shortfall.

It finds who sells once the prices are known, and the prices too where the search does not apply.
"""

from typing import Any

import numpy as np
from scipy import sparse

from counterflow import BoolArray, FloatArray, IntArray, SolverError
from counterflow_plugins.reserves.auction import Auction
from counterflow_plugins.reserves.needs import DUST_MW
from counterflow_plugins.reserves.rational.cover import cumulative

_PRICED = 1e-9  # a dual this small is none


class Program:
    """Each of the public methods uses the program up."""

    def __init__(self, auction: Auction) -> None:
        import highspy

        self._highs: Any = highspy.Highs()
        self._highs.silent()
        for option, value in {"mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-9}.items():
            self._highs.setOptionValue(option, value)
        self._auction, bids, self._steps = auction, auction.bids, len(auction.bids.mw)
        self._size_mw = np.append(bids.mw, auction.mw)  # (column,), as are the next two
        self._rank = auction.rank[np.append(bids.product, auction.product)]
        self._short = np.arange(len(self._size_mw)) >= self._steps
        self._add_columns(self._size_mw)
        self._meet_needs()
        tier, resource = np.nonzero(bids.spare_mw(bids.mw) < 0)
        shared = (resource[:, None] == bids.resource) & (bids.tier[bids.product] <= tier[:, None])
        self._add_rows(shared, -np.inf, bids.limit_mw[tier, resource])

    def least_shortfall(self) -> tuple[FloatArray, FloatArray]:
        """Sales and shortfalls that miss the hard requirements least. Of equal misses, the worst product's."""
        hard = np.append(np.zeros(self._steps), np.isnan(self._auction.shortage_price))
        self._keep_best(hard)
        return self._split(self._keep_best(-hard * self._rank))

    def allocation(self, price: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The sales and shortfalls of least payment, when each need has its `price`."""
        auction, bids = self._auction, self._auction.bids
        paid = np.where(auction.covers, price[:, None], -np.inf).max(axis=0)
        paid = np.append(paid, np.fmin(price, auction.shortage_price))
        asked = np.append(bids.price, auction.shortage_price)
        self._fix(~(asked <= paid), np.zeros(len(paid)))
        betterness = len(auction.rank) - np.searchsorted(np.unique(auction.rank), self._rank)
        for cost in (paid, self._short * 1.0, betterness * 1.0, np.nan_to_num(asked)):
            x = self._keep_best(cost)
        return self._split(self._pro_rata(x))

    def best_prices(self) -> FloatArray | None:
        """(need,): the prices of least payment, or None if the hard requirements cannot be met.

        Each need picks a price. A seller gets that of the innermost zone in which its product has one.
        """
        auction, depth = self._auction, self._auction.depth
        asked = np.append(auction.bids.price, auction.shortage_price)
        product = np.append(auction.bids.product, auction.product)
        self._fix(np.isnan(asked), np.zeros(len(asked)))
        home = (auction.covers * (1 + depth[:, None])).argmax(axis=0)  # (step,)
        levels = [np.unique(asked[(product == own) & ~np.isnan(asked)]) for own in auction.product]
        levels = [prices if len(prices) else np.zeros(1) for prices in levels]
        reached = [
            self._add_pick(need, prices, np.flatnonzero(home == need)) for need, prices in enumerate(levels)
        ]
        for need, own in enumerate(reached):
            dear = levels[need] > auction.shortage_price[need]
            around = np.flatnonzero(auction.encloses[:, need] & (auction.product == auction.product[need]))
            if len(around):
                # A zone gets the price around it at least. Only that can take it above its shortage price.
                outer, column = reached[around[depth[around].argmax()]], self._columns()
                self._add_rows(column[own] - column[outer], 0, np.where(dear, 0, np.inf))
            else:
                self._add_rows(self._columns()[own[dear]], 0, 0)
        if (x := self._solve()) is None:
            return None
        return np.array([prices[x[own] > 0.5].max() for prices, own in zip(levels, reached, strict=True)])

    def _add_pick(self, need: int, levels: FloatArray, steps: IntArray) -> IntArray:
        """One price among `levels` for these steps. Returns the columns that say it is at least each level."""
        highs, bids, count = self._highs, self._auction.bids, len(levels)
        reached, mw = self._add_columns(np.ones(count)), self._add_columns(np.full(count, np.inf))
        highs.changeColsIntegrality(count, reached, np.ones(count, np.uint8))
        highs.changeColBounds(reached[0], 1, 1)
        highs.changeColsCost(count, mw, levels)
        column, level = self._columns(), np.searchsorted(levels, bids.price[steps])
        picked = (sparse.eye_array(count) - sparse.eye_array(count, k=1)) @ column[reached]
        supply_mw = np.bincount(level, bids.mw[steps], count).cumsum()
        self._add_rows(picked, 0, np.inf)
        self._add_rows(column[mw] - picked * supply_mw[:, None], -np.inf, 0)
        self._add_rows([column[steps].sum(axis=0) - column[mw].sum(axis=0)], 0, 0)
        if np.isfinite(shortage_price := self._auction.shortage_price[need]):
            highs.changeColCost(self._steps + need, shortage_price)
            steps, level = (
                np.append(steps, self._steps + need),
                np.append(level, np.searchsorted(levels, shortage_price)),
            )
        self._add_rows(column[steps] - column[reached[level]] * self._size_mw[steps, None], -np.inf, 0)
        return reached

    def _meet_needs(self) -> None:
        auction, bids = self._auction, self._auction.bids
        products, own = np.unique(auction.product, return_inverse=True)
        rows, offers = cumulative(auction.rank[products]), products[:, None] == bids.product
        for zone in np.unique(auction.zone):
            here = auction.zone == zone
            sold = (rows @ offers) & auction.inside[here.argmax(), bids.resource]
            short = rows[:, own] & here
            self._add_rows(np.hstack([sold, short]), short @ auction.mw, np.inf)
        zonal, alone = auction.zone >= 0, len(np.unique(auction.zone)) == 1
        whole_mw = np.bincount(own, auction.net_mw).astype(float)
        if not alone:
            self._add_rows(np.hstack([rows @ offers, rows[:, own]]), rows.astype(float) @ whole_mw, np.inf)
        self._add_rows([np.append(np.ones(self._steps), ~zonal | alone)], -np.inf, whole_mw.sum())

    def _keep_best(self, cost: FloatArray) -> FloatArray:
        """Minimise `cost`, and from then on allow only the solutions that do."""
        highs = self._highs
        highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        if (x := self._solve()) is None:
            raise SolverError("HiGHS found no allocation at the rational buyer's prices")
        solution = highs.getSolution()
        held = np.flatnonzero(abs(np.array(solution.row_dual)) > _PRICED)
        activity = np.array(solution.row_value)[held]
        self._fix(abs(np.array(solution.col_dual)) > _PRICED, x)
        highs.changeRowsBounds(len(held), held, activity, activity)
        return x

    def _pro_rata(self, x: FloatArray) -> FloatArray:
        """Of the solutions left, the one of least Σ MW² / size, which shares tied steps by their size."""
        highs, count = self._highs, len(x)
        weight = self._size_mw.max() / np.maximum(self._size_mw, 1e-6 * self._size_mw.max())
        highs.changeColsCost(count, np.arange(count), np.zeros(count))
        highs.setOptionValue("qp_regularization_value", 0.0)
        highs.setOptionValue("qp_iteration_limit", 100 * count)
        highs.passHessian(count, count, 1, np.arange(count), np.arange(count), weight)
        highs.run()
        # Should the quadratic solver stall, `x` pays as little, and only shares its ties less evenly.
        return np.array(highs.getSolution().col_value) if highs.getModelStatus().name == "kOptimal" else x

    def _split(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        x = np.where(x > DUST_MW, np.minimum(x, self._size_mw), 0.0)
        return x[: self._steps], x[self._steps :]

    def _solve(self) -> FloatArray | None:
        self._highs.run()
        if (status := self._highs.getModelStatus().name) == "kOptimal":
            return np.array(self._highs.getSolution().col_value)
        if status not in ("kInfeasible", "kUnboundedOrInfeasible"):
            raise SolverError(
                f"HiGHS stopped without the rational buyer's optimum: {status.removeprefix('k')}"
            )
        return None

    def _fix(self, columns: BoolArray, x: FloatArray) -> None:
        self._highs.changeColsBounds(int(columns.sum()), np.flatnonzero(columns), x[columns], x[columns])

    def _columns(self) -> sparse.csr_array:
        """Each column as a row of terms, to build rows from."""
        return sparse.eye_array(self._highs.getNumCol(), format="csr")

    def _add_columns(self, upper: FloatArray) -> IntArray:
        first = self._highs.getNumCol()
        self._highs.addVars(len(upper), np.zeros(len(upper)), upper)
        return first + np.arange(len(upper))

    def _add_rows(self, terms: Any, lower: FloatArray | float, upper: FloatArray | float) -> None:
        matrix = sparse.csr_array(terms if sparse.issparse(terms) else np.array(terms), dtype=float)
        bounds = (np.full(matrix.shape[0], bound, dtype=float) for bound in (lower, upper))
        self._highs.addRows(
            matrix.shape[0], *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
