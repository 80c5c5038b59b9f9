"""The units of the simulated market, and the corners of what each can do in an interval."""

from collections.abc import Iterator
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from counterflow import BoolArray, FloatArray
from counterflow_plugins.hydro.operation import Plant

T = TypeVar("T", bound=np.generic)

# The last axis of a schedule, which is (interval, unit, 4) in MW. Output is GENERATED less PUMPED.
GENERATED, PUMPED, REGULATION, SPINNING = range(4)
RESERVES = slice(REGULATION, None)
# Two of the six corners. A hydro unit generates nothing at the first, which holds all the spinning reserve.
STANDING_BY, OFF_OR_PUMPING = 1, 5


@attrs.frozen
class Budget:
    """The water that one hydro unit may use over one cycle."""

    unit: int
    cycle: slice
    water_mw: float  # on average


@attrs.frozen(eq=False)
class Fleet:
    """Hydro units cost nothing, have no minimum, and can hold their whole capacity in reserve."""

    min_mw: FloatArray  # (interval, unit), when running; as are the next five
    max_mw: FloatArray
    regulation_mw: FloatArray
    reserve_mw: FloatArray  # regulation and spinning reserve together
    pump_mw: FloatArray
    cost: FloatArray  # $/MWh
    efficiency: FloatArray  # (unit,), as is the next
    may_stop: BoolArray
    budgets: tuple[Budget, ...] = ()

    @property
    def hydro(self) -> BoolArray:
        """(unit,)"""
        return np.isin(np.arange(len(self.may_stop)), [budget.unit for budget in self.budgets])

    def plants(self) -> Iterator[tuple[Budget, Plant]]:
        regulation_mw = self.limits()[0]
        for budget in self.budgets:
            at = budget.cycle, budget.unit
            yield budget, Plant(self.max_mw[at], regulation_mw[at], self.pump_mw[at], self.efficiency[at[1]])

    def limits(self) -> tuple[FloatArray, FloatArray]:
        """The most regulation, and the most of both reserves, that fit in each unit's range."""
        range_mw = self.max_mw - self.min_mw
        both_mw = np.maximum(self.reserve_mw, self.regulation_mw)
        return np.minimum(self.regulation_mw, range_mw / 2), np.minimum(both_mw, range_mw)

    def corners(self, margin: FloatArray) -> FloatArray:
        """(interval, unit, 6, 4): the schedules whose mixtures make up constraints 1 to 5 of (4.1).

        Five are the corners of the reserves of a running unit, at its highest output if the `margin` on energy
        is positive and else at its lowest. The sixth is off, which gives the hull (4.2), or pumping (4.3).
        """
        most, both = self.limits()
        range_mw, none = self.max_mw - self.min_mw, np.zeros(most.shape)
        bend = np.clip(range_mw - both, 0, most)
        regulation = np.stack([none, none, bend, most, most], axis=-1)
        beside_most = np.minimum(both - most, range_mw - 2 * most)
        spinning = np.stack([none, both, both - bend, beside_most, none], axis=-1)
        highest, lowest = self.max_mw[..., None] - regulation - spinning, self.min_mw[..., None] + regulation

        corners = np.zeros((*most.shape, 6, 4))
        corners[:, :, :5, GENERATED] = np.where(margin[..., None] > 0, highest, lowest)
        corners[:, :, :5, REGULATION], corners[:, :, :5, SPINNING] = regulation, spinning
        last = corners[:, :, OFF_OR_PUMPING]
        last[..., GENERATED] = self.min_mw * ~self.may_stop
        last[..., PUMPED] = self.pump_mw
        last[..., SPINNING] = (both + self.pump_mw) * (self.pump_mw > 0) * (both > 0)
        return corners

    def water_mw(self, schedule: FloatArray) -> FloatArray:
        """(..., unit), from a schedule."""
        return schedule[..., GENERATED] - self.efficiency * schedule[..., PUMPED]

    def profit(self, schedule: FloatArray, energy_price: FloatArray) -> FloatArray:
        """(interval, unit): on energy alone, in $/h."""
        return (schedule[..., GENERATED] - schedule[..., PUMPED]) * (energy_price[:, None] - self.cost)

    def by_interval(self, by_budget: NDArray[T]) -> NDArray[T]:
        """(interval, unit), from a value for each budget. It is 0 where there is none."""
        spread = np.zeros(self.max_mw.shape, dtype=by_budget.dtype)
        for budget, value in zip(self.budgets, by_budget, strict=True):
            spread[budget.cycle, budget.unit] = value
        return spread
