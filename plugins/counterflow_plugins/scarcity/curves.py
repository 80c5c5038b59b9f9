"""Demand curves for the reserves of one zone (Hogan 2009, "Operating Reserve Demand")."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import attrs
import numpy as np

from counterflow import FloatArray, sum_by

FAR = 8.0  # standard deviations, beyond which a normal has no probability that a float can add to 1
_SEEDS = np.arange(-3, 5.6, 0.5)  # in standard deviations
_MOST_STATES = 200_000
_BATCH_CELLS = 2**17  # points times the cells that each takes, in any one array


class Curve(Protocol):
    """A convex value of expected unserved energy, whose slopes are the demand for reserves.

    It has an *axis* for each quantity that it depends on, measured in MW above the security minimum.
    """

    @property
    def top_mw(self) -> float:
        """More than this is worth nothing, on any axis."""

    @property
    def seeds(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Points (point, axis) that outline it, and what `at` gives for them."""

    def at(self, mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The value in $/h (point,) and the prices (point, axis) at `mw` (point, axis)."""


@attrs.frozen(eq=False, slots=False)
class LossOfLoad:
    """VOLL times the probability that a normal change in load, and outages, exceed the reserves."""

    voll: float
    mean_mw: float
    sigma_mw: float = 0.0  # with none, the curve is a staircase
    outage_mw: FloatArray = attrs.field(factory=lambda: np.zeros(1))  # (state,)
    probability: FloatArray = attrs.field(factory=lambda: np.ones(1))  # (state,)
    end_mw: float = np.inf  # where the price drops to nothing

    @property
    def top_mw(self) -> float:
        return max(self.mean_mw + self.outage_mw.max(), 0) + FAR * self.sigma_mw + 1

    @cached_property
    def seeds(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        expected = self.probability @ self.outage_mw
        spread = np.sqrt(self.sigma_mw**2 + self.probability @ (self.outage_mw - expected) ** 2)
        mw = np.unique([-1, *(self.mean_mw + expected + spread * _SEEDS).clip(0, self.top_mw)])[:, None]
        return mw, *self.at(mw)

    def at(self, mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        unserved, chance = self._tail(np.minimum(mw, self.end_mw))
        if np.isfinite(self.end_mw):
            unserved = unserved - self._tail(np.array([[self.end_mw]]))[0]
        return self.voll * unserved, self.voll * chance[:, None] * (mw < self.end_mw)

    def required_mw(self, lolp: float) -> float:
        """The least reserves at which the loss of load probability is at most `lolp`."""
        low, high = 0.0, self.top_mw
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if self._tail(np.array([[middle]]))[1][0] > lolp else (low, middle)
        return round(high, 9)

    def _tail(self, mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """(point,): the expected unserved MW, and the probability of any."""
        return in_batches(self._tail_of_batch, mw, len(self.outage_mw))

    def _tail_of_batch(self, mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        from scipy.special import ndtr

        lack = self.mean_mw + self.outage_mw - mw  # (point, state)
        if not self.sigma_mw:
            return np.maximum(lack, 0) @ self.probability, (lack > 0) @ self.probability
        z = lack / self.sigma_mw
        chance = ndtr(z)
        unserved = lack * chance + self.sigma_mw * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        return unserved @ self.probability, chance @ self.probability


def in_batches(
    evaluate: Callable[[FloatArray], tuple[FloatArray, FloatArray]], mw: FloatArray, cells: int
) -> tuple[FloatArray, FloatArray]:
    """`evaluate(mw)`, for points that take `cells` each, in memory that does not grow with their number."""
    size = max(_BATCH_CELLS // cells, 1)
    if len(mw) <= size:
        return evaluate(mw)
    batches = [evaluate(mw[first : first + size]) for first in range(0, len(mw), size)]
    values, slopes = zip(*batches, strict=True)
    return np.concatenate(values), np.concatenate(slopes)


def convolved(capacity_mw: FloatArray, chance: FloatArray) -> tuple[FloatArray, FloatArray] | None:
    """Each total that independent outages can come to, and its probability. None if there are too many."""
    mw: FloatArray = np.zeros(1)
    probability: FloatArray = np.ones(1)
    for size, fails in zip(capacity_mw, chance, strict=True):
        mw, state = np.unique(np.append(mw, mw + size).round(6), return_inverse=True)
        probability = sum_by(np.outer([1 - fails, fails], probability).reshape(1, -1), state, len(mw))[0]
        mw, probability = mw[probability > 1e-16], probability[probability > 1e-16]
        if len(mw) > _MOST_STATES:
            return None
    return mw, probability
