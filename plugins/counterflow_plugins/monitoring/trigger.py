"""The monitor's indices as a trigger for mitigation."""

from typing import ClassVar

import attrs
import numpy as np

from counterflow import BoolArray, Case, Clearing, Subjects, within
from counterflow_plugins.monitoring.books import DUST_MW, Book
from counterflow_plugins.monitoring.concentration import Concentration
from counterflow_plugins.monitoring.residual import VERTICAL, Slope, Slopes, inverse_elasticity

_ROUNDING = 1e-9


@attrs.frozen
class MarketIndices:
    """Make subject the resources of a supplier that fails any of the monitor's system-wide indices of energy.

    Each index is its own ground, and an empty setting switches it off. Net buyers and virtual supply are exempt.

    Attributes:
        rsi: A supplier fails when its residual supply index, with its contracts, is below this.
        share: Or when its share of sales is above this.
        hhi: All suppliers fail when the HHI is above this.
        inverse_elasticity: A seller fails when its bound is above this, or its residual demand is vertical.
        slope: How the slope of residual demand is found.
        step: The step of a difference, or the bandwidth of the kernel, in $/MWh.
    """

    disclaims: ClassVar[tuple[str, ...]] = ("structural",)  # it needs no congestion

    rsi: float | None = attrs.field(default=1.1, validator=within(0, 100))
    share: float | None = attrs.field(default=0.2, validator=within(0, 1))
    hhi: float | None = attrs.field(default=None, validator=within(0, 10_000))
    inverse_elasticity: float | None = attrs.field(default=None, validator=within(0))
    slope: Slope = "arc"
    step: float = attrs.field(default=1.0, validator=within(1e-4, 1e6))

    def run(self, clearing: Clearing, subjects: Subjects | None, case: Case) -> Subjects:
        book, resources = Book.of_energy(case, clearing), case.resources
        found = Concentration.of(book)
        # A limit that is switched off is NaN, which nothing exceeds.
        rsi, share, hhi = np.array([self.rsi, self.share, self.hhi], dtype=float)
        fails = {
            "rsi": found.rsi < rsi - _ROUNDING,
            "share": found.share > share + _ROUNDING,
            "hhi": np.broadcast_to(found.hhi[:, None] > hhi + 1e4 * _ROUNDING, found.share.shape),
            "inverse_elasticity": self._steep(book),
        }
        open_to = (book.offered_mw > DUST_MW) & ~resources.net_buyer & ~resources.virtual
        subjects = subjects or Subjects({})
        for ground, failed in fails.items():
            subjects = Subjects.adding(subjects, ground, failed[:, resources.supplier] & open_to)
        return subjects

    def _steep(self, book: Book) -> BoolArray:
        if self.inverse_elasticity is None:
            return np.zeros(book.sold_mw.shape, dtype=bool)
        slope = Slopes(self.step, self.step).of(book, self.slope)
        vertical = (slope <= VERTICAL) & (book.sold_mw > DUST_MW)
        return vertical | (inverse_elasticity(book, slope) > self.inverse_elasticity + _ROUNDING)
