"""What each resource can hold towards the curves, given its output, its commitment and its energy."""

from typing import Self

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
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
    """Whether any requirement is for an upward product."""
    return bool(case.products.up[case.tables["reserve_requirements"].index("product")].any())


def response_min(case: Case, setting: float | None) -> float:
    minutes = case.products.response_min
    if setting is not None:
        return setting
    if offered(case).any():
        provided = np.isin(np.arange(len(minutes)), case.tables["reserve_self_provision"].index("product"))
        return float(minutes[offered(case) | (provided & case.products.up)].max())
    return max(minutes[case.products.up & np.isfinite(minutes)], default=RESPONSE_MIN)


def sustain_h(case: Case) -> float:
    """How long reserves must last to count: as long as any upward product, else for the interval."""
    hours = case.horizon.hours
    return float(max(case.products.sustain_h(hours)[case.products.up], default=hours))


@attrs.frozen(eq=False)
class Book:
    """The reserves on offer over the whole horizon. MW held before this market opens count as free."""

    free_mw: FloatArray  # (interval, resource), as are the next three
    free_cold_mw: FloatArray  # the part of it that need not spin
    hot_mw: FloatArray  # the most that it can hold while running
    cold_mw: FloatArray  # and while off
    reach_mw: FloatArray  # (resource,): what its ramp allows all upward products together
    slot: IntArray  # (step,), for the steps that have a price: its place in the offers
    resource: IntArray  # (step,)
    mw: FloatArray  # (interval, step)
    price: FloatArray  # (interval, step)
    spinning: BoolArray  # (step,)

    @classmethod
    def of(cls, model: Model, setting: float | None) -> Self:
        case, curves, minutes = model.case, model.request.offers.reserves, response_min(model.case, setting)
        products, count, awards = case.products, len(case.resources), model.reserve_awards
        resource, product = np.divmod(curves.seller, max(len(products), 1))
        reach_mw = _reach_mw(case.resources.ramp_mw_per_min[resource], products.response_min[product])
        from_mw = np.maximum(curves.from_mw, awards.earlier_mw[:, resource, product])
        mw = np.maximum(np.minimum(curves.to_mw, reach_mw) - from_mw, 0) * products.up[product]
        priced, carried = (mw > 0) & (curves.price != 0), awards.self_provided_mw + awards.earlier_mw
        hot_mw, free_mw, cold_mw, free_cold_mw = (
            sum_by(each * chosen[product], resource, count) + carried @ chosen
            for chosen in (products.up, products.up & ~products.spinning)
            for each in (mw, mw * ~priced)
        )
        if not offered(case).any():
            hot_mw = free_mw = np.where(
                case.available & physical(case), case.ceiling_mw - case.min_mw, hot_mw
            )
        ramp, table = case.resources.ramp_mw_per_min, case.tables["resources"]
        hot_mw = np.minimum(hot_mw, np.minimum(_reach_mw(ramp, minutes), case.ceiling_mw - case.min_mw))
        left_min = minutes - (60 * table["start_time_h"] if "start_time_h" in table.frame.columns else 0)
        cold_mw = np.minimum(cold_mw, _reach_mw(ramp, left_min))
        # A resource with no energy offer is never committed, and its reserves need no commitment.
        cold_mw = np.where(case.offers.given, np.minimum(cold_mw, case.ceiling_mw), hot_mw)
        cold_mw *= case.resources.switchable | ~case.offers.given
        free_mw = np.minimum(free_mw, np.maximum(hot_mw, cold_mw))
        free_cold_mw = np.where(case.offers.given & (cold_mw > 0), np.minimum(free_cold_mw, free_mw), free_mw)
        slot = np.flatnonzero(priced.any(axis=0))
        steps = (
            resource[slot],
            (mw * priced)[:, slot],
            curves.price[:, slot],
            products.spinning[product][slot],
        )
        longest_min = max(minutes, response_min(case, None))
        return cls(free_mw, free_cold_mw, hot_mw, cold_mw, _reach_mw(ramp, longest_min), slot, *steps)


class Supply:
    """Each resource's reserves in a window. One that offers all its headroom free needs no column or row.

    What it holds is *bought* from the unsold part of its priced steps, or costs the curves nothing: free steps,
    whether or not a requirement takes them, and the MW that requirements have *awarded* from priced ones.
    """

    def __init__(self, model: Model, book: Book) -> None:
        case, window, program, count = model.case, model.window, model.program, len(model.case.resources)
        self._model, self._book, given = model, book, case.offers.given
        sells = np.maximum(book.hot_mw, book.cold_mw).any(axis=0)
        priced = np.isin(np.arange(count), book.resource)
        ceiling_mw = np.where(case.available, case.ceiling_mw, 0.0)
        whole = (np.minimum(book.free_mw, book.hot_mw) >= ceiling_mw - case.min_mw) & (book.cold_mw == 0)
        limited = (sells & (~whole.all(axis=0) | model.endurance.limited(up=True))) | priced

        mw, awards = book.mw[window], model.reserve_awards
        self._steps = program.add_columns(mw.shape, 0.0, mw, book.price[window], share=mw)
        _, mine, theirs = np.intersect1d(book.slot, awards.slots, return_indices=True)
        awarded = awards.steps[:, theirs] * (mw[:, mine] > 0)
        program.add_rows(self._steps[:, mine] + awarded, upper=mw[:, mine])
        self._bought = self._steps.sum_by(book.resource, count)

        running, free_mw = model.online + 1.0 * ~given[window], book.free_mw[window]
        self._costless = awarded.sum_by(book.resource[mine], count) + free_mw
        self._costless -= (1 - running) * (free_mw - book.free_cold_mw[window])
        moves = np.isin(np.arange(count), book.resource[mine]) | (book.free_mw > book.free_cold_mw).any(
            axis=0
        )
        costless = program.add_columns(free_mw.shape, 0.0, np.where(moves, np.inf, free_mw), where=limited)
        program.add_rows(self._costless - costless, 0.0, where=limited & moves)
        held = self._bought + costless
        headroom = model.online * ceiling_mw[window] - model.output
        self.mw: Expression = held + headroom * (sells & ~limited)  # (interval, resource)
        model.endurance.sustain(True, {sustain_h(case): held}, limited)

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
        program.add_rows(running * book.hot_mw[window] - spinning, 0.0, where=must_spin)

        # Only a step of negative price would be bought in place of MW that cost nothing, and so on top of them.
        eager = np.isin(np.arange(count), book.resource[(book.price < 0).any(axis=0)])
        if eager.any():
            total = awards.firm + self._bought
            program.add_rows(model.output + total, upper=case.ceiling_mw[window], where=eager)
            program.add_rows(total, upper=book.reach_mw, where=eager)
            model.endurance.sustain(True, {sustain_h(case): total - awards.firm.constant}, eager)

    def value(self, solution: Solution) -> FloatArray:
        """(interval, resource): what is held. Free reserves are all taken, even where they are worth nothing."""
        model, room = self._model, np.minimum(*map(solution.value, self._rooms))
        lasting_mw = model.endurance.upward_mw(solution, solution.value(model.output), sustain_h(model.case))
        room = np.minimum(room, lasting_mw)
        return np.minimum(solution.value(self._bought + self._costless), room).clip(0)

    def sold_mw(self, solution: Solution) -> FloatArray:
        """(interval, resource, product): the upward MW of its offers that requirements have, now or from earlier."""
        model = self._model
        earlier_mw = model.reserve_awards.earlier_mw[model.window]
        return (self._awarded_mw(solution).reshape(earlier_mw.shape) + earlier_mw) * model.case.products.up

    def cost(self, solution: Solution) -> FloatArray:
        """(interval, resource), $/h, beyond the awards' cost. Those count as the first MW of each offer."""
        model, book, count = self._model, self._book, len(self._model.case.resources)
        curves, awards, window = model.request.offers.reserves, model.reserve_awards, model.window
        cost = sum_by(solution.value(self._steps) * book.price[window], book.resource, count)
        if not len(awards.slots):
            return cost
        seller, price = curves.seller[awards.slots], curves.price[window, awards.slots]
        from_mw, to_mw = curves.from_mw[window, awards.slots], curves.to_mw[window, awards.slots]
        first_mw = (self._awarded_mw(solution)[:, seller] - from_mw).clip(0, to_mw - from_mw)
        moved = (solution.value(awards.steps) - first_mw) * price
        return cost + sum_by(moved, seller // len(model.case.products), count)

    def _awarded_mw(self, solution: Solution) -> FloatArray:
        """(interval, seller)"""
        awards, curves = self._model.reserve_awards, self._model.request.offers.reserves
        return sum_by(solution.value(awards.steps), curves.seller[awards.slots], curves.sellers)


def _reach_mw(ramp_mw_per_min: FloatArray, minutes: FloatArray | float) -> FloatArray:
    with np.errstate(invalid="ignore"):
        return np.where(minutes < 0, 0.0, np.nan_to_num(ramp_mw_per_min * minutes, nan=np.inf, posinf=np.inf))
