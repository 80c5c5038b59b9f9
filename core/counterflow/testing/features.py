"""What a drawn market may have beyond the plainest. Each feature changes the tables in place.

To draw something new, write such a function, keep the market feasible (see `grid`), and list it in `FEATURES`.
"""

from collections.abc import Callable
from itertools import pairwise

from counterflow.testing.grid import LEAST_LIMIT_MW, Dice, add_line, add_pocket, add_unit
from counterflow.testing.market import Market
from counterflow.testing.records import past_offers, past_operation, reserve_zones, running_costs

Feature = Callable[[Market, Dice], None]


def several_days(market: Market, dice: Dice) -> None:
    """The same hours on one or two more days, with other loads."""
    first = market.rows("demand")
    for day in range(2, dice.pick([2, 2, 2, 3]) + 1):
        for row in first:
            hour = row["interval"].replace("-01T", f"-{day:02}T")
            market.add("demand", bus=row["bus"], interval=hour, mw=dice.number(30, 110))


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


def _outlying_pocket(market: Market, bus: str, dice: Dice) -> str:
    """Adds a bus with load and dear units but no line, and picks a bus of the ring to feed it."""
    feeder = dice.pick([name for name in market.distinct("buses", "bus") if name.startswith("B")])
    market.add("buses", bus=bus, zone="south")
    add_pocket(
        market, bus, market.distinct("demand", "interval"), market.distinct("resources", "owner"), dice
    )
    return feeder


def radial_line(market: Market, dice: Dice) -> None:
    ends = [_outlying_pocket(market, "ACEND", dice), "ACEND"]
    add_line(market, *dice.pick([(ends[0], ends[1]), (ends[1], ends[0])]), dice)


def dc_lines(market: Market, dice: Dice) -> None:
    """One that alone feeds a pocket, one between any two buses, or both. Some carry power one way only."""
    buses, links = market.distinct("buses", "bus"), []
    where = dice.pick(["pocket", "anywhere", "both"])
    if where != "anywhere":
        links.append([_outlying_pocket(market, "DCEND", dice), "DCEND"])
    if where != "pocket":
        links.append(dice.source.sample(buses, 2))
    for number, (start, end) in enumerate(links, 1):
        limits = {"min_mw": dice.pick([None, None, 0.0]), "max_mw": dice.number(10, 40)}
        market.add("dc_lines", line=f"L{number}dc", from_bus=start, to_bus=end, **limits)


def interface(market: Market, dice: Dice) -> None:
    """A limit on two of the lines out of the cheap bus together."""
    limit_mw = dice.number(LEAST_LIMIT_MW, 60)
    market.add("interfaces", interface="L1+L2", min_mw=-limit_mw, max_mw=limit_mw)
    for line, weight in (("L1", -1), ("L2", 1)):
        market.add("interface_lines", interface="L1+L2", line=line, weight=weight)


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


def tied_offers(market: Market, dice: Dice) -> None:
    """Copies of some units' offers, at the same bus or another, by any owner."""
    owners, buses = market.distinct("resources", "owner"), market.distinct("buses", "bus")
    for unit in dice.some(market.rows("resources"), 0.2):
        name, bus = f"{unit['resource']}t", dice.pick([unit["bus"], dice.pick(buses)])
        market.add("resources", resource=name, bus=bus, owner=dice.pick(owners))
        for table in ("offers", "reference_offers"):
            for step in market.rows(table, resource=unit["resource"]):
                market.add(table, **step | {"resource": name})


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
    """Two units that may be off. Their start-up and no-load offers may be far above the references."""
    for _ in range(2):
        cells: dict[str, object] = {
            "min_mw": dice.number(10, 30),
            "min_up_h": dice.pick([1, 2]),
            "min_down_h": dice.pick([0, 0, 2]),
        }
        for name, cost in (("startup_cost", dice.number(10, 200)), ("no_load_cost", dice.number(0, 100))):
            cells[name] = cost * dice.pick([1, 1, 5])
            cells[f"reference_{name}"] = dice.pick([cost, cost, None])
        _spare_unit(market, dice, **cells)


def storage(market: Market, dice: Dice) -> None:
    """A battery at a load bus, which starts empty, half full or full."""
    bus = dice.pick([row["bus"] for row in market.rows("demand") if row["mw"] > 0])
    owner, mw = dice.pick([*market.distinct("resources", "owner"), "STORER"]), dice.number(20, 60)
    name = f"G{len(market.rows('resources')) + 1}"
    market.add("resources", resource=name, bus=bus, owner=owner, kind="storage", min_mw=-mw)
    bid, cost = dice.number(0, 40), dice.number(0, 20)
    for table, markup in (("offers", dice.pick([0, 50])), ("reference_offers", 0)):
        market.add(table, resource=name, mw=0, price=bid)
        market.add(table, resource=name, mw=mw, price=bid + cost + markup)
    max_mwh = mw * dice.pick([0.5, 1, 4])
    initial_mwh = max_mwh * dice.pick([0, 0.5, 1])
    levels = {"max_mwh": max_mwh, "initial_mwh": initial_mwh, "final_mwh": dice.pick([None, initial_mwh])}
    market.add("storage", resource=name, efficiency=dice.pick([0.8, 1]), **levels)


def energy_limits(market: Market, dice: Dice) -> None:
    """A unit whose energy runs out within the day, or that has none."""
    max_mwh = dice.pick([0, 1, 1, 1]) * dice.number(10, 100)
    min_mwh = dice.pick([None, None, min(max_mwh, 2)])
    market.add("energy_limits", resource=_spare_unit(market, dice), max_mwh=max_mwh, min_mwh=min_mwh)


def derates(market: Market, dice: Dice) -> None:
    """A unit that is out, or partly out, in one interval."""
    hour = dice.pick(market.distinct("demand", "interval"))
    market.add("availability", resource=_spare_unit(market, dice), interval=hour, max_mw=dice.pick([0, 25]))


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


def penalty_prices(market: Market, dice: Dice) -> None:
    """Low enough to be used where offers are high."""
    market.settings["clearing.shortage_price"] = dice.pick([150, 1000])
    market.settings["clearing.violation_price"] = dice.pick([100, 500])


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
    several_days: 3,
    island: 4,
    parallel_lines: 2,
    radial_line: 2,
    dc_lines: 2,
    interface: 5,
    unlimited_lines: 3,
    fixed_designations: 3,
    negative_demand: 3,
    minimum_output: 3,
    hourly_offers: 2,
    offset_references: 2,
    missing_references: 4,
    sloped_offers: 2,
    tied_offers: 2,
    affiliates: 2,
    net_buyers: 2,
    reference_buses: 2,
    commitment: 2,
    storage: 2,
    energy_limits: 2,
    derates: 4,
    ramps: 5,
    reserves: 2,
    bids: 2,
    line_outage: 6,
    losses: 3,
    security: 3,
    penalty_prices: 6,
    running_costs: 1,
    past_operation: 1,
    reserve_zones: 1,
    large_markups: 4,
    real_time_load: 2,
    past_offers: 1,
}
