"""Reserves, however they were bought: offered, deliverable in time and for long enough, sold once, and enough."""

from collections.abc import Iterator

import numpy as np

from counterflow.arrays import BoolArray, FloatArray
from counterflow.audit.findings import AUDIT_MW, AUDIT_PRICE, excess
from counterflow.case.model import Case
from counterflow.facts.clearing import Clearing, Reserves, Violations
from counterflow.facts.energy import EnergyLeft
from counterflow.facts.offers import Offers


def reserves_are_deliverable(
    reserves: Reserves, case: Case, offers: Offers, clearing: Clearing | None
) -> Iterator[str]:
    names, products, sold = case.resources.names, case.products, reserves.award_mw
    unsold = np.maximum(offers.reserves.top_mw.reshape(sold.shape) - reserves.earlier_mw, 0)
    beyond, award = np.maximum(sold - unsold, -sold).max(axis=2, initial=0), reserves.held_mw
    yield from excess(case, names, beyond, AUDIT_MW, "holds more reserve than it offered")
    for product in np.flatnonzero(np.isfinite(products.response_min)):
        as_fast = (products.up == products.up[product]) & (
            products.response_min <= products.response_min[product]
        )
        late = (
            award[:, :, as_fast].sum(axis=2) - case.resources.ramp_mw_per_min * products.response_min[product]
        )
        yield from excess(case, names, late, AUDIT_MW, f"cannot ramp to its {products.names[product]}")

    mw = clearing.dispatch_mw if clearing else 0 * case.max_mw
    up, down = award[:, :, products.up].sum(axis=2), award[:, :, ~products.up].sum(axis=2)
    ceiling = np.where(np.isfinite(case.capacity_mw) | ~case.offers.given, case.capacity_mw, case.max_mw)
    yield from excess(case, names, (mw + up - ceiling).clip(max=up), AUDIT_MW, "has sold its capacity twice")
    if clearing:
        floor = case.min_mw * clearing.online
        yield from excess(
            case,
            names,
            (floor + down - mw).clip(max=down) * case.offers.given,
            AUDIT_MW,
            "cannot come down that far",
        )
        cold = award[:, :, products.spinning | ~products.up].sum(axis=2) * (
            ~clearing.online & case.offers.given
        )
        yield from excess(case, names, cold, AUDIT_MW, "holds spinning reserve while off")
        yield from _starts_are_in_time(award * (~clearing.online & case.offers.given)[:, :, None], case)
        yield from _energy_lasts(reserves, case, clearing)
    for product in np.flatnonzero(products.up & ~products.spinning):
        idle = ~case.offers.given[:, :, None] & (np.arange(len(products)) == product)
        yield from _starts_are_in_time(award * idle, case)
    yield from _requirements_are_met(reserves, case)
    duals = clearing if clearing and clearing.marginal and clearing.get(Reserves) is reserves else None
    if duals or reserves.least_payment or not reserves.substitutes:
        asked = np.full(sold.size, -np.inf)
        steps = (duals.offers if duals else offers).reserves.steps()
        taken = (steps.from_mw + AUDIT_MW < (sold + reserves.earlier_mw).ravel()[steps.curve]) & (
            sold.ravel()[steps.curve] > AUDIT_MW
        )
        np.maximum.at(asked, steps.curve[taken], steps.price[taken])
        unpaid = np.minimum(asked.reshape(sold.shape), reserves.price_cap) - reserves.paid_price
        yield from excess(
            case, names, unpaid.max(axis=2, initial=0), AUDIT_PRICE, "is paid less than it asked"
        )


def _energy_lasts(reserves: Reserves, case: Case, clearing: Clearing) -> Iterator[str]:
    """Calls every award as its interval starts, and follows the energy until the last one ends."""
    if (left := clearing.get(EnergyLeft)) is None:
        return
    names, products, missed = case.resources.names, case.products, clearing[Violations]
    released_mw, which = np.zeros(clearing.dispatch_mw.shape), missed.kind == "held reserve"
    np.add.at(
        released_mw, (missed.interval[which], np.searchsorted(names, missed.name[which])), missed.mw[which]
    )
    interval_min = 60 * case.horizon.hours
    lasts_min = np.nan_to_num(products.sustain_min, nan=interval_min)
    for chosen, left_mwh, sign in ((products.up, left.up_mwh, 1), (~products.up, left.down_mwh, -1)):
        held_mw = reserves.held_mw * chosen
        for minute in {interval_min, *lasts_min[chosen]}:
            dispatched = sign * clearing.dispatch_mw * min(minute, interval_min)
            lacking_mw = (dispatched + held_mw @ np.minimum(minute, lasts_min) - 60 * left_mwh) / minute
            lacking_mw = np.minimum(lacking_mw, held_mw.sum(axis=2)) - released_mw
            yield from excess(
                case, names, lacking_mw, AUDIT_MW, "holds more reserve than its energy sustains"
            )


def _starts_are_in_time(cold_mw: FloatArray, case: Case) -> Iterator[str]:
    """`cold_mw` (interval, resource, product) are the awards of units that are off."""
    table, products = case.tables["resources"], case.products
    if "start_time_h" not in table.frame.columns:
        return
    for name, minutes in zip(products.names, products.response_min, strict=True):
        if np.isfinite(minutes):
            mw = cold_mw[:, :, products.response_min <= minutes].sum(axis=2)
            taken = 60 * table["start_time_h"] + (mw - AUDIT_MW) / case.resources.ramp_mw_per_min.clip(1e-9)
            late = np.where(mw > AUDIT_MW, taken - minutes, 0)
            yield from excess(case, case.resources.names, late, 1e-6, f"starts too slowly for its {name}")


def _lies_in(case: Case, zone: str | None) -> BoolArray:
    """(resource,): in the zone, or in one that `reserve_zones` nests in it."""
    names = {zone}
    if table := case.tables.get("reserve_zones"):
        for _ in range(len(table)):
            names |= {own for own, up in zip(table["zone"], table["parent"], strict=True) if up in names}
    return np.array([zone is None or own in names for own in case.buses.zone[case.resources.bus]], dtype=bool)


def _requirements_are_met(reserves: Reserves, case: Case) -> Iterator[str]:
    """Both those that the case states, and those that the method says it has set itself."""
    table, products = case.tables["reserve_requirements"], case.products
    interval, row = table.in_force(case.horizon)
    zones = np.array([None if zone == "system" else zone for zone in table["zone"]], dtype=object)
    counts = np.eye(len(products), dtype=bool)
    if reserves.substitutes:
        counts |= (products.up[:, None] == products.up) & (products.rank[:, None] < products.rank)
    for zone in dict.fromkeys([*zones, *reserves.zone]):
        stated, own, short = np.zeros((3, len(case.horizon), len(products)))
        here = zones[row] == zone
        stated[interval[here], table.index("product")[row[here]]] = table["mw"][row[here]]
        replaced = np.zeros(stated.shape, dtype=bool)
        for need, product in enumerate(reserves.product):
            if reserves.zone[need] == zone:
                own[:, product], short[:, product] = reserves.required_mw[:, need], reserves.short_mw[:, need]
                replaced[:, product] = ~reserves.in_force[:, need]
        for need, product in enumerate(reserves.product):
            short[:, product] += reserves.short_mw[:, need] * replaced[:, product] * (zone is None)
        inside = _lies_in(case, zone)
        met = reserves.award_mw[:, inside].sum(axis=1) + short
        provided, earlier = (
            mw[:, inside].sum(axis=1) for mw in (reserves.self_provided_mw, reserves.earlier_mw)
        )
        for required, due in ((stated, reserves.share * (stated - provided) - earlier), (own, own)):
            lacking = ((due - met) @ counts) * (required > 0)
            yield from excess(
                case, products.names, lacking, AUDIT_MW, f"falls short in {zone or 'the system'}"
            )
