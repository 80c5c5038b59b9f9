"""Reserve procurement."""

from collections.abc import Callable, Iterable

from counterflow import Table, hookimpl
from counterflow_plugins.reserves.charges import ByLoad
from counterflow_plugins.reserves.cooptimized import Cooptimized
from counterflow_plugins.reserves.held import Held, reserves_are_held
from counterflow_plugins.reserves.rational.method import RationalBuyer
from counterflow_plugins.reserves.sequential import Sequential
from counterflow_plugins.reserves.tables import TABLES


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {
        "cooptimized": Cooptimized,
        "sequential": Sequential,
        "rational_buyer": RationalBuyer,
        "held": Held,
        "charge_by_load": ByLoad,
    }


@hookimpl
def counterflow_audits() -> dict[str, Callable[..., Iterable[str]]]:
    return {"held reserves": reserves_are_held}


@hookimpl
def counterflow_tables() -> list[Table]:
    return TABLES
