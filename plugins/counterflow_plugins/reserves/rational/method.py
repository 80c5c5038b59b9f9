"""Reserves bought after energy, for the least payment."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from counterflow import BoolArray, FloatArray
from counterflow_plugins.reserves.after_energy import AfterEnergy
from counterflow_plugins.reserves.auction import Auction, Purchase, last_price, merit_order
from counterflow_plugins.reserves.needs import DUST_MW
from counterflow_plugins.reserves.rational.program import Program
from counterflow_plugins.reserves.rational.search import Search
from counterflow_plugins.reserves.rational.simplex import TooHard


@attrs.frozen
class RationalBuyer(AfterEnergy):
    """The least total payment at uniform prices (Knittel and Metaxoglou 2008, section 2.1, equation 1).

    It buys more of a better product and less of a worse one wherever that lowers the payment, so prices need
    not follow rank. The optimum is exact. Among equal payments it substitutes least, and then takes the
    cheapest offers, pro rata where they tie.
    """

    substitutes: ClassVar[bool] = True

    def buy(self, auction: Auction) -> Purchase:
        sold, short, price = (
            np.zeros(len(auction.bids.mw)),
            np.zeros(len(auction.mw)),
            np.full(len(auction.mw), np.nan),
        )
        for needs in _separate(auction):
            part = auction.for_needs(needs)
            steps = part.accepts.sum(axis=0) > 0
            part = attrs.evolve(part, bids=part.bids[steps])
            sold[steps], short[needs] = _least_payment(part)
            price[needs] = _prices(part, sold[steps], short[needs])
        return Purchase(sold, short, price)


def _separate(auction: Auction) -> Iterator[BoolArray]:
    """(need,): sets of needs that share no seller. A need of 0 MW is in one if its product can be of use."""
    rank, zone, wanted = auction.rank[auction.product], auction.zone, auction.mw > DUST_MW
    serves = (rank[:, None] < rank) | (auction.product[:, None] == auction.product)
    useful = (serves & ((zone[:, None] == zone) | auction.encloses))[:, wanted].any(axis=1)
    if (wanted & (zone < 0)).any() or auction.encloses[np.ix_(useful & (zone >= 0), useful)].any():
        yield useful
        return
    # A product that only the system prices ties the zones together, unless each has a price of its own.
    priced = (auction.product[:, None] == auction.product) & (zone >= 0)
    tying = [
        need
        for need in np.flatnonzero(useful & (zone < 0))
        if not np.isin(zone[serves[need] & wanted], zone[priced[need]]).all()
    ]
    useful &= (zone >= 0) | np.isin(np.arange(len(zone)), tying)
    yield from [useful] if tying else (useful & (zone == own) for own in np.unique(zone[wanted]))


def _least_payment(auction: Auction) -> tuple[FloatArray, FloatArray]:
    """The MW sold from each step, and short of each need."""
    bids = auction.bids
    try:
        found = Search(auction).run()
    except TooHard:
        price = Program(auction).best_prices()
        return Program(auction).least_shortfall() if price is None else Program(auction).allocation(price)
    if found is None:
        return Program(auction).least_shortfall()
    price, bought_mw = found
    sold = np.zeros(len(bids.mw))
    for need, steps in enumerate(auction.covers):
        sold += merit_order(bids.mw * (steps & (bids.price <= price[need])), bids.price, bought_mw[need])
    ranked = len(np.unique(auction.rank[auction.product])) == len(auction.product)
    plain = ranked and (bids.spare_mw(sold) > -DUST_MW).all() and not (price >= auction.shortage_price).any()
    return (sold, np.zeros(len(price))) if plain else Program(auction).allocation(price)


def _prices(auction: Auction, sold_mw: FloatArray, short_mw: FloatArray) -> FloatArray:
    """(need,): the lowest prices at which these sales stand, when each gets the highest that applies."""
    covers, asked, zonal = auction.covers, auction.bids.price, auction.zone >= 0
    accepts, price = auction.accepts, np.full(len(zonal), np.nan)
    for need, steps in enumerate(covers):
        # A price need cover only what none within its zone does.
        mine = (accepts[need] | ~zonal[need]) & ~accepts[auction.encloses[need]].any(axis=0)
        price[need] = last_price(sold_mw * (steps & mine), asked)
    price = np.where(short_mw > DUST_MW, auction.shortage_price, price)
    for need in sorted(np.flatnonzero(np.isnan(price)).tolist(), key=lambda need: -auction.depth[need]):
        # Where only the zones within it sell, and more than they need, its price is that of the cheapest.
        zones = auction.encloses[need] & (auction.product == auction.product[need])
        if sold_mw @ covers[need] > auction.net_mw[zones].sum() + DUST_MW and zones.any():
            price[need] = np.fmin.reduce(price[zones])
    return price
