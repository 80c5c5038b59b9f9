"""The tables of storage and of daily energy limits, and the contradictions that they can hold."""

import numpy as np

from counterflow import Case, Field, Table

_RESOURCE = Field("resource", "name", "The resource", required=True, refers="resources")
_ROUNDING_MWH = 1e-6


def _check_storage(case: Case) -> None:
    table = case.tables["storage"]
    unit, least, most = table.index("resource"), table["min_mwh"], table["max_mwh"]
    table.refuse(least > most, "min_mwh", "the minimum {cell} is above max_mwh", "lower it")
    for column in ("initial_mwh", "final_mwh"):
        outside = (table[column] < least) | (table[column] > most)
        table.refuse(outside, column, "{cell} is not between min_mwh and max_mwh", "bring it within them")
    fix = "give it a negative min_mw in resources, or use energy_limits"
    table.refuse(case.tables["resources"]["min_mw"][unit] >= 0, "resource", "it cannot charge", fix)
    fix = (
        "add a row to offers with its full discharge as mw; at price 0 it simply follows the market's prices"
    )
    table.refuse(~np.isin(unit, case.tables["offers"].index("resource")), "resource", "it has no offer", fix)


def _check_energy_limits(case: Case) -> None:
    table = case.tables["energy_limits"]
    unit, least, most = table.index("resource"), table["min_mwh"], table["max_mwh"]
    table.refuse(least > most, "min_mwh", "the minimum {cell} is above max_mwh", "lower it")
    table.refuse(case.resources.buys[unit], "resource", "this is a demand bid", "remove the row")
    if not len(table) or any(case.tables["offers"].markets):  # each market then has its own ranges
        return
    must_run = ~case.resources.switchable[unit] | (case.self_schedule_mw[:, unit] > 0)
    lowest_mw = np.where(must_run, case.min_mw[:, unit], np.minimum(case.min_mw[:, unit], 0))
    days = case.horizon.days
    for first in np.unique(days, return_index=True)[1]:
        forced, possible = (
            mw[days == days[first]].sum(axis=0) * case.horizon.hours
            for mw in (lowest_mw, case.max_mw[:, unit])
        )
        day = f"the day from interval {case.horizon.label(first)}"
        if (bad := forced > most + _ROUNDING_MWH).any():
            problem = f"it must produce {forced[bad][0]:g} MWh in {day}, which is more than {{cell}}"
            table.refuse(bad, "max_mwh", problem, "raise the limit, or lower its minimum output")
        if (bad := possible < least - _ROUNDING_MWH).any():
            problem = f"it can produce {possible[bad][0]:g} MWh in {day}, which is less than {{cell}}"
            table.refuse(bad, "min_mwh", problem, "lower the minimum, or offer more")


STORAGE = Table(
    "storage",
    "Resources that charge, down to their negative `min_mw`, and later discharge.",
    (
        _RESOURCE,
        Field("max_mwh", "number", "Most that it holds", "MWh", required=True, at_least=0),
        Field("min_mwh", "number", "Least that it holds", "MWh", default=0.0, at_least=0),
        Field("initial_mwh", "number", "Held before the first interval; by default `min_mwh`", "MWh"),
        Field("final_mwh", "number", "Least held at the end of each window and its look-ahead", "MWh"),
        Field(
            "efficiency", "number", "Of the round trip, applied on charging", default=1.0, above=0, at_most=1
        ),
    ),
    key=("resource",),
    checks=(_check_storage,),
)
ENERGY_LIMITS = Table(
    "energy_limits",
    "Limits on a resource's net output over each local day.",
    (
        _RESOURCE,
        Field("max_mwh", "number", "Most in a day", "MWh", required=True, at_least=0, unbounded=True),
        Field("min_mwh", "number", "Least in a day", "MWh", at_least=0),
    ),
    key=("resource",),
    checks=(_check_energy_limits,),
)
