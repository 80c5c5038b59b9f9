"""Daily energy limits, as for a hydro unit's water or a peaker's permit."""

import attrs
import numpy as np

from counterflow import Case, Clearing, ClearingSettings, FloatArray, Horizon, IntArray, Model, Part, Solution
from counterflow_plugins.storage.facts import DailyEnergy
from counterflow_plugins.storage.pacing import pacing_price

_DAY_SECONDS = 86_400


@attrs.frozen
class EnergyLimits(Part):
    """Each limited resource's net output over a local day, counting what earlier windows used.

    A window that ends before the day does leaves later ones enough to run on, and no more of the minimum
    than they can produce.
    """

    def applies(self, case: Case, settings: ClearingSettings) -> bool:
        return len(case.tables["energy_limits"]) > 0

    def links_intervals(self, case: Case) -> bool:
        return True

    def build(self, model: Model) -> None:
        case, table = model.case, model.case.tables["energy_limits"]
        unit, hours, days = table.index("resource"), case.horizon.hours, case.horizon.days
        firsts, day = np.unique(days, return_index=True, return_inverse=True)[1:]
        used = np.zeros((len(firsts), len(table)))  # (day, limit), as are the rows
        used[0] = _used_mwh(model)
        least, most = (
            np.where(np.isnan(table["min_mwh"]), -np.inf, table["min_mwh"]) - used,
            table["max_mwh"] - used,
        )
        rest = _rest_of_day(case.horizon)
        if case.horizon.follows:
            planned_mwh = _planned_mwh(model, rest)
            least[-1], most[-1] = least[-1] - planned_mwh, most[-1] - planned_mwh
        else:
            later, always_on = len(rest) * hours, ~case.resources.switchable[unit]
            least[-1] -= later * case.max_mw[:, unit].max(axis=0)
            most[-1] -= later * np.maximum(case.min_mw[:, unit].min(axis=0), 0) * always_on

        counted = output = model.output[:, unit]
        if model.diagnosing or case.horizon.follows:
            opens = (np.arange(model.intervals) == firsts[day])[:, None]
            for kind, sign in (("daily energy minimum", 1), ("daily energy limit", -1)):
                counted += sign * model.slack(kind, table["resource"], pacing_price(model), where=opens)
        limit, interval = np.indices((len(table), model.intervals)).reshape(2, -1)
        daily = counted[interval, limit].sum_by(day[interval] * len(table) + limit, used.size)
        rows = model.program.add_rows(daily, least.ravel() / hours, most.ravel() / hours).reshape(used.shape)

        def report(solution: Solution) -> list[DailyEnergy]:
            mwh = solution.value(output) * hours
            total = np.cumsum(mwh, axis=0)
            return [DailyEnergy(total + (used - (total - mwh)[firsts])[day], -solution.dual(rows)[day], days)]

        model.reports.append(report)

    def deliverable_mw(self, clearing: Clearing, case: Case) -> FloatArray:
        """What is left of the day's limit as the interval starts, less the output that is forced later that day.

        A resource that consumes later in the day may produce that much more now.
        """
        table, hours, days = case.tables["energy_limits"], case.horizon.hours, case.horizon.days
        unit = table.index("resource")
        used_mwh = clearing[DailyEnergy].mwh - clearing.dispatch_mw[:, unit] * hours
        must_run = ~case.resources.switchable[unit] | (case.self_schedule_mw[:, unit] > 0)
        forced_mw = np.where(must_run, case.min_mw[:, unit], 0.0)
        later_that_day = np.triu(days[:, None] == days, k=1)  # (interval, interval)
        mw = np.full(case.max_mw.shape, np.inf)
        mw[:, unit] = (table["max_mwh"] - used_mwh) / hours - later_that_day @ forced_mw
        return mw


def _used_mwh(model: Model) -> FloatArray | float:
    """(limit,): what earlier windows produced on the day in which this one starts."""
    if before := model.history.before(Clearing, model.case.horizon):
        energy, interval = before[0][DailyEnergy], before[1]
        if energy.day[interval] == model.case.horizon.days[0]:
            return energy.mwh[interval]
    return 0.0


def _planned_mwh(model: Model, times: IntArray) -> FloatArray | float:
    """(limit,): what the first market that this one follows has scheduled at those times."""
    horizon, unit = model.case.horizon, model.case.tables["energy_limits"].index("resource")
    planned = model.history.planned(
        horizon.follows[-1:],
        times,
        lambda record: record[Clearing].dispatch_mw[:, unit] if Clearing in record.facts else None,
    )
    return 0.0 if planned is None else np.nansum(planned, axis=0) * horizon.hours


def _rest_of_day(horizon: Horizon) -> IntArray:
    """The starts of the intervals of the horizon's last day that the case leaves to later windows."""
    clock, end = horizon.clock, horizon.starts[-1] + horizon.seconds
    last = min(clock.end, end + _DAY_SECONDS + 3600)
    rest = attrs.evolve(horizon, starts=np.arange(end, last, horizon.seconds))
    return rest.starts[rest.days == horizon.days[-1]]
