"""What one market of a result came to: in all, and by interval, bus, resource, owner and constraint."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import polars as pl

from counterflow.arrays import FloatArray
from counterflow.bill import Bill, clearings_of
from counterflow.facts.alternatives import EFFECT
from counterflow.facts.clearing import Clearing
from counterflow.history import EventRecord
from counterflow.results.bills import added, ranges_of
from counterflow.results.result import Result
from counterflow.results.tables import blocks_by_table, by_day, joined

_PAYMENTS = ("energy_payment", "reserve_payment", "uplift")
_BILL = ("load_cost", "reserve_payment", "uplift", "shed_mwh")
_RANGES = {"final": "load_cost", EFFECT: EFFECT}
_PRICE_SUMS = ("lmp_sum", "count", "highest_price", "load_mwh", "load_payment")
# The columns that are read from each result table, so that a ruleset without it reads as having no rows.
_READ: dict[str, dict[str, type[pl.DataType]]] = {
    "competitiveness": {"constraint": pl.String, "competitive": pl.Boolean, "index": pl.Float64},
    "subject_to_mitigation": {"resource": pl.String},
    "mitigation": {"resource": pl.String},
}


def outcomes(result: Result, market: str) -> dict[str, pl.DataFrame]:
    """A market's rows of the tables that `compare` writes, by name. Empty if the market never ran."""
    return added_up(subtotals(day, market) for day in by_day(result.events))


def subtotals(day: Sequence[EventRecord], market: str) -> dict[str, pl.DataFrame]:
    """One day's figures for a market, in a form that adds up."""
    records = [record for record in day if record.event.market == market and not record.failure]
    if not records:
        return {}
    blocks = blocks_by_table(records)
    tables = _Market(records, {name: joined(blocks[name]) for name in _READ if name in blocks}).tables()
    ranges = added(map(ranges_of, records))
    ends = {
        f"{column}_{end}": [value]
        for name, column in _RANGES.items()
        if name in ranges
        for end, value in zip(("low", "high"), ranges[name], strict=True)
    }
    return tables | {"ranges": pl.DataFrame(ends)} if ends else tables


def added_up(days: Iterable[Mapping[str, pl.DataFrame]]) -> dict[str, pl.DataFrame]:
    """The outcomes, from each day's subtotals."""
    intervals, constraints, ranges, buses, resources = [], [], [], None, None
    for day in filter(None, days):
        intervals.append(day["intervals"])
        constraints.append(day["constraints"])
        if "ranges" in day:
            ranges.append(day["ranges"].row(0, named=True))
        buses, resources = _plus(buses, day["buses"]), _plus(resources, day["resources"])
    if buses is None or resources is None:
        return {}
    by_interval, sellers = pl.concat(intervals), resources.filter(~pl.col("buys")).drop("buys")
    by_constraint = (
        pl.concat(constraints)
        .group_by("constraint")
        .agg(pl.col("intervals_tested", "intervals_failed").sum(), pl.col("lowest_index").min())
        .sort("constraint")
    )
    sums = {name: buses[name].to_numpy() for name in _PRICE_SUMS}
    overall = {name: each.max() if name == "highest_price" else each.sum() for name, each in sums.items()}
    tables = {
        "comparison": pl.DataFrame(_prices(**overall)).with_columns(
            supplier_payment=pl.lit(sum(sellers[name].to_numpy().sum() for name in _PAYMENTS), pl.Float64),
            cost=by_interval["cost"].to_numpy().sum(),
            constraints_failed=(by_constraint["intervals_failed"] > 0).sum(),
            constraint_intervals_failed=by_constraint["intervals_failed"].sum(),
            units_subject=(resources["intervals_subject"] > 0).sum(),
            units_changed=(resources["intervals_changed"] > 0).sum(),
            **{name: by_interval[name].to_numpy().sum() for name in _BILL},
            **added(ranges),
        ),
        "by_owner": sellers.group_by("owner")
        .agg(pl.col("energy_mwh", *_PAYMENTS).sum())
        .with_columns(payment=pl.sum_horizontal(_PAYMENTS))
        .sort("owner"),
        "by_interval": by_interval,
        "by_bus": pl.DataFrame({"bus": buses["bus"], **_prices(**sums)}),
        "by_resource": sellers,
        "by_constraint": by_constraint,
    }
    return {
        name: table.with_columns(
            pl.col(pl.Float64).round(6).fill_nan(None) + 0.0, pl.col(pl.UInt32).cast(int)
        )
        for name, table in tables.items()
    }


def _plus(so_far: pl.DataFrame | None, day: pl.DataFrame) -> pl.DataFrame:
    """Two tables of the same rows."""
    if so_far is None:
        return day
    return so_far.with_columns(
        pl.Series(
            c.name,
            (np.maximum if c.name == "highest_price" else np.add)(c.to_numpy(), day[c.name].to_numpy()),
        )
        for c in so_far
        if c.dtype.is_numeric()
    )


def _prices(
    lmp_sum: FloatArray,
    count: FloatArray,
    highest_price: FloatArray,
    load_mwh: FloatArray,
    load_payment: FloatArray,
) -> dict[str, FloatArray]:
    """Where there is no load to weigh them by, prices weigh equally."""
    mean = np.divide(load_payment, load_mwh, out=np.array(lmp_sum / count), where=abs(load_mwh) > 1e-9)
    columns = {
        "mean_price": mean,
        "highest_price": highest_price,
        "load_mwh": load_mwh,
        "load_payment": load_payment,
    }
    return {name: np.atleast_1d(values) for name, values in columns.items()}


class _Market:
    """The binding intervals of a market's final run, end to end. Arrays are (interval, item)."""

    def __init__(self, records: Sequence[EventRecord], tables: dict[str, pl.DataFrame]) -> None:
        self.case = records[0].case
        self.labels = pl.concat([record.event.horizon.labels[: record.event.binding] for record in records])
        self.lmp, self.load_mwh, self.energy_mwh, self.cost = map(
            np.concatenate, zip(*map(_binding, records), strict=True)
        )
        self.bills = [Bill.of(record) for record in records]
        self.tests, self.subject, self.changed = (
            tables.get(name, pl.DataFrame(schema={"interval": self.labels.dtype, **columns}))
            for name, columns in _READ.items()
        )
        self.failed = self.tests.filter(~pl.col("competitive"))

    def tables(self) -> dict[str, pl.DataFrame]:
        return {
            "intervals": self._intervals(),
            "buses": pl.DataFrame({"bus": self.case.buses.names.tolist(), **self._price_sums(0)}),
            "resources": self._resources(),
            "constraints": self.tests.group_by("constraint").agg(
                intervals_tested=pl.len(),
                intervals_failed=(~pl.col("competitive")).sum(),
                lowest_index=pl.col("index").min(),
            ),
        }

    def _price_sums(self, axis: int) -> dict[str, FloatArray]:
        lmp, mwh = self.lmp, self.load_mwh
        sums = (
            lmp.sum(axis),
            np.ones(lmp.shape).sum(axis),
            lmp.max(axis),
            mwh.sum(axis),
            (mwh * lmp).sum(axis),
        )
        return dict(zip(_PRICE_SUMS, sums, strict=True))

    def _intervals(self) -> pl.DataFrame:
        energy, reserves, uplift, shed_mwh = np.hstack(
            [[bill.energy, bill.reserves, bill.uplift, bill.shed_mwh] for bill in self.bills]
        )
        return pl.DataFrame(
            {"interval": self.labels, **_prices(**self._price_sums(1)), "cost": self.cost}
        ).with_columns(
            constraints_failed=_count("constraint", self.failed, "interval"),
            units_subject=_count("resource", self.subject, "interval"),
            units_changed=_count("resource", self.changed, "interval"),
            load_cost=energy + reserves + uplift,
            reserve_payment=reserves,
            uplift=uplift,
            shed_mwh=shed_mwh,
        )

    def _resources(self) -> pl.DataFrame:
        resources = self.case.resources
        columns = {
            "resource": pl.Series(resources.names.tolist(), dtype=pl.String),
            "owner": pl.Series(resources.owner.tolist(), dtype=pl.String),
            "buys": resources.buys,
            "energy_mwh": self.energy_mwh.sum(0),
            "energy_payment": (self.energy_mwh * self.lmp[:, resources.bus]).sum(0),
            "reserve_payment": np.sum([bill.reserves_by_resource for bill in self.bills], axis=0),
            "uplift": np.sum([bill.uplift_by_resource for bill in self.bills], axis=0),
        }
        return pl.DataFrame(columns).with_columns(
            intervals_subject=_count("interval", self.subject, "resource"),
            intervals_changed=_count("interval", self.changed, "resource"),
        )


def _binding(record: EventRecord) -> list[FloatArray]:
    """An event's prices, load, output and cost. A market that only buys reserves has no prices."""
    case, hours = record.case, record.event.horizon.hours
    clearing = clearings_of(record).get("final") or record.facts.get(Clearing)
    if isinstance(clearing, Clearing):
        lmp, load_mw, mw, cost = clearing.lmp, clearing.served_mw(case), clearing.dispatch_mw, clearing.cost
    else:
        lmp, load_mw, mw = case.demand_mw * np.nan, case.demand_mw, np.zeros(case.max_mw.shape)
        cost = lmp[:, 0]
    return [each[: record.event.binding] for each in (lmp, load_mw * hours, mw * hours, cost)]


def _count(column: str, rows: pl.DataFrame, by: str) -> pl.Expr:
    return _looked_up(rows.group_by(by).agg(pl.col(column).n_unique()))


def _looked_up(pairs: pl.DataFrame) -> pl.Expr:
    """The second column's value for each name of the first, or 0."""
    names, values = pairs
    return pl.col(names.name).replace_strict(names, values, default=0, return_dtype=values.dtype)
