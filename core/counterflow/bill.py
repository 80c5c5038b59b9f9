"""All that load pays for one clearing: energy, reserves and uplift."""

from collections.abc import Iterator, Sequence
from typing import Self

import attrs
import numpy as np

from counterflow.arrays import FloatArray
from counterflow.case.model import Case
from counterflow.errors import InputError, suggest
from counterflow.facts.accounts import Surcharge, Uplift
from counterflow.facts.alternatives import Alternatives
from counterflow.facts.base import Fact
from counterflow.facts.clearing import Clearing, Dispatch, Earnings, Reserves, Violations
from counterflow.history import Event, EventRecord

PARTS = ("load_payment", "reserve_payment", "uplift")  # energy, reserves and uplift, as tables name them
_CENT = 0.005
_INHERITED = (
    "The unmitigated run starts each window where the mitigated market left off, and not where it did itself, so it may"
    " pay for a start twice, or use other stored energy. For a market that is never mitigated, compare with a ruleset"
    " that mitigates nothing."
)


@attrs.frozen(eq=False)
class Bill:
    """What load pays over an event's binding intervals, in $.

    Load is the fixed demand that was served and the physical demand bids that cleared. It pays its LMP for
    energy, and bears every payment for reserves and uplift. Virtual bids and charging stores bear none.
    """

    energy: FloatArray  # (interval,), as are the next three
    reserves: FloatArray  # awards, the purchases of demand curves, and reserve price adders
    uplift: FloatArray  # the event's, spread over its intervals by load
    shed_mwh: FloatArray  # not served, and so not paid for
    reserves_by_resource: FloatArray  # (resource,): who is paid them, as is the next
    uplift_by_resource: FloatArray
    gap: float = 0.0  # how far the cost of its commitment may be above the least, as a share
    caveats: tuple[str, ...] = ()  # what the figures leave out or assume, as sentences

    @property
    def total(self) -> float:
        return float(self.energy.sum() + self.reserves.sum() + self.uplift.sum())

    @property
    def parts(self) -> dict[str, float]:
        """The sums, under the names that tables give them: `load_payment`, `reserve_payment` and `uplift`."""
        sums = (float(part.sum()) for part in (self.energy, self.reserves, self.uplift))
        return dict(zip(PARTS, sums, strict=True))

    @classmethod
    def of(cls, record: EventRecord, run: str = "final") -> Self:
        """The bill of a run of the event. Without a run named `final`, that is the event's last clearing."""
        clearings = clearings_of(record)
        final = clearings.get("final") or record.facts.get(Clearing)
        if record.failure or (run != "final" and run not in clearings):
            raise InputError(f"the event has no run {run!r}", fix=suggest(run, clearings))
        clearing = clearings.get(run, final)
        assert clearing is None or isinstance(clearing, Clearing)
        others = record.facts.get(Alternatives)
        caveats = []
        if isinstance(others, Alternatives) and run in others.purchases:
            bought = others.purchases[run]
        else:
            purchases = list(purchases_of(record))
            bought = tuple(fact for fact, _ in purchases)
            if clearing is not final and any(after is final for _, after in purchases):
                caveats.append(
                    f"What is bought after the last clearing is counted in the {run} run at its final cost."
                )
        if isinstance(others, Alternatives) and others.inherits and run == "unmitigated":
            caveats.append(_INHERITED)
        bill = cls.of_clearing(clearing, bought, record.case, record.event)
        return attrs.evolve(bill, caveats=(*bill.caveats, *caveats))

    @classmethod
    def of_clearing(cls, clearing: Clearing | None, later: Sequence[Fact], case: Case, event: Event) -> Self:
        """The bill of a clearing, with the `Reserves` and `Surcharge`s of `later` stages.

        A market that only holds reserve auctions has no clearing, and no cost of energy.
        """
        hours, binding = case.horizon.hours, slice(event.binding)
        auctions = [fact for fact in later if isinstance(fact, Reserves)]
        auctioned = sum(map(_award_payments, auctions), np.zeros(case.max_mw.shape))  # $/h, as is `paid`
        paid = auctioned.copy()
        energy, shed_mw, added = np.zeros((3, len(case.horizon)))
        uplift, load_mw = np.zeros(len(case.resources)), case.demand_mw.sum(axis=1)
        adders = np.zeros(paid.shape)
        if clearing:
            served = clearing.served_mw(case)
            energy, load_mw = (served * clearing.lmp).sum(axis=1), served.sum(axis=1)
            paid += _cleared_payments(clearing, auctions, case)
            for surcharge in (fact for fact in later if isinstance(fact, Surcharge)):
                added += surcharge.price * load_mw
                adders += surcharge.price[:, None] * clearing.dispatch_mw * ~case.resources.buys
            if owed := clearing.get(Uplift):
                uplift[owed.resource] = owed.shortfall
            violations = clearing[Violations]
            shed = violations.kind == "shortage"
            np.add.at(shed_mw, violations.interval[shed], violations.mw[shed])
        weights = load_mw[binding].clip(0)
        if not weights.any():
            weights = np.ones(len(weights))
        uncounted = (auctioned + adders)[binding].sum(axis=0)
        return cls(
            energy=energy[binding] * hours,
            reserves=(paid.sum(axis=1) + added)[binding] * hours,
            uplift=uplift.sum() * weights / weights.sum(),
            shed_mwh=shed_mw[binding] * hours,
            reserves_by_resource=(paid + adders)[binding].sum(axis=0) * hours,
            uplift_by_resource=uplift,
            gap=float(clearing[Dispatch].gap.max()) if clearing else 0.0,
            caveats=tuple(_caveats(clearing, case, (np.minimum(uplift, uncounted) > _CENT).any())),
        )


def clearings_of(record: EventRecord) -> dict[str, Clearing]:
    """By run, in order."""
    return {
        stage.run: fact
        for stage in record.stages
        for fact in stage.facts
        if stage.run and isinstance(fact, Clearing)
    }


def bills_of(record: EventRecord) -> dict[str, Bill]:
    """By run. An event that only holds reserve auctions has one, `final`."""
    runs = list(clearings_of(record)) or (["final"] if Reserves in record.facts else [])
    return {run: Bill.of(record, run) for run in runs}


def purchases_of(record: EventRecord) -> Iterator[tuple[Reserves | Surcharge, Clearing | None]]:
    """What stages add to the bill outside any clearing, each with the clearing that it followed."""
    last: Clearing | None = None
    for fact in (fact for stage in record.stages for fact in stage.facts):
        if type(fact) is Clearing:
            last = fact
        elif isinstance(fact, Surcharge) or (
            isinstance(fact, Reserves) and fact.product and not (last and last.get(Reserves) is fact)
        ):
            yield fact, last


def _award_payments(reserves: Reserves) -> FloatArray:
    """(interval, resource), $/h"""
    return (reserves.award_mw * reserves.paid_price).sum(axis=2)


def _cleared_payments(clearing: Clearing, auctions: Sequence[Reserves], case: Case) -> FloatArray:
    """(interval, resource), $/h: for the reserves that the clearing bought, less those that auctions took over."""
    paid = np.zeros(case.max_mw.shape)
    if reserves := clearing.get(Reserves):
        paid += _award_payments(reserves)
    if earnings := clearing.get(Earnings):
        taken_mw = sum(auction.award_mw @ case.products.up for auction in auctions)
        paid += earnings.payment * (1 - np.minimum(taken_mw / np.maximum(earnings.upward_mw, 1e-9), 1))
    return paid


def _caveats(clearing: Clearing | None, case: Case, paid_twice: bool | np.bool_) -> Iterator[str]:
    if clearing and case.horizon.follows:
        yield (
            "This market follows another. Its figure prices all load at its own LMPs, without uplift,"
            " so it is not a bill and does not add to the earlier market's."
        )
    if clearing and clearing.request.derate:
        yield (
            f"One run has its transmission limits tightened by {clearing.request.derate * 100:g}%,"
            " so not all of a difference between runs is mitigation's."
        )
    if paid_twice:
        yield "Uplift does not count what its units earn after the clearing, from reserve auctions or adders."
