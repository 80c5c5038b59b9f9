"""The columns that commitment and ramps add to `resources`."""

import numpy as np

from counterflow import Case, Field, Table


def _check(case: Case) -> None:
    table, tiers = case.tables["resources"], case.tables["startup_costs"]
    for column in ("startup_mw", "shutdown_mw"):
        table.refuse(table[column] < table["min_mw"] - 1e-6, column, "{cell} is below min_mw", "raise it")
    above = table["initial_mw"] > table["max_mw"] + 1e-6
    table.refuse(above, "initial_mw", "the initial output {cell} is above max_mw", "lower it")
    below = table["initial_mw"] < np.minimum(table["min_mw"], 0) - 1e-6
    table.refuse(
        below & ~case.resources.buys, "initial_mw", "the initial output {cell} is below min_mw", "raise it"
    )
    hotter = np.where(tiers.opens, table["startup_cost"][tiers.index("resource")], np.roll(tiers["cost"], 1))
    tiers.refuse(tiers["cost"] < hotter, "cost", "{cell} is less than a hotter start costs", "raise it")


RESOURCE_COLUMNS = Table(
    "resources",
    fields=(
        Field(
            "initial_h",
            "number",
            "Time on, or off, before the first interval; empty for long",
            "h",
            at_least=0,
        ),
        Field("start_time_h", "number", "Notice that it needs to start", "h", default=0.0, at_least=0),
        Field(
            "ramp_down_mw_per_min",
            "number",
            "If it differs from the ramp up",
            "MW/min",
            at_least=0,
            unbounded=True,
        ),
        Field(
            "startup_mw", "number", "Most output in its first interval; by default min_mw or one ramp", "MW"
        ),
        Field(
            "shutdown_mw", "number", "Most output in its last interval; by default min_mw or one ramp", "MW"
        ),
    ),
    checks=(_check,),
)
