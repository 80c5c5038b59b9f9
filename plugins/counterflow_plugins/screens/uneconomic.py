"""The screen for uneconomic production: running at a loss where that loads a constraint."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from counterflow import (
    AUDIT_MW,
    BINDING,
    Case,
    Clearing,
    Context,
    Fact,
    FloatArray,
    IntArray,
    Question,
    Reason,
    ReferenceOffers,
    Sheet,
    some,
    within,
)

_SAME = 1e-9  # a shift factor this near to the cutoff is at it


@attrs.frozen(eq=False)
class UneconomicOutput(Fact):
    """One finding for each resource, interval and binding constraint that it loads."""

    interval: IntArray  # (finding,), as are the columns
    columns: Mapping[str, NDArray[Any]]

    def sheets(self, case: Case) -> Iterator[Sheet]:
        yield Sheet("uneconomic_production", self.columns, self.interval)


@attrs.frozen
class UneconomicProduction:
    """Report output that loads a binding constraint at a price far below its reference (SPP, section 8.2.3).

    Offers and references are read at the resource's last MW of output. No offer is changed.

    Attributes:
        price: What is held against the reference: the `lmp` at its bus, or its `offer`. A resource at its
            self-schedule counts as offering the LMP, if that is less.
        share: It fails below this share of the reference.
        least_shift_factor: It must load the constraint by more than this.
    """

    price: Literal["lmp", "offer"] = "lmp"
    share: float = attrs.field(default=0.5, validator=within(0, 1))
    least_shift_factor: float = attrs.field(default=0.0, validator=within(0, 1))

    def run(
        self, clearing: Clearing, references: ReferenceOffers, case: Case, context: Context
    ) -> UneconomicOutput:
        resources, mw, lmp = case.resources, clearing.dispatch_mw, clearing.lmp[:, case.resources.bus]
        runs = (mw > AUDIT_MW) & ~resources.virtual
        offer, reference = (
            curves.steps(runs).last_price(mw, AUDIT_MW) for curves in (case.offers, references.energy)
        )
        scheduled = mw <= case.self_schedule_mw + AUDIT_MW
        price = lmp if self.price == "lmp" else np.where(scheduled, np.minimum(offer, lmp), offer)
        threshold = reference - (1 - self.share) * abs(reference)  # below a negative reference too
        cheap = price < threshold - BINDING

        unpriced = runs & ~references.energy.given
        asked = cheap | unpriced
        constraints, suspects = clearing.constraints, np.flatnonzero(asked.any(axis=0))
        binding = constraints[constraints.binding & asked[constraints.interval].any(axis=1)]
        factors: FloatArray = np.empty((0, len(suspects)))
        if len(binding):
            factors = binding.shift_factors(case, resources.bus[suspects])
            factors += binding.output_weights(len(resources)).toarray()[:, suspects]
        loads = factors > self.least_shift_factor + _SAME
        unseen = (loads & unpriced[:, suspects][binding.interval])[binding.interval < context.event.binding]
        if unseen.any():
            context.warn(
                f"{some(resources.names[suspects[unseen.any(axis=0)]])} loads a binding constraint, but has no"
                " reference offer or cost: it is not screened for uneconomic production",
                "not screened",
            )
        constraint, suspect = np.nonzero(loads & cheap[:, suspects][binding.interval])
        interval, resource = cell = binding.interval[constraint], suspects[suspect]
        cause = np.select(
            [scheduled[cell], offer[cell] <= lmp[cell] + BINDING, mw[cell] <= case.min_mw[cell] + AUDIT_MW],
            ["self_schedule", "offer", "minimum"],
            "held",
        )
        if len(flagged := np.unique(resource[interval < context.event.binding])):
            context.warn(
                f"the uneconomic production screen flags {some(resources.names[flagged])}:"
                " see the table uneconomic_production",
                "uneconomic production",
            )
        columns = {
            "resource": resources.names[resource],
            "supplier": resources.suppliers[resources.supplier[resource]],
            "constraint": binding.name[constraint],
            "shift_factor": factors[constraint, suspect],
            "shadow_price": binding.shadow_price[constraint],
            "mw": mw[cell],
            "lmp": lmp[cell],
            "offer_price": offer[cell],
            "reference_price": reference[cell],
            "threshold_price": threshold[cell],
            "cause": cause,
        }
        return UneconomicOutput(interval, columns)

    def explain(self, question: Question) -> Iterator[Reason]:
        for row in question.own("uneconomic_production") if question.resource else ():
            yield Reason(
                f"{row.resource} is flagged: it runs at {row.mw:MW} and loads {row.constraint}, with a shift factor of"
                f" {row.shift_factor}. Its price is {row.lmp:$} and its offer {row.offer_price:$}. Its reference of"
                f" {row.reference_price:$} sets a threshold of {row.threshold_price:$}. This screen changes no offer."
            )
