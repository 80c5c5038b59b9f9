"""The system-wide pivotal supplier trigger."""

from collections.abc import Iterable, Iterator
from typing import ClassVar

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    Clearing,
    Fact,
    FloatArray,
    Question,
    Reason,
    Sheet,
    Subjects,
    sum_by,
    within,
)
from counterflow_plugins.conduct import grounds
from counterflow_plugins.conduct.triggers import sellers


@attrs.frozen(eq=False)
class SystemRsi(Fact):
    """Each supplier's residual supply index. All are (interval, supplier)."""

    supplier_mw: FloatArray
    supply_mw: FloatArray
    demand_mw: FloatArray
    rsi: FloatArray  # NaN without demand
    pivotal: BoolArray

    def sheets(self, case: Case) -> Iterable[Sheet]:
        columns = attrs.asdict(self, recurse=False)
        yield Sheet("system_rsi", columns, across=("supplier", case.resources.suppliers))


@attrs.frozen
class SystemPivotal:
    """Make subject all resources of a supplier without whom load and upward reserves could not be met.

    Its index is the others' available physical supply, divided by that demand. The network plays no part.

    Attributes:
        rsi: A supplier is pivotal when its index is below this.
        ground: The name by which conduct tests and results know these resources.
    """

    rsi: float = attrs.field(default=1.0, validator=within(0, 100))
    ground: str = "pivotal"
    optional_inputs: ClassVar = ("reserve_requirements",)

    def run(self, clearing: Clearing, subjects: Subjects | None, case: Case) -> tuple[Subjects, SystemRsi]:
        resources = case.resources
        reserve_mw = clearing.offers.reserves.top_mw.reshape(*case.max_mw.shape, len(case.products))
        offered_mw = np.minimum(case.max_mw + reserve_mw @ case.products.up, case.ceiling_mw) * sellers(case)
        available_mw = np.minimum(offered_mw, clearing.deliverable_mw)
        own_mw = sum_by(available_mw, resources.supplier, len(resources.suppliers))
        bought_mw = -clearing.dispatch_mw @ (resources.buys & ~resources.virtual)
        needed_mw = case.demand_mw.sum(axis=1) + bought_mw + _upward_reserves_mw(case)
        supply_mw, demand_mw = (
            np.broadcast_to(mw[:, None], own_mw.shape) for mw in (own_mw.sum(axis=1), needed_mw)
        )
        rsi = np.divide(supply_mw - own_mw, demand_mw, out=np.full(own_mw.shape, np.nan), where=demand_mw > 0)
        pivotal = (rsi < self.rsi - 1e-9) & (own_mw > 1e-6)
        subject = pivotal[:, resources.supplier] & (offered_mw > 0)
        found = SystemRsi(own_mw, supply_mw, demand_mw, rsi, pivotal)
        return Subjects.adding(subjects, self.ground, subject), found

    def explain(self, question: Question) -> Iterator[Reason]:
        for row in question.rows("system_rsi", supplier=question.supplier):
            index = "There is no demand" if row.rsi is None else f"Its residual supply index is {row.rsi}"
            text = (
                f"{row.supplier} has {row.supplier_mw:MW} of the {row.supply_mw:MW} on offer, and load and reserves"
                f" need {row.demand_mw:MW}. {index}, and a supplier is pivotal below {self.rsi:g}."
            )
            yield grounds.trigger(
                question, self.ground, text, "its supplier is pivotal", "its supplier is not pivotal"
            )


def _upward_reserves_mw(case: Case) -> FloatArray:
    """(interval,): for each product, the system's requirement, or the zones' together if that is more."""
    table = case.tables["reserve_requirements"]
    interval, row = table.in_force(case.horizon)
    zonal = np.array([zone not in (None, "system") for zone in table["zone"][row]], dtype=np.intp)
    mw = np.zeros((2, len(case.horizon), len(case.products)))
    np.add.at(mw, (zonal, interval, table.index("product")[row]), table["mw"][row])
    return mw.max(axis=0) @ case.products.up
