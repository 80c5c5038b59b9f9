"""The invariants, on markets whose markups are large enough to cross every operator's thresholds."""

import pytest

from counterflow.testing import FEATURES, Subject, check, markets

OF_OFFERS = ("offers_never_rise", "offers_stay_above_the_reference", "curves_never_fall", "cost_never_rises")


def large_markups(market, dice):
    for unit in dice.some(market.distinct("offers", "resource"), 0.7):
        rise = dice.number(100, 300)
        for step in market.rows("offers", resource=unit):
            step |= {end: step[end] + rise for end in ("price", "price_end") if step.get(end) is not None}
    for step in market.rows("reserve_offers"):
        market.add("reference_reserve_offers", **step | {"price": step["price"] * dice.pick([0, 0.1, 1])})
    for unit in market.rows("resources"):
        for cost in ("startup_cost", "no_load_cost"):
            if unit.get(cost):
                unit[f"reference_{cost}"] = unit[cost] * dice.pick([0.1, 1])


def designations(market, dice):
    kind = dice.pick(["standing", "dynamic"])
    market.add("constrained_areas", area="Z", kind=kind, constrained_hours=2000, average_price=40)
    for bus in dice.some(market.distinct("demand", "bus")):
        market.add("area_buses", area="Z", bus=bus)
    market.add("reliability_commitments", resource="G2")


@pytest.mark.parametrize("ruleset", ["spp", "nyiso", "isone", "miso"])
def test_invariants_hold_where_many_offers_are_replaced(ruleset):
    drawn = markets(FEATURES | {large_markups: 1, designations: 2})
    tally = check(Subject(ruleset), drawn, examples=8, only=OF_OFFERS)
    assert tally.mitigated > tally.markets / 2
