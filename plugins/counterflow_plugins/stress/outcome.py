"""What a run meant for each resource, and for load."""

from typing import Self

import attrs
import numpy as np

from counterflow import (
    Bill,
    BoolArray,
    Clearing,
    Commitment,
    Curves,
    Earnings,
    EventRecord,
    FloatArray,
    Mitigation,
    Offers,
    Reserves,
)

_NOTICEABLE = 1e-6  # $/MWh


@attrs.frozen(eq=False)
class Outcome:
    """All that a search sees of a run."""

    profit: FloatArray  # (resource,), as are the next four. In $, at true costs.
    mw: FloatArray
    lmp: FloatArray
    subject: BoolArray
    mitigated: BoolArray
    bill: dict[str, float]  # what load pays, as `Bill.parts`

    @property
    def load_payment(self) -> float:
        """In all."""
        return sum(self.bill.values())

    @classmethod
    def of(cls, record: EventRecord, costs: Curves) -> Self:
        case, clearing = record.case, record[Clearing]
        bill, mw, hours = Bill.of(record), clearing.dispatch_mw, case.horizon.hours
        lmp = clearing.lmp[:, case.resources.bus]
        spent = costs.area(mw) + case.tables["resources"]["no_load_cost"] * clearing.online  # $/h
        if isinstance(reserves := record.facts.get(Reserves), Reserves) and reserves.award_mw.any():
            spent += _reserve_cost(case.reserve_curves("reserve_offers"), reserves.award_mw)
        if earnings := clearing.get(Earnings):
            spent += earnings.cost
        starts = commitment.startup_cost if (commitment := clearing.get(Commitment)) else 0.0
        profit = (lmp * mw - spent) * hours - starts + bill.reserves_by_resource + bill.uplift_by_resource
        subject, mitigated = np.zeros((2, mw.shape[1]), dtype=bool)
        for fact in (fact for stage in record.stages for fact in stage.facts if isinstance(fact, Mitigation)):
            subject |= fact.subject[0]
            mitigated |= fact.energy_changed[0]
        return cls(profit[0], mw[0], lmp[0], subject, mitigated, bill.parts)


def _reserve_cost(curves: Curves, award_mw: FloatArray) -> FloatArray:
    """(1, resource), in $/h, of awards that are (1, resource, product)."""
    return curves.area(award_mw.reshape(1, -1)).reshape(award_mw.shape).sum(axis=2)


def over_mitigated_mw(record: EventRecord, costs: Curves) -> FloatArray:
    """(resource,): available MW that mitigation priced below their true cost, and below their offer."""
    case = record.case
    due = case.offers.steps().minimum(costs.steps())
    final, due = due.minimum(record[Offers].energy.steps()).cut(due)
    below = (due.price + due.price_end - final.price - final.price_end) / 2 > _NOTICEABLE
    width = np.diff(np.clip([final.from_mw, final.to_mw], 0, case.max_mw[0, final.curve].clip(0)), axis=0)[0]
    return np.bincount(final.curve, width * below, len(case.resources)).astype(float)
