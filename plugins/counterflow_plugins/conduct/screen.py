"""Holds one kind of offer against its reference, step by step, and works out the replacement."""

from typing import Self

import attrs
import numpy as np

from counterflow import BoolArray, FloatArray, IntArray, Steps
from counterflow_plugins.conduct.thresholds import ROUNDING, Threshold, Verdict, breaches


@attrs.frozen(eq=False)
class Screen:
    """Offers cut into steps that each pass or fail as a whole."""

    offered: Steps
    reference: Steps
    threshold: Steps  # the rise over the reference that is tolerated
    tested: BoolArray  # (step,), as are the rest: it is supply that could be dispatched
    exempt: BoolArray
    failed: BoolArray

    @classmethod
    def of(
        cls,
        offered: Steps,
        reference: Steps,
        threshold: Threshold,
        area: FloatArray,
        top_mw: FloatArray,
        exempt_below: float,
        at_threshold: Verdict,
    ) -> Self:
        """`area`, a constrained area's threshold or NaN, and `top_mw` are by curve."""
        if (offered.price != offered.price_end).any() or (reference.price != reference.price_end).any():
            # The first two cuts leave the threshold straight along each step, so that the last is exact.
            offered, reference = _cut_at_zero(offered, reference, _ends(reference))
            share, dollars = threshold.terms(_ends(reference), area[offered.curve])
            offered, reference = _cut_at_zero(offered, reference, share - dollars)
            offered, reference = _cut_at_zero(offered, reference, _ends(offered) - exempt_below)
            limit = _ends(reference) + threshold.over(_ends(reference), area[offered.curve])
            offered, reference = _cut_at_zero(offered, reference, _ends(offered) - limit)
        tolerated = _priced(offered, threshold.over(_ends(reference), area[offered.curve]))
        tested = (offered.to_mw > 0) & (offered.from_mw < top_mw[offered.curve])
        exempt = middle(offered) < exempt_below
        above = breaches(middle(offered) - middle(reference), middle(tolerated), at_threshold)
        return cls(offered, reference, tolerated, tested, exempt, above & tested & ~exempt)

    def replacement(self, replaced: BoolArray, to_threshold: bool) -> Steps:
        """The whole curves that have a step to be `replaced`, with earlier steps capped so that none falls."""
        touched = np.isin(self.offered.curve, self.offered.curve[replaced])
        offered, replaced = self.offered[touched], replaced[touched]
        cap = _ends(self.reference[touched])
        if to_threshold:
            cap += _ends(self.threshold[touched])
        ahead = _next(replaced)
        capped = offered.curve[ahead] == offered.curve
        cap = np.where(replaced, cap, np.where(capped & replaced[ahead], cap[0, ahead], _ends(offered)))
        return _priced(offered, cap)


def middle(steps: Steps) -> FloatArray:
    """(step,): the price halfway along."""
    return (steps.price + steps.price_end) / 2


def _ends(steps: Steps) -> FloatArray:
    """(2, step): the prices at the start and the end."""
    return np.stack([steps.price, steps.price_end])


def _priced(steps: Steps, ends: FloatArray) -> Steps:
    return attrs.evolve(steps, price=ends[0], price_end=ends[1])


def _next(chosen: BoolArray) -> IntArray:
    """For each position, the first chosen one from there on, or else the last position."""
    positions = np.where(chosen, np.arange(len(chosen)), len(chosen) - 1)
    return np.minimum.accumulate(positions[::-1])[::-1]


def _cut_at_zero(offered: Steps, reference: Steps, gap: FloatArray) -> tuple[Steps, Steps]:
    """Cut both lists where `gap` (2, step), which is straight along each step, changes sign."""
    crosses = (gap.min(axis=0) < -ROUNDING) & (gap.max(axis=0) > ROUNDING)
    if not crosses.any():
        return offered, reference
    step = np.repeat(np.arange(len(offered)), 1 + crosses)
    first = np.flatnonzero(np.diff(step) == 0)
    start, end = gap[:, crosses]
    from_mw, to_mw = offered.from_mw[step], offered.to_mw[step]
    crossing = from_mw[first] + (to_mw - from_mw)[first] * start / (start - end)
    to_mw[first] = from_mw[first + 1] = crossing
    return offered[step].between(from_mw, to_mw), reference[step].between(from_mw, to_mw)
