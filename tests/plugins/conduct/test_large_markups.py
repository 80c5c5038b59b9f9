"""The invariants, on markets whose markups are large enough to cross every operator's thresholds."""

import pytest

from counterflow.testing import FEATURES, Subject, check, markets
from counterflow.testing.features import large_markups

OF_OFFERS = ("offers_never_rise", "offers_stay_above_the_reference", "curves_never_fall", "cost_never_rises")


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
