"""Reserve procurement."""

from counterflow import Field, Table, hookimpl
from counterflow_plugins.reserves.cooptimized import Cooptimized
from counterflow_plugins.reserves.sequential import Sequential


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {"cooptimized": Cooptimized, "sequential": Sequential}


@hookimpl
def counterflow_tables() -> list[Table]:
    meaning = "True if upward awards must fit, with output, within ramp and start-up limits"
    return [Table("reserve_products", fields=(Field("shares_ramp", "flag", meaning, default=False),))]
