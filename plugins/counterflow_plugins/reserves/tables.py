"""The table and columns that procurement adds to a case."""

from counterflow import INTERVAL, Case, Field, Table


def _check_shared_ramps(case: Case) -> None:
    table, products = case.tables["reserve_products"], case.products
    unfit = table["shares_ramp"] & ~(products.up & products.spinning)
    table.refuse(unfit, "shares_ramp", "only an upward, spinning product can share the ramp", "make it false")


def _check_providers(case: Case) -> None:
    table = case.tables["reserve_self_provision"]
    virtual = case.resources.virtual[table.index("resource")]
    table.refuse(virtual, "resource", "a virtual bid cannot hold reserves", "remove the row")


_SHARES_RAMP = "True if upward awards must fit, with output, within ramp and start-up limits"
_HYDROELECTRIC = "True if the load that it serves has the lower operating reserve requirement"

TABLES = [
    Table(
        "reserve_products",
        fields=(Field("shares_ramp", "flag", _SHARES_RAMP, default=False),),
        checks=(_check_shared_ramps,),
    ),
    Table("resources", fields=(Field("hydroelectric", "flag", _HYDROELECTRIC, default=False),)),
    Table(
        "reserve_self_provision",
        "Reserves that a resource holds unpaid. They reduce what is bought.",
        (
            Field("resource", "name", "The resource", required=True, refers="resources"),
            Field("product", "name", "The reserve product", required=True, refers="reserve_products"),
            Field("for_bus", "name", "The load whose charge it lowers; empty for all load", refers="buses"),
            INTERVAL,
            Field("mw", "number", "Held besides anything that it sells", "MW", required=True, at_least=0),
        ),
        key=("resource", "product", "for_bus"),
        checks=(_check_providers,),
    ),
]
