"""Branch and bound over the prices of one zone, or of the system.

A *box* gives each product a range of its offer prices. No prices in a box pay less than buying, at its lowest
prices, from the supply at its highest. That purchase is a linear program with a column for each product, and
at the highest prices it is also a real one. Boxes that cannot beat the best so far go, and the rest are halved.
"""

import numpy as np

from counterflow import FloatArray, IntArray
from counterflow_plugins.reserves.auction import Auction
from counterflow_plugins.reserves.rational.cover import cumulative
from counterflow_plugins.reserves.rational.simplex import TooHard, minimise

_MOST_PRODUCTS = 6  # every set of products has a row
_MOST_BOXES = 5_000_000
_BATCH = 2048  # boxes bounded at once
_FEW = 128  # so few boxes cost as much as more would, and are cut further
_CACHED = 16_384  # numbers in an array that is to stay in the processor's cache
_ROUNDING_MW = 1e-10
_RANK_PRICE = 1e-8  # $/MWh for each step up the ranks: of equal payments, the least substitution wins


class Search:
    def __init__(self, auction: Auction) -> None:
        if len(np.unique(auction.zone)) > 1 or len(auction.mw) > _MOST_PRODUCTS:
            raise TooHard
        bids, count = auction.bids, len(auction.mw)
        self._tier, rank = bids.tier[auction.product], auction.rank[auction.product]
        sharing = bids.spare_mw(bids.mw).min(axis=0) < -_ROUNDING_MW
        self._limit_mw = bids.limit_mw[:, sharing]  # (tier, sharing resource)
        self._prices: list[FloatArray] = []  # for each product, (level,), as is the next
        self._supply_mw: list[FloatArray] = []
        self._shared_mw: list[FloatArray] = []  # for each product, (level, sharing resource)
        for steps, required, shortage_price in zip(
            auction.covers, auction.mw, auction.shortage_price, strict=True
        ):
            asked, mw, seller = bids.price[steps], bids.mw[steps], bids.resource[steps]
            # Going short is one more offer. A product with no offer at all has one of 0 MW.
            if np.isfinite(shortage_price):
                asked, mw = np.append(asked, shortage_price), np.append(mw, required)
            prices, level = np.unique(asked if len(asked) else [0.0], return_inverse=True)
            shared, shares = np.zeros((len(prices), sharing.sum())), np.flatnonzero(sharing[seller])
            np.add.at(shared, (level[shares], (np.cumsum(sharing) - 1)[seller[shares]]), mw[shares])
            self._prices.append(prices)
            self._supply_mw.append(np.bincount(level[: len(mw)], mw, len(prices)).cumsum())
            self._shared_mw.append(shared.cumsum(axis=0))
        self._premium = _RANK_PRICE * (rank[:, None] < rank).sum(axis=1)
        self._total_mw = auction.mw.sum()
        # With shared capacity, what can be bought is a polymatroid: each set of products has its own limit.
        self._order = np.argsort(self._tier, kind="stable")
        self._sets = np.eye(count)
        if sharing.any():
            self._sets = (np.arange(1, 2**count)[:, None] >> np.argsort(self._order) & 1).astype(float)
        demand = np.vstack([cumulative(rank), -np.ones(count)])
        self._matrix, self._demand_mw = np.vstack([demand, -self._sets]), demand @ auction.mw

    def run(self) -> tuple[FloatArray, FloatArray] | None:
        """(product,): the best prices and the MW to buy at them, or None if the requirements cannot be met."""
        found, least, seen = None, np.inf, 0
        waiting = [np.array([[[0] * len(self._prices), [len(prices) - 1 for prices in self._prices]]])]
        while waiting:
            boxes = self._halved(waiting.pop())  # (box, low or high, product)
            if (seen := seen + len(boxes)) > _MOST_BOXES:
                raise TooHard
            low, high = (_at(self._prices, boxes[:, end]) + self._premium for end in (0, 1))
            # The total is fixed, so a price common to all products changes no choice.
            base = low.min(axis=1)
            limits = np.hstack([np.tile(self._demand_mw, (len(boxes), 1)), -self._most_mw(boxes[:, 1])])
            mw = minimise(low - base[:, None], self._matrix, limits, least - base * self._total_mw)
            bound, payment = (low * mw).sum(axis=1), np.nan_to_num((high * mw).sum(axis=1), nan=np.inf)
            if payment[best := payment.argmin()] < least:
                found = _at(self._prices, boxes[[best], 1])[0], mw[best]
                least = payment[best] - 1e-13 * abs(payment[best])
            promising = np.flatnonzero((bound < least) & (boxes[:, 0] < boxes[:, 1]).any(axis=1))
            boxes = boxes[promising[np.argsort(bound[promising], kind="stable")]]
            waiting += [boxes[start : start + _BATCH] for start in reversed(range(0, len(boxes), _BATCH))]
        return found

    def _halved(self, boxes: IntArray) -> IntArray:
        """Each box cut in two, at the middle of its widest range of prices. Few boxes are cut again."""
        while True:
            low, high = _at(self._prices, boxes[:, 0]), _at(self._prices, boxes[:, 1])
            product, whole = (high - low).argmax(axis=1), (high == low).all(axis=1)
            lower, upper = boxes.copy(), boxes.copy()
            for own, prices in enumerate(self._prices):
                cut = np.flatnonzero((product == own) & ~whole)
                above = np.searchsorted(prices, (low[cut, own] + high[cut, own]) / 2, side="right")
                above = np.minimum(above, boxes[cut, 1, own])
                lower[cut, 1, own], upper[cut, 0, own] = above - 1, above
            boxes = np.concatenate([lower, upper[~whole]])
            if whole.all() or len(boxes) >= _FEW:
                return boxes

    def _most_mw(self, levels: IntArray) -> FloatArray:
        """(box, set): the most that each set of products can supply together, at these levels of price."""
        most = _at(self._supply_mw, levels) @ self._sets.T
        if sellers := self._limit_mw.shape[1]:
            size = max(_CACHED // sellers, 1)
            for start in range(0, len(levels), size):
                most[start : start + size] -= self._overflow_mw(levels[start : start + size])
        return most

    def _overflow_mw(self, levels: IntArray) -> FloatArray:
        """(box, set): what sellers offer beyond their limits. Each set is an earlier one plus a slower product."""
        offered: list[FloatArray] = []  # for each set so far, (box, sharing resource), as is the next
        beyond: list[FloatArray | float] = []
        overflow, ones = np.zeros((len(levels), len(self._sets))), np.ones(self._limit_mw.shape[1])
        for product in self._order:
            own, earlier = self._shared_mw[product][levels[:, product]], len(offered)
            left = own - self._limit_mw[self._tier[product]]
            offered.append(own)
            beyond.append(0.0)  # an offer alone is already cut to fit
            for rest in range(earlier):
                excess = np.maximum(offered[rest] + left, beyond[rest])
                overflow[:, earlier + 1 + rest] = excess @ ones
                if product != self._order[-1]:
                    offered.append(offered[rest] + own)
                    beyond.append(excess)
        return overflow


def _at(by_level: list[FloatArray], levels: IntArray) -> FloatArray:
    """(box, product): each product's value at its level."""
    return np.column_stack([values[level] for values, level in zip(by_level, levels.T, strict=True)])
