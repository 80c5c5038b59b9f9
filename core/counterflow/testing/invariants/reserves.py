"""What holds of the reserves bought."""

from itertools import permutations

import numpy as np

from counterflow.arrays import FloatArray
from counterflow.errors import InfeasibleError
from counterflow.facts.clearing import Reserves
from counterflow.testing.invariants.comparison import at_most
from counterflow.testing.trial import Inapplicable, Trial

_YARDSTICK = "sequential"


def reserve_prices_follow_rank(trial: Trial) -> None:
    """Where a better product may stand in for a worse one at least cost, it is never the cheaper."""
    bought = [
        (fact, given) for fact, given in trial.each(Reserves) if fact.substitutes and not fact.least_payment
    ]
    trial.require(bought)
    for reserves, given in bought:
        products = given.case.products
        for (i, better), (j, worse) in permutations(enumerate(reserves.product), 2):
            rivals = reserves.zone[i] == reserves.zone[j] and products.up[better] == products.up[worse]
            if rivals and products.rank[better] < products.rank[worse]:
                what = f"prices of {products.names[worse]} and {products.names[better]} in {given}"
                at_most(reserves.price[:, j], reserves.price[:, i], what)


def rational_buyer_never_pays_more(trial: Trial) -> None:
    """A method of least payment pays no more than the sequential auction does on the same books.

    A market that follows another is left out, since the earlier purchases change its books.
    """
    stages = {
        given.stage for reserves, given in trial.each(Reserves) if reserves.least_payment and reserves.product
    }
    trial.require(stages)
    try:
        auctioned = trial.again(settings={f"{stage}.method": _YARDSTICK for stage in stages})
    except InfeasibleError:  # only substitution can meet the requirements
        raise Inapplicable from None
    for (mine, given), (theirs, _) in zip(trial.each(Reserves), auctioned.each(Reserves), strict=True):
        if mine.least_payment and not given.case.horizon.follows:
            # One of the two may have had to buy for congested zones as one.
            alike = np.isclose(_zonal_mw(mine), _zonal_mw(theirs))
            what = f"payments for reserves, least and sequential, in {given}"
            at_most(_payment(mine) * alike, _payment(theirs) * alike, what)


def _payment(reserves: Reserves) -> FloatArray:
    """(interval,), in $/h, with shortfalls at their shortage prices."""
    return (reserves.award_mw * reserves.paid_price).sum(axis=(1, 2)) + (
        reserves.short_mw * reserves.price
    ).sum(axis=1)


def _zonal_mw(reserves: Reserves) -> FloatArray:
    return reserves.required_mw @ np.array([zone is not None for zone in reserves.zone])
