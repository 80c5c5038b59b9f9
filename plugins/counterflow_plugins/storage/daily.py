"""Daily energy limits, as for a hydro unit's water or a peaker's permit."""

import attrs
import numpy as np

from counterflow import (
    AUDIT_MW,
    BINDING,
    Case,
    Clearing,
    ClearingSettings,
    Expression,
    FloatArray,
    Horizon,
    IntArray,
    Model,
    Part,
    Solution,
    some,
)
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
        overdraft = Expression.of(np.zeros(output.shape))
        if model.diagnosing or case.horizon.follows:
            opens = (np.arange(model.intervals) == firsts[day])[:, None]
            shortfall, overdraft = (
                model.slack(kind, table["resource"], pacing_price(model), where=opens)
                for kind in ("daily energy minimum", "daily energy limit")
            )
            counted += shortfall - overdraft
        # Reserves may count on the energy that a plan keeps for later, as they did when the plan was made.
        budget = np.maximum(most, table["max_mwh"] - used) if case.horizon.follows else most
        _limit_reserves(model, budget[day], firsts[day], overdraft)
        limit, interval = np.indices((len(table), model.intervals)).reshape(2, -1)
        daily = counted[interval, limit].sum_by(day[interval] * len(table) + limit, used.size)
        rows = model.program.add_rows(daily, least.ravel() / hours, most.ravel() / hours).reshape(used.shape)

        def report(solution: Solution) -> list[DailyEnergy]:
            mwh = solution.value(output) * hours
            total = np.cumsum(mwh, axis=0)
            energy = DailyEnergy(total + (used - (total - mwh)[firsts])[day], -solution.dual(rows)[day], days)
            if not (model.diagnosing or case.horizon.follows):
                _warn_of_partial_days(model, energy, goes_on=len(rest) > 0)
            return [energy]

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


def _warn_of_partial_days(model: Model, energy: DailyEnergy, goes_on: bool) -> None:
    """Say so where a limit is spent for want of the rest of its day, in the window or in the case."""
    horizon, table = model.case.horizon, model.case.tables["energy_limits"]
    last = model.event.binding - 1
    spent = (energy.price[last] > BINDING) & (energy.mwh[last] > AUDIT_MW)
    if goes_on and energy.day[last] == energy.day[-1] and spent.any():
        model.warn(
            f"{some(table['resource'][spent])} uses up its daily energy in a window that cannot see the day's later"
            f" prices: lengthen markets.{model.event.market}.lookahead_hours",
            "daily energy spent early",
        )
    if not horizon.clock.dated:
        return
    ends = np.array([next(iter(horizon.clock.spellings)), horizon.clock.end - 1])
    first_s, last_s = horizon.clock.local(ends)
    for day in {first_s // _DAY_SECONDS, last_s // _DAY_SECONDS} & set(energy.day[: last + 1]):
        covered_s = min(last_s + 1, (day + 1) * _DAY_SECONDS) - max(first_s, day * _DAY_SECONDS)
        share = covered_s / _DAY_SECONDS
        beyond = energy.mwh[energy.day == day][-1] > share * table["max_mwh"] + AUDIT_MW
        if share < 1 and beyond.any():
            model.warn(
                f"the case covers only {covered_s / 3600:g} hours of a day, in which {some(table['resource'][beyond])}"
                " may use its whole daily energy limit, and uses more than their share: lower max_mwh to what is left",
                "part of a day",
            )


def _limit_reserves(model: Model, budget_mwh: FloatArray, first: IntArray, overdraft: Expression) -> None:
    """Reserves may use what the day's budget has left as an interval starts, less the output that is forced later.

    `budget_mwh` and `overdraft`, in MW, are (interval, limit). `first` (interval,) is where each one's day opens.
    Energy may overdraw a limit at a penalty. Reserves may not, so those that would are barred.
    """
    case, hours = model.case, model.case.horizon.hours
    capped = np.isfinite(case.tables["energy_limits"]["max_mwh"])
    unit, interval = case.tables["energy_limits"].index("resource")[capped], np.arange(model.intervals)
    output, least_mw = model.output[:, unit], case.min_mw[:, unit]
    must_run = ~case.resources.switchable[unit] | (case.self_schedule_mw[:, unit] > 0)
    forced_mw = np.cumsum(np.where(must_run, least_mw, np.minimum(least_mw, 0)), axis=0)
    last = np.searchsorted(first, first, side="right") - 1
    free_mwh = budget_mwh[:, capped] - (forced_mw[last] - forced_mw) * hours

    def modelled() -> Expression:
        used = model.program.add_columns(output.shape, -np.inf)  # MW, over the day's earlier intervals
        model.program.add_rows(used - (used + output).previous() * (interval > first)[:, None], 0.0, 0.0)
        return (overdraft[:, capped][first] - used) * hours + free_mwh

    def actual(solution: Solution) -> FloatArray:
        mw = solution.value(output)
        used_mw = np.cumsum(mw, axis=0) - mw
        return free_mwh - (used_mw - used_mw[first]) * hours

    limit = model.endurance.limit(unit, True, output, modelled, actual)
    if case.horizon.follows:
        model.lazy.append(lambda found: model.endurance.bar(limit, model.endurance.overdrawn(limit, found)))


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
