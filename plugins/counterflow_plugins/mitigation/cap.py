"""Step 5: capping the offers of resources that relieve a non-competitive constraint."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from counterflow import (
    BINDING,
    BoolArray,
    Case,
    Clearing,
    Components,
    Context,
    Designations,
    Floor,
    Mitigation,
    Offers,
    Question,
    Reason,
    ReferenceOffers,
    Subjects,
    within,
)
from counterflow_plugins.mitigation.reasons import capping
from counterflow_plugins.mitigation.subjects import open_to_mitigation


@attrs.frozen
class CapAtReference:
    """Cap each step at the higher of its reference offer and the floor (CAISO MSC 2011, section 2.5).

    It applies to the physical supply that a trigger or the test made subject. Unless the test names its own subjects,
    it also applies to that whose LMP has a positive non-competitive part. A constraint that failed while only
    nearly binding has no price, so it makes subject whoever relieves it (footnote 14).

    Attributes:
        adder: Added to the floor, in $/MWh, so that a mitigated unit does not tie with the system's
            marginal one and run further than the constraint needs (footnote 28).
        least_shift_factor: The MW of relief per MW, against the reference bus, that a resource must give
            such an unpriced constraint to be subject.
        least_priced_shift_factor: The same for a failed constraint that has a price. A resource that gives each
            of those less is not subject, whatever its non-competitive part.
    """

    needs_one_of: ClassVar = (Subjects, Components)

    adder: float = attrs.field(default=0.001, validator=within(0, 1e6))
    least_shift_factor: float = attrs.field(default=0.0, validator=within(0, 1))
    least_priced_shift_factor: float = attrs.field(default=0.0, validator=within(0, 1))

    def run(
        self,
        offers: Offers,
        references: ReferenceOffers,
        subjects: Subjects | None,
        components: Components | None,
        floor: Floor,
        designations: Designations | None,
        clearing: Clearing | None,
        case: Case,
        context: Context,
    ) -> tuple[Offers, Mitigation]:
        bus, cutoffs = case.resources.bus, (self.least_shift_factor, self.least_priced_shift_factor)
        exposed = open_to_mitigation(subjects, components, designations, clearing, case, context, *cutoffs)
        subject, floor_price = exposed & (case.max_mw > 0), floor.price[:, bus]
        offers, mitigation = Mitigation.capping(offers, references, subject, floor_price, self.adder)
        if components:
            follows_reference = np.isclose(floor_price, (components.lmp - components.noncompetitive)[:, bus])
            _warn_of_inflation(mitigation.changed & follows_reference, components, clearing, case, context)
        return offers, attrs.evolve(mitigation, exposed=exposed)

    def explain(self, question: Question) -> Iterator[Reason]:
        return capping(question, self.adder, self.least_priced_shift_factor)


def _warn_of_inflation(
    mitigated: BoolArray, components: Components, clearing: Clearing | None, case: Case, context: Context
) -> None:
    """Section 3's sign of an inflated floor: a bus from which a mitigated resource's floor would be lower."""
    part = components.noncompetitive
    doubtful = mitigated.any(axis=1) & (part.min(axis=1) < -BINDING)
    if clearing is None or not doubtful.any():
        return
    interconnection = clearing.constraints.interconnection(case)
    for interval in np.flatnonzero(doubtful[: context.event.binding]):
        island = interconnection[interval]
        affected = np.bincount(island[case.resources.bus], mitigated[interval], island.max() + 1) > 0
        bus = np.argmin(part[interval] * affected[island])
        if affected[island[bus]] and part[interval, bus] < -BINDING:
            context.warn(
                f"the reference bus may inflate the floor: in interval {case.horizon.label(interval)} it would be"
                f" ${-part[interval, bus]:,.2f} lower from bus {case.buses.names[bus]}",
                topic="reference inflation",
            )
