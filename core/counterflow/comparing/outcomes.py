"""What one market of a result came to: in all, and by interval, bus, resource, owner and constraint."""

from collections.abc import Sequence

import attrs
import numpy as np
import polars as pl

from counterflow.arrays import FloatArray
from counterflow.facts.clearing import Clearing, Earnings, Reserves
from counterflow.history import EventRecord
from counterflow.results.result import Result

_PAYMENTS = ("energy_payment", "reserve_payment", "uplift")
# The columns that are read from each result table, so that a ruleset without it reads as having no rows.
_READ: dict[str, dict[str, type[pl.DataType]]] = {
    "competitiveness": {"constraint": pl.String, "competitive": pl.Boolean, "index": pl.Float64},
    "subject_to_mitigation": {"resource": pl.String},
    "mitigation": {"resource": pl.String},
    "uplift": {"run": pl.String, "resource": pl.String, "uplift": pl.Float64},
}


def outcomes(result: Result, market: str) -> dict[str, pl.DataFrame]:
    """A market's rows of the tables that `compare` writes, by name. Empty if the market never ran."""
    records = [record for record in result.events if record.event.market == market and not record.failure]
    if not records:
        return {}
    own = attrs.evolve(result, events=records)
    return _Market(records, {name: own.table(name) for name in _READ if name in own.tables}).tables()


class _Market:
    """The binding intervals of a market's final run, end to end. Arrays are (interval, item)."""

    def __init__(self, records: Sequence[EventRecord], tables: dict[str, pl.DataFrame]) -> None:
        self.case = records[0].case
        self.labels = pl.concat([record.event.horizon.labels[: record.event.binding] for record in records])
        self.lmp, self.load_mwh, self.energy_mwh, self.reserve_payment, self.cost = map(
            np.concatenate, zip(*map(_binding, records), strict=True)
        )
        self.tests, self.subject, self.changed, self.uplift = (
            tables.get(name, pl.DataFrame(schema={"interval": self.labels.dtype, **columns}))
            for name, columns in _READ.items()
        )
        self.failed = self.tests.filter(~pl.col("competitive"))

    def tables(self) -> dict[str, pl.DataFrame]:
        resources = self._resources()
        tables = {
            "comparison": self._totals(resources),
            "by_owner": resources.group_by("owner")
            .agg(pl.col("energy_mwh", *_PAYMENTS).sum())
            .with_columns(payment=pl.sum_horizontal(_PAYMENTS))
            .sort("owner"),
            "by_interval": self._intervals(),
            "by_bus": pl.DataFrame({"bus": self.case.buses.names.tolist(), **self._prices(0)}),
            "by_resource": resources,
            "by_constraint": self.tests.group_by("constraint")
            .agg(
                intervals_tested=pl.len(),
                intervals_failed=(~pl.col("competitive")).sum(),
                lowest_index=pl.col("index").min(),
            )
            .sort("constraint"),
        }
        return {
            name: table.with_columns(
                pl.col(pl.Float64).round(6).fill_nan(None) + 0.0, pl.col(pl.UInt32).cast(int)
            )
            for name, table in tables.items()
        }

    def _prices(self, axis: int | None) -> dict[str, FloatArray]:
        """Where there is no load to weigh them by, prices weigh equally."""
        mwh, payment = self.load_mwh.sum(axis), (self.load_mwh * self.lmp).sum(axis)
        mean = np.divide(payment, mwh, out=np.array(self.lmp.mean(axis)), where=abs(mwh) > 1e-9)
        columns = {"mean_price": mean, "highest_price": self.lmp.max(axis), "load_mwh": mwh}
        return {name: np.atleast_1d(values) for name, values in (columns | {"load_payment": payment}).items()}

    def _totals(self, resources: pl.DataFrame) -> pl.DataFrame:
        return pl.DataFrame(self._prices(None)).with_columns(
            supplier_payment=pl.lit(sum(resources[name].sum() for name in _PAYMENTS), pl.Float64),
            cost=self.cost.sum(),
            constraints_failed=self.failed["constraint"].n_unique(),
            constraint_intervals_failed=self.failed.height,
            units_subject=self.subject["resource"].n_unique(),
            units_changed=self.changed["resource"].n_unique(),
        )

    def _intervals(self) -> pl.DataFrame:
        return pl.DataFrame({"interval": self.labels, **self._prices(1), "cost": self.cost}).with_columns(
            constraints_failed=_count("constraint", self.failed, "interval"),
            units_subject=_count("resource", self.subject, "interval"),
            units_changed=_count("resource", self.changed, "interval"),
        )

    def _resources(self) -> pl.DataFrame:
        resources, uplift = self.case.resources, self.uplift.filter(run="final")
        columns = {
            "resource": pl.Series(resources.names.tolist(), dtype=pl.String),
            "owner": pl.Series(resources.owner.tolist(), dtype=pl.String),
            "energy_mwh": self.energy_mwh.sum(0),
            "energy_payment": (self.energy_mwh * self.lmp[:, resources.bus]).sum(0),
            "reserve_payment": self.reserve_payment.sum(0),
        }
        return (
            pl.DataFrame(columns)
            .filter(~resources.buys)
            .with_columns(
                uplift=_looked_up(uplift.group_by("resource").agg(pl.col("uplift").sum())),
                intervals_subject=_count("interval", self.subject, "resource"),
                intervals_changed=_count("interval", self.changed, "resource"),
            )
        )


def _binding(record: EventRecord) -> list[FloatArray]:
    """An event's prices, load, output, reserve payments and cost. A market that only buys reserves has no prices."""
    case, hours = record.case, record.event.horizon.hours
    finals = (fact for stage in record.stages if stage.run == "final" for fact in stage.facts)
    clearing = next((fact for fact in finals if isinstance(fact, Clearing)), record.facts.get(Clearing))
    reserve_payment = np.zeros(case.max_mw.shape)
    if isinstance(reserves := record.facts.get(Reserves), Reserves):
        reserve_payment = (reserves.award_mw * reserves.paid_price).sum(axis=2) * hours
    if isinstance(clearing, Clearing):
        lmp, load_mw, mw, cost = clearing.lmp, clearing.served_mw(case), clearing.dispatch_mw, clearing.cost
        if earnings := clearing.get(Earnings):
            taken_mw: FloatArray = np.zeros(mw.shape)
            if isinstance(reserves, Reserves) and not clearing.get(Reserves):
                taken_mw = reserves.award_mw @ case.products.up
            kept = 1 - np.minimum(taken_mw / np.maximum(earnings.upward_mw, 1e-9), 1)
            reserve_payment = reserve_payment + earnings.payment * kept * hours
    else:
        lmp, load_mw, mw = case.demand_mw * np.nan, case.demand_mw, np.zeros(case.max_mw.shape)
        cost = lmp[:, 0]
    return [
        each[: record.event.binding] for each in (lmp, load_mw * hours, mw * hours, reserve_payment, cost)
    ]


def _count(column: str, rows: pl.DataFrame, by: str) -> pl.Expr:
    return _looked_up(rows.group_by(by).agg(pl.col(column).n_unique()))


def _looked_up(pairs: pl.DataFrame) -> pl.Expr:
    """The second column's value for each name of the first, or 0."""
    names, values = pairs
    return pl.col(names.name).replace_strict(names, values, default=0, return_dtype=values.dtype)
