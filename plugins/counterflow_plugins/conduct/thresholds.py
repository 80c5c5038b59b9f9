"""A threshold: the rise over a base that a tariff tolerates."""

from typing import Literal

import attrs
import numpy as np

from counterflow import BoolArray, FloatArray

ROUNDING = 1e-6  # $/MWh, or $: closer to a threshold than this is at it

Combine = Literal["lesser", "greater"]
Verdict = Literal["passes", "fails"]


@attrs.frozen
class Threshold:
    """The lesser or the greater of a share of the base and a sum of dollars. Either may be left out."""

    share: float | None
    dollars: float | None
    combine: Combine

    @property
    def given(self) -> bool:
        return self.share is not None or self.dollars is not None

    def terms(self, base: FloatArray, area: FloatArray | float = np.nan) -> tuple[FloatArray, FloatArray]:
        """The share and the dollars, NaN where left out. A constrained `area`'s dollars count if they are less.

        The share is of the base's size, so that a threshold is a rise from a negative base too.
        """
        share, dollars = (np.nan if term is None else term for term in (self.share, self.dollars))
        return share * abs(base), np.fmin(np.full(base.shape, dollars), area)

    def over(self, base: FloatArray, area: FloatArray | float = np.nan) -> FloatArray:
        """The rise that is tolerated, or NaN where there is no threshold."""
        return (np.fmin if self.combine == "lesser" else np.fmax)(*self.terms(base, area))


def breaches(rise: FloatArray, threshold: FloatArray, at_threshold: Verdict) -> BoolArray:
    """Whether each rise fails. No rise never does, even at a threshold of zero."""
    margin = ROUNDING if at_threshold == "passes" else -ROUNDING
    return (rise > threshold + margin) & (rise > ROUNDING)
