"""Whether offers rise above their references with load and congestion (CAISO MSC 2011, footnote 45)."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np
import polars as pl

from counterflow import (
    BINDING,
    BoolArray,
    Chart,
    Clearing,
    Components,
    EventRecord,
    Experiment,
    Findings,
    FloatArray,
    InputError,
    Mitigation,
    ReferenceOffers,
    Subjects,
    counted,
    within,
)
from counterflow_plugins.monitoring.books import SAME_PRICE, ratio
from counterflow_plugins.monitoring.markets import events_of, market_of, omissions

_GROUPS = {True: "with local power", False: "without local power"}
_TITLES = {
    "offered": "Markup of the MW offered",
    "sold": "Markup of the MW sold, which follows load even if offers are fixed",
}
_DRIVERS = ("load_gw", "binding_constraints")
_CONSTANT = "the markup never changes"
_LEVEL = 0.05  # of significance
_FIT = {"correlation": pl.Float64, "slope": pl.Float64, "standard_error": pl.Float64, "reason": pl.String}


@attrs.frozen
class Markups:
    """Markups against load and congestion, with and without local power (CAISO MSC 2011, footnote 45).

    A markup is the submitted offer less the reference, in $/MWh. `offered` averages it over whole curves, and moves
    only when offers or references do. `sold` averages it over the MW dispatched before mitigation, so it also
    moves as load climbs a fixed curve. A unit has local power if the ruleset ever makes it subject.

    Attributes:
        least_intervals: A regression over fewer is left empty.
        market: The market to report, if not the ruleset's first.
    """

    ruleset: ClassVar[str] = "caiso-2011"
    least_intervals: int = attrs.field(default=10, validator=within(3))
    market: str | None = None

    def run(self, experiment: Experiment) -> Findings:
        result, market = experiment.run(), market_of(experiment.ruleset, self.market)
        records = events_of(result, market)
        local = np.any([_subject(record).any(axis=0) for record in records], axis=0)
        series = pl.concat(table for record in records for table in _series(record, local))
        if not series["markup"].count():
            raise InputError(
                "this study needs reference offers for energy", fix="add reference_offers or costs"
            )
        fits = pl.DataFrame(
            [
                {"measure": measure, "units": units, "against": driver, **self._fit(rows, driver)}
                for (measure, units), rows in series.partition_by("measure", "units", as_dict=True).items()
                for driver in _DRIVERS
            ],
            schema_overrides=_FIT,
        )
        headline = [
            *_conduct(fits),
            f"{counted(int(local.sum()), 'unit')} of {len(local):,} had local power at some time.",
            *omissions(result, market),
        ]
        charts = [
            Chart(
                _TITLES[str(measure)],
                "lines",
                rows.sort("load_gw"),
                "load_gw",
                "markup",
                "units",
                "load, GW",
                "$/MWh",
            )
            for (measure,), rows in series.partition_by("measure", as_dict=True).items()
        ]
        return Findings(headline, {"markups": fits, "by_interval": series}, charts)

    def _fit(self, rows: pl.DataFrame, driver: str) -> dict[str, object]:
        """Least squares on one variable, with the slope's robust (HC1) standard error."""
        x, y = rows.drop_nulls("markup")[driver, "markup"].to_numpy().T
        count, empty = len(x), {"intervals": len(x), **dict.fromkeys(_FIT)}
        if count < self.least_intervals:
            return empty | {"reason": "there are too few intervals"}
        if np.ptp(y) <= SAME_PRICE:
            return empty | {"reason": _CONSTANT}
        if np.ptp(x) <= SAME_PRICE:
            return empty | {"reason": f"{driver} never changes"}
        x, y = x - x.mean(), y - y.mean()
        slope = x @ y / (x @ x)
        error = np.sqrt(count / (count - 2) * ((x * (y - slope * x)) ** 2).sum()) / (x @ x)
        return empty | {"correlation": np.corrcoef(x, y)[0, 1], "slope": slope, "standard_error": error}


def _conduct(fits: pl.DataFrame) -> Iterator[str]:
    """Only the markup that is offered tells of conduct."""
    from scipy.special import stdtrit

    offered = fits.filter(pl.col("intervals") > 0, measure="offered", against="load_gw")
    if offered["reason"].eq_missing(_CONSTANT).all():
        yield "The offered markup never changes, so there is no evidence that offers respond to load or congestion."
    else:
        for row in offered.iter_rows(named=True):
            if row["reason"]:
                yield f"For the offers of units {row['units']}, {row['reason']}."
                continue
            critical = stdtrit(row["intervals"] - 2, 1 - _LEVEL / 2)
            if abs(row["slope"]) <= critical * row["standard_error"]:
                yield f"The markup offered by units {row['units']} has no significant slope against load."
                continue
            yield (
                f"The markup offered by units {row['units']} {'rises' if row['slope'] > 0 else 'falls'} by"
                f" ${abs(row['slope']):,.2f}/MWh for each GW of load, with a standard error of"
                f" ${row['standard_error']:,.2f} and a correlation of {row['correlation']:z.2f}."
            )
        if offered["slope"].count():
            yield (
                "That is no proof of conduct: the offered markup also moves with references and with which units"
                " offer, and the test takes the intervals as independent."
            )
    if fits.filter(measure="sold")["slope"].count():
        yield "The markup on the MW sold is no evidence of conduct: it moves as load climbs a fixed offer curve."


def _subject(record: EventRecord) -> BoolArray:
    """(interval, resource)"""
    if Mitigation in record.facts and Subjects in record.facts and Components in record.facts:
        return record[Mitigation].subject[
            : record.event.binding
        ]  # whom the test exposes, and whom triggers add
    if Subjects in record.facts:
        return record[Subjects].on_any_ground[: record.event.binding]
    if Components in record.facts:
        return record[Components].noncompetitive[: record.event.binding, record.case.resources.bus] > BINDING
    raise InputError("this study needs a ruleset that tests for market power", fix="try --ruleset caiso-2011")


def _series(record: EventRecord, local: BoolArray) -> Iterator[pl.DataFrame]:
    case, offers = record.case, record.case.offers
    clearings = [fact for stage in record.stages for fact in stage.facts if isinstance(fact, Clearing)]
    clearing = next((each for each in clearings if each.request.plain), clearings[-1])
    references = (
        record[ReferenceOffers] if ReferenceOffers in record.facts else ReferenceOffers.of(case)
    ).energy
    compared = references.given & offers.given & ~case.resources.buys & ~case.resources.virtual
    if len(steps := offers.steps(compared)):  # a reference that ends early keeps its last price
        references = references.replace(steps.cut(references.steps())[1])
    constraints = clearing.constraints
    drivers = {
        "interval": case.horizon.labels,
        "load_gw": case.demand_mw.sum(axis=1) / 1000,
        "binding_constraints": np.bincount(
            constraints.interval[constraints.binding], minlength=len(case.horizon)
        ),
    }
    amounts: dict[str, FloatArray] = {"offered": offers.top_mw, "sold": np.maximum(clearing.dispatch_mw, 0)}
    for measure, mw in amounts.items():
        dollars = (offers.area(mw) - references.area(mw)) * compared
        for has_power, units in _GROUPS.items():
            markup = ratio(dollars @ (local == has_power), (mw * compared) @ (local == has_power))
            table = pl.DataFrame(
                {"measure": measure, "units": units, **drivers, "markup": markup}, nan_to_null=True
            )
            why = pl.when(pl.col("markup").is_null()).then(pl.lit(f"nothing {measure} with a reference"))
            yield table.head(record.event.binding).with_columns(reason=why)
