"""Make-whole payments: what prices leave uncovered of a committed unit's offered cost."""

from collections.abc import Iterable
from typing import Self

import attrs
import numpy as np

from counterflow import Case, Clearing, Commitment, Earnings, Fact, FloatArray, IntArray, Reserves, Sheet


@attrs.frozen(eq=False)
class Uplift(Fact):
    """For each unit that the market committed, over an event's binding intervals. All are (unit,), in $."""

    resource: IntArray
    cost: FloatArray
    revenue: FloatArray

    @classmethod
    def of(cls, clearing: Clearing, case: Case, binding: int) -> Self:
        offers, mw = clearing.offers, clearing.dispatch_mw
        cost = offers.energy.area(mw) + offers.no_load_cost * clearing.online
        revenue = clearing.lmp[:, case.resources.bus] * mw
        if reserves := clearing.get(Reserves):
            award = reserves.award_mw
            cost += offers.reserves.area(award.reshape(len(mw), -1)).reshape(award.shape).sum(axis=2)
            revenue += (award * reserves.paid_price).sum(axis=2)
        if earnings := clearing.get(Earnings):
            cost, revenue = cost + earnings.cost, revenue + earnings.payment
        cost = cost * case.horizon.hours + clearing[Commitment].startup_cost
        # A unit that schedules itself has chosen to take the price.
        committed = (clearing.online & (case.self_schedule_mw == 0) & case.resources.switchable)[:binding]
        resource = np.flatnonzero(committed.any(axis=0))
        cost, revenue = (
            (money[:binding] * committed).sum(axis=0) for money in (cost, revenue * case.horizon.hours)
        )
        return cls(resource, cost[resource], revenue[resource])

    def sheets(self, case: Case) -> Iterable[Sheet]:
        columns = {
            "resource": case.resources.names[self.resource],
            "cost": self.cost,
            "revenue": self.revenue,
            "uplift": np.maximum(self.cost - self.revenue, 0),
        }
        yield Sheet("uplift", columns, np.zeros(len(self.resource), dtype=np.intp))
