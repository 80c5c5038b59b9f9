"""Finds other commitments that are as near the optimum as `mip_gap` asks, since prices differ among them.

Each commitment has a *level*: its running capacity, summed over the binding intervals. The weights are varied a
little, so that two commitments have the same level only if they differ by swapping twin units. A search is an
ordinary clearing whose level must lie in a band that holds no commitment found so far. Bands far below and above
come first, as less or more running capacity is what moves prices.
"""

from collections import deque
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from counterflow.arrays import FloatArray
from counterflow.case.model import Case
from counterflow.clearing.integer import Band
from counterflow.facts.clearing import Clearing, Dispatch

_STEPS = (0.04, 0.01, 0.0025, 0.0)  # how far beyond the last to look, as shares of the first level
_APART = 1e-4  # two levels differ if by this share of the largest weight, which is above solvers' tolerances


def near_optimal(
    first: Clearing, case: Case, binding: int, count: int, mip_gap: float, clear: Callable[[Band], Clearing | None]
) -> list[Clearing]:
    """`first` and others, `count` in all or as many as were found. `clear` gives None for an empty band."""
    weights, cutoff = _weights(first, case, binding), _cutoff(first, mip_gap) / case.horizon.hours
    apart = _APART * weights.max(initial=0)
    found = {float((weights * first.online).sum()): first}  # by level
    (scale,) = found

    def search(lower: float, upper: float) -> float | None:
        """The level of a new commitment strictly between the two."""
        if upper - lower <= 2 * apart:
            return None
        if (clearing := clear(Band(weights, lower + apart, upper - apart, cutoff))) is None:
            return None
        level = float((weights * clearing.online).sum())
        if not lower + apart / 2 < level < upper - apart / 2:
            return None
        found[level] = clearing
        return level

    sides = deque([(True, _STEPS), (False, _STEPS)] if apart else [])
    while sides and len(found) < count:
        below, steps = sides.popleft()
        for number, step in enumerate(steps):
            band = (-np.inf, min(found) - step * scale) if below else (max(found) + step * scale, np.inf)
            if search(*band) is not None:
                sides.append((below, steps[number:]))
                break
    between = deque(pairwise(sorted(found)))
    while between and len(found) < count:
        lower, upper = between.popleft()
        if (level := search(lower, upper)) is not None:
            between += [(lower, level), (level, upper)]
    return list(found.values())


def objective(clearing: Clearing) -> float:
    """What the clearing minimised, in $, with penalties and look-ahead."""
    return float((clearing.cost + clearing[Dispatch].penalty).sum())


def bound(clearing: Clearing) -> float:
    """The least that any commitment can cost, as the search for this one proved it."""
    return objective(clearing) - float(clearing[Dispatch].gap.max()) * abs(objective(clearing))


def _cutoff(first: Clearing, mip_gap: float) -> float:
    """The highest cost within the gap. It is never below that of `first`, which a time limit may have stopped."""
    least = bound(first)
    within = least / (1 - mip_gap) if least > 0 else least / (1 + mip_gap)
    return max(within, objective(first)) + 1e-9 * abs(least)


def _weights(clearing: Clearing, case: Case, binding: int) -> FloatArray:
    """(interval, resource), MW. Twins have the same limits and offers, and see the same prices."""
    offers, shape = clearing.offers, case.max_mw.shape
    traits = [
        case.min_mw,
        case.max_mw,
        offers.startup_cost,
        offers.no_load_cost,
        *(offers.energy.area(mw) for mw in (case.min_mw, (case.min_mw + case.max_mw) / 2, case.max_mw)),
        offers.reserves.area(offers.reserves.top_mw).reshape(*shape, len(case.products)).sum(axis=2),
        np.broadcast_to(case.tables["resources"]["ramp_mw_per_min"], shape),
        clearing.lmp[:, case.resources.bus],
    ]
    switchable = case.resources.switchable
    rounded = np.nan_to_num(np.vstack(traits)[:, switchable], nan=-1, posinf=-1).round(4)
    kinds, kind = np.unique(rounded.T, axis=0, return_inverse=True)
    varied = np.random.default_rng(0).uniform(0.9, 1.1, (binding, len(kinds)))
    weights = np.zeros(shape)
    weights[:binding, switchable] = varied[:, kind.ravel()] * case.max_mw[:binding, switchable].clip(0)
    return weights
