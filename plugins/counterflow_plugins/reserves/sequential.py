"""Reserves bought after energy, one auction after another."""

import attrs
import numpy as np

from counterflow import (
    Case,
    Clearing,
    ClearingSettings,
    Context,
    FloatArray,
    InfeasibleError,
    Offers,
    Reserves,
    Steps,
)
from counterflow_plugins.reserves.needs import Needs, cold_reach_mw

_DUST_MW = 1e-7


@attrs.frozen
class Sequential:
    """One uniform-price auction for each product, best first (Knittel and Metaxoglou 2008, section 2.1).

    A unit offers what energy and the earlier auctions left of its capacity and its ramp. Each product is
    bought for its zones first, and then for the system, where the zones' purchases count. A unit is paid
    the higher of its zone's price and the system's.
    """

    def run(
        self,
        offers: Offers,
        case: Case,
        context: Context,
        settings: ClearingSettings,
        clearing: Clearing | None,
    ) -> Reserves:
        needs, products = Needs.of(case, settings), case.products
        shape = (len(case.horizon), len(case.resources), len(products))
        award, paid = np.zeros(shape), np.full(shape, np.nan)
        short, price = np.zeros((2, *needs.mw.shape))
        names, steps = needs.names(case), offers.reserves.steps()
        order = sorted(
            range(len(needs)),
            key=lambda n: (products.rank[needs.product[n]], needs.product[n], not needs.zone[n]),
        )
        for need in order:
            product, inside = needs.product[need], needs.inside[need]
            most = award[:, :, product] + _room(award, product, case, clearing) * inside
            book = steps[steps.curve % len(products) == product]
            interval, resource = np.divmod(book.curve // len(products), len(case.resources))
            for t in range(len(case.horizon)):
                held, here = award[t, :, product], interval == t
                wanted = needs.mw[t, need] - held[inside].sum()
                cap = needs.shortage_price[t, need]
                sold, price[t, need] = _auction(
                    book[here], held[resource[here]], most[t, resource[here]], wanted, cap
                )
                held += np.bincount(resource[here], sold, len(held))
                if (missing := wanted - sold.sum()) > _DUST_MW:
                    where = f"in interval {case.horizon.label(t)}: {names[need]} is {missing:,.6g} MW short"
                    if np.isnan(cap):
                        raise InfeasibleError(f"the reserve auction fails {where}")
                    context.warn(f"a shortage price was used {where}", topic="reserve shortage")
                    short[t, need], price[t, need] = missing, cap
                if wanted > _DUST_MW:
                    paid[t, inside, product] = np.fmax(paid[t, inside, product], price[t, need])
        return Reserves(
            award,
            tuple(needs.product),
            needs.zone,
            needs.mw,
            needs.bought_mw(award),
            short,
            price,
            np.nan_to_num(paid),
            substitutes=False,
        )


def _room(award: FloatArray, product: int, case: Case, clearing: Clearing | None) -> FloatArray:
    """(interval, resource): how much more of `product` each could deliver."""
    products, up = case.products, case.products.up[product]
    mw = clearing.dispatch_mw if clearing else np.zeros(case.max_mw.shape)
    room = case.ceiling_mw - mw
    if not up:
        room = np.where(case.offers.given & bool(clearing), mw - case.min_mw, np.inf)
    room = room - award[:, :, products.up == up].sum(axis=2)
    off = case.offers.given & (~clearing.online if clearing else False)
    if products.spinning[product] or not up:
        room = np.where(off, 0.0, room)
    slower = (products.up == up) & (products.response_min >= products.response_min[product])
    for minutes in products.response_min[slower & np.isfinite(products.response_min)]:
        sooner = (products.up == up) & (products.response_min <= minutes)
        reach = np.where(off, cold_reach_mw(case, minutes), case.resources.ramp_mw_per_min * minutes)
        room = np.minimum(room, reach - award[:, :, sooner].sum(axis=2))
    return np.maximum(room, 0)


def _auction(
    book: Steps, held: FloatArray, most: FloatArray, wanted: float, cap: float
) -> tuple[FloatArray, float]:
    """The MW sold from each step between `held` and `most`, cheapest first, and the price of the last."""
    size = np.maximum(np.minimum(book.to_mw, most) - np.maximum(book.from_mw, held), 0) * ~(book.price > cap)
    if wanted <= _DUST_MW or not size.any():
        return 0 * size, 0.0
    levels, level = np.unique(book.price, return_inverse=True)
    offered = np.bincount(level, size)
    taken = np.clip(wanted - (np.cumsum(offered) - offered), 0, offered)
    share = np.divide(taken, offered, out=np.zeros(len(levels)), where=offered > 0)
    return size * share[level], float(levels[taken > min(_DUST_MW, taken.max() / 2)].max())
