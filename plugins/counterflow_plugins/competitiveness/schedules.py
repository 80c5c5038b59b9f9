"""Day-ahead schedules, below which a supplier gains nothing by withholding (CAISO MSC 2011, section 2.2.3)."""

from collections.abc import Callable

import numpy as np

from counterflow import Case, Clearing, Context, Curves, EventRecord, FloatArray, InputError

_SAME_PRICE = 1e-6  # $/MWh


def check_schedules(case: Case, priced: bool) -> None:
    """Refuse a market that has neither an earlier one to follow nor the rows that it needs."""
    if case.horizon.follows:
        return
    table = case.tables["schedules"]
    rows = table.in_force(case.horizon)[1]
    if not len(rows):
        raise InputError(
            f"schedule_floor needs day-ahead schedules, but the case gives none for the market"
            f" {case.horizon.market}, which follows no earlier market",
            file=table.source.file,
            fix="add the table, with columns resource and mw, or use a ruleset with a real-time sequence",
        )
    if priced:
        table.refuse(
            np.isin(np.arange(len(table)), rows) & np.isnan(table["price"]) & (table["mw"] != 0),
            "price",
            "at_day_ahead_price needs the day-ahead price of this schedule",
            "give it, or turn that setting off",
        )


def scheduled_mw(clearing: Clearing, priced: bool, case: Case, context: Context) -> FloatArray:
    """(interval, resource), NaN for none.

    If `priced`, only what `clearing` dispatches, and is offered at the day-ahead price or less.
    """
    mw = _day_ahead("mw", lambda earlier: earlier.dispatch_mw, case, context)
    for interval in np.flatnonzero(np.isnan(mw[: context.event.binding]).all(axis=1)):
        context.warn(
            f"there is no day-ahead schedule for interval {case.horizon.label(interval)}: it is tested without",
            topic="no schedule",
        )
    if not priced:
        return mw
    price = _day_ahead("price", lambda earlier: earlier.lmp[:, case.resources.bus], case, context)
    return np.minimum(np.minimum(mw, clearing.dispatch_mw), _offered_mw(clearing.offers.energy, price))


def _day_ahead(
    column: str, read: Callable[[Clearing], FloatArray], case: Case, context: Context
) -> FloatArray:
    """(interval, resource): the table's cell, else the result of the first market that this one follows."""

    def cleared(record: EventRecord) -> FloatArray | None:
        return read(record[Clearing]) if Clearing in record.facts else None

    planned = context.history.planned(case.horizon.follows[-1:], case.horizon.starts, cleared)
    return case.series("schedules", column, np.nan if planned is None else planned)


def _offered_mw(offers: Curves, price: FloatArray) -> FloatArray:
    """(interval, resource): the output at which each curve rises above `price`."""
    price, width, slope = price[:, offers.seller], offers.to_mw - offers.from_mw, offers.slope
    within_step = np.divide(price - offers.price, slope, out=np.zeros(width.shape), where=slope > 0)
    cheap = np.where(offers.price_end <= price + _SAME_PRICE, width, within_step.clip(0, width))
    return offers.top_mw - offers.total(width - cheap)
