"""Keeps reserves within the energy that their sellers have left.

Some parts limit energy and others hold reserves. They meet here, in whichever order they are built. Reserves r_k,
each to be sustained for d_k hours, are called as an interval of h hours starts. With output p and energy E left,

    p min(t, h) + sum of r_k min(t, d_k) <= E        at t = h and at each t = d_k.

Downward, p changes sign and E is the energy that the resource could take in.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np

from counterflow.arrays import BoolArray, FloatArray, IntArray
from counterflow.case.model import Case
from counterflow.clearing.expression import Expression
from counterflow.clearing.problem import Solution
from counterflow.clearing.program import Program
from counterflow.facts.energy import EnergyLeft

_ROUNDING_MW = 1e-5


@attrs.define(eq=False, slots=False)
class _Limit:
    """Arrays are (interval, limited resource)."""

    resource: IntArray
    up: bool
    drawn: Expression  # MW of output, in the direction that uses the energy up
    modelled: Callable[[], Expression]
    actual: Callable[[Solution], FloatArray]
    barred: BoolArray

    @cached_property
    def mwh(self) -> Expression:
        return self.modelled()


@attrs.frozen(eq=False)
class _Holding:
    up: bool
    mw: Mapping[float, Expression]  # (interval, resource), by the hours for which it must last
    sellers: BoolArray  # (resource,)


@attrs.define(eq=False)
class Endurance:
    """A model's limits on energy, and the reserves that must fit within them."""

    _program: Program
    _case: Case
    _limits: list[_Limit] = attrs.field(init=False, factory=list)
    _holdings: list[_Holding] = attrs.field(init=False, factory=list)

    def limit(
        self,
        resource: IntArray,
        up: bool,
        output: Expression,
        modelled: Callable[[], Expression],
        actual: Callable[[Solution], FloatArray],
    ) -> _Limit:
        """Declare the MWh (interval, item) that these resources, with this output, have left as intervals start.

        The rows use the `modelled` figure, which must allow any output that the part itself does. Where that
        can be above the `actual` one, the part checks its solutions with `overdrawn`.
        """
        drawn = output if up else -output
        limit = _Limit(resource, up, drawn, modelled, actual, np.zeros(output.shape, dtype=bool))
        self._limits.append(limit)
        for holding in self._holdings:
            self._add_rows(limit, holding)
        return limit

    def sustain(self, up: bool, mw: Mapping[float, Expression], sellers: BoolArray) -> None:
        """Have `sellers` (resource,) keep the energy for these reserves together, given by their hours."""
        self._holdings.append(holding := _Holding(up, mw, sellers))
        for limit in self._limits:
            self._add_rows(limit, holding)

    def limited(self, up: bool) -> BoolArray:
        """(resource,): those whose energy the parts built so far limit."""
        limited = np.zeros(len(self._case.resources), dtype=bool)
        for limit in self._limits:
            limited[limit.resource] |= limit.up == up
        return limited

    def overdrawn(self, limit: _Limit, solution: Solution) -> BoolArray:
        """(interval, item): where a solution holds reserves that the actual energy could not sustain."""
        found = np.zeros(limit.barred.shape, dtype=bool)
        for holding in self._holdings:
            if holding.up == limit.up:
                held_mw = sum(solution.value(mw) for mw in holding.mw.values()) * holding.sellers
                holds, left_mwh = held_mw[:, limit.resource] > _ROUNDING_MW, limit.actual(solution)
                for hours, mw in self._mean_draws(limit, holding):
                    found |= holds & (solution.value(mw) > left_mwh / hours + _ROUNDING_MW)
        return found

    def bar(self, limit: _Limit, where: BoolArray) -> bool:
        """Allow no reserves at these (interval, item). Returns whether that is new for any."""
        new = where & ~limit.barred
        limit.barred |= new
        for holding in self._holdings:
            if holding.up == limit.up and new.any():
                total = sum(holding.mw.values(), Expression.of(0.0))[:, limit.resource]
                self._program.add_rows(total, upper=0.0, where=new & holding.sellers[limit.resource])
        return bool(new.any())

    def upward_mw(self, solution: Solution, output_mw: FloatArray, hours: float) -> FloatArray | float:
        """(interval, resource): the most upward reserve that a solution leaves room for, to last `hours`."""
        if not self._limits:
            return np.inf
        mw = self._left(solution).sustainable_mw(self._case, True, output_mw, hours)
        for limit in self._limits:
            mw[:, limit.resource] = np.where(limit.barred & limit.up, 0.0, mw[:, limit.resource])
        return mw

    def report(self, solution: Solution) -> list[EnergyLeft]:
        return [self._left(solution)] if self._limits else []

    def _left(self, solution: Solution) -> EnergyLeft:
        shape = len(self._program.fixed_cost), len(self._case.resources)
        up_mwh, down_mwh = np.full((2, *shape), np.inf)
        for limit in self._limits:
            mwh = up_mwh if limit.up else down_mwh
            mwh[:, limit.resource] = np.minimum(mwh[:, limit.resource], limit.actual(solution))
        return EnergyLeft(up_mwh, down_mwh)

    def _add_rows(self, limit: _Limit, holding: _Holding) -> None:
        sellers = holding.sellers[limit.resource]
        if holding.up == limit.up and sellers.any():
            for hours, mw in self._mean_draws(limit, holding):
                self._program.add_rows(mw - limit.mwh * (1 / hours), upper=0.0, where=sellers)

    def _mean_draws(self, limit: _Limit, holding: _Holding) -> Iterator[tuple[float, Expression]]:
        """Each time at which the energy may run out, and the mean MW drawn until then."""
        interval_h = self._case.horizon.hours
        for hours in sorted({interval_h, *holding.mw}):
            mw = limit.drawn * min(interval_h / hours, 1)
            for lasts_h, held in holding.mw.items():
                mw += held[:, limit.resource] * min(lasts_h / hours, 1)
            yield hours, mw
