"""N-1 security: every line stays within its emergency limit after every contingency."""

from collections.abc import Hashable
from typing import ClassVar

import attrs
import numpy as np

from counterflow import (
    Case,
    ClearingSettings,
    FloatArray,
    IntArray,
    Model,
    NameArray,
    Part,
    Solution,
    counted,
    some,
)
from counterflow_plugins.clearing.contingencies import emergency_limit_mw
from counterflow_plugins.clearing.limits import LimitTerms
from counterflow_plugins.clearing.network import Transmission
from counterflow_plugins.clearing.outages import Outages

_CELLS = 1 << 16  # flows screened at a time, so that they stay in the processor's cache
_KEPT_BYTES = 4e8  # of factors for networks other than those of the window at hand
_UNMOVED_MW = 1e-6  # a line that a contingency moves less than this is held by its own limit


@attrs.frozen
class Security(Part):
    """Limits on flows after the contingencies that `clearing.contingencies` picks, added once they are reached."""

    position = 60
    optional_inputs: ClassVar = ("contingencies",)

    def applies(self, case: Case, settings: ClearingSettings) -> bool:
        if settings.contingencies == "all":
            return len(case.lines) > 0
        return settings.contingencies == "listed" and len(case.tables["contingencies"]) > 0

    def build(self, model: Model) -> None:
        if not (transmission := model.find(Transmission)):
            return
        limits = OutageLimits(model)
        transmission.watch(limits)

        def look_further(solution: Solution) -> bool:
            if model.program.rows.count > len(solution.y):
                return False
            limits.worst_only = False
            limits.worst_only = transmission.extend(solution)
            return limits.worst_only

        model.lazy.append(look_further)


class OutageLimits:
    """A limit for each pair of a line and a contingency, such as `L1 after L2`.

    One overloaded line is overloaded after nearly every contingency, and holding the worst usually cures
    the rest. So only each line's worst is offered, until a round adds nothing; then all that are full.
    """

    def __init__(self, model: Model) -> None:
        self._case, self._full = model.case, (1 - model.request.derate) * (1 - 1e-9)
        self._limit_mw = model.once(_emergency_limit_mw)
        self._monitored = np.flatnonzero(np.isfinite(self._limit_mw).any(axis=0))
        self._outages = {t: self._outages_in(model, t) for t in range(model.window.start, model.window.stop)}
        # Names carry across networks, whose contingencies differ, so pairs are numbered by name.
        self._names = model.once(_contingency_names)
        number = {each: np.searchsorted(self._names, each.names) for each in set(self._outages.values())}
        self._number = {t: number[each] for t, each in self._outages.items()}
        self._screened: dict[int, tuple[FloatArray, FloatArray, IntArray]] = {}
        self.key: Hashable = "contingencies", self._monitored.tobytes()
        self.worst_only = True

    def loaded(self, interval: int, flow_mw: FloatArray, share: float) -> tuple[IntArray, FloatArray]:
        if not len(self._outages[interval].names):
            return np.empty(0, dtype=np.intp), np.empty(0)
        peak, worst = self._screen(interval, flow_mw)
        row = np.flatnonzero(peak >= share)
        contingency, loading = worst[row], peak[row]
        if not self.worst_only:
            every = self._loading(interval, flow_mw, row)
            chosen = every >= self._full
            chosen[np.arange(len(row)), contingency] = True
            place, contingency = np.nonzero(chosen)
            row, loading = row[place], every[chosen]
        return row * len(self._names) + self._number[interval][contingency], loading

    def terms(self, interval: int, numbers: IntArray) -> LimitTerms:
        row, number = np.divmod(numbers, len(self._names))
        contingency = np.searchsorted(self._number[interval], number)
        line = self._monitored[row]
        limit_mw, competitive = self._limit_mw[interval, line], self._case.lines.competitive[line]
        return LimitTerms(*self._outages[interval].terms(row, contingency), -limit_mw, limit_mw, competitive)

    def names(self, numbers: IntArray) -> NameArray:
        row, number = np.divmod(numbers, len(self._names))
        return self._case.lines.names[self._monitored[row]] + " after " + self._names[number]

    def _screen(self, interval: int, flow_mw: FloatArray) -> tuple[FloatArray, IntArray]:
        """(monitored,): each line's highest loading, and the contingency that causes it."""
        if interval not in self._screened or self._screened[interval][0] is not flow_mw:
            count = len(self._monitored)
            peak, worst = np.zeros(count), np.zeros(count, dtype=np.intp)
            step = _CELLS // len(self._outages[interval].lost) + 1
            for rows in (slice(start, start + step) for start in range(0, count, step)):
                change = self._outages[interval].change_mw(flow_mw, rows)
                ends = np.column_stack([change.argmin(axis=1), change.argmax(axis=1)])
                loading = self._after(interval, flow_mw, rows, np.take_along_axis(change, ends, axis=1))
                peak[rows], worst[rows] = (
                    loading.max(axis=1),
                    ends[np.arange(len(ends)), loading.argmax(axis=1)],
                )
            self._screened[interval] = flow_mw, peak, worst
        return self._screened[interval][1:]

    def _loading(self, interval: int, flow_mw: FloatArray, rows: IntArray) -> FloatArray:
        """(row, contingency)"""
        return self._after(interval, flow_mw, rows, self._outages[interval].change_mw(flow_mw, rows))

    def _after(
        self, interval: int, flow_mw: FloatArray, rows: IntArray | slice, change_mw: FloatArray
    ) -> FloatArray:
        line = self._monitored[rows, None]
        return (
            abs(flow_mw[line] + change_mw) / self._limit_mw[interval, line] * (abs(change_mw) > _UNMOVED_MW)
        )

    def _outages_in(self, model: Model, interval: int) -> Outages:
        case, kept = model.case, model.memory.setdefault("outages", {})
        key = case.networks[interval], self._monitored.tobytes()
        if key not in kept:
            while sum(outages.factors.nbytes for outages in kept.values()) > _KEPT_BYTES:
                del kept[next(iter(kept))]
            kept[key] = Outages.of(case, key[0], self._monitored, model.settings.contingencies == "all")
            if len(skipped := kept[key].islanding):
                message = f"N-1 leaves out {counted(len(skipped), 'line')} whose loss would split the network"
                model.warn(f"{message}: {some(skipped)}", "islanding")
        return kept[key]


def _emergency_limit_mw(model: Model) -> FloatArray:
    return emergency_limit_mw(model.case)


def _contingency_names(model: Model) -> NameArray:
    return np.union1d(model.case.tables["contingencies"]["contingency"], model.case.lines.names)
