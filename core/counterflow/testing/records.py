"""Features that every drawn market has, since the methods that read their tables refuse a market without."""

from counterflow.testing.grid import LEAST_LIMIT_MW, Dice
from counterflow.testing.market import Market, Row


def _physical_units(market: Market) -> list[Row]:
    offering = market.distinct("offers", "resource")
    return [unit for unit in market.rows("resources") if unit["resource"] in offering and "kind" not in unit]


def running_costs(market: Market, dice: Dice) -> None:
    """Heat rates that may fall or end early, on gas whose price jumps. Some units have none, or no fuel."""
    hour = dice.pick(market.distinct("demand", "interval"))
    market.add("fuel_prices", fuel="gas", price=4)
    market.add("fuel_prices", fuel="gas", interval=hour, price=dice.number(3, 6, grain=1))
    for unit in dice.some(_physical_units(market), 0.8):
        name, steps = unit["resource"], market.rows("offers", resource=unit["resource"])
        cost = steps[0]["price"] / 2
        if dice.pick([True, False, False, False]):
            market.add("running_costs", resource=name, vom=cost)
            continue
        heats = {"startup_heat": dice.number(0, 30), "no_load_heat": dice.number(0, 20)}
        market.add(
            "running_costs", resource=name, fuel="gas", vom=2, **heats if "startup_cost" in unit else {}
        )
        market.add("emission_rates", resource=name, pollutant="CO2", emission_rate=0.05)
        for mw in (dice.number(10, 40), dice.number(50, 120)):
            market.add("heat_rates", resource=name, mw=mw, heat_rate=cost / 5 + dice.number(0, 2, grain=1))
    if market.rows("emission_rates"):
        market.add("allowance_prices", pollutant="CO2", price=20)


def past_operation(market: Market, dice: Dice) -> None:
    """A few hours of the day before, in some of which most units ran."""
    hours = [f"2030-06-30T{hour:02}:00" for hour in range(5)]
    for bus in market.distinct("buses", "bus"):
        for hour in hours:
            market.add("past_prices", bus=bus, interval=hour, price=dice.number(10, 80))
    for unit in dice.some(_physical_units(market), 0.8):
        for hour in dice.some(hours, dice.pick([0.2, 0.6, 1])):
            market.add("past_output", resource=unit["resource"], interval=hour, mw=dice.number(10, 60))


def past_offers(market: Market, dice: Dice) -> None:
    """The offers behind `past_operation`: two steps, cheaper than today's, at another price of gas."""
    burning = market.distinct("heat_rates", "resource")
    for ran in market.rows("past_output"):
        when = {"resource": ran["resource"], "interval": ran["interval"]}
        price = market.rows("offers", resource=ran["resource"])[0]["price"] / 2
        for mw in (30, 70):
            price += dice.number(0, 10)
            market.add("past_offers", **when, mw=mw, price=price)
        ran |= {"fuel_price": dice.number(3, 5, grain=1)} if ran["resource"] in burning else {}


def reserve_zones(market: Market, dice: Dice) -> None:
    """One zone, a pocket, or two in parallel, with risks large enough that the headroom has a price."""
    trees: list[dict[str, str | None]] = [
        {"north": None},
        {"north": None, "south": "north"},
        {"system": None, "north": "system", "south": "system"},
    ]
    tops = {row["resource"]: row["mw"] for row in market.rows("offers")}
    at_stake = 100.0 if market.rows("reserve_offers") else 10.0 * round(sum(tops.values()) / 40)
    for zone, parent in dice.pick(trees).items():
        market.add(
            "reserve_zones",
            zone=zone,
            parent=parent,
            mean_mw=dice.number(0, 20),
            sigma_mw=at_stake * dice.number(0.5, 1, grain=0.25),
            voll=dice.number(2000, 3000) if parent else 2000,
            interface_mw=dice.number(LEAST_LIMIT_MW, 200) if parent else None,
            minimum_mw=dice.pick([0, dice.number(10, 100)]),
        )
