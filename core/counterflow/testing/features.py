"""What a drawn market may have beyond the plainest. Each feature changes the tables in place.

To draw something new, write such a function, keep the market feasible (see `grid`), and list it in `FEATURES`.
"""

from collections.abc import Callable
from itertools import pairwise

from counterflow.testing.grid import LEAST_LIMIT_MW, Dice, add_line, add_pocket, add_unit
from counterflow.testing.market import Market
from counterflow.testing.records import past_offers, past_operation, reserve_zones, running_costs

Feature = Callable[[Market, Dice], None]


def island(market: Market, dice: Dice) -> None:
    owners = market.distinct("resources", "owner")
    market.add("buses", bus="I1", zone="south")
    market.add("buses", bus="I2", zone="south")
    add_line(market, "I1", "I2", dice)
    add_unit(market, "I1", dice.pick(owners), 200, dice.number(10, 30), dice)
    add_pocket(market, "I2", market.distinct("demand", "interval"), owners, dice)


def parallel_lines(market: Market, dice: Dice) -> None:
    """Identical twins, some of them defined the other way round."""
    for line in dice.some(market.rows("lines"), 0.25):
        ends = dice.pick([{}, {"from_bus": line["to_bus"], "to_bus": line["from_bus"]}])
        market.add("lines", **line | ends | {"line": f"{line['line']}b"})


def unlimited_lines(market: Market, dice: Dice) -> None:
    dice.pick(market.rows("lines"))["limit_mw"] = None


def fixed_designations(market: Market, dice: Dice) -> None:
    for line in dice.some(market.rows("lines")):
        line["competitive"] = dice.pick([True, False])


def negative_demand(market: Market, dice: Dice) -> None:
    market.add("demand", bus=market.distinct("buses", "bus")[0], mw=-LEAST_LIMIT_MW / 2)


def minimum_output(market: Market, dice: Dice) -> None:
    loaded = {row["bus"] for row in market.rows("demand") if row["mw"] > 0}
    units = {unit["bus"]: unit for unit in market.rows("resources") if unit["bus"] in loaded}
    for unit in dice.some(list(units.values())):
        unit["min_mw"] = dice.number(10, 20)


def hourly_offers(market: Market, dice: Dice) -> None:
    """Some units ask more in one interval."""
    hour = dice.pick(market.distinct("demand", "interval"))
    for unit in dice.some(market.distinct("offers", "resource")):
        rise = dice.number(10, 50)
        for step in market.rows("offers", resource=unit):
            market.add("offers", **step | {"interval": hour, "price": step["price"] + rise})


def offset_references(market: Market, dice: Dice) -> None:
    """Reference offers that break at other MW than the offers do, and may lie above them."""
    for unit in dice.some(market.distinct("reference_offers", "resource"), 0.6):
        *steps, last = market.rows("reference_offers", resource=unit)
        for step in steps:
            step["mw"] -= 5
        market.add("reference_offers", **last | {"price": last["price"] + dice.number(0, 40)})
        last["mw"] -= 5


def missing_references(market: Market, dice: Dice) -> None:
    for step in market.rows("reference_offers", resource=dice.pick(market.distinct("offers", "resource"))):
        market.tables["reference_offers"].remove(step)


def sloped_offers(market: Market, dice: Dice) -> None:
    for table in ("offers", "reference_offers"):
        for unit in dice.some(market.distinct(table, "resource")):
            curve = [step for step in market.rows(table, resource=unit) if "interval" not in step]
            for step, above in pairwise(curve):
                step["price_end"] = above["price"]
            curve[-1]["price_end"] = curve[-1]["price"] + dice.number(10, 40)


def affiliates(market: Market, dice: Dice) -> None:
    for owner in dice.some(market.distinct("resources", "owner"), 0.5):
        market.owner(owner)["parent"] = "HOLDING"


def net_buyers(market: Market, dice: Dice) -> None:
    for owner in dice.some(market.distinct("resources", "owner"), 0.25):
        market.owner(owner)["net_buyer"] = True


def reference_buses(market: Market, dice: Dice) -> None:
    market.case_settings["reference_buses"] = dice.some(market.distinct("buses", "bus"))


def reserves(market: Market, dice: Dice) -> None:
    """Two ranked products. A dear seller with no energy to offer can meet every requirement alone."""
    units, bus = market.distinct("offers", "resource"), market.rows("buses")[0]
    market.add("resources", resource="STANDBY", bus=bus["bus"])
    for rank, product in enumerate(["spin", "nonspin"], 1):
        market.add("reserve_products", product=product, rank=rank)
        market.add("reserve_requirements", product=product, mw=dice.number(10, 50))
        market.add("reserve_offers", resource="STANDBY", product=product, mw=100, price=50)
        for unit in dice.some(units):
            market.add(
                "reserve_offers",
                resource=unit,
                product=product,
                mw=dice.number(10, 30),
                price=dice.number(0, 20, grain=5),
            )
    market.add("reserve_requirements", product="spin", zone=bus["zone"], mw=dice.number(10, 20))


def _spare_unit(market: Market, dice: Dice, **cells: object) -> str:
    """A further unit at a load bus, which the market can do without."""
    bus = dice.pick([row["bus"] for row in market.rows("demand") if row["mw"] > 0])
    add_unit(market, bus, dice.pick(market.distinct("resources", "owner")), 70, dice.number(20, 50), dice)
    unit = market.rows("resources")[-1]
    unit |= cells
    return unit["resource"]


def commitment(market: Market, dice: Dice) -> None:
    for _ in range(2):
        costs = {"startup_cost": dice.number(10, 200), "no_load_cost": dice.number(0, 100)}
        _spare_unit(market, dice, min_mw=dice.number(10, 30), min_up_h=dice.pick([1, 2]), **costs)


def ramps(market: Market, dice: Dice) -> None:
    _spare_unit(market, dice, ramp_mw_per_min=dice.number(10, 30) / 60, initial_mw=dice.pick([None, 0.0]))


def bids(market: Market, dice: Dice) -> None:
    """Virtual supply, virtual demand and price-sensitive load."""
    _spare_unit(market, dice, kind="virtual")
    for kind in ("demand", "virtual_demand"):
        market.add(
            "resources", resource=kind.upper(), bus=dice.pick(market.distinct("buses", "bus")), kind=kind
        )
        market.add("demand_bids", resource=kind.upper(), mw=dice.number(10, 30), price=dice.number(30, 120))


def line_outage(market: Market, dice: Dice) -> None:
    line, hour = dice.pick(market.distinct("lines", "line")), dice.pick(market.distinct("demand", "interval"))
    market.add("line_availability", line=line, interval=hour, in_service=False)


def losses(market: Market, dice: Dice) -> None:
    market.settings["clearing.losses"] = True
    for line in market.rows("lines"):
        line["resistance"] = line["reactance"] / 10


def security(market: Market, dice: Dice) -> None:
    market.settings["clearing.contingencies"] = "all"


def large_markups(market: Market, dice: Dice) -> None:
    """Large enough to cross any operator's conduct thresholds, for energy and for all else that is offered."""
    for unit in dice.some(market.distinct("offers", "resource"), 0.7):
        rise = dice.number(100, 300)
        for step in market.rows("offers", resource=unit):
            step |= {end: step[end] + rise for end in ("price", "price_end") if step.get(end) is not None}
    for step in market.rows("reserve_offers"):
        market.add("reference_reserve_offers", **step | {"price": step["price"] * dice.pick([0, 0.1, 1])})
    for row in market.rows("resources"):
        for cost in ("startup_cost", "no_load_cost"):
            if row.get(cost):
                row[f"reference_{cost}"] = row[cost] * dice.pick([0.1, 1])


def real_time_load(market: Market, dice: Dice) -> None:
    """Some loads turn out lower than was forecast. A day-ahead ruleset does not see it."""
    market.case_settings["markets"] = ["real_time"]
    for row in dice.some(market.rows("demand")):
        market.add("demand", **row | {"market": "real_time", "mw": row["mw"] * dice.pick([0.8, 0.9])})


# In the order in which they apply. A feature listed with n is drawn for about one market in n.
FEATURES: dict[Feature, int] = {
    island: 4,
    parallel_lines: 2,
    unlimited_lines: 3,
    fixed_designations: 3,
    negative_demand: 3,
    minimum_output: 3,
    hourly_offers: 2,
    offset_references: 2,
    missing_references: 4,
    sloped_offers: 2,
    affiliates: 2,
    net_buyers: 2,
    reference_buses: 2,
    commitment: 5,
    ramps: 5,
    reserves: 3,
    bids: 4,
    line_outage: 6,
    losses: 6,
    security: 6,
    running_costs: 1,
    past_operation: 1,
    reserve_zones: 1,
    large_markups: 4,
    real_time_load: 2,
    past_offers: 1,
}
