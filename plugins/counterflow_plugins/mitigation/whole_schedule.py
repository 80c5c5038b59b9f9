"""PJM's cap, which swaps a unit's whole schedule rather than cutting its steps."""

from typing import Any, ClassVar, Literal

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
    FloatArray,
    Mitigation,
    Offers,
    ReferenceOffers,
    Subjects,
    some,
)
from counterflow_plugins.mitigation.subjects import open_to_mitigation

_SAME_COST = 1e-6  # $/h
_NOT_A_CAP = (
    "it passes on a cap for each step, but a whole schedule was swapped, with its start-up and no-load"
)


def offers_rise_only_to_a_whole_reference(trial: Any) -> None:
    """An offer with any price raised is its reference throughout, start-up and no-load included."""
    methods = {stage.name: stage.method for market in trial.result.ruleset.markets for stage in market.stages}
    for offers, given in trial.each(Offers):
        form = getattr(methods[given.stage], "weakens", {}).get("offers_never_rise")
        if form not in (None, offers_rise_only_to_a_whole_reference):  # that stage's own form covers it
            continue
        old, references = given.before[Offers], given.before[ReferenceOffers]
        raised = _gaps(offers, old, offers.energy.given)[1] > 1e-5
        priced = raised & references.energy.given & bool(form)
        whole = priced & (abs(_gaps(offers, references, priced)).max(axis=0) <= 1e-5)
        if (raised & ~whole).any() or not np.allclose(offers.energy.top_mw, old.energy.top_mw):
            raise AssertionError(f"{given} raises an offer other than by swapping it for its reference")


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
    ) -> tuple[Offers, Mitigation]:
        subject = open_to_mitigation(subjects, components, designations, clearing, case, context)
        subject = subject & (case.max_mw > 0)
        _warn_of_missing_costs(subject, offers, references, case, context)
        priced = subject & references.energy.given
        at_cost = offers.energy.steps(priced).cut(references.energy.steps(priced))[1]
        fixed = offers.no_load_cost - references.no_load_cost
        fixed += (offers.startup_cost - references.startup_cost) * _starts_per_hour(clearing, case)
        costs = offers.energy.replace(at_cost)
        outputs = {"maximum": case.max_mw, "minimum": case.min_mw, "dispatch": clearing.dispatch_mw}
        saving, at_maximum = (
            fixed + offers.energy.area(mw) - costs.area(mw)
            for mw in (outputs[self.compared_at].clip(0), case.max_mw)
        )
        swapped = priced & (np.where(abs(saving) > _SAME_COST, saving, at_maximum) > _SAME_COST)
        mitigated = offers
        if swapped.any():
            mitigated = attrs.evolve(
                offers,
                energy=offers.energy.replace(at_cost[swapped.ravel()[at_cost.curve]]),
                startup_cost=np.where(swapped, references.startup_cost, offers.startup_cost),
                no_load_cost=np.where(swapped, references.no_load_cost, offers.no_load_cost),
            )
        return mitigated, Mitigation.between(offers, mitigated, references, subject)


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


def _starts_per_hour(clearing: Clearing, case: Case) -> FloatArray:
    """(interval, resource). A unit that runs on from the interval before has no start to pay for."""
    commitment = clearing.get(Commitment)
    starts = ~clearing.online | (commitment.started if commitment else False)
    return starts / np.maximum(case.tables["resources"]["min_up_h"], max(case.horizon.hours, 1))


def _gaps(offers: Offers, other: Offers | ReferenceOffers, where: BoolArray) -> FloatArray:
    """(2, interval, resource): the least and the most by which any price of `offers` exceeds `other`'s."""
    fixed = offers.startup_cost - other.startup_cost, offers.no_load_cost - other.no_load_cost
    least, most = np.minimum(*fixed).flatten(), np.maximum(*fixed).flatten()
    mine, theirs = offers.energy.steps(where).cut(other.energy.steps(where))
    for gap in (mine.price - theirs.price, mine.price_end - theirs.price_end):
        np.minimum.at(least, mine.curve, gap)
        np.maximum.at(most, mine.curve, gap)
    return np.reshape([least, most], (2, *where.shape))
