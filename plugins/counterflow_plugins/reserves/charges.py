"""Who pays for the reserves."""

from collections.abc import Iterator

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    Clearing,
    Context,
    Fact,
    FloatArray,
    Question,
    Reason,
    Reserves,
    Sheet,
)
from counterflow_plugins.reserves.nesting import enclosing
from counterflow_plugins.reserves.terms import load_mw


@attrs.frozen(eq=False)
class Charges(Fact):
    load_mw: FloatArray  # (interval, bus)
    dollars: FloatArray  # (interval, bus)

    def sheets(self, case: Case) -> Iterator[Sheet]:
        interval, bus = np.nonzero(self.load_mw)
        if len(case.products) and len(bus):
            columns = {
                "bus": case.buses.names[bus],
                "load_mw": self.load_mw[interval, bus],
                "charge": self.dollars[interval, bus],
            }
            yield Sheet("reserve_charges", columns, interval)


@attrs.frozen
class ByLoad:
    """Charge the payments for reserves to load, less its self-provision (Knittel and Metaxoglou 2008, section 2).

    What a zone's own requirements take is charged to its load, and the rest to all load.
    """

    def run(self, reserves: Reserves, case: Case, context: Context, clearing: Clearing | None) -> Charges:
        load, zones = load_mw(case, clearing), sorted(set(filter(None, reserves.zone)))
        outward = [zones[k] for k in np.argsort(-enclosing(case, zones).sum(axis=0), kind="stable")]
        dollars, payment = np.zeros(load.shape), reserves.award_mw * reserves.paid_price * case.horizon.hours
        for chosen in (case.products.up, ~case.products.up):
            unpaid, credit = payment @ chosen, _credit_mw(case, chosen)
            held, bought = reserves.held_mw @ chosen, reserves.award_mw @ chosen
            charged = np.zeros(bought.shape)  # MW
            for zone in [*outward, None]:
                payers = case.buses_in(zone)
                sellers = payers[case.resources.bus]
                own = np.array(
                    [z == zone and chosen[p] for p, z in zip(reserves.product, reserves.zone, strict=True)]
                )
                part = np.ones(len(load))
                if zone:
                    taken_mw = (reserves.required_mw - reserves.short_mw) @ own - charged @ sellers
                    part = _ratio(taken_mw, (bought - charged) @ sellers).clip(0, 1)
                share = _shares(load * payers, held @ sellers, credit)
                settled = sellers * (part * share.any(axis=1))[:, None]
                due = unpaid * settled
                charged += (bought - charged) * settled
                dollars += share * due.sum(axis=1, keepdims=True)
                unpaid = unpaid - due
            if load.any() and (lost := np.flatnonzero(abs(unpaid.sum(axis=1)) > 1e-6)).size:
                where = case.horizon.label(lost[0])
                context.warn(f"no load bears the cost of reserves in interval {where}", "uncharged reserves")
        return Charges(load, dollars)

    def explain(self, question: Question) -> Iterator[Reason]:
        """The charges are the load's, so they are no part of a resource's account."""
        return iter(())


def _shares(load: FloatArray, held_mw: FloatArray, credit_mw: FloatArray) -> FloatArray:
    """(interval, bus): each bus's part of what is owed, once its credit is taken from its part of `held_mw`."""
    by_load = _ratio(load, load.sum(axis=1, keepdims=True))
    owed = np.maximum(by_load * held_mw[:, None] - credit_mw, 0)
    return np.where(owed.any(axis=1, keepdims=True), _ratio(owed, owed.sum(axis=1, keepdims=True)), by_load)


def _credit_mw(case: Case, products: BoolArray) -> FloatArray:
    """(interval, bus): the self-provision made for each bus's load."""
    table, credit = case.tables["reserve_self_provision"], np.zeros(case.demand_mw.shape)
    interval, row = table.in_force(case.horizon)
    bus = table.index("for_bus")[row]
    np.add.at(credit, (interval, bus), table["mw"][row] * products[table.index("product")[row]] * (bus >= 0))
    return credit


def _ratio(part: FloatArray, whole: FloatArray) -> FloatArray:
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)
