"""Draws markets: by Hypothesis, which shrinks a failure, or from a seed alone."""

import random
from collections.abc import Callable, Mapping
from typing import Self

import attrs
from hypothesis import strategies as st

from counterflow.testing.features import FEATURES, Feature
from counterflow.testing.grid import Dice, meshed_market
from counterflow.testing.market import Market


@attrs.frozen
class Recipe:
    """All that decides a drawn market."""

    seed: int
    round_numbers: bool
    buses: int
    intervals: int  # on each day
    owners: int
    features: tuple[Feature, ...]

    @classmethod
    def drawn(cls, integer: Callable[[int, int], int], features: Mapping[Feature, int]) -> Self:
        """`integer` chooses from a range, both ends included. The low end gives the plainer market."""
        seed, round_numbers = integer(0, 2**32), bool(integer(0, 1))
        size = integer(3, 7), integer(1, 3), integer(3, 12)
        chosen = tuple(feature for feature, rarity in features.items() if integer(1, rarity) == rarity)
        return cls(seed, round_numbers, *size, chosen)

    def market(self) -> Market:
        market = meshed_market(self.buses, self.intervals, self.owners, self._dice("grid"))
        for feature in self.features:
            feature(market, self._dice(feature.__name__))
        return market

    def _dice(self, purpose: str) -> Dice:
        """One for each feature, so that dropping a feature leaves the others as they were."""
        seed = f"{self.seed} {self.buses} {self.intervals} {self.owners} {purpose}"
        return Dice(random.Random(seed), self.round_numbers)


@st.composite
def markets(draw: st.DrawFn, features: Mapping[Feature, int] = FEATURES) -> Market:
    """Meshed, feasible and mostly congested markets. One in about n has a feature that is listed with n.

    Hypothesis chooses the size and the features, and shrinks a failure to the fewest. The numbers come from
    a seed, since its own taste for zeros and repeats would leave most markets without congestion.
    """
    return Recipe.drawn(lambda low, high: draw(st.integers(low, high)), features).market()
