"""Make-whole payments, as the impact test compares them."""

import numpy as np

from counterflow import BoolArray, Case, Clearing, Commitment, Earnings, FloatArray, Reserves


def committed(clearing: Clearing, case: Case) -> BoolArray:
    """(interval, resource): the market runs it, and so owes it its offered cost."""
    return clearing.online & (case.self_schedule_mw == 0) & case.resources.switchable


def make_whole(clearing: Clearing, case: Case) -> FloatArray:
    """(resource,), in $: what prices leave uncovered of its offered cost, over the whole event."""
    offers, mw = clearing.offers, clearing.dispatch_mw
    loss = offers.energy.area(mw) + offers.no_load_cost - clearing.lmp[:, case.resources.bus] * mw
    if reserves := clearing.get(Reserves):
        award = reserves.award_mw
        offered = offers.reserves.area(award.reshape(len(mw), -1)).reshape(award.shape)
        loss += (offered - award * reserves.paid_price).sum(axis=2)
    if earnings := clearing.get(Earnings):
        loss += earnings.cost - earnings.payment
    loss = loss * case.horizon.hours + clearing[Commitment].startup_cost
    return np.maximum((loss * committed(clearing, case)).sum(axis=0), 0)
