"""Reference reserve offers from the energy profit that holding reserve gives up."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from counterflow import (
    AUDIT_MW,
    BoolArray,
    Case,
    Clearing,
    Context,
    Curves,
    Fact,
    FloatArray,
    Offers,
    Question,
    Reason,
    ReferenceOffers,
    Reserves,
    Sheet,
    Steps,
    some,
    within,
)
from counterflow_plugins.references.reasons import step_table


@attrs.frozen(eq=False)
class ReserveLevels(Fact):
    """The reference reserve offers that were worked out, and their terms."""

    steps: Steps  # laid out as reserve offers are
    lmp: FloatArray  # (step,), as are the rest
    opportunity_cost: FloatArray  # $/MW an hour, as is the next
    commitment_cost: FloatArray

    def sheets(self, case: Case) -> Iterator[Sheet]:
        shape = (*case.max_mw.shape, max(len(case.products), 1))
        interval, resource, product = np.unravel_index(self.steps.curve, shape)
        columns = {
            "resource": case.resources.names[resource],
            "product": case.products.names[product],
            "from_mw": self.steps.from_mw,
            "to_mw": self.steps.to_mw,
            "price": self.steps.price,
            "lmp": self.lmp,
            "opportunity_cost": self.opportunity_cost,
            "commitment_cost": self.commitment_cost,
        }
        yield Sheet("reference_reserve_levels", columns, interval)


@attrs.frozen
class OpportunityCost:
    """Reference reserve offers of lost profit and redispatch cost (Perekhodtsev 2004, essay 2, section 2.2).

    Upward reserve gives up the LMP less the energy reference, from the top of the range down. Downward reserve
    costs the reference less the LMP, from the bottom up. A unit that is off adds the loss from running to any
    spinning product. The LMPs come from a clearing at reference energy offers and free reserves.

    Attributes:
        adder: In $/MW an hour, for wear and lost efficiency, which the paper leaves out.
    """

    adder: float = attrs.field(default=0.0, validator=within(0, 1e9))
    optional_inputs: ClassVar = (
        "resources.reference_startup_cost",
        "resources.reference_no_load_cost",
        "reserve_offers",
    )

    def run(
        self, case: Case, references: ReferenceOffers, context: Context
    ) -> tuple[ReferenceOffers, ReserveLevels]:
        submitted, products = Offers.of(case), case.products
        ranged = references.energy.given & (case.max_mw > case.min_mw + AUDIT_MW)
        offered = submitted.reserves.given.reshape(*ranged.shape, len(products)).any(axis=2)
        if (lacking := (offered & ~ranged & (case.ceiling_mw > 0)).any(axis=0)).any():
            context.warn(
                f"there is no energy reference or range of output for {some(case.resources.names[lacking])}:"
                " the case's reference reserve offers stand in, if any",
                "no opportunity cost",
            )
        wanted = submitted.reserves.steps(np.repeat(ranged, len(products), axis=1))
        if not len(wanted):
            if not offered.any():
                context.warn("the case has no reserve offers, so no opportunity cost is worked out")
            return references, ReserveLevels(wanted, wanted.price, wanted.price, wanted.price)
        clearing = context.clear(_competitive(submitted, references))
        if clearing.get(Reserves):
            context.warn(
                "co-optimised reserve prices already pay for lost energy profit, so reference reserve offers"
                " from opportunity cost count it twice: they suit sequential or rational_buyer"
            )
        lmp = clearing.lmp[:, case.resources.bus]
        up, down = _margins(references.energy, lmp, ranged & offered, case)
        margins = [
            attrs.evolve(each, curve=each.curve * len(products) + product)
            for product, each in enumerate(up if upward else down for upward in products.up)
        ]
        every = margins[0]
        for each in margins[1:]:
            every = every.merged(each)
        steps = _positive(wanted.cut(every)[1])

        cell, product = np.divmod(steps.curve, len(products))
        off = (case.resources.switchable & ~clearing.online).ravel()[cell]
        spins = products.spinning[product] | ~products.up[product]
        held_mw = np.minimum(
            submitted.reserves.top_mw.ravel()[steps.curve], (case.ceiling_mw - case.min_mw).ravel()[cell]
        )
        commitment = off * spins * _running_loss(up, references, clearing, case).ravel()[cell] / held_mw
        opportunity = (steps.price + steps.price_end) / 2 * (spins | ~off)
        price = opportunity + commitment + self.adder
        steps = attrs.evolve(steps, price=price, price_end=price)
        return (
            attrs.evolve(references, reserves=references.reserves.replace(steps)),
            ReserveLevels(steps, lmp.ravel()[cell], opportunity, commitment),
        )

    def explain(self, question: Question) -> Iterator[Reason]:
        steps = question.own("reference_reserve_levels")
        terms = {"opportunity_cost": "profit given up, $", "commitment_cost": "loss from running, $"}
        for product in dict.fromkeys(step.product for step in steps):
            own = [step for step in steps if step.product == product]
            text = f"Its {product} reference is what holding that reserve costs when energy is {own[0].lmp:$}/MWh."
            yield Reason(text, step_table(own, terms))


def _competitive(offers: Offers, references: ReferenceOffers) -> Offers:
    """The MW on offer, at prices that no supplier with a reference can move."""
    energy = offers.energy.replace(
        offers.energy.steps(references.energy.given).cut(references.energy.steps())[1]
    )
    free = np.zeros(offers.reserves.price.shape)
    reserves = attrs.evolve(offers.reserves, price=free, price_end=free)
    return Offers(energy, references.startup_cost, references.no_load_cost, reserves)


def _margins(costs: Curves, lmp: FloatArray, ranged: BoolArray, case: Case) -> tuple[Steps, Steps]:
    """What each further MW held upward, and downward, loses in the energy market. Negative where it gains."""
    none = np.zeros(ranged.sum())
    span = Steps(np.flatnonzero(ranged), case.min_mw[ranged], case.max_mw[ranged], none, none)
    cost = span.cut(costs.steps())[1]
    price, least, ceiling = (each.ravel()[cost.curve] for each in (lmp, case.min_mw, case.ceiling_mw))
    up = Steps(
        cost.curve, ceiling - cost.to_mw, ceiling - cost.from_mw, price - cost.price_end, price - cost.price
    )
    down = Steps(
        cost.curve, cost.from_mw - least, cost.to_mw - least, cost.price - price, cost.price_end - price
    )
    # Capacity beyond the energy offer earns nothing there.
    beyond = Steps(span.curve, none, (case.ceiling_mw - case.max_mw)[ranged], none, none)
    return up.merged(beyond[beyond.to_mw > 0]), down


def _positive(steps: Steps) -> Steps:
    none = np.zeros(len(steps))
    return steps.maximum(attrs.evolve(steps, price=none, price_end=none))


def _running_loss(up: Steps, references: ReferenceOffers, clearing: Clearing, case: Case) -> FloatArray:
    """(interval, resource), $/h: what running at its best output loses, with a start spread over its least run."""
    gains = _positive(up)
    area = (gains.to_mw - gains.from_mw) * (gains.price + gains.price_end) / 2
    profit = np.bincount(gains.curve, area, case.max_mw.size).reshape(case.max_mw.shape)
    revenue = profit + clearing.lmp[:, case.resources.bus] * case.min_mw
    run_h = np.maximum(case.tables["resources"]["min_up_h"], case.horizon.hours)
    cost = references.energy.area(case.min_mw) + references.no_load_cost + references.startup_cost / run_h
    return np.maximum(cost - revenue, 0)
