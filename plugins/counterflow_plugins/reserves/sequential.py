"""Reserves bought after energy, one auction after another."""

import attrs
import numpy as np

from counterflow_plugins.reserves.after_energy import AfterEnergy
from counterflow_plugins.reserves.auction import Auction, Purchase, last_price, merit_order
from counterflow_plugins.reserves.needs import DUST_MW


@attrs.frozen
class Sequential(AfterEnergy):
    """One uniform-price auction for each product, best first (Knittel and Metaxoglou 2008, section 2.1).

    A unit offers what energy and the earlier auctions left of its capacity and its ramp. Each product is
    bought for its innermost zones first, and for the system last. Purchases count in the zones around them.
    A unit is paid the highest of its zones' prices and the system's.
    """

    def buy(self, auction: Auction) -> Purchase:
        bids, covers = auction.bids, auction.covers
        sold, short, price = (
            np.zeros(len(bids.mw)),
            np.zeros(len(auction.mw)),
            np.full(len(auction.mw), np.nan),
        )
        for need in np.lexsort((-auction.depth, auction.product, auction.rank[auction.product])):
            wanted, shortage_price = auction.mw[need] - sold @ covers[need], auction.shortage_price[need]
            if wanted <= DUST_MW:
                continue
            room = np.minimum.accumulate(bids.spare_mw(sold)[::-1])[::-1]
            offered = attrs.evolve(bids, mw=bids.mw - sold).cut(room) * covers[need]
            taken = merit_order(offered * ~(bids.price > shortage_price), bids.price, wanted)
            sold += taken
            price[need] = last_price(taken, bids.price)
            if (missing := wanted - taken.sum()) > DUST_MW:
                short[need], price[need] = missing, shortage_price
        return Purchase(sold, short, price)
