"""A unit's costs in dollars, from its heat rates, start heats and fuel price."""

from itertools import count, pairwise, takewhile

from counterflow_plugins.readers.rts_gmlc.folder import Row

FUEL_PRICE = "Fuel Price $/MMBTU"
CO2_RATE = "Emissions CO2 Lbs/MMBTU"
_STATES = ("Hot", "Warm", "Cold")

COST_COLUMNS = (
    *(FUEL_PRICE, CO2_RATE, "VOM", "HR_avg_0", "Non Fuel Start Cost $", "Non Fuel Shutdown Cost $"),
    *(f"{name}_{point}" for name in ("Output_pct", "HR_incr") for point in range(10)),
    *(name for state in _STATES for name in (f"Start Time {state} Hr", f"Start Heat {state} MBTU")),
)


def cost_curve(unit: Row) -> tuple[list[float], list[float], float]:
    """The steps' ends, their prices, and the no-load cost."""
    ends_mw, rates, no_load_heat = heat_curve(unit)
    fuel_price = unit.number(FUEL_PRICE) / 1000
    return ends_mw, [rate * fuel_price + unit.number("VOM") for rate in rates], no_load_heat * fuel_price


def heat_curve(unit: Row) -> tuple[list[float], list[float], float]:
    """The steps' ends, their BTU/kWh, and the no-load kBTU/h that gives the first point its average heat rate."""
    max_mw = unit.number("PMax MW")
    later = list(takewhile(lambda point: unit.has(f"Output_pct_{point}"), count(1)))
    points_mw = [unit.number(f"Output_pct_{point}") * max_mw for point in (0, *later)]
    average = unit.number("HR_avg_0")
    rates = [unit.number(f"HR_incr_{point}") for point in later] or [average]
    for point, (from_mw, to_mw) in enumerate(pairwise(points_mw), 1):
        if to_mw <= from_mw:
            raise unit.error(f"Output_pct_{point}", "is not above the point before", "raise it, or write NA")
    if abs(points_mw[-1] - max_mw) > 1e-3 * max_mw:
        problem = f"the heat rate curve ends at {points_mw[-1]:g} MW, but PMax MW is {max_mw:g}"
        raise unit.error(f"Output_pct_{len(later)}", problem, "end it at 1")
    for point, (rate, next_rate) in enumerate(pairwise(rates), 2):
        if next_rate < rate:
            problem = f"the incremental heat rate falls from {rate:g} to {next_rate:g}"
            raise unit.error(f"HR_incr_{point}", problem, "level it: an offer's price must not fall")
    return [*points_mw[1:-1], max_mw], rates, (average - rates[0]) * points_mw[0]


def start_costs(unit: Row) -> list[tuple[float, float]]:
    """Hours off and the cost of a start after them, hottest first."""
    fuel_price, other = unit.number(FUEL_PRICE), unit.number("Non Fuel Start Cost $")
    return [(offline_h, heat * fuel_price + other) for offline_h, heat in start_heats(unit)]


def start_heats(unit: Row) -> list[tuple[float, float]]:
    """Hours off and the MMBTU for a start after them, hottest first.

    A state is dropped if a colder one begins as soon, or within the minimum down time. That also drops
    the placeholders of the nuclear unit, whose three states all begin at 9999 hours.
    """
    heat_after = {
        max(unit.number(f"Start Time {state} Hr"), unit.number("Min Down Time Hr")): (
            unit.number(f"Start Heat {state} MBTU")
        )
        for state in _STATES
    }
    return sorted(heat_after.items())
