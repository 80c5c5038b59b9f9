"""Operating reserves are on offer, deliverable in time, sold once, and add up to the quantities reported."""

from collections.abc import Iterator

import numpy as np

from counterflow import (
    AUDIT_MW,
    Case,
    Clearing,
    Earnings,
    EnergyLeft,
    FloatArray,
    IntArray,
    PowerFlow,
    Reserves,
    excess,
    name_array,
    overloads,
    sum_by,
)
from counterflow_plugins.scarcity.audits.prices import lineages, prices_are_on_the_curves
from counterflow_plugins.scarcity.facts import OperatingReserves

_ROUNDING = 1e-4  # $/MWh


def operating_reserves_are_sound(clearing: Clearing, case: Case) -> Iterator[str]:
    if (held := clearing.get(OperatingReserves)) is None:
        return
    yield from _are_deliverable(held, clearing, case)
    yield from _add_up(held, clearing, case)
    if clearing.marginal:
        yield from prices_are_on_the_curves(held, clearing, case)
    yield from _are_sold_once(held, clearing, case)


def _are_deliverable(held: OperatingReserves, clearing: Clearing, case: Case) -> Iterator[str]:
    names, products, mw = case.resources.names, case.products, held.held_mw
    beyond = np.minimum(clearing.dispatch_mw + mw - case.ceiling_mw, mw)
    yield from excess(case, names, np.maximum(beyond, -mw), AUDIT_MW, "holds reserve beyond its headroom")
    off = case.offers.given & ~clearing.online
    on_offer = products.up & np.isin(products.names, case.tables["reserve_offers"]["product"])
    provided = held.self_provided_mw
    if on_offer.any():
        top_mw = np.maximum(clearing.offers.reserves.top_mw.reshape(held.sold_mw.shape), held.sold_mw)
        most = np.where(off, top_mw @ (products.up & ~products.spinning), top_mw @ products.up)
        on_offer |= products.up & np.isin(products.names, case.tables["reserve_self_provision"]["product"])
        minutes = products.response_min[on_offer].max()
    else:
        most = np.where(clearing.online & ~case.resources.virtual & ~case.resources.buys, np.inf, 0)
        minutes = max(set(products.response_min[products.up]) - {np.inf}, default=10)
    yield from excess(case, names, mw - most - provided, AUDIT_MW, "holds reserve that it does not offer")
    minutes = minutes if held.rules.response_min is None else held.rules.response_min
    taken_min = (mw - AUDIT_MW) / case.resources.ramp_mw_per_min.clip(1e-12)
    yield from excess(case, names, taken_min - minutes, 1e-6, "is too slow for its reserve, in minutes,")
    if left := clearing.get(EnergyLeft):
        interval_min = 60 * case.horizon.hours
        lasts_min = max(
            np.nan_to_num(products.sustain_min[products.up], nan=interval_min), default=interval_min
        )
        for minute in (interval_min, lasts_min):
            used = clearing.dispatch_mw * min(minute, interval_min) + mw * min(minute, lasts_min)
            lacking = np.minimum((used - 60 * left.up_mwh) / minute, mw)
            yield from excess(case, names, lacking, AUDIT_MW, "holds more reserve than its energy sustains")
    error = _cost_error(held, clearing, case)[:, None]
    yield from excess(case, name_array(["the cost of operating reserves"]), error, 1e-3, "is out")


def _are_sold_once(held: OperatingReserves, clearing: Clearing, case: Case) -> Iterator[str]:
    """The curves pay only for MW that no requirement has, and only for those that ask no more than the price."""
    names, taken_mw = case.resources.names, held.self_provided_mw + held.sold_mw.sum(axis=2)
    if reserves := clearing.get(Reserves):
        error = abs(reserves.held_mw @ case.products.up - taken_mw)
        yield from excess(case, names, error, AUDIT_MW, "has other awards than the curves count")
    further_mw = (held.held_mw - taken_mw).clip(0)
    price = held.price[:, lineages(case)[1][case.resources.bus]]
    error = abs(clearing[Earnings].payment - further_mw * price)
    yield from excess(case, names, error, 1e-3, "is paid by the curves for other MW than they bought")
    if clearing.marginal and case.products.up[case.tables["reserve_offers"].index("product")].any():
        resource, unsold_mw = _unsold(held, clearing, case)
        willing = clearing.offers.reserves.price <= price[:, resource] + _ROUNDING
        unwilling_mw = further_mw - sum_by(unsold_mw * willing, resource, len(names))
        yield from excess(
            case, names, unwilling_mw, AUDIT_MW, "sells the curves MW that ask more, or are sold"
        )


def _unsold(held: OperatingReserves, clearing: Clearing, case: Case) -> tuple[IntArray, FloatArray]:
    """The resource of each step of the reserve offers, and (interval, step) its upward MW that are unsold."""
    curves = clearing.offers.reserves
    resource, product = np.divmod(curves.seller, len(case.products))
    from_mw = np.maximum(curves.from_mw, held.sold_mw[:, resource, product])
    return resource, (curves.to_mw - from_mw).clip(0) * case.products.up[product]


def _cost_error(held: OperatingReserves, clearing: Clearing, case: Case) -> FloatArray:
    """(interval,): how far the cost is from anything that the offers could charge for these MW."""
    curves, taken_mw = clearing.offers.reserves, held.self_provided_mw + held.sold_mw.sum(axis=2)
    if not curves.price.size:
        return abs(held.offered_cost)
    resource, width = _unsold(held, clearing, case)
    dearest = (np.minimum(width, held.held_mw[:, resource]) * curves.price.clip(0)).sum(axis=1)
    least, left = np.zeros(len(width)), held.held_mw.copy()
    intervals = np.arange(len(width))
    for step in np.argsort(curves.price, axis=1).T:
        price, seller = curves.price[intervals, step], (intervals, resource[step])
        # What requirements hold is free here, so it comes after the steps of negative price and before the rest.
        taken = (left[seller] - taken_mw[seller] * (price > 0)).clip(0, width[intervals, step])
        left[seller] -= taken
        least += taken * price
    return np.maximum(least - held.offered_cost, held.offered_cost - dearest)


def _add_up(held: OperatingReserves, clearing: Clearing, case: Case) -> Iterator[str]:
    table, model = case.tables["reserve_zones"], held.rules.model
    names, parent = table["zone"], table.index("parent")
    within, home = lineages(case)
    own_mw = sum_by(held.held_mw, home[case.resources.bus], len(names))
    if model == "single":
        expected = own_mw.sum(axis=1, keepdims=True)
    elif model == "interface":
        expected = own_mw + held.reserved_mw - sum_by(held.reserved_mw, parent.clip(0), len(names))
    else:
        expected = own_mw @ within.T + held.reserved_mw
    error = abs(np.nan_to_num(expected) - np.nan_to_num(held.curve_mw))
    yield from excess(
        case, names[parent < 0] if model == "single" else names, error, AUDIT_MW, "miscounts its reserves"
    )
    if not held.rules.imports or len(names) == 1:
        return
    taken_mw = case.demand_mw - case.by_bus(clearing.dispatch_mw) - clearing[PowerFlow].transfer_mw
    import_mw = taken_mw @ within[:, home].T
    yield from excess(case, names, abs(import_mw - held.import_mw), AUDIT_MW, "miscounts its imports")
    limit_mw = table["interface_mw"] * (1 - clearing.request.derate)
    limited = np.isfinite(limit_mw) & (parent >= 0)
    over_mw = (import_mw + held.reserved_mw.clip(0))[:, limited] - limit_mw[limited]
    yield from overloads(clearing, case, names[limited] + " interface", over_mw)
