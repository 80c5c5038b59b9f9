"""What is paid besides a clearing's prices: make-whole payments, and adders."""

from collections.abc import Iterable
from typing import Self

import attrs
import numpy as np

from counterflow.arrays import BoolArray, FloatArray, IntArray
from counterflow.case.model import Case
from counterflow.facts.base import Fact, Sheet
from counterflow.facts.clearing import Clearing, Commitment, Earnings, Reserves


@attrs.frozen(eq=False)
class Accounts:
    """What committed units cost and earn. All are (interval, resource), in $, and 0 where not committed."""

    committed: BoolArray  # the market runs it, and so owes it its offered cost
    cost: FloatArray  # as offered
    revenue: FloatArray

    @classmethod
    def of(cls, clearing: Clearing, case: Case) -> Self:
        offers, mw, hours = clearing.offers, clearing.dispatch_mw, case.horizon.hours
        cost = offers.energy.area(mw) + offers.no_load_cost
        revenue = clearing.lmp[:, case.resources.bus] * mw
        if reserves := clearing.get(Reserves):
            award = reserves.award_mw
            cost += offers.reserves.area(award.reshape(len(mw), -1)).reshape(award.shape).sum(axis=2)
            revenue += (award * reserves.paid_price).sum(axis=2)
        if earnings := clearing.get(Earnings):
            cost, revenue = cost + earnings.cost, revenue + earnings.payment
        starts = commitment.startup_cost if (commitment := clearing.get(Commitment)) else 0.0
        # A unit that schedules itself has chosen to take the price.
        committed = clearing.online & (case.self_schedule_mw == 0) & case.resources.switchable
        return cls(committed, (cost * hours + starts) * committed, revenue * hours * committed)


@attrs.frozen(eq=False)
class Uplift(Fact):
    """Make-whole accounts of the units that the market committed, over an event's binding intervals.

    All are (unit,). A part gives this from `settle`, and load pays the shortfalls.
    """

    resource: IntArray
    cost: FloatArray  # $, as offered
    revenue: FloatArray  # $

    @classmethod
    def of(cls, clearing: Clearing, case: Case, binding: int) -> Self:
        accounts = Accounts.of(clearing, case)
        resource = np.flatnonzero(accounts.committed[:binding].any(axis=0))
        return cls(
            resource, *(money[:binding, resource].sum(axis=0) for money in (accounts.cost, accounts.revenue))
        )

    @property
    def shortfall(self) -> FloatArray:
        return np.maximum(self.cost - self.revenue, 0)

    def sheets(self, case: Case) -> Iterable[Sheet]:
        columns = {
            "resource": case.resources.names[self.resource],
            "cost": self.cost,
            "revenue": self.revenue,
            "uplift": self.shortfall,
        }
        yield Sheet("uplift", columns, np.zeros(len(self.resource), dtype=np.intp))


@attrs.frozen(eq=False)
class Surcharge(Fact):
    """A reserve price that a stage adds to every LMP after the clearing. Load pays it, and sellers earn it."""

    price: FloatArray  # (interval,), $/MWh
