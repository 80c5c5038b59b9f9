"""What mitigation may do to offers, and what follows for the market."""

from collections.abc import Iterator

import attrs
import numpy as np

from counterflow.arrays import FloatArray
from counterflow.curves import Steps
from counterflow.facts.clearing import Clearing, Dispatch
from counterflow.facts.mitigation import Designations
from counterflow.facts.offers import Offers, ReferenceOffers
from counterflow.testing.invariants.comparison import TOLERANCE, at_most
from counterflow.testing.trial import Given, Trial

CAPS_OFFERS, STRUCTURAL = "caps_offers", "structural"
_ACROSS_A_PIECE = np.array([1e-3, 0.25, 0.5, 0.75, 1 - 1e-3])


def offers_never_rise(trial: Trial) -> None:
    """No stage raises a price of energy, start-up, no-load or reserves, or takes MW off offer."""
    trial.require(trial.gives(Offers))
    for offers, given in trial.each(Offers):
        for what, new, old, _ in _prices(offers, given):
            at_most(new, old, f"new and old {what} in {given}")


def offers_stay_above_the_reference(trial: Trial) -> None:
    """No stage takes a price below the lower of the offer and its reference, or cuts one that has none."""
    trial.require(trial.gives(Offers))
    for offers, given in trial.each(Offers):
        for what, new, old, reference in _prices(offers, given):
            at_most(np.minimum(old, reference), new, f"least allowed and new {what} in {given}")


def curves_never_fall(trial: Trial) -> None:
    """Energy and reserve curves stay non-decreasing."""
    trial.require(trial.gives(Offers))
    for offers, given in trial.each(Offers):
        for steps in (offers.energy.steps(), offers.reserves.steps()):
            follows = np.diff(steps.curve) == 0
            at_most(steps.price, steps.price_end, f"the ends of a step in {given}")
            at_most(steps.price_end[:-1][follows], steps.price[1:][follows], f"successive steps in {given}")


def cost_never_rises(trial: Trial) -> None:
    """With `caps_offers` and no commitment, an event's last clearing costs no more than its first full one."""
    trial.require(trial.claims(CAPS_OFFERS) and not trial.has_commitment)
    full = [(clearing, given) for clearing, given in trial.each(Clearing) if not clearing.request.relaxed]
    for record in trial.result.events:
        costs = [_cost_from_least_output(c, given) for c, given in full if given.record is record]
        at_most(costs[-1:], costs[:1], f"last and first cost of {record.event.market}")


def _cost_from_least_output(clearing: Clearing, given: Given) -> float:
    """Counted from 0 MW, a cap on a store's bid to charge would show as a higher cost."""
    least = clearing.offers.energy.area(np.minimum(given.case.min_mw, 0)).sum() * given.case.horizon.hours
    return float((clearing.cost + clearing[Dispatch].penalty).sum() - least)


def nothing_changes_without_a_failed_constraint(trial: Trial) -> None:
    """With `caps_offers` and `structural`, no offer changes until some constraint is non-competitive."""
    trial.require(trial.claims(CAPS_OFFERS) and trial.claims(STRUCTURAL) and trial.gives(Offers))
    # Most drawn markets fail somewhere, so the same one is also run with nothing that can fail.
    for run in (trial, trial.again(trial.market.grandfathered(trial.subject.registry.tables))):
        failed = [given.record for tested, given in run.each(Designations) if not tested.competitive.all()]
        since = min((record.event.decided for record in failed), default=np.inf)  # mitigation may carry over
        for offers, given in run.each(Offers):
            if given.record.event.decided < since and (what := changed(offers, given)):
                raise AssertionError(f"{given} changes the {what}, though no constraint has failed")


def changed(offers: Offers, given: Given) -> str | None:
    """The first price that a stage changed, if there is one."""
    differing = (
        what for what, new, old, _ in _prices(offers, given) if not np.allclose(new, old, 0, TOLERANCE)
    )
    return next(differing, None)


def _prices(offers: Offers, given: Given) -> Iterator[tuple[str, FloatArray, FloatArray, FloatArray]]:
    """What is offered, but for untouched curves, with its new, old and reference prices at the same points."""
    old, reference, case = given.before[Offers], given.before[ReferenceOffers], given.case
    if offers is old:
        return
    yield "start-up cost", offers.startup_cost, old.startup_cost, reference.startup_cost
    yield "no-load cost", offers.no_load_cost, old.no_load_cost, reference.no_load_cost
    for kind, each in (("energy", 1), ("reserves", len(case.products))):
        books = [getattr(book, kind).steps() for book in (offers, old, reference)]
        for curve in np.union1d(books[0].curve, books[1].curve):
            new, was, least = (steps[steps.curve == curve] for steps in books)
            if all(map(np.array_equal, attrs.astuple(new, recurse=False), attrs.astuple(was, recurse=False))):
                continue
            breaks = np.unique([mw for steps in (new, was, least) for mw in (*steps.from_mw, *steps.to_mw)])
            wide = np.diff(breaks) > TOLERANCE
            mw = (breaks[:-1][wide, None] + np.diff(breaks)[wide, None] * _ACROSS_A_PIECE).ravel()
            mw = mw[np.isfinite(np.minimum(_price(new, mw), _price(was, mw)))]
            interval, resource = divmod(curve // each, len(case.resources))
            what = f"price of {kind} from {case.resources.names[resource]} in interval {interval + 1}"
            yield what, _price(new, mw), _price(was, mw), _price(least, mw, extended=True)


def _price(curve: Steps, mw: FloatArray, extended: bool = False) -> FloatArray:
    """One curve's price, infinite where it offers nothing. It avoids `Steps.cut`, on which methods rely."""
    if not len(curve):
        return np.full(len(mw), np.inf)
    corners = np.column_stack([curve.from_mw, curve.to_mw]).ravel()
    prices = np.column_stack([curve.price, curve.price_end]).ravel()
    beyond = None if extended else np.inf
    return np.interp(mw, corners, prices, left=beyond, right=beyond)
