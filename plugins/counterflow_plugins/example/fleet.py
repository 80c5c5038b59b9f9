"""The example's owners and units, with their costs, reference offers and offers. All are invented."""

from typing import Literal, NamedTuple

import polars as pl

from counterflow_plugins.example.grid import POCKET_BUSES

Technology = Literal["baseload", "gas", "hydro", "import", "peaker", "solar", "wind"]


class Unit(NamedTuple):
    resource: str
    bus: str
    owner: str
    technology: Technology
    max_mw: float
    cost: float  # $/MWh, of the first step
    markup: float = 0.0  # of the offer over the cost, as a share


REFERENCE_MARGIN = 0.1  # of the reference offer over the cost

# Where each step ends, as a share of capacity, and its cost as a multiple of the first step's.
_FLAT = ((1.0, 1.0),)
STEPS: dict[Technology, tuple[tuple[float, float], ...]] = {
    "gas": ((0.5, 1.0), (0.8, 1.1), (1.0, 1.25)),
    "hydro": ((0.4, 1.0), (0.7, 1.6), (1.0, 2.4)),
    "import": ((0.5, 1.0), (0.8, 1.25), (1.0, 1.6)),
    "peaker": ((0.7, 1.0), (1.0, 1.15)),
}

# A unit in a load pocket moves this share of its capacity in a minute. None is slow enough to matter hourly.
_RAMP: dict[Technology, float] = {"gas": 0.02, "hydro": 0.05, "peaker": 0.05}
# Fogbell's gas units come down more slowly, so the minutes that it has to withhold them decide some tests.
_RAMP_DOWN = 0.0085

UTILITY = "Poppyvale Utility"  # a net buyer, so never pivotal
FOGBELL = "Fogbell Power"
FOGBELL_PEAKERS = "Fogbell Peakers"  # an affiliate, so the two count as one supplier
DUNEQUAIL = "Dunequail Energy"
KELPWICK = "Kelpwick Generation"
OAKMANTLE = "Oakmantle Power"
SAGEWREN = "Sagewren Renewables"
TULEMIST = "Tulemist Energy"
NORTHWEST = "Firgale Trading"
SOUTHWEST = "Ocotilla Trading"

UNITS = (
    # On the backbone, where offers stay close to cost
    Unit("NorthwestImport", "Malin", NORTHWEST, "import", 4000, 24.0),
    Unit("NevadaImport", "Eldorado", SOUTHWEST, "import", 2200, 33.0),
    Unit("ArizonaImport", "PaloVerde", SOUTHWEST, "import", 3600, 30.5),
    Unit("CascadeHydro", "RoundMountain", UTILITY, "hydro", 1400, 19.0),
    Unit("FeatherHydro", "TableMountain", UTILITY, "hydro", 1500, 21.0),
    Unit("CoastNuclear", "MorroBay", UTILITY, "baseload", 2200, 9.0),
    Unit("ImperialGeothermal", "ImperialValley", SAGEWREN, "baseload", 700, 12.0),
    Unit("DeltaGas", "VacaDixon", OAKMANTLE, "gas", 1800, 35.0, 0.04),
    Unit("TeslaGas", "Tesla", TULEMIST, "gas", 1300, 37.0, 0.03),
    Unit("MossLandingGas", "MossLanding", KELPWICK, "gas", 1500, 36.0, 0.05),
    Unit("KernGas", "Midway", DUNEQUAIL, "gas", 2000, 34.5, 0.03),
    Unit("HighDesertGas", "Lugo", OAKMANTLE, "gas", 1600, 41.0, 0.05),
    Unit("InlandGas", "MiraLoma", UTILITY, "gas", 2200, 43.0),
    Unit("OrangeGas", "Serrano", TULEMIST, "gas", 1400, 45.0, 0.04),
    Unit("ValleyPeaker", "LosBanos", UTILITY, "peaker", 1000, 66.0),
    Unit("DesertPeaker", "Devers", KELPWICK, "peaker", 1400, 68.0, 0.05),
    Unit("InlandPeaker", "MiraLoma", UTILITY, "peaker", 1200, 73.0),
    Unit("WestsideSolar", "Gates", SAGEWREN, "solar", 2400, 0.5),
    Unit("MojaveSolar", "Tehachapi", SAGEWREN, "solar", 2200, 1.0),
    Unit("ImperialSolar", "ImperialValley", DUNEQUAIL, "solar", 1400, 1.5),
    Unit("TehachapiWind", "Tehachapi", SAGEWREN, "wind", 2000, 2.0),
    # Humboldt has one supplier
    Unit("HumboldtEngines", "Humboldt", KELPWICK, "peaker", 160, 58.0, 1.2),
    # In the Bay Area, the fringe is enough except at the peak; in San Francisco it never is
    Unit("NewarkGas", "Newark", FOGBELL, "gas", 900, 44.0, 0.7),
    Unit("MetcalfGas", "Metcalf", OAKMANTLE, "gas", 700, 45.5, 0.5),
    Unit("EastBayGas", "Newark", UTILITY, "gas", 600, 47.0),
    Unit("SouthBayPeaker", "Metcalf", TULEMIST, "peaker", 400, 67.0, 0.3),
    Unit("PeninsulaPeaker", "SanMateo", KELPWICK, "peaker", 250, 70.0, 0.3),
    Unit("BayfrontPeaker", "SanFrancisco", FOGBELL_PEAKERS, "peaker", 320, 72.0, 1.5),
    Unit("CityCogen", "SanFrancisco", UTILITY, "baseload", 40, 30.0),
    # Fresno passes, since the utility's hydro could replace the three merchants. Their markups stand.
    Unit("SierraHydro", "Sierra", UTILITY, "hydro", 1000, 46.0),
    Unit("FresnoGas", "Fresno", TULEMIST, "gas", 350, 44.5, 0.2),
    Unit("KingsPeaker", "Fresno", DUNEQUAIL, "peaker", 200, 64.0, 0.2),
    Unit("MaderaPeaker", "Fresno", OAKMANTLE, "peaker", 150, 69.0, 0.2),
    # The Los Angeles basin is concentrated, but its lines do not bind. Its markups stand too.
    Unit("HarborGas", "LongBeach", KELPWICK, "gas", 1500, 42.0, 0.15),
    Unit("MesaGas", "Mesa", FOGBELL, "gas", 900, 46.5, 0.15),
    # San Diego
    Unit("OtayGas", "SanDiego", DUNEQUAIL, "gas", 700, 44.0, 0.9),
    Unit("NorthCountyGas", "Escondido", FOGBELL, "gas", 600, 48.0, 0.8),
    Unit("MissionPeaker", "SanDiego", FOGBELL_PEAKERS, "peaker", 300, 71.0, 0.8),
    Unit("BorderPeaker", "SanDiego", TULEMIST, "peaker", 200, 74.0, 0.4),
    Unit("CountyGas", "Escondido", UTILITY, "gas", 250, 49.0),
)


def tables() -> dict[str, pl.DataFrame]:
    resources = [
        {
            "resource": unit.resource,
            "bus": unit.bus,
            "owner": unit.owner,
            "kind": "import" if unit.technology == "import" else "generator",
            "max_mw": unit.max_mw,
            "ramp_mw_per_min": _ramp_mw_per_min(unit),
            "ramp_down_mw_per_min": _ramp_down_mw_per_min(unit),
            "hydroelectric": unit.technology == "hydro",
        }
        for unit in UNITS
    ]
    return {
        "resources": pl.DataFrame(resources),
        "owners": pl.DataFrame(
            {"owner": [UTILITY, FOGBELL_PEAKERS], "parent": [None, FOGBELL], "net_buyer": [True, False]}
        ),
        "costs": _curves(dict.fromkeys(UNITS, 0.0)),
        "reference_offers": _curves(dict.fromkeys(UNITS, REFERENCE_MARGIN)),
        "offers": _curves({unit: unit.markup for unit in UNITS}),
    }


def _ramp_mw_per_min(unit: Unit) -> float | None:
    limited = unit.bus in POCKET_BUSES and unit.technology in _RAMP
    return round(unit.max_mw * _RAMP[unit.technology], 1) if limited else None


def _ramp_down_mw_per_min(unit: Unit) -> float | None:
    slow = unit.owner == FOGBELL and unit.technology == "gas"
    return round(unit.max_mw * _RAMP_DOWN, 1) if slow else None


def _curves(margins: dict[Unit, float]) -> pl.DataFrame:
    """Each unit's cost curve, raised by its margin."""
    return pl.DataFrame(
        [
            {
                "resource": unit.resource,
                "mw": round(unit.max_mw * share, 1),
                "price": round(unit.cost * multiple * (1 + margin), 2),
            }
            for unit, margin in margins.items()
            for share, multiple in STEPS.get(unit.technology, _FLAT)
        ]
    )
