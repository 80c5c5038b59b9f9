"""The plainest market that is drawn: a ring with chords, cheap power at one bus and load at the others.

Every bus can serve its own load with room to spare. So the market is feasible whatever the limits, outages
and offers, as long as what *must* flow stays under `LEAST_LIMIT_MW`. Features keep it that way.
"""

import random
from collections.abc import Sequence
from typing import TypeVar

import attrs

from counterflow.testing.market import Market

T = TypeVar("T")
LEAST_LIMIT_MW = 20


@attrs.frozen
class Dice:
    """The source of a market's numbers. Round ones tie prices, and end loads exactly on steps and limits."""

    source: random.Random
    round_numbers: bool

    def number(self, low: float, high: float, grain: float = 10) -> float:
        """A multiple of `grain` if numbers are round. `low` and `high` should be such multiples."""
        value = self.source.uniform(low, high)
        return float(grain * round(value / grain) if self.round_numbers else round(value, 3))

    def pick(self, items: Sequence[T]) -> T:
        return self.source.choice(items)

    def some(self, items: Sequence[T], share: float = 0.4) -> list[T]:
        """About `share` of `items`, and at least one if there are any."""
        return self.source.sample(items, min(len(items), max(1, round(share * len(items)))))


def meshed_market(buses: int, intervals: int, owners: int, dice: Dice) -> Market:
    market, names = Market(), [f"B{n}" for n in range(1, buses + 1)]
    # Timestamps, because a ruleset with several markets takes nothing else.
    hours = [f"2030-07-01T{hour:02}:00" for hour in range(intervals)]
    suppliers = [f"O{n}" for n in range(1, owners + 1)]
    for n, bus in enumerate(names):
        market.add("buses", bus=bus, zone="north" if 2 * n < buses else "south")
        add_line(market, names[n - 1], bus, dice)
    for n in range(buses - 3):
        add_line(market, names[n], dice.pick(names[n + 2 : n + buses - 1]), dice)
    add_unit(market, names[0], dice.pick(suppliers), 200 * buses, dice.number(10, 20), dice)
    for bus in names[1:]:
        add_pocket(market, bus, hours, suppliers, dice)
    return market


def add_line(market: Market, from_bus: str, to_bus: str, dice: Dice) -> None:
    market.add(
        "lines",
        line=f"L{len(market.rows('lines')) + 1}",
        from_bus=from_bus,
        to_bus=to_bus,
        reactance=dice.number(0.125, 0.25, grain=0.125),
        limit_mw=dice.number(LEAST_LIMIT_MW, 60),
    )


def add_pocket(market: Market, bus: str, hours: Sequence[str], owners: Sequence[str], dice: Dice) -> None:
    """Load, and dear units that can serve all of it."""
    for hour in hours:
        market.add("demand", bus=bus, interval=hour, mw=dice.number(30, 110))
    for _ in range(dice.pick([2, 3])):
        add_unit(market, bus, dice.pick(owners), dice.number(70, 120), dice.number(30, 70), dice)


def add_unit(market: Market, bus: str, owner: str, top_mw: float, cost: float, dice: Dice) -> None:
    """A unit that offers up to three steps, marked up from its reference offer."""
    name, markup = f"G{len(market.rows('resources')) + 1}", cost * dice.pick([0, 0.5, 1, 2])
    market.add("resources", resource=name, bus=bus, owner=owner)
    for mw in sorted({top_mw, *(dice.number(10, 60) for _ in range(dice.pick([0, 1, 2])))}):
        market.add("offers", resource=name, mw=mw, price=cost + markup)
        market.add("reference_offers", resource=name, mw=mw, price=cost)
        cost += dice.number(0, 10)
