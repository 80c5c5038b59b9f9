"""The Hypothesis strategy of markets."""

import random
from collections.abc import Mapping

from hypothesis import strategies as st

from counterflow.testing.features import FEATURES, Feature
from counterflow.testing.grid import Dice, meshed_market
from counterflow.testing.market import Market


@st.composite
def markets(draw: st.DrawFn, features: Mapping[Feature, int] = FEATURES) -> Market:
    """Meshed, feasible and mostly congested markets. One in about n has a feature that is listed with n.

    Hypothesis chooses the size and the features, and shrinks a failure to the fewest. The numbers come from
    a seed, since its own taste for zeros and repeats would leave most markets without congestion.
    """
    seed, round_numbers = draw(st.integers(0, 2**32)), draw(st.booleans())
    buses, intervals, owners = draw(st.integers(3, 7)), draw(st.integers(1, 3)), draw(st.integers(3, 12))

    def dice(purpose: str) -> Dice:  # one each, so that dropping a feature leaves the others as they were
        return Dice(random.Random(f"{seed} {buses} {intervals} {owners} {purpose}"), round_numbers)

    market = meshed_market(buses, intervals, owners, dice("grid"))
    for feature, rarity in features.items():
        if draw(st.integers(1, rarity)) == rarity:
            feature(market, dice(feature.__name__))
    return market
