"""Past prices and output. Their times are put on the case's clock here, so that they add nothing to the horizon."""

from weakref import WeakKeyDictionary

import attrs
import numpy as np
import polars as pl

from counterflow import Case, CheckedTable, Field, FloatArray, IntArray, Table

RAN_MW = 1e-6

WHEN = Field(
    "interval",
    "interval",
    "The ISO time of its start; where intervals are numbered, 0 is the one before 1",
    required=True,
)


@attrs.frozen(eq=False)
class Runs:
    """Intervals in which resources ran. All are (run,)."""

    resource: IntArray
    start: IntArray  # on the case's clock
    seconds: IntArray
    price: FloatArray  # at its bus


_READ: WeakKeyDictionary[CheckedTable, Runs] = WeakKeyDictionary()


def tabled_runs(case: Case) -> Runs:
    """Those that the case's tables record."""
    if (output := case.tables["past_output"]) not in _READ:
        _READ[output] = _read(output, case.tables["past_prices"], case)
    return _READ[output]


def _read(output: CheckedTable, prices: CheckedTable, case: Case) -> Runs:
    known = pl.DataFrame(
        {"bus": prices.index("bus"), "start": starts_of(prices, case), "price": prices["price"]}
    )
    resource, start = output.index("resource"), starts_of(output, case)
    wanted = pl.DataFrame({"bus": case.resources.bus[resource], "start": start})
    price = wanted.join(known, on=["bus", "start"], how="left", maintain_order="left")["price"].to_numpy()
    ran = output["mw"] > RAN_MW
    problem = "it ran in interval {cell}, for which past_prices has no price at its bus"
    if len(prices) or not len(case.tables["past_offers"]):  # accepted offers need no prices
        output.refuse(ran & np.isnan(price), "interval", problem, "add the price, or remove the row")
    ran &= ~np.isnan(price)
    return Runs(resource[ran], start[ran], np.full(ran.sum(), case.horizon.clock.seconds), price[ran])


def starts_of(table: CheckedTable, case: Case) -> IntArray:
    """(row,), on the case's clock."""
    if not len(table):
        return np.empty(0, dtype=np.intp)
    column, clock, starts = table.frame["interval"], case.horizon.clock, {}
    for text in column.unique(maintain_order=True):
        try:
            starts[text] = clock.time_of(text) if clock.dated else _number(text) * clock.seconds
        except ValueError as error:
            problem, fix = error.args
            raise table.error(column.index_of(text), "interval", f"{text!r} {problem}", fix) from None
    start = column.replace_strict(starts, return_dtype=pl.Int64).to_numpy()
    if table.schema.within != "interval":
        return start
    order = np.lexsort((start, table.key))
    overlaps = np.zeros(len(table), dtype=bool)
    overlaps[order[1:]] = (np.diff(table.key[order]) == 0) & (np.diff(start[order]) < clock.seconds)
    problem = f"{{cell}} overlaps another of its rows, as each lasts {clock.seconds / 60:g} minutes"
    table.refuse(overlaps, "interval", problem, "give one row for each interval of the case's length")
    return start


def _number(text: str) -> int:
    """How many intervals after the first. Raises ValueError(problem, fix)."""
    try:
        number = float(text)
    except ValueError:
        number = np.nan
    if not (number.is_integer() and abs(number) < 1e9):
        raise ValueError("is not a whole number, as the case's intervals are", "count back from 1: 0, -1, -2")
    return int(number) - 1


def _check(case: Case) -> None:
    if len(case.tables["past_output"]) or len(case.tables["past_prices"]):
        tabled_runs(case)


PAST_TABLES = (
    Table(
        "past_prices",
        "LMPs of earlier days, for reference offers. These rows add no intervals to the case.",
        (
            Field("bus", "name", "The bus", required=True, refers="buses"),
            WHEN,
            Field("price", "number", "Its LMP", "$/MWh", required=True),
        ),
        key=("bus",),
        within="interval",
    ),
    Table(
        "past_output",
        "Output on earlier days, for reference offers. Intervals in which a resource was off may be left out.",
        (
            Field("resource", "name", "The resource", required=True, refers="resources"),
            WHEN,
            Field("mw", "number", "It ran if this is above 0", "MW", required=True),
        ),
        key=("resource",),
        within="interval",
        checks=(_check,),
    ),
)
