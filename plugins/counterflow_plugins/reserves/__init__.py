"""Reserve procurement."""

from collections.abc import Callable, Iterable

from counterflow import Case, Field, Table, hookimpl
from counterflow_plugins.reserves.cooptimized import Cooptimized
from counterflow_plugins.reserves.held import Held, reserves_are_held
from counterflow_plugins.reserves.sequential import Sequential


@hookimpl
def counterflow_methods() -> dict[str, type]:
    return {"cooptimized": Cooptimized, "sequential": Sequential, "held": Held}


@hookimpl
def counterflow_audits() -> dict[str, Callable[..., Iterable[str]]]:
    return {"held reserves": reserves_are_held}


@hookimpl
def counterflow_tables() -> list[Table]:
    meaning = "True if upward awards must fit, with output, within ramp and start-up limits"
    shares_ramp = Field("shares_ramp", "flag", meaning, default=False)
    return [Table("reserve_products", fields=(shares_ramp,), checks=(_check_shared_ramps,))]


def _check_shared_ramps(case: Case) -> None:
    table, products = case.tables["reserve_products"], case.products
    unfit = table["shares_ramp"] & ~(products.up & products.spinning)
    table.refuse(unfit, "shares_ramp", "only an upward, spinning product can share the ramp", "make it false")
