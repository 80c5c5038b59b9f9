"""Past prices and output. Their times are read here, not by the core, so that they add nothing to the horizon."""

from datetime import UTC, datetime
from weakref import WeakKeyDictionary

import attrs
import numpy as np
import polars as pl

from counterflow import Case, CheckedTable, Field, FloatArray, IntArray, Table

RAN_MW = 1e-6

_WHEN = Field(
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
        {"bus": prices.index("bus"), "start": _starts(prices, case), "price": prices["price"]}
    )
    resource, start = output.index("resource"), _starts(output, case)
    wanted = pl.DataFrame({"bus": case.resources.bus[resource], "start": start})
    price = wanted.join(known, on=["bus", "start"], how="left", maintain_order="left")["price"].to_numpy()
    ran = output["mw"] > RAN_MW
    problem = "it ran in interval {cell}, for which past_prices has no price at its bus"
    output.refuse(ran & np.isnan(price), "interval", problem, "add the price, or remove the row")
    return Runs(resource[ran], start[ran], np.full(ran.sum(), case.horizon.clock.seconds), price[ran])


def _starts(table: CheckedTable, case: Case) -> IntArray:
    """(row,), on the case's clock."""
    if not len(table):
        return np.empty(0, dtype=np.intp)
    column, clock, starts = table.frame["interval"], case.horizon.clock, {}
    offsets = clock.dated and datetime.fromisoformat(next(iter(clock.spellings.values()))).tzinfo is not None
    for text in column.unique(maintain_order=True):
        try:
            starts[text] = _time(text, case, offsets) if clock.dated else _number(text) * clock.seconds
        except ValueError as error:
            problem, fix = error.args
            raise table.error(column.index_of(text), "interval", f"{text!r} {problem}", fix) from None
    start = column.replace_strict(starts, return_dtype=pl.Int64).to_numpy()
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


def _time(text: str, case: Case, offsets: bool) -> int:
    """`offsets` is whether the case's own times have them. Raises ValueError(problem, fix)."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("is not a time", "write an ISO time such as 2020-07-05T14:00") from None
    zone = case.horizon.clock.zone
    if zone is None and (moment.tzinfo is not None) != offsets:
        problem = f"has {'no' if offsets else 'an'} offset from UTC, unlike the case's intervals"
        raise ValueError(problem, "write them all one way, or give a timezone in case.toml")
    moment = moment if moment.tzinfo else moment.replace(tzinfo=zone or UTC)
    if moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset():
        problem = f"is skipped or repeated when the clocks change in {zone}"
        raise ValueError(problem, "add the offset from UTC, as in 2020-11-01T01:00-07:00")
    return int(moment.timestamp())


def _check(case: Case) -> None:
    if len(case.tables["past_output"]) or len(case.tables["past_prices"]):
        tabled_runs(case)


PAST_TABLES = (
    Table(
        "past_prices",
        "LMPs of earlier days, for reference offers. These rows add no intervals to the case.",
        (
            Field("bus", "name", "The bus", required=True, refers="buses"),
            _WHEN,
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
            _WHEN,
            Field("mw", "number", "It ran if this is above 0", "MW", required=True),
        ),
        key=("resource",),
        within="interval",
        checks=(_check,),
    ),
)
