"""Reserves bought inside the energy clearing."""

import attrs
import numpy as np

from counterflow import Case, Clearing, ClearingSettings, FloatArray, Model, Part, Reserves, Solution
from counterflow_plugins.reserves.carried import Carried
from counterflow_plugins.reserves.needs import Needs, stands_in
from counterflow_plugins.reserves.requirements import Requirements
from counterflow_plugins.reserves.supply import Book, Supply
from counterflow_plugins.reserves.terms import Terms


@attrs.frozen
class ReserveMarket(Part):
    """Reserve awards that share each resource's capacity with its energy, and meet the requirements."""

    terms: Terms
    position = 30

    def applies(self, case: Case, settings: ClearingSettings) -> bool:
        tables = case.tables["reserve_requirements"], case.tables["reserve_self_provision"]
        return bool(self.terms.operating_products) or any(map(len, tables))

    def build(self, model: Model) -> None:
        case, window, terms = model.case, model.window, self.terms
        carried, needs, book = model.once(self._opening)
        supply = Supply(model, book, carried)
        requirements = Requirements(model, supply, needs, terms.cap)

        def report(solution: Solution) -> list[Reserves]:
            reserves = attrs.evolve(
                requirements.report(solution),
                share=terms.share(case),
                price_cap=terms.cap,
                self_provided_mw=carried.self_provided_mw[window],
                earlier_mw=carried.earlier_mw[window],
            )
            return [reserves]

        model.reports.append(report)
        model.reserve_awards.add_price = requirements.add_price
        ramping = supply.held(case.tables["reserve_products"]["shares_ramp"])
        model.ramping_reserve = ramping * case.offers.given[window]
        if not model.diagnosing:
            model.firm_reserve_mw = _firm_mw(case, needs, supply)[window]

    def _opening(self, model: Model) -> tuple[Carried, Needs, Book]:
        case, terms = model.case, self.terms
        carried = terms.carried(case, model.history)
        needs = terms.outstanding(terms.required(case, model.settings, None), carried, case, substitutes=True)
        return carried, needs, Book.of(case, model.request.offers.reserves, needs, carried)


@attrs.frozen
class Cooptimized(Terms):
    """Every clearing buys reserves with its energy, at the least offered cost. This stage reports the last.

    A better product may stand in for a worse one, so prices are ordered by rank. They include the energy
    profit that a resource gives up. A zone's price is the system's plus the zone's own premium.
    """

    @property
    def parts(self) -> tuple[Part, ...]:
        return (ReserveMarket(self),)

    def check(self, case: Case) -> None:
        super().check(case)
        if self.operating_products:
            case.tables["resources"].refuse(
                case.tables["resources"]["hydroelectric"]
                & np.isnan(case.series("schedules", "mw")).any(axis=0),
                "hydroelectric",
                "cooptimized sets the operating reserve requirement before the dispatch, from hydro's schedules",
                "give it rows in schedules, or use sequential or rational_buyer",
            )
        if self.day_ahead_share is not None and case.horizon.follows:
            offers = case.tables["reserve_offers"]
            problem = "with a day_ahead_share, cooptimized takes only reserve offers of one step"
            offers.refuse(~offers.opens, "mw", problem, "use sequential or rational_buyer")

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
    apart = needs.zonal & ~needs.encloses[needs.zonal].any(axis=0)  # zones that share no resource
    elsewhere = np.minimum(supply.offered_mw(spinning), case.ceiling_mw - case.max_mw).sum(axis=1)
    return np.maximum(np.maximum(hard_mw @ apart, hard_mw @ ~needs.zonal) - elsewhere, 0)
