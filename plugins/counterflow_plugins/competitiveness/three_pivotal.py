"""CAISO's day-ahead competitive path assessment."""

from collections.abc import Iterator

import attrs
import numpy as np

from counterflow import (
    LOADED,
    BoolArray,
    Case,
    Clearing,
    Commitment,
    Context,
    Designations,
    FloatArray,
    Question,
    Reason,
    some,
    within,
)
from counterflow_plugins.competitiveness.reasons import residual_supply
from counterflow_plugins.competitiveness.residual_supply import available_mw, candidates, designate


@attrs.frozen
class ThreePivotal:
    """The three pivotal supplier test on each binding constraint (CAISO MSC 2011, section 2.2.2).

    A constraint fails if, without the suppliers who control the most counterflow, the rest could not
    provide as much as was dispatched. All available supply counts, committed or not, whatever its ramp.

    Attributes:
        suppliers: How many suppliers are withdrawn together.
        threshold: Also test constraints loaded to this share of their limit, from 0.85 up (section 2.1.2).
            1 tests only those that bind.
        failing_index: A constraint fails when its residual supply index is below this.
    """

    suppliers: int = attrs.field(default=3, validator=within(1))
    threshold: float = attrs.field(default=1.0, validator=within(LOADED, 1))
    failing_index: float = attrs.field(default=1.0, validator=within(0, 100))

    def run(self, clearing: Clearing, case: Case, context: Context) -> Designations:
        tested, high_mw = candidates(clearing, self.threshold), available_mw(clearing, case, context)

        def test(mw: FloatArray) -> Designations:
            return designate(tested, clearing, mw, 0 * mw, self.suppliers, self.failing_index, case, context)

        found, late = test(high_mw), _cannot_start(clearing, case, context)
        if (late & (high_mw > 0)).any():
            depends = found.competitive & ~test(np.where(late, 0.0, high_mw)).competitive
            for k in np.flatnonzero(depends & (tested.interval < context.event.binding)):
                context.warn(
                    f"{tested.name[k]} passes in interval {case.horizon.label(tested.interval[k])} only by counting"
                    f" units that this market has no time to start, as markets.{context.event.market}.lead_minutes"
                    f" stands: {some(case.resources.names[late[tested.interval[k]]])}",
                    topic="no time to start",
                )
        return found

    def explain(self, question: Question) -> Iterator[Reason]:
        return residual_supply(question, "Counting all available supply", self.failing_index)


def _cannot_start(clearing: Clearing, case: Case, context: Context) -> BoolArray:
    """(interval, resource): it has been off since before the horizon, and needs more notice than it has had."""
    if not (commitment := clearing.get(Commitment)):
        return np.zeros(clearing.online.shape, dtype=bool)
    was_off = ~commitment.online[0] & (commitment.hours[0] > case.horizon.hours + 1e-9)
    notice_h = (case.horizon.starts[:, None] - context.event.decided) / 3600
    return was_off & ~clearing.online & (notice_h < case.tables["resources"]["start_time_h"] - 1e-9)
