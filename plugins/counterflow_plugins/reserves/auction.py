"""The reserve auction of one interval and direction, after energy: what is needed, and what can be sold."""

from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from counterflow import BoolArray, Case, Clearing, EnergyLeft, FloatArray, IntArray
from counterflow_plugins.reserves.needs import DUST_MW, Needs
from counterflow_plugins.reserves.nesting import net_mw
from counterflow_plugins.reserves.reach import reach_mw
from counterflow_plugins.reserves.supply import Book


@attrs.frozen(eq=False)
class Bids:
    """Offer steps, in order of resource, product and price, with the limits that a resource's steps share.

    Products fall into tiers by response time, fastest first. A tier's limit holds for it and all before it.
    """

    resource: IntArray  # (step,), as are the next three
    product: IntArray
    mw: FloatArray
    price: FloatArray
    tier: IntArray  # (product,)
    limit_mw: FloatArray  # (tier, resource), never falling from tier to tier

    def __getitem__(self, steps: BoolArray) -> Self:
        return attrs.evolve(
            self,
            resource=self.resource[steps],
            product=self.product[steps],
            mw=self.mw[steps],
            price=self.price[steps],
        )

    def spare_mw(self, sold_mw: FloatArray) -> FloatArray:
        """(tier, resource): what each limit has left after selling `sold_mw` (step,). It may be negative."""
        used = np.zeros(self.limit_mw.shape)
        np.add.at(used, (self.tier[self.product], self.resource), sold_mw)
        return self.limit_mw - used.cumsum(axis=0)

    def cut(self, room_mw: FloatArray) -> FloatArray:
        """(step,): the MW that fit, cheapest first, if each product alone may take `room_mw` (tier, resource)."""
        before = np.cumsum(self.mw) - self.mw
        opens = np.diff(self.resource * len(self.tier) + self.product, prepend=-1) != 0
        before -= np.maximum.accumulate(np.where(opens, before, 0))
        return np.clip(room_mw[self.tier[self.product], self.resource] - before, 0, self.mw)


@attrs.frozen(eq=False)
class Auction:
    bids: Bids
    rank: FloatArray  # (product,)
    product: IntArray  # (need,), as are the next three
    zone: IntArray  # a number for each zone, and -1 for the system
    mw: FloatArray
    shortage_price: FloatArray  # NaN where going short is not allowed
    inside: BoolArray  # (need, resource)
    encloses: BoolArray  # (need, need), as in `Needs`

    def for_needs(self, needs: BoolArray) -> Self:
        kept = {
            name: getattr(self, name)[needs] for name in ("product", "zone", "mw", "shortage_price", "inside")
        }
        return attrs.evolve(self, encloses=self.encloses[np.ix_(needs, needs)], **kept)

    @property
    def depth(self) -> IntArray:
        """(need,): greater for a zone than for any around it."""
        return self.encloses.sum(axis=0)

    @property
    def net_mw(self) -> FloatArray:
        """(need,): what each requires beyond the needs for its product within it."""
        return net_mw(self.mw, self.product, self.encloses)

    @property
    def covers(self) -> BoolArray:
        """(need, step): whether the step offers the need's own product in its zone."""
        return (self.product[:, None] == self.bids.product) & self.inside[:, self.bids.resource]

    @property
    def accepts(self) -> BoolArray:
        """(need, step): the same, without the steps that are dearer than going short."""
        return self.covers & ~(self.bids.price > self.shortage_price[:, None])


@attrs.frozen(eq=False)
class Purchase:
    """An auction's outcome. A need that goes short without a shortage price makes it a failure."""

    sold_mw: FloatArray  # (step,)
    short_mw: FloatArray  # (need,)
    price: FloatArray  # (need,), NaN where nothing was bought


def bids_by_interval(
    case: Case, book: Book, held_mw: FloatArray, clearing: Clearing | None, up: bool
) -> Iterator[Bids]:
    """One direction's offers, within what energy and `held_mw` (interval, resource, product) have left."""
    products, chosen = case.products, case.products.up == up
    mw = clearing.dispatch_mw if clearing else np.zeros(case.max_mw.shape)
    off = case.offers.given & (~clearing.online if clearing else False)
    room = (
        case.ceiling_mw - mw if up else np.where(case.offers.given & bool(clearing), mw - case.min_mw, np.inf)
    )
    times = np.unique(products.response_min[chosen])
    limits = [
        reach_mw(case, due, up, off) - held_mw @ (chosen & (products.response_min <= due)) for due in times
    ]
    limits[-1] = np.minimum(limits[-1], room - held_mw @ chosen)
    if clearing and (left := clearing.get(EnergyLeft)):
        hours = longest_sustain_h(case, book, up)
        limits[-1] = np.minimum(limits[-1], left.sustainable_mw(case, up, mw, hours, held_mw))
    limit_mw = np.minimum.accumulate(np.maximum(limits, 0)[::-1])[::-1]
    tier = np.searchsorted(times, products.response_min)
    barred = off[:, book.resource] & (products.spinning[book.product] | (not up))
    for t in range(len(case.horizon)):
        bids = Bids(book.resource, book.product, book.mw[t], book.price[t], tier, limit_mw[:, t])
        bids = bids[chosen[book.product] & ~barred[t]]
        bids = attrs.evolve(bids, mw=bids.cut(bids.limit_mw))
        yield bids[bids.mw > DUST_MW / 100]


def longest_sustain_h(case: Case, book: Book, up: bool) -> FloatArray:
    """(resource,): how long its awards in one direction must last: as long as any product that it offers."""
    chosen, hours = case.products.up[book.product] == up, np.zeros(len(case.resources))
    np.maximum.at(
        hours, book.resource[chosen], case.products.sustain_h(case.horizon.hours)[book.product[chosen]]
    )
    return np.where(hours > 0, hours, case.horizon.hours)


def auction_of(bids: Bids, needs: Needs, interval: int, case: Case) -> Auction:
    zones = list(dict.fromkeys(needs.zone))
    zone = np.array([-1 if zone is None else zones.index(zone) for zone in needs.zone])
    mw, shortage_price = needs.mw[interval], needs.shortage_price[interval]
    return Auction(
        bids, case.products.rank, needs.product, zone, mw, shortage_price, needs.inside, needs.encloses
    )


def merit_order(mw: FloatArray, price: FloatArray, wanted_mw: float) -> FloatArray:
    """(step,): the MW taken, cheapest first, and pro rata among tied steps."""
    level = np.unique(price, return_inverse=True)[1]
    offered = np.bincount(level, mw)
    taken = np.clip(wanted_mw - (np.cumsum(offered) - offered), 0, offered)
    return mw * np.divide(taken, offered, out=np.zeros(len(offered)), where=offered > 0)[level]


def last_price(sold_mw: FloatArray, price: FloatArray) -> float:
    """The price of the dearest step sold, rounding apart, or NaN if none is."""
    sold = sold_mw > DUST_MW / 2
    if not sold.any():  # a sliver shared among very many steps
        sold = sold_mw > (0 if sold_mw.sum() > DUST_MW else np.inf)
    return float(price[sold].max()) if sold.any() else np.nan
