"""Procurement by zone while the zones are congested (Knittel and Metaxoglou 2008, section 2.1)."""

import attrs
import numpy as np

from counterflow import BoolArray, Case, Clearing, Context, some
from counterflow_plugins.reserves.needs import Needs
from counterflow_plugins.reserves.terms import load_mw


def congested(case: Case, clearing: Clearing, context: Context) -> BoolArray:
    """(interval,): whether a constraint binds on an AC or DC line from one zone to another."""
    binding, zone = clearing.constraints[clearing.constraints.binding], case.buses.zone
    crosses = zone[case.lines.from_bus] != zone[case.lines.to_bus]
    between = (crosses[binding.line] & (binding.weight != 0)).any(axis=1)
    for k, quantity in enumerate(binding.quantity):
        if quantity and (tie := quantity.tie):
            between[k] = zone[tie.from_bus] != zone[tie.to_bus]
    if between.any() and (zoneless := case.tables["buses"].frame["zone"].is_null().to_numpy()).any():
        buses = some(case.buses.names[zoneless])
        context.warn(f"reserves are not bought by zone under congestion, since bus {buses} has no zone")
        between[:] = False
    return np.isin(np.arange(len(case.horizon)), binding.interval[between])


def by_zone(needs: Needs, case: Case, clearing: Clearing | None) -> Needs:
    """Each system requirement, beyond what the zones' own already cover, shared among the zones by load.

    `needs` has every zone for each product that the system needs.
    """
    load = load_mw(case, clearing)
    load += ~load.any(axis=1, keepdims=True)
    mw, price, net_mw = needs.mw.copy(), needs.shortage_price.copy(), needs.net_mw
    for system in np.flatnonzero(~needs.zonal):
        zonal = np.flatnonzero(needs.zonal & (needs.product == needs.product[system]))
        mw[:, system] = 0
        for need in zonal:
            stated_mw = net_mw[:, need] + net_mw[:, zonal] @ needs.encloses[need, zonal]
            share = load @ case.buses_in(needs.zone[need]) / load.sum(axis=1)
            mw[:, need] = stated_mw + net_mw[:, system] * share
            price[:, need] = np.where(needs.mw[:, need] > 0, price[:, need], price[:, system])
    return attrs.evolve(needs, mw=mw, shortage_price=price)
