"""Residual demand from rivals' offers, and its slope (Knittel and Metaxoglou 2008, section 3).

Each rival's offer is held against the price where it stands, and all prices move together. On one node that is
the paper's curve. Every result is (interval, supplier), and a slope is the MW lost per $/MWh of rise.
"""

from typing import Literal

import attrs
import numpy as np

from counterflow import FloatArray
from counterflow_plugins.monitoring.books import DUST_MW, SAME_PRICE, Book, ratio

Slope = Literal["arc", "forward", "central", "kernel"]
VERTICAL = 1e-6  # MW per $/MWh: a slope no greater than this is none
ELASTIC = 1 - 1e-9  # an inverse elasticity below this is below 1 by more than rounding


def residual_mw(book: Book, rise: FloatArray | float = 0.0) -> FloatArray:
    """Demand less what rivals offer at `rise` (interval, 1) above the cleared prices."""
    offered = book.steps.at(book.local_price[:, book.steps.resource] + rise)
    return book.procured_mw[:, None] - book.of_rivals(book.base_mw + book.by_resource(offered))


def inverse_elasticity(book: Book, slope: FloatArray) -> FloatArray:
    """Equation 5, at the supplier's own sales and price. NaN where it is undefined."""
    markup = ratio(np.where(book.sold_mw > DUST_MW, book.sold_mw, np.nan), slope, VERTICAL)
    return ratio(markup, book.price, SAME_PRICE)


@attrs.frozen
class Slopes:
    """The ways to find the slope of a step function. Both settings are in $/MWh."""

    step: float
    bandwidth: float

    def of(self, book: Book, method: Slope) -> FloatArray:
        if method == "arc":
            return _arc(book)
        if method == "kernel":
            return _kernel(book, self.bandwidth)
        low = -self.step if method == "central" else 0.0
        return (residual_mw(book, low) - residual_mw(book, self.step)) / (self.step - low)


def _kernel(book: Book, bandwidth: float) -> FloatArray:
    """Equation 9. A sloped step is the limit of many small ones."""
    from scipy.special import ndtr

    steps = book.steps
    price = book.local_price[:, steps.resource]
    start, end = (price - steps.price) / bandwidth, (price - steps.price_end) / bandwidth
    level = np.exp(-(start**2) / 2) / (np.sqrt(2 * np.pi) * bandwidth)
    spread = ratio(ndtr(start) - ndtr(end), steps.price_end - steps.price, SAME_PRICE)
    return book.of_rivals(book.by_resource(steps.mw * np.where(steps.sloped, spread, level)))


def _arc(book: Book) -> FloatArray:
    """Between the rivals' nearest offer prices below and above. With none below, from the price itself.

    Where rivals' supply rises smoothly from the price, the arc shrinks to its tangent.
    """
    (below, low_mw), (above, high_mw) = _nearest(book, -1), _nearest(book, 1)
    arc = np.where(above > 0, ratio(low_mw - high_mw, below + above, 0), 0.0)
    tangent = _tangent(book)
    return np.where(tangent > VERTICAL, tangent, arc)


def _tangent(book: Book) -> FloatArray:
    """Of rivals' sloped steps, just above the price. 0 where a rival's level step is at the price."""
    steps = book.steps
    price = book.local_price[:, steps.resource]
    start, end = steps.price - price, steps.price_end - price
    rising = steps.sloped & (start <= SAME_PRICE) & (end > SAME_PRICE)
    slope = np.where(rising, ratio(steps.mw, steps.price_end - steps.price, SAME_PRICE), 0.0)
    level_mw = steps.mw * (~steps.sloped & (abs(start) <= SAME_PRICE))
    jumps = book.of_rivals(book.by_resource(level_mw)) > DUST_MW
    return np.where(jumps, 0.0, book.of_rivals(book.by_resource(slope)))


def _nearest(book: Book, sign: int) -> tuple[FloatArray, FloatArray]:
    """How far off the nearest rival price is on one side, or 0 without one, and the residual demand there.

    The nearest of all serves every supplier but the one who offers it, so two evaluations do for all.
    """
    steps, resources = book.steps, book.case.resources
    price = book.local_price[:, steps.resource]
    gaps = (sign * (end - price) for end in (steps.price, steps.price_end))
    gap = np.minimum(*(np.where((each > SAME_PRICE) & (steps.mw > DUST_MW), each, np.inf) for each in gaps))
    if not gap.size:
        return np.zeros(book.sold_mw.shape), residual_mw(book)
    seller = np.where(book.sells, resources.supplier, -1)[steps.resource]
    nearest = seller[gap.argmin(axis=1)][:, None]
    first, second = (
        np.nan_to_num(each.min(axis=1, keepdims=True), posinf=0)
        for each in (gap, np.where(seller == nearest, np.inf, gap))
    )
    own = np.arange(len(resources.suppliers)) == nearest
    mw = np.where(own, residual_mw(book, sign * second), residual_mw(book, sign * first))
    return np.where(own, second, first), mw
