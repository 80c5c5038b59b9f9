"""Storage levels and daily energy, worked out again from the dispatch alone."""

from collections.abc import Iterator

import numpy as np

from counterflow import AUDIT_MW, Case, Clearing, EnergyLeft, History, Violations, excess
from counterflow_plugins.storage.facts import DailyEnergy, StoredEnergy


def storage_holds_its_energy(clearing: Clearing, case: Case, history: History) -> Iterator[str]:
    if not len(table := case.tables["storage"]):
        return
    level = np.where(np.isnan(table["initial_mwh"]), table["min_mwh"], table["initial_mwh"])
    if before := history.before(Clearing, case.horizon):
        level = before[0][StoredEnergy].mwh[before[1]]
    levels, opening = np.empty((len(case.horizon), len(table))), level
    for t, mw in enumerate(clearing.dispatch_mw[:, table.index("resource")]):
        levels[t] = level = level + (table["efficiency"] * (-mw).clip(0) - mw.clip(0)) * case.horizon.hours
    owed = np.zeros(levels.shape)
    owed[-1] = 0 if case.horizon.follows else np.nan_to_num(table["final_mwh"])
    left, unit, starts = clearing[EnergyLeft], table.index("resource"), np.vstack([opening, levels[:-1]])
    for mwh, what in (
        (levels - table["max_mwh"], "is overfull"),
        (table["min_mwh"] - levels, "is overdrawn"),
        (owed - levels, "ends below its final level"),
        (abs(levels - clearing[StoredEnergy].mwh), "has its level misreported"),
        (left.up_mwh[:, unit] - (starts - table["min_mwh"]), "has its energy for reserves overstated"),
        (starts + left.down_mwh[:, unit] * table["efficiency"] - table["max_mwh"], "has its room overstated"),
    ):
        yield from excess(case, table["resource"], mwh, AUDIT_MW, what)


def days_keep_their_energy_limits(clearing: Clearing, case: Case, history: History) -> Iterator[str]:
    if not len(table := case.tables["energy_limits"]):
        return
    horizon = case.horizon
    total, today = np.zeros(len(table)), None
    if before := history.before(Clearing, horizon):
        total, today = before[0][DailyEnergy].mwh[before[1]], before[0][DailyEnergy].day[before[1]]
    totals = np.empty((len(horizon), len(table)))
    for t, day in enumerate(horizon.days):
        produced = clearing.dispatch_mw[t, table.index("resource")] * horizon.hours
        totals[t] = total = produced + (total if day == today else 0)
        today = day
    end = horizon.starts[-1:] + horizon.seconds
    goes_on = horizon.clock.end > end[0] and horizon.clock.local(end)[0] // 86_400 == today
    closes = np.append(np.diff(horizon.days) != 0, not goes_on)[:, None]
    # Only a resource that consumes can come back under its limit later in the day.
    settled = closes | (case.tables["resources"]["min_mw"][table.index("resource")] >= 0)
    missed = clearing[Violations]
    daily = np.isin(missed.kind, ["daily energy limit", "daily energy minimum"])
    reported = missed.mw[daily] @ (missed.name[daily, None] == table["resource"]) * horizon.hours
    # What is claimed for reserves must fit within the limit, unless the resource can consume it back.
    unit = table.index("resource")
    capped = np.isfinite(table["max_mwh"]) & (case.tables["resources"]["min_mw"][unit] >= 0)
    claimed = totals - clearing.dispatch_mw[:, unit] * horizon.hours + clearing[EnergyLeft].up_mwh[:, unit]
    for mwh, what in (
        (np.where(settled, totals - table["max_mwh"] - reported, 0), "is over its daily energy limit"),
        (np.nan_to_num(table["min_mwh"] - totals - reported) * closes, "is under its daily energy minimum"),
        (abs(totals - clearing[DailyEnergy].mwh), "has its daily energy misreported"),
        (np.where(capped, claimed, 0) - table["max_mwh"], "has its energy for reserves overstated"),
    ):
        yield from excess(case, table["resource"], mwh, AUDIT_MW, what)
