"""CAISO's day-ahead competitive path assessment."""

from collections.abc import Iterator

import attrs

from counterflow import LOADED, Case, Clearing, Context, Designations, Question, Reason, within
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
        return designate(
            tested, clearing, high_mw, 0 * high_mw, self.suppliers, self.failing_index, case, context
        )

    def explain(self, question: Question) -> Iterator[Reason]:
        return residual_supply(question, "Counting all available supply", self.failing_index)
