"""Each resource's range, its price conditions, and the cost of it all."""

from collections.abc import Iterator

import numpy as np

from counterflow.arrays import FloatArray, name_array
from counterflow.audit.findings import AUDIT_MW, AUDIT_PRICE, excess
from counterflow.case.model import Case
from counterflow.curves import Curves
from counterflow.facts.clearing import Clearing, Commitment, Dispatch, Reserves


def outputs_are_in_range(clearing: Clearing, case: Case) -> Iterator[str]:
    names, mw = case.resources.names, clearing.dispatch_mw
    least, most = _range(clearing, case)
    yield from excess(case, names, mw - most, AUDIT_MW, "is above its maximum")
    yield from excess(case, names, least - mw, AUDIT_MW, "is below its minimum")
    must_run = case.available & (~case.resources.switchable | (case.self_schedule_mw > 0))
    yield from excess(case, names, 1.0 * (must_run & ~clearing.online), 0, "is off though it must run")
    yield from excess(
        case, names, 1.0 * (clearing.online & ~case.available), 0, "runs though it is unavailable"
    )


def outputs_follow_prices(clearing: Clearing, case: Case) -> Iterator[str]:
    """A resource that is free to move leaves no step unsold below its price, and sells none above it.

    With the network's conditions, that proves the dispatch optimal for its commitment.
    """
    if not clearing.marginal:
        return
    curves, mw = clearing.offers.energy, clearing.dispatch_mw
    least, most = (bound[:, curves.seller] for bound in _range(clearing, case))
    low, high = np.clip(least, curves.from_mw, curves.to_mw), np.clip(most, curves.from_mw, curves.to_mw)
    at = np.clip(mw[:, curves.seller], low, high)
    lmp = _prices_of_output(clearing, case)[:, curves.seller]
    margin = lmp - (curves.price + curves.slope * (at - curves.from_mw))
    regret = np.maximum(margin * (at < high - AUDIT_MW), -margin * (at > low + AUDIT_MW))
    regret *= ~clearing[Dispatch].held[:, curves.seller]
    tolerance = AUDIT_PRICE + 1e-8 * abs(lmp) + AUDIT_MW * curves.slope
    yield from excess(case, case.resources.names[curves.seller], regret, tolerance, "is out of merit")


def cost_is_as_offered(clearing: Clearing, case: Case) -> Iterator[str]:
    offers = clearing.offers
    hourly = _area(offers.energy, clearing.dispatch_mw) + (offers.no_load_cost * clearing.online).sum(axis=1)
    if reserves := clearing.get(Reserves):
        hourly += _area(offers.reserves, reserves.award_mw.reshape(len(hourly), -1))
    # A part that buys something else says what that costs, and audits it itself.
    hourly += sum(getattr(detail, "offered_cost", 0.0) for detail in clearing.details.values())
    cost = hourly * case.horizon.hours
    if commitment := clearing.get(Commitment):
        cost += commitment.startup_cost.sum(axis=1)
    error = abs(clearing.cost - cost)[:, None]
    yield from excess(case, name_array(["the cost"]), error, 1e-3 + 1e-7 * abs(cost)[:, None], "is out")


def _prices_of_output(clearing: Clearing, case: Case) -> FloatArray:
    """(interval, resource): the LMP, with what declared limits put on the resource's own output."""
    prices, loaded = clearing.lmp[:, case.resources.bus], clearing.constraints
    for k in np.flatnonzero(loaded.direction):
        if (weight := loaded.quantity[k].output_weight) is not None:
            prices[loaded.interval[k]] -= loaded.direction[k] * loaded.shadow_price[k] * weight
    return prices


def _range(clearing: Clearing, case: Case) -> tuple[FloatArray, FloatArray]:
    most = np.minimum(case.max_mw, clearing.offers.energy.top_mw)
    return np.minimum(case.min_mw, most) * clearing.online, most * clearing.online


def _area(curves: Curves, mw: FloatArray) -> FloatArray:
    """(interval,): all the curves' areas from 0 to `mw`, as trapezia."""
    steps = curves.steps()
    start, end = (np.clip(at, steps.from_mw, steps.to_mw) for at in (0, mw.ravel()[steps.curve]))
    areas = (end - start) * (steps.price_at(start) + steps.price_at(end)) / 2
    return np.bincount(steps.curve // max(curves.sellers, 1), areas, len(mw)).astype(float)
