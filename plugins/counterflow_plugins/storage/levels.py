"""Storage: what a resource discharges, it must first have charged."""

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    Clearing,
    ClearingSettings,
    EventRecord,
    FloatArray,
    Model,
    Part,
    Rebuild,
    Solution,
)
from counterflow_plugins.storage.facts import StoredEnergy
from counterflow_plugins.storage.pacing import DIAGNOSIS_PRICE, pacing_price

_OVERFLOW_MWH = 1e-5


@attrs.frozen
class Storage(Part):
    """Each storage resource's level, from interval to interval and from window to window.

    A linear model may charge and discharge at once, to be paid for wasting energy. A resource whose
    dispatch or downward reserve relies on that is cleared again with a binary choice between the two.
    """

    def applies(self, case: Case, settings: ClearingSettings) -> bool:
        return len(case.tables["storage"]) > 0

    def links_intervals(self, case: Case) -> bool:
        return True

    def build(self, model: Model) -> None:
        stores = _Stores(model)
        model.lazy.append(stores.forbid_waste)
        model.reports.append(lambda solution: [StoredEnergy(stores.level_mwh(solution))])

    def deliverable_mw(self, clearing: Clearing, case: Case) -> FloatArray:
        """What a store holds as the interval starts, less what it must keep, spread over the interval."""
        table, hours = case.tables["storage"], case.horizon.hours
        unit, efficiency = table.index("resource"), table["efficiency"]
        start_mwh = clearing[StoredEnergy].mwh + _drawn_mw(clearing.dispatch_mw[:, unit], efficiency) * hours
        kept_mwh = table["min_mwh"]
        if not case.horizon.follows:  # it keeps as much of its final level as it could not recharge in time
            intake_mwh = np.maximum(-case.min_mw[:, unit], 0) * efficiency * hours
            later_mwh = intake_mwh.sum(axis=0) - np.cumsum(intake_mwh, axis=0)
            kept_mwh = np.fmax(kept_mwh, table["final_mwh"] - later_mwh)
        mw = np.full(case.max_mw.shape, np.inf)
        mw[:, unit] = (start_mwh - kept_mwh) / hours
        return mw


class _Stores:
    """Arrays are (interval, store)."""

    def __init__(self, model: Model) -> None:
        case, program, table = model.case, model.program, model.case.tables["storage"]
        unit, self._table, self._hours = table.index("resource"), table, case.horizon.hours
        self._output, self._initial_mwh = model.output[:, unit], _initial_mwh(model)
        self._one_way = model.once(_one_way)
        shape, lossy = self._output.shape, table["efficiency"] < 1
        intake_mw, outlet_mw = np.maximum(-case.min_mw[:, unit], 0), np.maximum(case.max_mw[:, unit], 0)

        charge = program.add_columns(shape, 0.0, intake_mw, where=lossy)
        discharge = self._output + charge
        program.add_rows(discharge, lower=0.0, where=lossy)
        level = program.add_columns(shape, table["min_mwh"], table["max_mwh"])
        gain = (level - level.previous(self._initial_mwh)) * (1 / self._hours)
        program.add_rows(gain + discharge - charge * table["efficiency"], 0.0, 0.0)

        start = level.previous(self._initial_mwh)
        self._endurance, least, most = model.endurance, table["min_mwh"], table["max_mwh"]
        model.endurance.limit(
            unit, True, self._output, lambda: start - least, lambda found: self._start_mwh(found) - least
        )
        self._room = model.endurance.limit(
            unit,
            False,
            self._output,
            lambda: (most - start) * (1 / table["efficiency"]),
            lambda found: (most - self._start_mwh(found)) / table["efficiency"],
        )

        final, bound = level[-1], ~np.isnan(table["final_mwh"])
        least_mwh = table["final_mwh"]
        if (planned_mwh := _planned_mwh(model)) is not None:
            least_mwh, bound = planned_mwh, np.ones(len(table), dtype=bool)
            behind = program.add_columns(
                bound.shape, cost=pacing_price(model), penalty=True, interval=model.intervals - 1
            )
            final += behind * self._hours
        elif model.diagnosing:
            missed = model.slack(
                "final charge", table["resource"], DIAGNOSIS_PRICE, interval=model.intervals - 1
            )
            final += missed * self._hours
        program.add_rows(final, lower=least_mwh, where=bound)

        if self._one_way.any():
            charging = program.add_columns(shape, 0.0, 1.0, integer=True, where=self._one_way)
            program.add_rows(charge - charging * intake_mw, upper=0.0, where=self._one_way)
            program.add_rows(discharge + charging * outlet_mw, upper=outlet_mw, where=self._one_way)

    def level_mwh(self, solution: Solution) -> FloatArray:
        """The level that net output leads to. It is above the model's own wherever that wastes energy."""
        drawn = _drawn_mw(solution.value(self._output), self._table["efficiency"])
        return self._initial_mwh - self._hours * np.cumsum(drawn, axis=0)

    def _start_mwh(self, solution: Solution) -> FloatArray:
        return np.vstack([self._initial_mwh, self.level_mwh(solution)[:-1]])

    def forbid_waste(self, solution: Solution) -> bool:
        overflows = (self.level_mwh(solution) > self._table["max_mwh"] + _OVERFLOW_MWH).any(axis=0)
        overflows |= self._endurance.overdrawn(self._room, solution).any(axis=0) & (
            self._table["efficiency"] < 1
        )
        if (overflows & ~self._one_way).any():
            self._one_way |= overflows
            raise Rebuild
        return False


def _drawn_mw(output_mw: FloatArray, efficiency: FloatArray) -> FloatArray:
    """The rate at which a net output empties its store."""
    return np.where(output_mw < 0, output_mw * efficiency, output_mw)


def _one_way(model: Model) -> BoolArray:
    """(store,): which have been caught wasting energy in this clearing. It outlasts a rebuild."""
    return np.zeros(len(model.case.tables["storage"]), dtype=bool)


def _initial_mwh(model: Model) -> FloatArray:
    table = model.case.tables["storage"]
    if before := model.history.before(Clearing, model.case.horizon):
        clearing, interval = before
        return np.clip(clearing[StoredEnergy].mwh[interval], table["min_mwh"], table["max_mwh"])
    return np.fmax(table["initial_mwh"], table["min_mwh"])


def _planned_mwh(model: Model) -> FloatArray | None:
    """(store,): the level, as this horizon ends, in the first market that it follows. That one sees the whole day."""
    horizon, table = model.case.horizon, model.case.tables["storage"]
    end = horizon.starts[-1:] + horizon.seconds

    def level_mwh(record: EventRecord) -> FloatArray | None:
        if Clearing not in record.facts:
            return None
        mw, theirs = record[Clearing].dispatch_mw[:, table.index("resource")], record.event.horizon
        to_come_h = (theirs.starts + theirs.seconds - end)[:, None] / 3600
        return record[Clearing][StoredEnergy].mwh + _drawn_mw(mw, table["efficiency"]) * to_come_h

    planned = model.history.planned(horizon.follows[-1:], end - 1, level_mwh)
    return None if planned is None else planned[0]
