"""One product's offers, sales and prices, in the same form for energy and for reserves."""

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from counterflow import (
    ENERGY,
    BoolArray,
    Case,
    Clearing,
    Curves,
    EnergyLeft,
    EventRecord,
    FloatArray,
    IntArray,
    Losses,
    Offers,
    Reserves,
    sum_by,
)

DUST_MW = 1e-6
SAME_PRICE = 1e-6  # $/MWh


def ratio(top: FloatArray, bottom: FloatArray, least: float = DUST_MW) -> FloatArray:
    """NaN unless `bottom` is above `least`."""
    top, bottom = np.broadcast_arrays(top, bottom)
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > least)


@attrs.frozen(eq=False)
class Ladder:
    """Offer steps, each with its width."""

    resource: IntArray  # (step,)
    mw: FloatArray  # (interval, step), as are the rest
    price: FloatArray
    price_end: FloatArray

    @classmethod
    def of(cls, curves: Curves, least_mw: FloatArray, most_mw: FloatArray) -> Self:
        """The part of each seller's curve between two outputs, which are (interval, seller)."""
        start, end = (
            np.clip(mw[:, curves.seller], curves.from_mw, curves.to_mw) for mw in (least_mw, most_mw)
        )
        slope = curves.slope
        price, price_end = (curves.price + slope * (mw - curves.from_mw) for mw in (start, end))
        return cls(curves.seller, np.maximum(end - start, 0), price, price_end)

    @property
    def sloped(self) -> BoolArray:
        return self.price_end - self.price > SAME_PRICE

    def at(self, price: FloatArray) -> FloatArray:
        """(interval, step): the MW on offer at `price` or less."""
        along = np.clip(ratio(price - self.price, self.price_end - self.price, SAME_PRICE), 0, 1)
        return self.mw * np.where(self.sloped, along, self.price <= price + SAME_PRICE)


@attrs.frozen(eq=False, slots=False)
class Book:
    """A product's market over one event."""

    case: Case
    product: str
    steps: Ladder
    base_mw: FloatArray  # (interval, resource): supplied at any price. Negative for a demand bid.
    cleared_mw: FloatArray  # (interval, resource): negative for a purchase
    local_price: FloatArray  # (interval, resource)
    procured_mw: FloatArray  # (interval,): what all cleared MW add up to, with any shortfall
    demand_mw: FloatArray  # (interval,): what the indices divide by
    binding: int | None = None  # how many intervals count, where the rest are a look-ahead

    @classmethod
    def of_energy(cls, case: Case, clearing: Clearing) -> Self:
        losses = clearing.get(Losses)
        fixed_mw = case.demand_mw.sum(axis=1) + (losses.mw.sum(axis=1) if losses else 0)
        return cls(
            case,
            ENERGY,
            *energy_ladder(case, clearing.offers, clearing.lowest_mw(case), clearing.available_mw(case)),
            clearing.dispatch_mw,
            clearing.lmp[:, case.resources.bus],
            fixed_mw,
            fixed_mw - np.minimum(clearing.dispatch_mw, 0).sum(axis=1),
        )

    @classmethod
    def of_reserve(
        cls, case: Case, offers: Offers, reserves: Reserves, product: int, clearing: Clearing | None = None
    ) -> Self:
        award_mw = reserves.award_mw[:, :, product]
        limit_mw = np.maximum(_sustainable_mw(case, product, clearing), award_mw)
        return cls(
            case,
            case.products.names[product],
            reserve_ladder(case, offers, product, 0.0, limit_mw),
            np.zeros(award_mw.shape),
            award_mw,
            reserves.paid_price[:, :, product],
            award_mw.sum(axis=1) + _system_mw(case, reserves, reserves.short_mw, product),
            _system_mw(case, reserves, reserves.required_mw, product),
        )

    def by_supplier(self, values: FloatArray) -> FloatArray:
        """Add up (interval, resource) into (interval, supplier). Demand bids are nobody's supply."""
        resources = self.case.resources
        return sum_by(values * self.sells, resources.supplier, len(resources.suppliers))

    def by_resource(self, values: FloatArray) -> FloatArray:
        """Add up (interval, step) into (interval, resource)."""
        return sum_by(values, self.steps.resource, len(self.case.resources))

    def of_rivals(self, values: FloatArray) -> FloatArray:
        """(interval, supplier): the sum of `values` (interval, resource) over all but its own supply."""
        return values.sum(axis=1, keepdims=True) - self.by_supplier(values)

    @cached_property
    def sells(self) -> BoolArray:
        """(resource,). A demand bid can sell reserves."""
        return ~self.case.resources.buys | (self.product != ENERGY)

    @cached_property
    def offered_mw(self) -> FloatArray:
        """(interval, resource)"""
        return np.maximum(self.base_mw + self.by_resource(self.steps.mw), 0) * self.sells

    @cached_property
    def capacity_mw(self) -> FloatArray:
        """(interval, supplier)"""
        return self.by_supplier(self.offered_mw)

    @cached_property
    def sold_mw(self) -> FloatArray:
        """(interval, supplier)"""
        return self.by_supplier(np.maximum(self.cleared_mw, 0))

    @cached_property
    def price(self) -> FloatArray:
        """(interval, supplier): the mean over what it sold, else over what it offered."""
        offered = ratio(self.by_supplier(self.offered_mw * self.local_price), self.capacity_mw)
        return np.where(self.sold_mw > DUST_MW, self.mean_over_sales(self.local_price), offered)

    def mean_over_sales(self, price: FloatArray) -> FloatArray:
        """(interval, supplier), from (interval, resource)."""
        return ratio(self.by_supplier(np.maximum(self.cleared_mw, 0) * price), self.sold_mw)

    @property
    def mean_price(self) -> FloatArray:
        """(interval,): over all sales."""
        return ratio(np.nansum(self.price * self.sold_mw, axis=1), self.sold_mw.sum(axis=1))


def energy_bound_mw(case: Case, output_mw: FloatArray | None = None) -> FloatArray:
    """(interval, resource): `Clearing.available_mw` where nothing was cleared, for stores and daily limits.

    Each follows the output given. With none, it takes in all that it can and produces nothing until the interval.
    """
    hours, days, mw = case.horizon.hours, case.horizon.days, case.max_mw.copy()
    path_mw = np.minimum(case.min_mw, 0) if output_mw is None else output_mw
    if stores := case.tables.get("storage"):
        unit, least, most = stores.index("resource"), stores["min_mwh"], stores["max_mwh"]
        level_mwh = np.fmax(stores["initial_mwh"], least)
        for interval, net_mw in enumerate(path_mw[:, unit]):
            mw[interval, unit] = np.minimum(mw[interval, unit], (level_mwh - least) / hours)
            drawn_mw = np.where(net_mw < 0, net_mw * stores["efficiency"], net_mw)
            level_mwh = np.clip(level_mwh - drawn_mw * hours, least, most)
    if limits := case.tables.get("energy_limits"):
        unit = limits.index("resource")
        earlier_mw = np.cumsum(path_mw[:, unit], axis=0) - path_mw[:, unit]
        used_mw = earlier_mw - earlier_mw[np.searchsorted(days, days)]
        mw[:, unit] = np.minimum(mw[:, unit], limits["max_mwh"] / hours - used_mw)
    return np.minimum(np.maximum(mw, path_mw.clip(0)), case.max_mw)


def reserve_limit_mw(case: Case, product: int, available_mw: FloatArray, output_mw: FloatArray) -> FloatArray:
    """(interval, resource): the upward reserve of one that is short of energy, which it produces or stops consuming.

    inf for the rest, and for a downward product.
    """
    short = (available_mw < case.max_mw) & case.products.up[product]
    return np.where(short, available_mw - np.minimum(output_mw, 0), np.inf)


def _sustainable_mw(case: Case, product: int, clearing: Clearing | None) -> FloatArray:
    """(interval, resource): the reserve that its energy would sustain, if it gave up the output that draws on that."""
    if clearing is None:
        return reserve_limit_mw(case, product, energy_bound_mw(case), np.zeros(case.max_mw.shape))
    output_mw, up = clearing.dispatch_mw, bool(case.products.up[product])
    mw = reserve_limit_mw(case, product, clearing.available_mw(case), output_mw)
    if left := clearing.get(EnergyLeft):
        hours = case.products.sustain_h(case.horizon.hours)[product]
        kept_mw = np.minimum(output_mw, 0) if up else np.maximum(output_mw, 0)
        limited = np.isfinite(clearing.deliverable_mw) & np.isfinite(left.up_mwh)
        mw = np.where(limited, left.sustainable_mw(case, up, kept_mw, hours), mw)
    return mw


def energy_ladder(
    case: Case, offers: Offers, lowest_mw: FloatArray, available_mw: FloatArray
) -> tuple[Ladder, FloatArray]:
    """The steps, and the MW below them that are supplied at any price."""
    base_mw = np.where(case.resources.switchable, np.minimum(lowest_mw, 0), lowest_mw)
    base_mw = np.minimum(base_mw, available_mw)
    return Ladder.of(offers.energy, base_mw, available_mw), base_mw


def reserve_ladder(
    case: Case, offers: Offers, product: int, held_mw: FloatArray | float, limit_mw: FloatArray
) -> Ladder:
    """Each resource's offer, as far as its range, ramp and `limit_mw` reach, or as it is known to have `held_mw`.

    What consumes can offer to stop.
    """
    products, curves = case.products, offers.reserves
    mine = curves.seller % len(products) == product
    arrays = (each[:, mine] for each in (curves.from_mw, curves.to_mw, curves.price, curves.price_end))
    own = Curves(curves.seller[mine] // len(products), len(case.resources), curves.used[:, mine], *arrays)
    if products.up[product]:
        reach_mw = case.ceiling_mw - np.minimum(case.min_mw, 0)
    else:
        reach_mw = np.where(case.capacity_mw > 0, np.inf, 0)
    if np.isfinite(minutes := products.response_min[product]):
        reach_mw = np.minimum(reach_mw, case.resources.ramp_mw_per_min * minutes)
    return Ladder.of(own, np.zeros(reach_mw.shape), np.fmax(np.minimum(reach_mw, limit_mw), held_mw))


def books_of(record: EventRecord) -> Iterator[Book]:
    """Energy and then each reserve product, if anything of it is on offer."""
    case, books = record.case, []
    clearing = record[Clearing] if Clearing in record.facts else None
    if clearing:
        books.append(Book.of_energy(case, clearing))
    if Reserves in record.facts:
        products = range(len(case.products))
        books += [
            Book.of_reserve(case, record[Offers], record[Reserves], each, clearing) for each in products
        ]
    return (attrs.evolve(book, binding=record.event.binding) for book in books if book.capacity_mw.any())


def _system_mw(case: Case, reserves: Reserves, mw: FloatArray, product: int) -> FloatArray:
    """(interval,), from (interval, need). A zone counts for the greater of its own MW and those within it."""
    own = {
        zone: mw[:, need] * reserves.in_force[:, need]
        for need, zone in enumerate(reserves.zone)
        if reserves.product[need] == product
    }
    parents: dict[str | None, str | None] = dict.fromkeys(zone for zone in own if zone)
    if nested := case.tables.get("reserve_zones"):
        parents |= dict(nested.frame["zone", "parent"].rows())

    def total(zone: str | None) -> FloatArray:
        inner = sum((total(each) for each in parents if parents[each] == zone), np.zeros(len(mw)))
        return np.maximum(inner, own.get(zone, 0.0))

    return total(None)
