"""What lies behind the example's costs: heat rates, a gas price and a carbon price. All are invented."""

import polars as pl

from counterflow_plugins.example.fleet import STEPS, UNITS, Technology

_GAS_PRICE = 3.2  # $/MMBtu
_CO2_RATE = 0.053  # t/MMBtu
_CO2_PRICE = 25.0  # $/t
_VOM: dict[Technology, float] = {"gas": 2.5, "peaker": 6.0}  # $/MWh, of the technologies that burn gas
_OPPORTUNITY = ("hydro", "import")  # their costs are sales forgone, which no table of fuel explains


def tables() -> dict[str, pl.DataFrame]:
    burners = [unit for unit in UNITS if unit.technology in _VOM]
    running_costs = [
        {
            "resource": unit.resource,
            "fuel": "gas" if unit in burners else None,
            "vom": _VOM.get(unit.technology, unit.cost),
        }
        for unit in UNITS
        if unit.technology not in _OPPORTUNITY
    ]
    heat_price = _GAS_PRICE + _CO2_RATE * _CO2_PRICE
    heat_rates = [
        {
            "resource": unit.resource,
            "mw": round(unit.max_mw * share, 1),
            "heat_rate": round((unit.cost * multiple - _VOM[unit.technology]) / heat_price, 3),
        }
        for unit in burners
        for share, multiple in STEPS[unit.technology]
    ]
    return {
        "running_costs": pl.DataFrame(running_costs),
        "heat_rates": pl.DataFrame(heat_rates),
        "fuel_prices": pl.DataFrame({"fuel": "gas", "price": _GAS_PRICE}),
        "emission_rates": pl.DataFrame(
            {"resource": [unit.resource for unit in burners], "pollutant": "CO2", "emission_rate": _CO2_RATE}
        ),
        "allowance_prices": pl.DataFrame({"pollutant": "CO2", "price": _CO2_PRICE}),
    }
