"""What each resource can hold towards the curves, given its output and its commitment."""

from typing import Self

import attrs
import numpy as np

from counterflow import (
    AUDIT_MW,
    BINDING,
    BoolArray,
    Case,
    Curves,
    Expression,
    FloatArray,
    IntArray,
    Model,
    Solution,
    sum_by,
)
from counterflow_plugins.scarcity.rules import physical

RESPONSE_MIN = 10.0


def offered(case: Case) -> BoolArray:
    """(product,): the upward products that somebody offers."""
    return case.products.up & np.isin(
        np.arange(len(case.products)), case.tables["reserve_offers"].index("product")
    )


def has_requirements(case: Case) -> bool:
    """Whether the upward offers are for requirements, which then pay their prices."""
    return bool(case.products.up[case.tables["reserve_requirements"].index("product")].any())


def self_provided_mw(case: Case) -> FloatArray:
    """(interval, resource, product): the upward reserves that are held besides any offer."""
    table, mw = case.tables["reserve_self_provision"], np.zeros((*case.max_mw.shape, len(case.products)))
    interval, row = table.in_force(case.horizon)
    np.add.at(mw, (interval, table.index("resource")[row], table.index("product")[row]), table["mw"][row])
    return mw * case.products.up


def held_below_offer(case: Case, offers: Curves, held_mw: FloatArray, price: FloatArray) -> BoolArray:
    """(resource,): it holds MW that ask more than `price`. That and `held_mw` are (interval, resource)."""
    if not (has_requirements(case) and offered(case).any()):
        return np.zeros(len(case.resources), dtype=bool)
    resource, product = np.divmod(offers.seller, len(case.products))
    willing = case.products.up[product] & (offers.price <= price[:, resource] + BINDING)
    willing_mw = sum_by((offers.to_mw - offers.from_mw) * willing, resource, len(case.resources))
    return (held_mw > willing_mw + self_provided_mw(case).sum(axis=2) + AUDIT_MW).any(axis=0)


def response_min(case: Case, setting: float | None) -> float:
    minutes = case.products.response_min
    if setting is not None:
        return setting
    if offered(case).any():
        provided = np.isin(np.arange(len(minutes)), case.tables["reserve_self_provision"].index("product"))
        return float(minutes[offered(case) | (provided & case.products.up)].max())
    return max(minutes[case.products.up & np.isfinite(minutes)], default=RESPONSE_MIN)


@attrs.frozen(eq=False)
class Book:
    """The reserves on offer over the whole horizon."""

    free_mw: FloatArray  # (interval, resource), as are the next two
    hot_mw: FloatArray  # the most that it can hold while running
    cold_mw: FloatArray  # and while off
    resource: IntArray  # (step,), for the steps that have a price
    mw: FloatArray  # (interval, step)
    price: FloatArray  # (interval, step)
    spinning: BoolArray  # (step,)

    @classmethod
    def of(cls, model: Model, setting: float | None) -> Self:
        case, curves, minutes = model.case, model.request.offers.reserves, response_min(model.case, setting)
        products, count = case.products, len(case.resources)
        resource, product = np.divmod(curves.seller, max(len(products), 1))
        reach_mw = _reach_mw(case.resources.ramp_mw_per_min[resource], products.response_min[product])
        mw = np.maximum(np.minimum(curves.to_mw, reach_mw) - curves.from_mw, 0) * products.up[product]
        priced = (mw > 0) & (curves.price != 0) & (not has_requirements(case))
        provided = self_provided_mw(case)
        hot_mw, free_mw = (
            sum_by(each, resource, count) + provided.sum(axis=2) for each in (mw, mw * ~priced)
        )
        if not offered(case).any():
            hot_mw = free_mw = np.where(
                case.available & physical(case), case.ceiling_mw - case.min_mw, hot_mw
            )
        ramp, table = case.resources.ramp_mw_per_min, case.tables["resources"]
        hot_mw = np.minimum(hot_mw, np.minimum(_reach_mw(ramp, minutes), case.ceiling_mw - case.min_mw))
        left_min = minutes - (60 * table["start_time_h"] if "start_time_h" in table.frame.columns else 0)
        cold_mw = sum_by(mw * ~products.spinning[product], resource, count) + provided @ ~products.spinning
        cold_mw = np.minimum(cold_mw, _reach_mw(ramp, left_min))
        # A resource with no energy offer is never committed, and its reserves need no commitment.
        cold_mw = np.where(case.offers.given, np.minimum(cold_mw, case.ceiling_mw), hot_mw)
        cold_mw *= case.resources.switchable | ~case.offers.given
        kept = priced.any(axis=0)
        free_mw = np.minimum(free_mw, np.maximum(hot_mw, cold_mw))
        steps = (
            resource[kept],
            (mw * priced)[:, kept],
            curves.price[:, kept],
            products.spinning[product][kept],
        )
        return cls(free_mw, hot_mw, cold_mw, *steps)


class Supply:
    """Each resource's reserves in a window. One that offers all its headroom free needs no column or row."""

    def __init__(self, model: Model, book: Book) -> None:
        case, window, program, count = model.case, model.window, model.program, len(model.case.resources)
        given, self._price = case.offers.given, book.price[window]
        sells = np.maximum(book.hot_mw, book.cold_mw).any(axis=0)
        priced = np.isin(np.arange(count), book.resource)
        ceiling_mw = np.where(case.available, case.ceiling_mw, 0.0)
        whole = (np.minimum(book.free_mw, book.hot_mw) >= ceiling_mw - case.min_mw) & (book.cold_mw == 0)
        limited = sells & (priced | ~whole.all(axis=0))

        mw, self._seller = book.mw[window], book.resource
        self._steps = program.add_columns(mw.shape, 0.0, mw, self._price, share=mw)
        self._bought, self._free_mw = self._steps.sum_by(book.resource, count), book.free_mw[window]
        held = self._bought + program.add_columns(self._free_mw.shape, 0.0, self._free_mw, where=limited)
        headroom = model.online * ceiling_mw[window] - model.output
        self.mw: Expression = held + headroom * (sells & ~limited)  # (interval, resource)

        cold = (1 - model.online) * book.cold_mw[window]
        self._rooms = headroom + cold, model.online * book.hot_mw[window] + cold
        crowded = (given & (case.max_mw + book.hot_mw > ceiling_mw)).any(axis=0)
        program.add_rows(self._rooms[0] - held, 0.0, where=limited & crowded)
        varies = priced | case.resources.switchable | (book.free_mw > book.hot_mw).any(axis=0)
        program.add_rows(self._rooms[1] - held, 0.0, where=limited & varies)
        must_spin = np.isin(np.arange(count), book.resource[book.spinning]) & (book.cold_mw * given).any(
            axis=0
        )
        spinning = (self._steps * book.spinning).sum_by(book.resource, count)
        running = model.online + 1.0 * ~given[window]
        program.add_rows(running * book.hot_mw[window] - spinning, 0.0, where=must_spin)

    def value(self, solution: Solution) -> FloatArray:
        """(interval, resource): what is held. Free reserves are all taken, even where they are worth nothing."""
        room = np.minimum(*map(solution.value, self._rooms))
        return np.minimum(solution.value(self._bought) + self._free_mw, room).clip(0)

    def cost(self, solution: Solution) -> FloatArray:
        """(interval, resource), $/h"""
        return sum_by(solution.value(self._steps) * self._price, self._seller, self._free_mw.shape[1])


def _reach_mw(ramp_mw_per_min: FloatArray, minutes: FloatArray | float) -> FloatArray:
    with np.errstate(invalid="ignore"):
        return np.where(minutes < 0, 0.0, np.nan_to_num(ramp_mw_per_min * minutes, nan=np.inf, posinf=np.inf))
