"""The four kinds of offer in one form, so that one test and one replacement serve them all."""

from typing import Any, Literal

import attrs
import numpy as np

from counterflow import BoolArray, Case, Curves, IntArray, Offers, ReferenceOffers, Steps

Book = Literal["energy", "startup_cost", "no_load_cost", "reserves"]


def steps_of(
    book: Book, offers: Offers, references: ReferenceOffers, subject: BoolArray, case: Case
) -> tuple[Steps, Steps]:
    """The offers of those `subject` that have a reference, and the references, cut alike.

    A start-up or no-load offer is a curve of one step.
    """
    offered, reference = getattr(offers, book), getattr(references, book)
    if isinstance(offered, Curves):
        chosen = np.repeat(subject, _curves_each(book, case), axis=1) & reference.given
        return offered.steps(chosen).cut(reference.steps(chosen))
    curve = np.flatnonzero(subject & case.available & (offered != 0))
    start, end = np.zeros(len(curve)), np.ones(len(curve))
    steps = Steps(curve, start, end, start, start)
    return steps.flat(offered), steps.flat(reference)


def unreferenced(book: Book, offers: Offers, references: ReferenceOffers, case: Case) -> BoolArray:
    """(interval, resource): it has such an offer, and no reference level to hold it against."""
    offered, reference = getattr(offers, book), getattr(references, book)
    lacking: BoolArray
    if isinstance(offered, Curves):
        lacking = (offered.given & ~reference.given).reshape(*case.available.shape, -1).any(axis=2)
    else:  # without a level, the offer is its own reference
        table = case.tables["resources"]
        lacking = np.isnan(table[f"reference_{book}"]) & (reference == table[book])
        lacking &= (offered != 0) & case.available & case.resources.switchable
    return lacking


def cell_of(book: Book, steps: Steps, case: Case) -> IntArray:
    """(step,): its place in a flattened (interval, resource) array."""
    return steps.curve // max(_curves_each(book, case), 1)


def capped(offers: Offers, book: Book, caps: Steps) -> Offers:
    """`offers`, held to the whole curves in `caps`."""
    if not len(caps):
        return offers
    offered = getattr(offers, book)
    lowered: Any
    if isinstance(offered, Curves):
        chosen = np.zeros((len(offered.used), offered.sellers), dtype=bool)
        chosen.ravel()[caps.curve] = True
        lowered = offered.replace(offered.steps(chosen).minimum(caps))
    else:
        lowered = offered.copy()
        lowered.flat[caps.curve] = np.minimum(lowered.flat[caps.curve], caps.price)
    return attrs.evolve(offers, **{book: lowered})


def from_now_on(holds: BoolArray) -> BoolArray:
    """(interval, resource): it holds then or later. A start serves the intervals that follow it."""
    return np.logical_or.accumulate(holds[::-1])[::-1]


def _curves_each(book: Book, case: Case) -> int:
    return len(case.products) if book == "reserves" else 1
