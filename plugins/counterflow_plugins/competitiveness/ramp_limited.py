"""CAISO's real-time competitive path assessment."""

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
    within,
)
from counterflow_plugins.competitiveness.reasons import residual_supply
from counterflow_plugins.competitiveness.residual_supply import available_mw, candidates, designate
from counterflow_plugins.competitiveness.schedules import check_schedules, scheduled_mw


@attrs.frozen
class RampLimited:
    """The three pivotal supplier test, within what units can do in minutes (CAISO MSC 2011, section 2.2.2).

    The fringe can add only what it can ramp to, and the largest suppliers can withhold only what they can
    ramp away. Virtual supply, and units that this market may not start or that cannot start in time, offer nothing.

    Attributes:
        suppliers: How many suppliers are withdrawn together.
        threshold: Also test constraints loaded to this share of their limit, from 0.85 up (section 2.1.2).
            1 tests only those that bind.
        fringe_minutes: How long units have to start and to ramp up.
        pivotal_minutes: How long the largest suppliers have to ramp down. The market monitor planned 30.
            With `inf` they withdraw everything (footnote 25).
        schedule_floor: They withhold nothing that they sold day-ahead (section 2.2.3).
        at_day_ahead_price: That floor covers only MW that are dispatched, and offered at or below the day-ahead price.
        failing_index: A constraint fails when its residual supply index is below this.
    """

    suppliers: int = attrs.field(default=3, validator=within(1))
    threshold: float = attrs.field(default=1.0, validator=within(LOADED, 1))
    fringe_minutes: float = attrs.field(default=15.0, validator=within(0))
    pivotal_minutes: float = attrs.field(default=15.0, validator=within(0))
    schedule_floor: bool = False
    at_day_ahead_price: bool = False
    failing_index: float = attrs.field(default=1.0, validator=within(0, 100))

    @property
    def optional_inputs(self) -> tuple[str, ...]:
        return ("schedules",) if self.schedule_floor else ()

    def __attrs_post_init__(self) -> None:
        if self.at_day_ahead_price and not self.schedule_floor:
            raise ValueError("at_day_ahead_price limits the schedule floor, so schedule_floor must be true")

    def check(self, case: Case) -> None:
        if self.schedule_floor:
            check_schedules(case, self.at_day_ahead_price)

    def run(self, clearing: Clearing, case: Case, context: Context) -> Designations:
        high_mw = self._high_mw(clearing, case, context)
        low_mw = np.minimum(self._low_mw(clearing, case, context), high_mw)
        tested = candidates(clearing, self.threshold)
        return designate(tested, clearing, high_mw, low_mw, self.suppliers, self.failing_index, case, context)

    def explain(self, question: Question) -> Iterator[Reason]:
        limits = f"ramp up in {self.fringe_minutes:g} minutes and down in {self.pivotal_minutes:g}"
        return residual_supply(
            question,
            f"With units able to {limits}{', and held to their day-ahead schedules' * self.schedule_floor}",
            self.failing_index,
        )

    def _high_mw(self, clearing: Clearing, case: Case, context: Context) -> FloatArray:
        reach_mw = clearing.dispatch_mw + _ramp_mw(case.resources.ramp_mw_per_min, self.fringe_minutes)
        counts = (clearing.online | self._starts_in_time(clearing, case, context)) & ~case.resources.virtual
        return np.where(counts, np.minimum(available_mw(clearing, case, context), reach_mw), 0.0)

    def _low_mw(self, clearing: Clearing, case: Case, context: Context) -> FloatArray:
        down = case.tables["resources"]["ramp_down_mw_per_min"]
        down = np.where(np.isnan(down), case.resources.ramp_mw_per_min, down)
        low_mw = np.maximum(
            clearing.lowest_mw(case), clearing.dispatch_mw - _ramp_mw(down, self.pivotal_minutes)
        )
        low_mw = np.where(clearing.online & np.isfinite(self.pivotal_minutes), low_mw, 0.0)
        if not self.schedule_floor:
            return low_mw
        return np.fmax(low_mw, scheduled_mw(clearing, self.at_day_ahead_price, case, context))

    def _starts_in_time(self, clearing: Clearing, case: Case, context: Context) -> BoolArray:
        """(interval, resource), for units that are off. Both waits count from the start of the interval."""
        table = case.tables["resources"]
        wait_h = np.broadcast_to(table["start_time_h"], clearing.online.shape)
        if commitment := clearing.get(Commitment):
            wait_h = np.maximum(wait_h, table["min_down_h"] - (commitment.hours - case.horizon.hours))
        may_start = context.event.may_add(table["start_time_h"] + table["min_up_h"])
        return may_start & (wait_h <= self.fringe_minutes / 60 + 1e-9)


def _ramp_mw(mw_per_min: FloatArray, minutes: float) -> FloatArray:
    """(resource,). No time allows no move, and unlimited time any, whatever the rate."""
    return mw_per_min * minutes if 0 < minutes < np.inf else np.full(len(mw_per_min), minutes)
