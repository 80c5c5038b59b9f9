"""Section 3: the choice of reference bus."""

from collections.abc import Iterable, Iterator
from typing import ClassVar

import attrs
import numpy as np
import polars as pl

from counterflow import (
    BINDING,
    Chart,
    Components,
    Designations,
    Experiment,
    Findings,
    FloatArray,
    InputError,
    Mitigation,
    Variant,
    counted,
    some,
    suggest,
)
from counterflow_plugins.studies.payments import BILL, SAME_BILL, bill_chart, caveats, paid
from counterflow_plugins.studies.premises import omissions, require
from counterflow_plugins.studies.tables import frame, mean, stacked
from counterflow_plugins.studies.tracks import Track

_OWN = "(ruleset)"
_HALF_CENT = 0.005


@attrs.frozen
class ReferenceInflation:
    """How much each candidate reference bus would inflate the floor (CAISO MSC 2011, section 3).

    The ruleset is run again from each candidate. Inflation is the rise in the load-weighted competitive price
    over that from the ruleset's own reference, in the intervals in which a non-competitive constraint binds.

    Attributes:
        buses: The candidates, where `load` is the load-weighted average. By default they are `load`, the
            case's reference buses, and the two buses with the lowest and highest non-competitive part.
        market: The market to report, if not the ruleset's first.
    """

    ruleset: ClassVar[str] = "caiso-2011"
    buses: tuple[str, ...] = ()
    market: str | None = None

    def run(self, experiment: Experiment) -> Findings:
        case = experiment.case
        require(experiment.ruleset, self.market, Designations, Components, Mitigation)
        for bus in sorted(set(self.buses) - {"load", *case.buses.names}):
            fix = suggest(bus, ["load", *case.buses.names])
            raise InputError(f"study.buses has {bus!r}, which is not in the case", fix=fix)
        own = Track.of(experiment.run(), self.market)
        by_bus = _by_bus(own)
        extremes = by_bus["bus"].gather([-1, 0]) if own.congested.any() else ()
        candidates = self.buses or ("load", *case.settings.reference_buses, *extremes)
        runs = experiment.run_each({bus: Variant({"decomposition.reference": bus}) for bus in candidates})
        tracks = {_OWN: own} | {bus: Track.of(result, self.market) for bus, result in runs}

        rows, series = [], {}
        for name, track in tracks.items():
            floor = np.where(own.congested, _competitive_price(track), np.nan)
            inflation = floor - _competitive_price(own)
            lowest = track.read(lambda record: record[Components].noncompetitive.min(axis=1))
            rows.append(
                {
                    "reference": name,
                    "mean_floor": mean(floor),
                    "mean_inflation": mean(inflation),
                    "highest_inflation": np.fmax.reduce(inflation),
                    "intervals_negative": (lowest < -BINDING).sum(),
                    **track.totals("units_changed", "mean_price", *BILL),
                }
            )
            series[name] = frame({"interval": own.labels, "floor": floor, "inflation": inflation})
        table, by_interval = frame(rows), stacked("reference", series)
        charts = [
            Chart("Inflation of the floor", "bars", table, "reference", "mean_inflation", y_title="$/MWh"),
            Chart(
                "The floor from each bus",
                "steps",
                by_interval,
                "interval",
                "floor",
                by="reference",
                y_title="$/MWh",
            ),
            bill_chart(table, "reference"),
        ]
        tables = {"references": table, "by_interval": by_interval, "by_bus": by_bus}
        return Findings(
            [*omissions(own.result, own.market), *_headline(table, own), *caveats(tracks)], tables, charts
        )


def _competitive_price(track: Track) -> FloatArray:
    """(interval,): the LMP less its non-competitive part, weighted by load."""
    price = track.read(lambda record: record[Components].lmp - record[Components].noncompetitive)
    load_mw = track.read(lambda record: record.case.demand_mw.clip(0))
    weights = np.where(load_mw.any(axis=1, keepdims=True), load_mw, track.read(lambda r: r.case.load_weights))
    return np.average(price, axis=1, weights=weights)


def _by_bus(own: Track) -> pl.DataFrame:
    """Without losses, a bus's non-competitive part is just what it would add to the floor as the reference."""
    part = own.read(lambda record: record[Components].noncompetitive)[own.congested]
    table = {"bus": own.result.case.buses.names.tolist(), "mean_noncompetitive": [mean(p) for p in part.T]}
    return frame(table).sort(["mean_noncompetitive", "bus"], descending=[True, False])


def _headline(table: pl.DataFrame, own: Track) -> Iterator[str]:
    first, others = table.row(0, named=True), table[1:]
    differs = (pl.col("load_cost") - first["load_cost"]).abs() >= SAME_BILL
    if not own.congested.any():
        if (changed := others.filter(differs)).is_empty():
            yield "No non-competitive constraint binds, so the reference bus makes no difference."
            return
        yield f"No non-competitive constraint binds from the ruleset's own reference, and load pays {paid(first)}."
        for row in changed.to_dicts():
            yield f"From {_places([row['reference']])} it pays {paid(row)}."
        return
    yield (
        f"A non-competitive constraint binds in {own.congested.sum():,} of {counted(len(own.starts), 'interval')}."
        f" From the ruleset's own reference, the floor then averages ${first['mean_floor']:,.2f}/MWh, and load pays"
        f" {paid(first)}."
    )
    inflation = pl.col("mean_inflation")
    extreme = (inflation < inflation.min() + _HALF_CENT) | (inflation > inflation.max() - _HALF_CENT)
    notable = others.filter(extreme | (pl.col("reference") == "load")).sort(inflation, maintain_order=True)
    for _, tied in notable.group_by(inflation.round(2), pl.col("load_cost").round(0), maintain_order=True):
        row = tied.row(0, named=True)
        rise = row["mean_inflation"]
        way = (
            "the same" if abs(rise) < _HALF_CENT else f"${abs(rise):,.2f} {'higher' if rise > 0 else 'lower'}"
        )
        bill = f", and load pays {paid(row)}" if len(tied.filter(differs)) else ""
        yield f"From {_places(tied['reference'])} it is {way}{bill}."


def _places(references: Iterable[str]) -> str:
    return some("the load-weighted average" if name == "load" else f"bus {name}" for name in references)
