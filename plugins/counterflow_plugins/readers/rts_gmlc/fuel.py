"""What lies behind the units' costs, as the tables from which cost-based reference offers are worked out."""

from collections.abc import Sequence
from pathlib import Path

from counterflow import RawTable
from counterflow_plugins.readers.assembly import Assembly
from counterflow_plugins.readers.rts_gmlc.costs import CO2_RATE, FUEL_PRICE, heat_curve, start_heats
from counterflow_plugins.readers.rts_gmlc.folder import Row

_T_PER_LB = 0.45359237e-3


def running_costs(
    file: Path, thermal_units: Sequence[Row], fuelless_units: Sequence[Row]
) -> dict[str, RawTable]:
    """Units share a fuel if they give it one name and one price."""
    case = Assembly(file)
    fuels: dict[tuple[str, float], str] = {}
    for unit in thermal_units:
        resource, price = unit.text("GEN UID"), unit.number(FUEL_PRICE)
        name = unit.text("Fuel" if unit.has("Fuel") else "GEN UID")
        if (name, price) not in fuels:
            fuels[name, price] = f"{name} at {price}" if name in fuels.values() else name
            case.add("fuel_prices", unit.line, fuel=fuels[name, price], price=price)
        ends_mw, rates, no_load_heat = heat_curve(unit)
        case.add(
            "running_costs",
            unit.line,
            resource=resource,
            fuel=fuels[name, price],
            vom=unit.number("VOM"),
            startup_heat=start_heats(unit)[0][1],
            startup_other_cost=unit.number("Non Fuel Start Cost $"),
            no_load_heat=no_load_heat / 1000,
        )
        for mw, rate in zip(ends_mw, rates, strict=True):
            case.add("heat_rates", unit.line, resource=resource, mw=mw, heat_rate=rate / 1000)
        if unit.has(CO2_RATE) and (rate := unit.number(CO2_RATE) * _T_PER_LB):
            case.add("emission_rates", unit.line, resource=resource, pollutant="CO2", emission_rate=rate)
    for unit in fuelless_units:
        case.add("running_costs", unit.line, resource=unit.text("GEN UID"), vom=unit.number("VOM"))
    return case.tables()
