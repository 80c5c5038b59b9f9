"""Reserves bought inside the energy clearing."""

import attrs
import numpy as np

from counterflow import Case, Clearing, ClearingSettings, FloatArray, Model, Part, Reserves
from counterflow_plugins.reserves.needs import Needs, stands_in
from counterflow_plugins.reserves.requirements import Requirements
from counterflow_plugins.reserves.supply import Supply


@attrs.frozen
class ReserveMarket(Part):
    """Reserve awards that share each resource's capacity with its energy, and meet the requirements."""

    position = 30

    def applies(self, case: Case, settings: ClearingSettings) -> bool:
        return len(case.tables["reserve_requirements"]) > 0

    def build(self, model: Model) -> None:
        case, supply = model.case, Supply(model)
        model.reports.append(Requirements(model, supply).report)
        ramping = supply.held(case.tables["reserve_products"]["shares_ramp"])
        model.ramping_reserve = ramping * case.offers.given[model.window]
        if not model.diagnosing:
            model.firm_reserve_mw = _firm_mw(case, model.once(Needs.of_model), supply)[model.window]


@attrs.frozen
class Cooptimized:
    """Every clearing buys reserves with its energy, at the least offered cost. This stage reports the last.

    A better product may stand in for a worse one, so prices are ordered by rank. They include the energy
    profit that a resource gives up. A zone's price is the system's plus the zone's own premium.
    """

    parts = (ReserveMarket(),)

    def run(self, clearing: Clearing, case: Case) -> Reserves:
        if reserves := clearing.get(Reserves):
            return reserves
        awards, needs = np.zeros((*case.max_mw.shape, len(case.products))), np.zeros((len(case.horizon), 0))
        return Reserves(awards, (), (), needs, needs, needs, needs, awards, substitutes=True)


def _firm_mw(case: Case, needs: Needs, supply: Supply) -> FloatArray:
    """(interval,): the least upward reserve that running resources hold within their energy offers."""
    products = case.products
    spinning = products.up & products.spinning
    only_spinning = spinning & ~stands_in(case)[~products.spinning].any(axis=0)
    hard_mw = needs.mw * np.isnan(needs.shortage_price) * only_spinning[needs.product]
    zonal = np.array([zone is not None for zone in needs.zone])
    elsewhere = np.minimum(supply.offered_mw(spinning), case.ceiling_mw - case.max_mw).sum(axis=1)
    return np.maximum(np.maximum(hard_mw @ zonal, hard_mw @ ~zonal) - elsewhere, 0)
