"""ERCOT's competitiveness test, offer floors and mitigated offer caps. Its two steps are with the other caps."""

from counterflow import Table, hookimpl
from counterflow_plugins.ercot.categories import RESOURCE_COLUMNS
from counterflow_plugins.ercot.competitiveness import ErcotCompetitiveness
from counterflow_plugins.ercot.offer_caps import MitigatedOfferCap
from counterflow_plugins.ercot.offer_floors import OfferFloor


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {
        "ercot_competitiveness": ErcotCompetitiveness,
        "offer_floor": OfferFloor,
        "mitigated_offer_cap": MitigatedOfferCap,
    }


@hookimpl
def counterflow_tables() -> list[Table]:
    return [RESOURCE_COLUMNS]
