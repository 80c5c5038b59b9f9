"""What mitigation did to the prices other than energy: start-up, no-load and reserves."""

from collections.abc import Iterable

import attrs
import numpy as np

from counterflow.arrays import BoolArray
from counterflow.case.model import Case
from counterflow.curves import Curves, Steps
from counterflow.facts.base import Sheet
from counterflow.facts.offers import Offers, ReferenceOffers

NOTICEABLE = 1e-9  # $, or $/MWh
_COSTS = ("startup_cost", "no_load_cost")


def changed_steps(offered: Steps, reference: Steps, mitigated: Steps) -> tuple[Steps, Steps, Steps]:
    """The three lists cut alike, and kept only where the first and the last differ."""
    mitigated, reference = mitigated.cut(offered)[0].cut(reference)
    offered = mitigated.cut(offered)[1]
    change = np.maximum(abs(offered.price - mitigated.price), abs(offered.price_end - mitigated.price_end))
    changed = change > NOTICEABLE
    return offered[changed], reference[changed], mitigated[changed]


def changed_curves(offered: Curves, reference: Curves, mitigated: Curves) -> tuple[Steps, Steps, Steps]:
    """The same for whole books. A changed curve that has no reference gets NaN for its prices."""
    if mitigated is offered:
        none = offered.steps(np.zeros((len(offered.used), offered.sellers), dtype=bool))
        return none, none, none
    unknown = mitigated.steps(~reference.given).flat(np.full(reference.given.shape, np.nan))
    return changed_steps(offered.steps(), reference.steps().merged(unknown), mitigated.steps())


@attrs.frozen(eq=False)
class OtherChanges:
    offered: Offers
    references: ReferenceOffers
    mitigated: Offers

    @property
    def changed(self) -> BoolArray:
        """(interval, resource)"""
        changed = self._differs("startup_cost") | self._differs("no_load_cost")
        if len(curve := self._reserves()[0].curve):
            changed.flat[curve // (self.offered.reserves.sellers // changed.shape[1])] = True
        return changed

    def sheets(self, case: Case) -> Iterable[Sheet]:
        for cost in _COSTS:
            interval, resource = np.nonzero(self._differs(cost))
            books = {"offered": self.offered, "reference": self.references, "mitigated": self.mitigated}
            columns = {
                "resource": case.resources.names[resource],
                "cost": np.full(len(resource), cost, dtype=object),
            }
            columns |= {name: getattr(book, cost)[interval, resource] for name, book in books.items()}
            yield Sheet("commitment_mitigation", columns, interval)
        offered, reference, mitigated = self._reserves()
        seller, product = np.divmod(offered.curve, max(len(case.products), 1))
        interval, resource = np.divmod(seller, len(case.resources))
        columns = {
            "resource": case.resources.names[resource],
            "product": case.products.names[product],
            "from_mw": offered.from_mw,
            "to_mw": offered.to_mw,
            "offer_price": offered.price,
            "reference_price": reference.price,
            "mitigated_price": mitigated.price,
        }
        yield Sheet("reserve_mitigation", columns, interval)

    def _differs(self, cost: str) -> BoolArray:
        return abs(getattr(self.mitigated, cost) - getattr(self.offered, cost)) > NOTICEABLE

    def _reserves(self) -> tuple[Steps, Steps, Steps]:
        return changed_curves(self.offered.reserves, self.references.reserves, self.mitigated.reserves)
