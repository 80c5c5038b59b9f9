"""What the auctions that follow the energy market have in common."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    Clearing,
    ClearingSettings,
    Context,
    EnergyLeft,
    FloatArray,
    InfeasibleError,
    Model,
    NameArray,
    Offers,
    Part,
    Question,
    Reason,
    Reserves,
    some,
)
from counterflow_plugins.reserves.auction import (
    Auction,
    Bids,
    Purchase,
    auction_of,
    bids_by_interval,
    longest_sustain_h,
)
from counterflow_plugins.reserves.carried import Carried
from counterflow_plugins.reserves.needs import DUST_MW, Key, Needs, stands_in, stated_keys
from counterflow_plugins.reserves.supply import Book, Supply
from counterflow_plugins.reserves.tenders import Tenders, tenders
from counterflow_plugins.reserves.terms import Terms
from counterflow_plugins.reserves.zones import by_zone, congested


@attrs.frozen
class CarriedReserves(Part):
    """Energy leaves room for self-provision, and for the awards of earlier markets."""

    terms: Terms
    position = 30

    def applies(self, case: Case, settings: ClearingSettings) -> bool:
        tops_up = self.terms.day_ahead_share is not None and bool(case.horizon.follows)
        return len(case.products) > 0 and (tops_up or len(case.tables["reserve_self_provision"]) > 0)

    def build(self, model: Model) -> None:
        Supply(model, Book.empty(len(model.case.horizon)), model.once(self._carried))

    def _carried(self, model: Model) -> Carried:
        return self.terms.carried(model.case, model.history)


@attrs.frozen
class AfterEnergy(Terms):
    """Uniform-price auctions for the capacity that energy has left, interval by interval.

    Attributes:
        zonal: `as_stated` buys each requirement where the case puts it. `when_congested` shares the system's
            among the zones, by load, in the intervals in which a constraint between zones binds.
    """

    zonal: Literal["as_stated", "when_congested"] = "as_stated"

    substitutes: ClassVar[bool] = False  # whether it buys a better product in place of a worse, to pay less

    @property
    def parts(self) -> tuple[Part, ...]:
        return (CarriedReserves(self),)

    def buy(self, auction: Auction) -> Purchase:
        raise NotImplementedError

    def run(
        self,
        offers: Offers,
        case: Case,
        context: Context,
        settings: ClearingSettings,
        clearing: Clearing | None,
    ) -> tuple[Reserves, Tenders]:
        carried, own = self.carried(case, context.history), self._keys(case)
        split = np.zeros(len(case.horizon), dtype=bool)
        if clearing and own and self.zonal == "when_congested":
            split = congested(case, clearing, context)
        zones = set(case.buses.zone) if split.any() else set()
        shares = [(product, zone) for product, home in own if home is None for zone in zones]
        required = self.required(case, settings, clearing, [*own, *shares])
        whole, zonal = (
            self.outstanding(needs, carried, case, self.substitutes)
            for needs in (required, by_zone(required, case, clearing) if zones else required)
        )
        book = Book.of(case, offers.reserves, attrs.evolve(whole, mw=whole.mw + zonal.mw), carried)
        book = self._capped(book, case, context)

        award, available = np.zeros((2, *carried.mw.shape))
        mw, short = whole.mw.copy(), np.zeros(whole.mw.shape)
        price, in_force = np.full(mw.shape, np.nan), np.zeros(mw.shape, dtype=bool)
        in_force[:] = [key in own for key in zip(whole.product, whole.zone, strict=True)]
        for up in dict.fromkeys(case.products.up[whole.product]):
            chosen = case.products.up[whole.product] == up
            for t, bids in enumerate(bids_by_interval(case, book, carried.mw, clearing, up)):
                purchase = None
                if split[t]:
                    try:
                        purchase = self._settled(bids, zonal, chosen, t, case, context)
                        mw[t, chosen], in_force[t, chosen] = zonal.mw[t, chosen], zonal.zonal[chosen]
                    except InfeasibleError as error:
                        context.warn(
                            f"congested zones bought their reserves together, since apart {error}",
                            "zones together",
                        )
                purchase = purchase or self._settled(bids, whole, chosen & in_force[t], t, case, context)
                np.add.at(available[t], (bids.resource, bids.product), bids.mw)
                np.add.at(award[t], (bids.resource, bids.product), purchase.sold_mw)
                short[t, chosen], price[t, chosen] = purchase.short_mw[chosen], purchase.price[chosen]
            if clearing and len(held_back := _held_to_the_longest(case, book, clearing, carried, award, up)):
                context.warn(
                    f"the energy of {some(held_back)} limits reserves of several sustain times, and an auction after"
                    " energy holds them all to the longest, so prices may be too high: cooptimized counts each apart",
                    "sustain times",
                )
        paid = _paid_price(price, whole, award.shape)
        reserves = Reserves(
            award_mw=award,
            product=tuple(whole.product),
            zone=whole.zone,
            required_mw=mw,
            bought_mw=whole.bought_mw(award),
            short_mw=short,
            price=np.nan_to_num(price),
            paid_price=np.nan_to_num(paid),
            substitutes=self.substitutes,
            least_payment=self.substitutes,
            share=self.share(case),
            price_cap=self.cap,
            self_provided_mw=carried.self_provided_mw,
            earlier_mw=carried.earlier_mw,
            in_force=in_force,
        )
        return reserves, Tenders(offers.reserves, carried.earlier_mw, available, award, paid)

    def explain(self, question: Question) -> Iterator[Reason]:
        return tenders(question, self.cap)

    def _keys(self, case: Case) -> set[Key]:
        """The needs that have a price. A product that is on offer and may stand in needs one, required or not."""
        operating = np.flatnonzero(np.isin(case.products.names, self.operating_products))
        keys: set[Key] = {*stated_keys(case), *((int(product), None) for product in operating)}
        offered = np.isin(np.arange(len(case.products)), case.tables["reserve_offers"].index("product"))
        standing_in = stands_in(case) & offered[:, None] & self.substitutes
        for product, zone in sorted(keys, key=lambda key: key[1] is not None):
            better = np.flatnonzero(standing_in[:, product]).tolist()
            keys |= {(other, zone) for other in better if (other, None) not in keys}
        return keys

    def _capped(self, book: Book, case: Case, context: Context) -> Book:
        if (above := ((book.price > self.cap) & (book.mw > 0)).any(axis=0)).any():
            sellers = some(case.resources.names[np.unique(book.resource[above])])
            message = f"reserve offers of {sellers} are above the price cap, and count as ${self.cap:g}"
            context.warn(message, "reserve price cap")
        return attrs.evolve(book, price=np.minimum(book.price, self.cap))

    def _settled(
        self, bids: Bids, needs: Needs, chosen: BoolArray, t: int, case: Case, context: Context
    ) -> Purchase:
        """The purchase for the `chosen` needs, laid out over all needs, with its shortages reported."""
        short, price = np.zeros(len(needs)), np.full(len(needs), np.nan)
        purchase = self.buy(auction_of(bids, needs, t, case).for_needs(chosen))
        short[chosen], price[chosen] = purchase.short_mw, purchase.price

        def listed(missed: BoolArray) -> str:
            names = needs.names(case)
            each = "; ".join(f"{names[n]} is {short[n]:,.6g} MW short" for n in np.flatnonzero(missed))
            return f"in interval {case.horizon.label(t)}: {each}"

        if (failed := (short > DUST_MW) & np.isnan(needs.shortage_price[t])).any():
            raise InfeasibleError(f"the reserve auction fails {listed(failed)}")
        if (short > DUST_MW).any():
            context.warn(f"a shortage price was used {listed(short > DUST_MW)}", topic="reserve shortage")
        return Purchase(purchase.sold_mw, short, price)


def _held_to_the_longest(
    case: Case, book: Book, clearing: Clearing, carried: Carried, award_mw: FloatArray, up: bool
) -> NameArray:
    """The resources that sold all that their energy allows, and offer more of a product that takes less of it."""
    if (left := clearing.get(EnergyLeft)) is None:
        return case.resources.names[:0]
    hours, chosen = longest_sustain_h(case, book, up), case.products.up == up
    most_mw = left.sustainable_mw(case, up, clearing.dispatch_mw, hours, carried.mw)
    spent = (most_mw > DUST_MW) & (award_mw @ chosen > most_mw - DUST_MW)
    shorter = chosen[book.product] & (
        case.products.sustain_h(case.horizon.hours)[book.product] < hours[book.resource]
    )
    return case.resources.names[np.unique(book.resource[shorter & spent.any(axis=0)[book.resource]])]


def _paid_price(price: FloatArray, needs: Needs, shape: tuple[int, ...]) -> FloatArray:
    """(interval, resource, product): the highest of its zones' prices and the system's. NaN without one."""
    paid = np.full(shape, np.nan)
    for need, (product, inside) in enumerate(zip(needs.product, needs.inside, strict=True)):
        paid[:, inside, product] = np.fmax(paid[:, inside, product], price[:, [need]])
    return paid
