"""Energy payments over two markets: the schedule at day-ahead prices, and the deviation at real-time ones."""

from collections.abc import Iterator

import attrs
import numpy as np

from counterflow import (
    Case,
    Clearing,
    Context,
    EventRecord,
    Fact,
    FloatArray,
    Question,
    Reason,
    Sheet,
    sum_by,
)


@attrs.frozen(eq=False)
class Account:
    """All are (interval, party). Energy that is bought, and money that is paid for it, are negative."""

    day_ahead_mwh: FloatArray
    day_ahead_payment: FloatArray  # $, as is the other payment
    real_time_mwh: FloatArray  # the deviation from the schedule
    real_time_payment: FloatArray

    def columns(self) -> dict[str, FloatArray]:
        return attrs.asdict(self) | {"payment": self.day_ahead_payment + self.real_time_payment}


@attrs.frozen(eq=False)
class Settlement(Fact):
    resources: Account
    load: Account  # by bus: the fixed demand that was served
    final: bool  # false if a standby is to settle these intervals instead

    def sheets(self, case: Case) -> Iterator[Sheet]:
        if self.final:
            owners, owner = np.unique(case.resources.owner, return_inverse=True)
            columns = {name: sum_by(v, owner, len(owners)) for name, v in self.resources.columns().items()}
            yield Sheet("settlement", columns, across=("owner", owners))
            columns = {name: -values.sum(axis=1) for name, values in self.load.columns().items()}
            bids = case.resources.buys & ~case.resources.virtual
            columns["demand_bid_payment"] = -self.resources.columns()["payment"][:, bids].sum(axis=1)
            yield Sheet("load_settlement", columns, np.arange(len(case.horizon)))


@attrs.frozen
class TwoSettlement:
    """Pay each owner for its day-ahead schedule at day-ahead prices, and for its deviation at this market's.

    The day-ahead market is the first of those that this one follows. In a standby, the deviation is still the
    one that was dispatched, and only its price is new (CAISO MSC 2011, section 2.5).
    """

    recalls = (Clearing,)

    def run(self, clearing: Clearing, case: Case, context: Context) -> Settlement:
        horizon, count = case.horizon, len(case.resources)
        bus = np.append(case.resources.bus, np.arange(len(case.buses)))

        def recalled(market: str) -> FloatArray:
            """(interval, MW or price, party). Look-ahead that nobody has scheduled yet is not settled."""
            planned = context.history.planned([market], horizon.starts, _position)
            return np.zeros((len(horizon), 2, len(bus))) if planned is None else np.nan_to_num(planned)

        scheduled_mw, day_ahead_price = recalled(horizon.follows[-1]).swapaxes(0, 1)
        is_standby = context.event.market != horizon.market
        mw = recalled(horizon.market or "")[:, 0] if is_standby else _sold_mw(clearing, case)
        scheduled, deviation = scheduled_mw * horizon.hours, (mw - scheduled_mw) * horizon.hours
        terms = scheduled, scheduled * day_ahead_price, deviation, deviation * clearing.lmp[:, bus]
        resources, load = (Account(*(term[:, side] for term in terms)) for side in np.s_[:count, count:])
        return Settlement(resources, load, final=not context.provisional)

    def explain(self, question: Question) -> Iterator[Reason]:
        for row in question.rows("settlement", owner=question.owner):
            yield Reason(
                f"For all its resources, {row.owner} is paid {row.day_ahead_payment:$} on {row.day_ahead_mwh} MWh"
                f" day-ahead, and {row.real_time_payment:$} on a deviation of {row.real_time_mwh} MWh."
            )


def _position(record: EventRecord) -> FloatArray | None:
    if Clearing not in record.facts:
        return None
    clearing, case = record[Clearing], record.case
    prices = np.hstack([clearing.lmp[:, case.resources.bus], clearing.lmp])
    return np.stack([_sold_mw(clearing, case), prices], axis=1)


def _sold_mw(clearing: Clearing, case: Case) -> FloatArray:
    """(interval, party): each resource's output, and then each bus's fixed load as a negative."""
    bids_mw = case.by_bus(clearing.dispatch_mw * (case.resources.buys & ~case.resources.virtual))
    return np.hstack([clearing.dispatch_mw, -(clearing.served_mw(case) + bids_mw)])
