"""Reserves that are held before a market opens: self-provision, and the awards of the markets it follows."""

from typing import Self

import attrs
import numpy as np

from counterflow import Case, EventRecord, Expression, FloatArray, History, Model, Reserves
from counterflow_plugins.reserves.reach import offer_reach_mw, reach_mw

RELEASED = "held reserve"
_DIAGNOSIS_PRICE = 0.5  # below the price of shedding load, so that a diagnosis blames reserves first
_RELEASE_PRICE = 500.0  # $/MWh, where there is no shortage price to take a quarter of


@attrs.frozen(eq=False)
class Carried:
    self_provided_mw: FloatArray  # (interval, resource, product), as is the next
    earlier_mw: FloatArray

    @classmethod
    def of(cls, case: Case, history: History, tops_up: bool) -> Self:
        """Earlier awards count only if the market `tops_up`, and only as far as they can still be delivered."""
        provided = case.reserve_series("reserve_self_provision", "mw")
        planned = history.planned(case.horizon.follows, case.horizon.starts, _sold_mw) if tops_up else None
        if planned is None:
            return cls(provided, np.zeros(provided.shape))
        earlier = np.nan_to_num(planned)
        for up in (True, False):
            chosen = case.products.up == up
            room, sold = np.maximum(_range_mw(case, up) - provided @ chosen, 0), earlier @ chosen
            earlier[:, :, chosen] *= np.divide(room, sold, out=np.ones(sold.shape), where=sold > room)[
                :, :, None
            ]
        return cls(provided, earlier)

    @property
    def mw(self) -> FloatArray:
        return self.self_provided_mw + self.earlier_mw


def release_price(model: Model) -> float:
    """What it costs, in $/MWh, to give up reserves that are held already. That comes before shedding load."""
    settings = model.settings
    if model.diagnosing:
        return _DIAGNOSIS_PRICE
    if settings.reserve_shortage_price:
        return settings.reserve_shortage_price
    return settings.shortage_price / 4 if settings.shortage_price else _RELEASE_PRICE


def by_duration(case: Case, up: bool, held_mw: FloatArray, kept: Expression) -> dict[float, Expression]:
    """`kept` (interval, resource) by the hours that it must last, in proportion to `held_mw` by product."""
    chosen, hours = case.products.up == up, case.products.sustain_h(case.horizon.hours)
    total_mw = held_mw @ chosen
    per_mw = np.divide(1, total_mw, out=np.zeros(total_mw.shape), where=total_mw > 0)
    return {each: kept * (held_mw @ (chosen & (hours == each)) * per_mw) for each in np.unique(hours[chosen])}


def check_self_provision(case: Case) -> None:
    """Refuse self-provision that no dispatch could deliver."""
    table, products = case.tables["reserve_self_provision"], case.products
    if not len(table):
        return
    mw, (interval, row) = case.reserve_series("reserve_self_provision", "mw"), table.in_force(case.horizon)
    resource, product = table.index("resource")[row], table.index("product")[row]
    most = offer_reach_mw(case)
    for own, (up, minutes) in enumerate(zip(products.up, products.response_min, strict=True)):
        others = (products.up == up) & (np.arange(len(products)) != own)
        in_time = reach_mw(case, minutes, up) - mw @ (others & (products.response_min <= minutes))
        most[:, :, own] = np.minimum.reduce([most[:, :, own], in_time, _range_mw(case, up) - mw @ others])
    for at in np.flatnonzero((mw - most)[interval, resource, product] > 1e-6):
        place = interval[at], resource[at], product[at]
        problem = (
            f"{case.resources.names[resource[at]]} self-provides {mw[place]:g} MW of {products.names[product[at]]}"
            f" in interval {case.horizon.label(interval[at])}, but its range and ramp leave {max(most[place], 0):g} MW"
        )
        raise table.error(row[at], "mw", problem, "lower it")


def _range_mw(case: Case, up: bool) -> FloatArray:
    """(interval, resource): the most that any output leaves for the reserves of one direction."""
    top = np.where(case.available, case.ceiling_mw if up else case.max_mw, 0) - case.min_mw
    return np.where(case.offers.given, top, case.ceiling_mw if up else np.inf)


def _sold_mw(record: EventRecord) -> FloatArray | None:
    return record[Reserves].award_mw + record[Reserves].earlier_mw if Reserves in record.facts else None
