"""Maps PGLib-UC's thermal and renewable generators to rows of case tables."""

import math
from itertools import pairwise

from counterflow_plugins.readers.assembly import Assembly
from counterflow_plugins.readers.pglib_uc.document import Node

RESERVE = "spinning"

_ROUNDING_MW = 1e-6
_ROUNDING_PRICE = 1e-4  # the case format levels a dip this small
_BARELY_ON_MW = 1e-9  # the case format tells that a unit is on from an output above 0


def add_thermal(case: Assembly, name: str, unit: Node, with_reserve: bool) -> None:
    min_mw = unit.number("power_output_minimum")
    max_mw = unit.number("power_output_maximum", least=min_mw)
    ends_mw, prices, no_load_cost = _cost_curve(unit, min_mw, max_mw)
    (_, hottest_cost), *colder = _starts(unit)
    on = unit.flag("unit_on_t0")
    case.add(
        "resources",
        resource=name,
        min_mw=min_mw,
        max_mw=max_mw,
        ramp_mw_per_min=unit.number("ramp_up_limit") / 60,
        ramp_down_mw_per_min=unit.number("ramp_down_limit") / 60,
        startup_mw=unit.number("ramp_startup_limit"),
        shutdown_mw=unit.number("ramp_shutdown_limit"),
        startup_cost=hottest_cost,
        no_load_cost=no_load_cost,
        # One period restricts nothing, and lets a unit with no fixed costs be off.
        min_up_h=max(unit.number("time_up_minimum"), 1.0),
        min_down_h=unit.number("time_down_minimum"),
        initial_mw=max(unit.number("power_output_t0"), _BARELY_ON_MW) if on else 0.0,
        initial_h=unit.number("time_up_t0" if on else "time_down_t0"),
        must_run=unit.flag("must_run"),
    )
    case.add_curve(name, ends_mw, prices)
    for offline_h, cost in colder:
        case.add("startup_costs", resource=name, offline_h=offline_h, cost=cost)
    if with_reserve and max_mw > min_mw:
        case.add("reserve_offers", resource=name, product=RESERVE, mw=max_mw - min_mw, price=0.0)


def add_renewable(case: Assembly, name: str, unit: Node, periods: int) -> None:
    least, most = unit.series("power_output_minimum", periods), unit.series("power_output_maximum", periods)
    case.add("resources", resource=name, max_mw=max(most))
    case.add_curve(name, [max(most)], [0.0])
    for index, (min_mw, max_mw) in enumerate(zip(least, most, strict=True)):
        if min_mw > max_mw:
            problem = f"is {min_mw:g}, above that period's maximum of {max_mw:g}"
            raise unit.error(f"power_output_minimum[{index}]", problem, "lower it")
        case.add("availability", resource=name, interval=index + 1, min_mw=min_mw, max_mw=max_mw)


def _cost_curve(unit: Node, min_mw: float, max_mw: float) -> tuple[list[float], list[float], float]:
    """The steps' ends, their prices, and the no-load cost with which they pass through the file's points."""
    key = "piecewise_production"
    points = [(point.number("mw"), point.number("cost", least=-math.inf)) for point in unit.listed(key)]
    (first_mw, first_cost), (last_mw, _) = points[0], points[-1]
    if max(abs(first_mw - min_mw), abs(last_mw - max_mw)) > _ROUNDING_MW:
        problem = f"runs from {first_mw:g} to {last_mw:g} MW, but the unit from {min_mw:g} to {max_mw:g}"
        raise unit.error(key, problem, "start it at the minimum output and end it at the maximum")
    if len(points) == 1:
        return ([max_mw], [first_cost / max_mw], 0.0) if max_mw else ([0.0], [0.0], first_cost)
    prices: list[float] = []
    for (from_mw, from_cost), (to_mw, to_cost) in pairwise(points):
        if to_mw <= from_mw:
            raise unit.error(key, f"has {to_mw:g} MW after {from_mw:g}", "list the points by rising output")
        price = (to_cost - from_cost) / (to_mw - from_mw)
        if prices and price < prices[-1] - _ROUNDING_PRICE:
            problem = (
                f"is not convex: at {from_mw:g} MW its slope falls from {prices[-1]:g} to {price:g} $/MWh"
            )
            raise unit.error(key, problem, "remove that point, or lower its cost")
        prices.append(price)
    return [*(mw for mw, _ in points[1:-1]), max_mw], prices, first_cost - prices[0] * first_mw


def _starts(unit: Node) -> list[tuple[float, float]]:
    """Hours off and the cost of a start after them, hottest first."""
    starts = sorted((start.number("lag"), start.number("cost")) for start in unit.listed("startup"))
    for (lag, cost), (later, later_cost) in pairwise(starts):
        if later == lag or later_cost < cost:
            problem = f"costs {cost:g} at a lag of {lag:g}, and {later_cost:g} at {later:g}"
            raise unit.error("startup", problem, "give each lag once, with costs that do not fall")
    return starts
