"""Finds other commitments that are as near the optimum as `mip_gap` asks, since prices differ among them.

Each commitment has a *level*: its running capacity, summed over the binding intervals. The weights are varied a
little, so that two commitments have the same level only if they differ by swapping twin units.

A search is an ordinary clearing whose level must lie in a band that holds no commitment found so far. Bands far
below and above come first, as less or more running capacity is what moves prices. Where the first commitment
took up most of the gap, bands are slow to search and mostly empty. The whole search is then run again on the
shuffled problem, which ends wherever a case with its units in another order might have.
"""

from collections import deque
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from counterflow.arrays import FloatArray
from counterflow.case.model import Case
from counterflow.clearing.integer import Band, Shuffle
from counterflow.facts.clearing import Clearing, Dispatch

# How far beyond the last to look, as shares of the first level.
_STEPS: tuple[float, ...] = (0.04, 0.01, 0.0025, 0.0)
_APART = 1e-4  # two levels differ if by this share of the largest weight, which is above solvers' tolerances
_ROUNDING = 1e-9


class Searches:
    """The near-optimal commitments of one run. `clear` gives None where it finds no commitment."""

    def __init__(
        self,
        first: Clearing,
        case: Case,
        binding: int,
        mip_gap: float,
        clear: Callable[[Band | Shuffle], Clearing | None],
    ) -> None:
        self._first, self._hours, self._mip_gap, self._clear = first, case.horizon.hours, mip_gap, clear
        self._weights = _weights(first, case, binding)
        self._apart = _APART * self._weights.max(initial=0)
        self._bound = _bound(first)
        self._found = {self._level(first): first}

    def find(self, count: int) -> list[Clearing]:
        """The first and others: `count` in all, or as many as were found."""
        hard = self.gap(self._first) > self._mip_gap / 2 + _ROUNDING
        if hard:
            self._shuffle(count)
        if self._apart and len(self._found) == 1:
            self._look_beyond(count)
            self._look_between(count)
        return list(self._found.values())

    def gap(self, clearing: Clearing) -> float:
        """How far its cost is above the best bound so far, as a share."""
        return max(_objective(clearing) - self._bound, 0) / max(abs(_objective(clearing)), _ROUNDING)

    def _shuffle(self, count: int) -> None:
        for seed in range(1, count):
            if clearing := self._clear(Shuffle(seed)):
                self._bound = max(self._bound, _bound(clearing))
                self._keep(clearing)

    def _look_beyond(self, count: int) -> None:
        """Below the lowest level and above the highest, by turns."""
        found, scale = self._found, self._level(self._first)
        sides = deque([(True, _STEPS), (False, _STEPS)])
        while sides and len(found) < count:
            below, steps = sides.popleft()
            for number, step in enumerate(steps):
                band = (-np.inf, min(found) - step * scale) if below else (max(found) + step * scale, np.inf)
                if self._search(*band) is not None:
                    sides.append((below, steps[number:]))
                    break

    def _look_between(self, count: int) -> None:
        bands = deque(pairwise(sorted(self._found)))
        while bands and len(self._found) < count:
            lower, upper = bands.popleft()
            if (level := self._search(lower, upper)) is not None:
                bands += [(lower, level), (level, upper)]

    def _search(self, lower: float, upper: float) -> float | None:
        """The level of a new commitment strictly between the two."""
        band = Band(self._weights, lower + self._apart, upper - self._apart, self._cutoff / self._hours)
        clearing = self._clear(band) if band.lower < band.upper else None
        return self._level(clearing) if clearing and self._keep(clearing) else None

    def _keep(self, clearing: Clearing) -> bool:
        level = self._level(clearing)
        is_new = all(abs(level - other) > self._apart / 2 for other in self._found)
        if kept := is_new and _objective(clearing) <= self._cutoff:
            self._found[level] = clearing
        return kept

    def _level(self, clearing: Clearing) -> float:
        return float((self._weights * clearing.online).sum())

    @property
    def _cutoff(self) -> float:
        """The highest cost within the gap. It is never below the first's, whose search a time limit may have ended."""
        within = self._bound / (1 - self._mip_gap if self._bound > 0 else 1 + self._mip_gap)
        return max(within, _objective(self._first)) + _ROUNDING * abs(self._bound)


def _objective(clearing: Clearing) -> float:
    """What the clearing minimised, in $, with penalties and look-ahead."""
    return float((clearing.cost + clearing[Dispatch].penalty).sum())


def _bound(clearing: Clearing) -> float:
    """The least that any commitment can cost, as the search for this one proved it."""
    return _objective(clearing) - float(clearing[Dispatch].gap.max()) * abs(_objective(clearing))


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
