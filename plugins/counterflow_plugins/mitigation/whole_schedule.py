"""PJM's cap, which swaps a unit's whole schedule rather than cutting its steps."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    Clearing,
    Commitment,
    Components,
    Context,
    Designations,
    Fact,
    FloatArray,
    Mitigation,
    Offers,
    Question,
    Reason,
    ReferenceOffers,
    Sheet,
    Subjects,
    some,
)
from counterflow_plugins.mitigation.invariants import offers_rise_only_to_a_whole_reference
from counterflow_plugins.mitigation.reasons import subjection
from counterflow_plugins.mitigation.subjects import open_to_mitigation

_SAME_COST = 1e-6  # $/h
_NOT_A_CAP = (
    "it passes on a cap for each step, but a whole schedule was swapped, with its start-up and no-load"
)


@attrs.frozen(eq=False)
class ScheduleCosts(Fact):
    """What each unit that is subject would cost on either schedule. All are (interval, resource)."""

    compared: BoolArray
    mw: FloatArray
    offered_cost: FloatArray  # $/h, as is the next
    reference_cost: FloatArray
    swapped: BoolArray

    def sheets(self, case: Case) -> Iterator[Sheet]:
        interval, resource = np.nonzero(self.compared)
        names = "mw", "offered_cost", "reference_cost", "swapped"
        columns = {name: getattr(self, name)[self.compared] for name in names}
        yield Sheet("schedule_costs", {"resource": case.resources.names[resource], **columns}, interval)


@attrs.frozen
class CheaperSchedule:
    """Put each unit that is subject on the cheaper of its price-based and cost-based schedules, as PJM does.

    The reference offers are the cost-based schedule. It is taken whole, with its start-up and no-load costs,
    so single prices can rise. A start is spread over the minimum run, of at least an hour.

    Attributes:
        compared_at: The output at which the two are costed: the unit's `maximum`, its `minimum`, or its
            `dispatch` before mitigation. A tie is settled at the maximum.
    """

    needs_one_of: ClassVar = (Subjects, Components)
    weakens: ClassVar = {"offers_never_rise": offers_rise_only_to_a_whole_reference}
    disclaims: ClassVar = ("caps_offers",)
    rules_out: ClassVar = {"hold": _NOT_A_CAP, "carry": _NOT_A_CAP}
    unconfirmed = ("compared_at",)

    compared_at: Literal["maximum", "minimum", "dispatch"] = "maximum"
    optional_inputs: ClassVar = ("resources.reference_startup_cost", "resources.reference_no_load_cost")

    def run(
        self,
        offers: Offers,
        references: ReferenceOffers,
        subjects: Subjects | None,
        components: Components | None,
        designations: Designations | None,
        clearing: Clearing,
        case: Case,
        context: Context,
    ) -> tuple[Offers, Mitigation, ScheduleCosts]:
        subject = open_to_mitigation(subjects, components, designations, clearing, case, context)
        subject = subject & (case.max_mw > 0)
        _warn_of_missing_costs(subject, offers, references, case, context)
        priced = subject & references.energy.given
        at_cost = offers.energy.steps(priced).cut(references.energy.steps(priced))[1]
        costs, starts = offers.energy.replace(at_cost), _starts_per_hour(clearing, case)

        def hourly(mw: FloatArray) -> tuple[FloatArray, FloatArray]:
            return (
                offers.energy.area(mw) + offers.no_load_cost + offers.startup_cost * starts,
                costs.area(mw) + references.no_load_cost + references.startup_cost * starts,
            )

        outputs = {"maximum": case.max_mw, "minimum": case.min_mw, "dispatch": clearing.dispatch_mw}
        mw = outputs[self.compared_at].clip(0)
        mw = np.where(abs(np.subtract(*hourly(mw))) > _SAME_COST, mw, case.max_mw)
        as_offered, as_reference = hourly(mw)
        swapped = priced & (as_offered - as_reference > _SAME_COST)
        _warn_of_kept_starts(swapped, offers, references, clearing, case, context)
        mitigated = offers
        if swapped.any():
            mitigated = attrs.evolve(
                offers,
                energy=offers.energy.replace(at_cost[swapped.ravel()[at_cost.curve]]),
                startup_cost=np.where(swapped, references.startup_cost, offers.startup_cost),
                no_load_cost=np.where(swapped, references.no_load_cost, offers.no_load_cost),
            )
        found = ScheduleCosts(priced, mw, as_offered, as_reference, swapped)
        return mitigated, Mitigation.between(offers, mitigated, references, subject), found

    def explain(self, question: Question) -> Iterator[Reason]:
        yield from subjection(question)
        name, compared = question.resource, question.own("schedule_costs")
        if name and question.subject and not compared:
            yield Reason(
                f"{name} has no cost-based schedule to be put on.", spares="it has no reference offer"
            )
        for row in compared:
            text = (
                f"At {row.mw:MW}, {name} costs {row.offered_cost:$} an hour as offered and {row.reference_cost:$}"
                " on its cost-based schedule, start-up and no-load included."
            )
            if row.swapped:
                yield Reason(
                    f"{text} It is put on the latter, whole.", exposes="its cost-based schedule is cheaper"
                )
            else:
                yield Reason(f"{text} So its offer stands.", spares="its offer is no dearer than its costs")


def _warn_of_missing_costs(
    subject: BoolArray, offers: Offers, references: ReferenceOffers, case: Case, context: Context
) -> None:
    for cost in ("startup_cost", "no_load_cost"):
        offered, unset = getattr(offers, cost), np.isnan(case.tables["resources"][f"reference_{cost}"])
        if (lacking := subject & unset & (offered != 0) & (getattr(references, cost) == offered)).any():
            names = some(case.resources.names[lacking.any(axis=0)])
            context.warn(
                f"no reference_{cost} is given for {names}: the offered one counts as its cost", cost
            )


def _warn_of_kept_starts(
    swapped: BoolArray,
    offers: Offers,
    references: ReferenceOffers,
    clearing: Clearing,
    case: Case,
    context: Context,
) -> None:
    """A unit that starts before its schedule is swapped keeps the start-up cost that it offered."""
    if (commitment := clearing.get(Commitment)) is None:
        return
    kept = commitment.started & ~swapped & (offers.startup_cost > references.startup_cost)
    running_on, escapes = np.zeros((2, len(case.resources)), dtype=bool)
    for t in range(context.event.binding):
        running_on = (running_on | kept[t]) & clearing.online[t]
        escapes |= running_on & swapped[t]
    if escapes.any():
        context.warn(
            f"{some(case.resources.names[escapes])} is put on its cost-based schedule only after it has started, and"
            " so keeps its dearer start-up offer: capping for a whole run is not modelled",
            "start before the swap",
        )


def _starts_per_hour(clearing: Clearing, case: Case) -> FloatArray:
    """(interval, resource). A unit that runs on from the interval before has no start to pay for."""
    commitment = clearing.get(Commitment)
    starts = ~clearing.online | (commitment.started if commitment else False)
    return starts / np.maximum(case.tables["resources"]["min_up_h"], max(case.horizon.hours, 1))
