"""How the two passes of the earlier design differ from the market itself."""

from typing import Self

import attrs
import numpy as np

from counterflow import Case, ClearingSettings, Curves, FloatArray, Model, Offers, Part

_UNSERVED_PRICE = 1e6  # $/MWh: above what any protected schedule is worth, so bids give way last
UNSERVED = "forecast load"  # the kind of violation


@attrs.frozen(eq=False)
class PassOffers(Offers):
    """Physical offers alone, to be cleared against forecast load. The parts below act on no other kind."""

    protected_mw: FloatArray | None = None  # (interval, resource)
    discount: float = 0.0  # $/MWh
    unserved_mw: FloatArray | None = None  # (interval, resource): bids that are known to be beyond reach

    @classmethod
    def physical(cls, offers: Offers, case: Case) -> Self:
        physical = np.broadcast_to(~case.resources.virtual, case.max_mw.shape)
        energy = Curves.of(offers.energy.steps(physical), *physical.shape)
        return cls(energy, offers.startup_cost, offers.no_load_cost, offers.reserves)


@attrs.frozen
class ForecastLoad(Part):
    """Physical demand bids are served in full, whatever their price."""

    special = True

    def applies(self, case: Case, settings: ClearingSettings) -> bool:
        return bool((case.resources.buys & ~case.resources.virtual).any())

    def build(self, model: Model) -> None:
        if isinstance(model.request.offers, PassOffers) and not model.diagnosing:
            resources, bid_mw = model.case.resources, -model.case.min_mw[model.window]
            bids = resources.buys & ~resources.virtual & (bid_mw > 0)
            if (known_mw := model.request.offers.unserved_mw) is None:
                served = -model.output + model.slack(UNSERVED, resources.names, _UNSERVED_PRICE, where=bids)
            else:
                served = -model.output + known_mw[model.window]
            model.program.add_rows(served, lower=bid_mw, where=bids)


@attrs.frozen
class ScheduleProtection(Part):
    """Each MW by which a resource falls below its protected schedule costs the discount.

    That is the same as lowering the offers of those MW, but leaves the cost, and so a commitment's gap, as offered.
    """

    special = True

    def build(self, model: Model) -> None:
        offers = model.request.offers
        if isinstance(offers, PassOffers) and offers.protected_mw is not None and not model.diagnosing:
            case, protected_mw = model.case, offers.protected_mw[model.window]
            may_fall = (protected_mw > np.minimum(case.min_mw[model.window], 0)) & ~case.resources.buys
            fall = model.program.add_columns(
                may_fall.shape, 0.0, np.inf, offers.discount, penalty=True, where=may_fall
            )
            model.program.add_rows(model.output + fall, lower=protected_mw, where=may_fall)
