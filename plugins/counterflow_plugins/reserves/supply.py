"""What each resource can hold in reserve inside a clearing, given its output and its commitment."""

from typing import Self

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    Curves,
    Expression,
    FloatArray,
    InputError,
    IntArray,
    Model,
    some,
    sum_by,
)
from counterflow_plugins.reserves.carried import RELEASED, Carried, by_duration, release_price
from counterflow_plugins.reserves.needs import Needs, serves
from counterflow_plugins.reserves.reach import cold_reach_mw, offer_reach_mw, reach_mw


@attrs.frozen(eq=False)
class Book:
    """The reserve offers that some requirement can use, cut to what each resource could deliver."""

    slot: IntArray  # (step,): its place in the offers
    resource: IntArray  # (step,)
    product: IntArray  # (step,)
    mw: FloatArray  # (interval, step)
    price: FloatArray  # (interval, step)

    @classmethod
    def of(cls, case: Case, curves: Curves, needs: Needs, carried: Carried) -> Self:
        resource, product = np.divmod(curves.seller, len(case.products))
        if (sloped := (curves.slope != 0).any(axis=0)).any():
            sellers = some(case.resources.names[np.unique(resource[sloped])])
            raise InputError(
                f"a stage has sloped the reserve offers of {sellers}", fix="keep them in level steps"
            )
        useful = serves(case)[:, needs.product][product] & needs.inside.T[resource]
        reach = (offer_reach_mw(case) - carried.self_provided_mw)[:, resource, product]
        from_mw = np.maximum(curves.from_mw, carried.earlier_mw[:, resource, product])
        mw = np.maximum(np.minimum(curves.to_mw, reach) - from_mw, 0) * ((needs.mw > 0) @ useful.T)
        kept = mw.any(axis=0)
        return cls(np.flatnonzero(kept), resource[kept], product[kept], mw[:, kept], curves.price[:, kept])

    @classmethod
    def empty(cls, intervals: int) -> Self:
        return cls(*np.empty((3, 0), np.intp), *np.empty((2, intervals, 0)))


class Supply:
    """A column for each step of the book, and the rows that sell each resource's capacity once.

    A row is added only for the resources whose offers could break it.
    """

    def __init__(self, model: Model, book: Book, carried: Carried) -> None:
        self._model, self.book, self._carried_mw = model, book, carried.mw
        mw, price = self.book.mw[model.window], self.book.price[model.window]
        self.steps = model.program.add_columns(mw.shape, 0.0, mw, price, share=mw)  # (interval, step)
        self._limit_upward()
        self._limit_downward()
        self._limit_response()
        self._limit_energy(up=True)
        self._limit_energy(up=False)
        awards = model.reserve_awards
        awards.self_provided_mw, awards.earlier_mw = carried.self_provided_mw, carried.earlier_mw
        awards.slots, awards.steps, awards.firm = book.slot, self.steps, self.held(model.case.products.up)

    def held(self, products: BoolArray) -> Expression:
        """(interval, resource): all that it holds of the chosen products."""
        return self._awarded(products) + self._carried_mw[self._model.window] @ products

    def offered_mw(self, products: BoolArray) -> FloatArray:
        """(interval, resource), over the whole horizon, so that all windows have the same rows."""
        book = self.book
        offered = sum_by(book.mw * products[book.product], book.resource, len(self._model.case.resources))
        return offered + self._carried_mw @ products

    def _awarded(self, products: BoolArray) -> Expression:
        book = self.book
        return (self.steps * products[book.product]).sum_by(book.resource, len(self._model.case.resources))

    def _limit_energy(self, up: bool) -> None:
        """A later market may find a store with less than it takes to keep what it holds, and so can release that."""
        model, case = self._model, self._model.case
        chosen, hours = case.products.up == up, case.products.sustain_h(case.horizon.hours)
        sellers = self.offered_mw(chosen).max(axis=0) > 0
        if not sellers.any():
            return
        carried_mw = self._carried_mw[model.window]
        kept = Expression.of(carried_mw @ chosen)
        if model.diagnosing or case.horizon.follows:
            price = release_price(model)
            kept -= model.slack(RELEASED, case.resources.names, price, carried_mw @ chosen, where=sellers)
        carried = by_duration(case, up, carried_mw, kept)
        held = {each: mw + self._awarded(chosen & (hours == each)) for each, mw in carried.items()}
        model.endurance.sustain(up, held, sellers)

    def _limit_upward(self) -> None:
        model, case = self._model, self._model.case
        up, spinning, ceiling = case.products.up, case.products.up & case.products.spinning, case.ceiling_mw
        switches = case.resources.switchable & (case.offers.given & (self.offered_mw(spinning) > 0)).any(
            axis=0
        )
        # A resource with no energy offer is never committed, and its reserves need no commitment.
        running = model.online + 1.0 * ~case.offers.given[model.window]
        most = np.minimum(ceiling, case.max_mw + self.offered_mw(spinning))[model.window]
        model.program.add_rows(model.output + self.held(spinning) - running * most, upper=0.0, where=switches)

        offered = self.offered_mw(up)
        crowded = ((offered > 0) & (case.max_mw + offered > ceiling)).any(axis=0)
        covered = switches & ~self.offered_mw(up & ~spinning).any(axis=0)
        model.program.add_rows(
            model.output + self.held(up), upper=ceiling[model.window], where=crowded & ~covered
        )

    def _limit_downward(self) -> None:
        model, case, down = self._model, self._model.case, ~self._model.case.products.up
        if (sellers := (self.offered_mw(down) * case.offers.given).max(axis=0) > 0).any():
            room = model.output - model.online * case.min_mw[model.window] - self.held(down)
            model.program.add_rows(room, np.where(case.offers.given[model.window], 0, -np.inf), where=sellers)

    def _limit_response(self) -> None:
        model, case, products = self._model, self._model.case, self._model.case.products
        may_be_off = case.resources.switchable & case.offers.given
        for up, minutes in dict.fromkeys(zip(products.up, products.response_min, strict=True)):
            if np.isinf(minutes):
                continue
            as_fast = (products.up == up) & (products.response_min <= minutes)
            offered = self.offered_mw(as_fast)
            hot = np.minimum(offered, reach_mw(case, minutes, up))
            starts = may_be_off & up & (self.offered_mw(as_fast & ~products.spinning) > 0)
            cold = np.where(starts, np.minimum(offered, cold_reach_mw(case, minutes)), hot)
            # A unit that must be on to respond gives nothing when off. Saying so here tightens the commitment.
            cold = np.where(may_be_off & ~starts & (hot < case.ceiling_mw - case.min_mw), 0.0, cold)
            if (slow := (offered - cold).max(axis=0) > 1e-9).any():
                beyond_cold = self.held(as_fast) - model.online * (hot - cold)[model.window]
                model.program.add_rows(beyond_cold, upper=cold[model.window], where=slow)
