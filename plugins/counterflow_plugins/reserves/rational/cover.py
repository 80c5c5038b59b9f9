"""Equation 1's constraints, for any ranks: which purchases must cover which requirements."""

from itertools import combinations

import numpy as np

from counterflow import BoolArray, FloatArray


def cumulative(rank: FloatArray) -> BoolArray:
    """(row, product): sets of products whose purchases must add up to their requirements, at least.

    With distinct ranks these are the best, the best two, and so on. Products of one rank do not stand in for
    one another, so every choice among them has a row, with all that are better.
    """
    rows = []
    for level in np.unique(rank):
        equals = np.flatnonzero(rank == level)
        for size in range(1, len(equals) + 1 if level > rank.min() else 2):
            for chosen in combinations(equals, size):
                rows.append((rank < level) | np.isin(np.arange(len(rank)), chosen))
    return np.array(rows)
