"""Make-whole payments: what prices leave uncovered of a committed unit's offered cost."""

from collections.abc import Iterable
from typing import Self

import attrs
import numpy as np

from counterflow import (
    Accounts,
    Case,
    Clearing,
    Fact,
    FloatArray,
    IntArray,
    Sheet,
)


@attrs.frozen(eq=False)
class Uplift(Fact):
    """For each unit that the market committed, over an event's binding intervals. All are (unit,), in $."""

    resource: IntArray
    cost: FloatArray
    revenue: FloatArray

    @classmethod
    def of(cls, clearing: Clearing, case: Case, binding: int) -> Self:
        accounts = Accounts.of(clearing, case)
        resource = np.flatnonzero(accounts.committed[:binding].any(axis=0))
        return cls(
            resource, *(money[:binding, resource].sum(axis=0) for money in (accounts.cost, accounts.revenue))
        )

    def sheets(self, case: Case) -> Iterable[Sheet]:
        columns = {
            "resource": case.resources.names[self.resource],
            "cost": self.cost,
            "revenue": self.revenue,
            "uplift": np.maximum(self.cost - self.revenue, 0),
        }
        yield Sheet("uplift", columns, np.zeros(len(self.resource), dtype=np.intp))
