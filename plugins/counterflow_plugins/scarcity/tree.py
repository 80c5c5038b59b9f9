"""The zonal value of expected unserved energy, for any tree of zones (Hogan 2009, and its appendix).

A zone's *cover* is the reserves in it, nested zones included, and its spare interface. What a zone *needs* is
its own change in net load, and what its children need up to their covers. It sheds what it needs beyond its
cover. Since VOLL never falls inward, that is the cheapest way to shed.

Distributions are carried as Fourier series about their means. Every zone adds a normal, so a few dozen terms
give them to rounding error, and values and slopes agree as closely as cutting planes need. An innermost zone's
need is normal and is worked out in closed form, so only the sigmas of the zones around it set the number of terms.
"""

from functools import cached_property
from math import ceil

import attrs
import numpy as np
from numpy.fft import irfft, rfft
from numpy.typing import NDArray

from counterflow import FloatArray, IntArray
from counterflow_plugins.scarcity.curves import FAR, in_batches

Series = NDArray[np.complex128]  # (point, term): the expectation of exp(-i × frequency × MW)

SMOOTHING = 1 / 400  # a zone with no sigma is given this share of the system's
LEAST_SIGMA = 1 / 4000  # as a share of the system's: the terms needed grow as its inverse
_DECAY = 7.0  # the series ends where the narrowest normal's terms have fallen to exp(-7²/2)
_SEEDS = np.array([-2, -1, 0, 0.75, 1.5, 2.25, 3, 3.75, 4.5])  # in standard deviations


@attrs.frozen(eq=False)
class _Need:
    """What one zone needs, set against its cover. All begin with (point,)."""

    short: FloatArray  # the probability that it needs more than its cover
    unserved_mw: FloatArray
    # (point, sample): 1 below the cover and 0 above, as far as the series can tell. None in an innermost zone.
    covered: FloatArray | None
    shift_mw: FloatArray  # what its parent adds to measure from the mean of what is passed on
    limit_mw: FloatArray  # the cover, measured from that mean
    passed: Series  # the lesser of need and cover, about its mean
    passed_mw: FloatArray  # that mean


@attrs.frozen(eq=False, slots=False)
class ZonalValue:
    """A `Curve` whose axes are the zones' covers. A zone's price is the sum of its own and its ancestors'."""

    parent: IntArray  # (zone,), as are the rest
    voll: FloatArray
    mean_mw: FloatArray
    sigma_mw: FloatArray

    @property
    def top_mw(self) -> float:
        return float(self.mean_mw.clip(0).sum() + self._period / 2)

    @cached_property
    def seeds(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        mean, variance = self.mean_mw.copy(), self.sigma_mw**2
        for zone in self._inward[:0:-1]:
            mean[self.parent[zone]] += mean[zone]
            variance[self.parent[zone]] += variance[zone]
        together = (mean + np.outer(_SEEDS, np.sqrt(variance))).clip(0)
        alone = [np.where(axis, together, self.top_mw) for axis in np.eye(len(mean), dtype=bool)]
        mw = np.vstack([together, *alone])
        return mw, *self.at(mw)

    def at(self, mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        return in_batches(self._at, mw, self._samples)

    def _at(self, mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        needs: dict[int, _Need] = {}
        for zone in self._inward[::-1]:
            inner = [needs[child] for child in self._children[zone]]
            needs[zone] = (
                self._need(zone, mw[:, zone], inner) if inner else self._normal_need(zone, mw[:, zone])
            )
        price = np.zeros(mw.shape)
        # By zone, what one more MW of need costs its ancestors if it is covered, as a function of the need.
        onward: dict[int, FloatArray] = {self._inward[0]: np.zeros((len(mw), self._samples))}
        displaced: dict[int, FloatArray] = {self._inward[0]: np.zeros(len(mw))}  # the same, at the cover
        for zone in self._inward:
            need, voll, children = needs[zone], self.voll[zone], self._children[zone]
            price[:, zone] = need.short * (voll - displaced[zone])
            if need.covered is None:
                continue
            cost = self._series(voll + (onward[zone] - voll) * need.covered) / self._period
            for child in children:
                rest = self._sum(zone, [needs[other] for other in children if other != child])
                expected = cost * rest.conj()
                displaced[child] = self._value(expected, needs[child].limit_mw)
                if self._children[child]:
                    onward[child] = (
                        self._sampled(expected * self._wave(-needs[child].shift_mw)) * self._period
                    )
        value = sum(self.voll[zone] * need.unserved_mw for zone, need in needs.items())
        return np.maximum(value, 0), price.clip(0)

    def _normal_need(self, zone: int, cover_mw: FloatArray) -> _Need:
        """The need of a zone with none in it. The series of a normal's tail is the Faddeeva function."""
        from scipy.special import ndtr, wofz

        sigma_mw, margin_mw = self._smooth_mw[zone], cover_mw - self.mean_mw[zone]
        edge_mw = margin_mw.clip(-self._period / 2, self._period / 2)
        z = edge_mw / sigma_mw
        short, bell = ndtr(-z), np.exp(-z * z / 2)
        shift_mw = sigma_mw * bell / np.sqrt(2 * np.pi) - edge_mw * short
        unserved_mw = shift_mw + np.maximum(edge_mw - margin_mw, 0)
        # The smaller of the two tails, measured from the edge, as if it lay below. The larger would overflow.
        scaled = (self._frequency[: self._terms] * sigma_mw + 1j * abs(z)[:, None]) / np.sqrt(2)
        tail, at_edge = bell[:, None] / 2 * wofz(scaled), self._wave(edge_mw)
        kept = np.where(z[:, None] > 0, self._normals[zone] - tail.conj() * at_edge, tail * at_edge)
        passed = (kept + short[:, None] * at_edge) * self._wave(shift_mw)
        passed_mw = self.mean_mw[zone] - unserved_mw
        return _Need(short, unserved_mw, None, shift_mw, edge_mw + shift_mw, passed, passed_mw)

    def _need(self, zone: int, cover_mw: FloatArray, children: list[_Need]) -> _Need:
        period, frequency = self._period, self._frequency
        mean_mw = self.mean_mw[zone] + sum(child.passed_mw for child in children)
        margin_mw = cover_mw - mean_mw
        edge_mw = margin_mw.clip(-period / 2, period / 2)
        series = self._sum(zone, children)
        # The integrals of exp(-i × frequency × MW) from the bottom of the period to the edge.
        below = np.empty((len(edge_mw), len(frequency)), dtype=complex)
        below[:, 0] = edge_mw + period / 2
        at_edge = np.exp(-1j * np.outer(edge_mw, frequency))
        below[:, 1:] = (self._bottom - at_edge)[:, 1:] / (1j * frequency[1:])
        covered = self._sampled(below)
        kept = self._series(self._sampled(series) * covered)
        short = (1 - kept[:, 0].real).clip(0, 1)
        # The mean is 0, so the excess over the edge follows from the integral of the distribution below it.
        spectrum = series[:, 1:] / (1j * frequency[1 : self._terms])
        rise = (
            spectrum * (below[:, 1 : self._terms].conj() - below[:, :1] * self._bottom[1 : self._terms])
        ).real
        shift_mw = (below[:, 0].real ** 2 / 2 + 2 * rise.sum(axis=1)) / period - edge_mw
        unserved_mw = shift_mw + np.maximum(edge_mw - margin_mw, 0)
        passed = (kept + short[:, None] * at_edge[:, : self._terms]) * self._wave(shift_mw)
        return _Need(short, unserved_mw, covered, shift_mw, edge_mw + shift_mw, passed, mean_mw - unserved_mw)

    def _sum(self, zone: int, children: list[_Need]) -> Series:
        """The zone's own change, and what these children pass on."""
        series = self._normals[zone : zone + 1]
        for child in children:
            series = series * child.passed
        return series

    def _wave(self, mw: FloatArray) -> Series:
        return np.exp(-1j * np.outer(mw, self._frequency[: self._terms]))

    def _sampled(self, series: Series) -> FloatArray:
        return irfft(series, self._samples) * (self._samples / self._period)

    def _series(self, samples: FloatArray) -> Series:
        return rfft(samples)[:, : self._terms] * (self._period / self._samples)

    def _value(self, coefficients: Series, mw: FloatArray) -> FloatArray:
        return 2 * (coefficients * self._wave(-mw)).real.sum(axis=1) - coefficients[:, 0].real

    @cached_property
    def _children(self) -> list[list[int]]:
        return [np.flatnonzero(self.parent == zone).tolist() for zone in range(len(self.parent))]

    @cached_property
    def _inward(self) -> list[int]:
        order = [int(self.parent.argmin())]
        for zone in order:
            order += self._children[zone]
        return order

    @cached_property
    def _period(self) -> float:
        return float(2 * FAR * np.linalg.norm(self.sigma_mw))

    @cached_property
    def _smooth_mw(self) -> FloatArray:
        return np.where(self.sigma_mw > 0, self.sigma_mw, SMOOTHING * np.linalg.norm(self.sigma_mw))

    @cached_property
    def _terms(self) -> int:
        from scipy.fft import next_fast_len

        narrowest_mw = self._smooth_mw[self.parent.clip(0)].min()  # among the zones that have others in them
        return int(
            16 * next_fast_len(ceil(_DECAY * self._period / (2 * np.pi * narrowest_mw) / 16), real=True)
        )

    @cached_property
    def _samples(self) -> int:
        """Enough that a series times a step, which needs twice its terms, is not aliased."""
        return 4 * self._terms

    @cached_property
    def _frequency(self) -> FloatArray:
        return 2 * np.pi / self._period * np.arange(2 * self._terms)

    @cached_property
    def _bottom(self) -> FloatArray:
        """exp(-i × frequency × MW) at either end of the period."""
        return (-1.0) ** np.arange(2 * self._terms)

    @cached_property
    def _normals(self) -> Series:
        return np.exp(-(np.outer(self._smooth_mw, self._frequency[: self._terms]) ** 2) / 2) + 0j
