"""Section 2.1.2: what RTPD gets wrong about RTD."""

from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np
import polars as pl
from attrs.validators import deep_iterable, min_len

from counterflow import LOADED, Chart, Designations, Experiment, Findings, Variant, counted, within
from counterflow_plugins.studies.premises import omissions, require, triviality
from counterflow_plugins.studies.tables import frame, mean, stacked, with_gaps
from counterflow_plugins.studies.tracks import Track

_IDEAL = "two-pass-rtd"
_LEVELS = ("candidate", "noncompetitive")

Marks = set[tuple[int, str, bool]]  # a quarter hour's position, a constraint, and whether it flows forward


@attrs.frozen
class RtpdErrors:
    """False negatives and positives between RTPD and RTD, by threshold (CAISO MSC 2011, section 2.1.2).

    The ideal is `two-pass-rtd`, which tests the constraints that bind in each dispatch. A constraint is *missed*
    in a quarter hour if the ideal marks it in any of its dispatches and RTPD does not, and *needless* if only RTPD
    does. That is counted for candidates, which are tested, and for non-competitive designations. Quarter hours
    whose RTPD failed are left out.

    Attributes:
        thresholds: The loadings from which RTPD tests a constraint. 1 tests only those that bind.
    """

    ruleset: ClassVar[str] = "caiso-2011-realtime"
    thresholds: tuple[float, ...] = attrs.field(
        default=(1.0, 0.975, 0.95, 0.85), validator=deep_iterable(within(LOADED, 1), min_len(1))
    )

    def run(self, experiment: Experiment) -> Findings:
        require(experiment.ruleset, "rtpd", Designations)
        require(experiment.ruleset, "rtd")
        variants = {_IDEAL: Variant({"competitiveness.threshold": 1}, [_IDEAL])}
        for share in self.thresholds:
            name = "binding" if share == 1 else f"{100 * share:g}%"
            variants[name] = Variant({"competitiveness.threshold": share})
        runs = experiment.run_each(variants)
        all_ideal = Track.of(next(runs)[1], "rtd")
        notices = [*triviality(experiment.case, experiment.ruleset)]
        counts, prices, errors, series = [], [], [], {}
        largest: dict[str, float] = {}  # errors of opposite sign cancel in a mean
        for name, result in runs:
            rtpd = Track.of(result, "rtpd")
            rtd, ideal = Track.of(result, "rtd").during(rtpd), all_ideal.during(rtpd)
            notices += omissions(result)
            price = rtd.tables["by_interval"]["mean_price"].to_numpy()
            effect = price - ideal.tables["by_interval"]["mean_price"].to_numpy()
            largest[name] = abs(effect).max()
            columns = {"interval": rtd.labels, "mean_price": price, "price_effect": effect}
            series[name] = with_gaps(frame(columns), all_ideal.labels)
            for level in _LEVELS:
                marked, due = _marks(rtpd, rtpd, level), _marks(ideal, rtpd, level)
                wrong = {"missed": due - marked, "needless": marked - due}
                quarters = {error: [*{mark[0] for mark in marks}] for error, marks in wrong.items()}
                counts.append(
                    {"threshold": name, "level": level, "quarter_hours": len(rtpd.starts)}
                    | {f"{error}_quarter_hours": len(some) for error, some in quarters.items()}
                    | {"rtd_constraints": len(due), "rtpd_constraints": len(marked)}
                    | {f"{error}_constraints": len(marks) for error, marks in wrong.items()}
                )
                prices.append(
                    {"threshold": name, "level": level, "price_effect": mean(effect)}
                    | {
                        f"price_effect_when_{error}": mean(effect[np.isin(rtpd.around(rtd.starts), some)])
                        for error, some in quarters.items()
                    }
                    | {"payment_effect": _payment(rtd) - _payment(ideal)}
                )
                errors += [
                    (name, level, rtpd.labels[quarter], constraint, error)
                    for error, marks in wrong.items()
                    for quarter, constraint, _ in sorted(marks)
                ]
        schema = dict.fromkeys(("threshold", "level", "interval", "constraint", "error"), pl.String())
        tables = {
            "rates": _rates(frame(counts)),
            "prices": frame(prices),
            "counts": frame(counts),
            "errors": pl.DataFrame(errors, {**schema, "interval": rtpd.labels.dtype}, orient="row"),
            "by_interval": stacked("threshold", series),
        }
        headline = [*dict.fromkeys(notices), *_headline(counts, prices, largest)]
        return Findings(headline, tables, _charts(tables))


def _marks(track: Track, rtpd: Track, level: str) -> Marks:
    """What a market tested, or found non-competitive. A quarter hour whose RTPD failed does not count."""
    marks: Marks = set()
    for record in track.records:
        found = record[Designations]
        tested = found.constraints
        quarter = rtpd.around(record.event.horizon.starts[tested.interval])
        counts = (tested.interval < record.event.binding) & (quarter >= 0)
        counts &= ~found.competitive | (level == "candidate")
        marks.update(
            zip(quarter[counts].tolist(), tested.name[counts], tested.flow_mw[counts] > 0, strict=True)
        )
    return marks


def _payment(track: Track) -> float:
    return track.totals("load_cost")["load_cost"]


def _rates(counts: pl.DataFrame) -> pl.DataFrame:
    rates = counts.select(
        "threshold",
        "level",
        missed_of_quarters=pl.col("missed_quarter_hours") / pl.col("quarter_hours"),
        needless_of_quarters=pl.col("needless_quarter_hours") / pl.col("quarter_hours"),
        missed_of_constraints=pl.col("missed_constraints") / pl.col("rtd_constraints"),
        needless_of_constraints=pl.col("needless_constraints") / pl.col("rtpd_constraints"),
    )
    return frame(rates)


def _headline(
    counts: list[dict[str, Any]], prices: list[dict[str, Any]], largest: dict[str, float]
) -> Iterator[str]:
    """Of the first threshold and the last. The rows alternate between the two levels."""
    for row in sorted({0, len(counts) - 2}):
        tested, failed = counts[row : row + 2]
        which = "binding constraints" if tested["threshold"] == "binding" else f"from {tested['threshold']}"
        yield (
            f"Testing {which}, RTPD misses {tested['missed_constraints']:,} of RTD's"
            f" {counted(tested['rtd_constraints'], 'candidate')} and {failed['missed_constraints']:,} of its"
            f" {counted(failed['rtd_constraints'], 'non-competitive designation')}, and makes"
            f" {counted(failed['needless_constraints'], 'needless designation')}. RTD's price differs from the"
            f" ideal's by {prices[row]['price_effect']:+z,.2f} $/MWh on average, and by up to"
            f" {largest[tested['threshold']]:,.2f} in one dispatch."
        )


def _charts(tables: dict[str, pl.DataFrame]) -> list[Chart]:
    rates = tables["rates"].rename({"missed_of_constraints": "missed", "needless_of_constraints": "needless"})
    return [
        Chart(
            "False negatives and positives",
            "bars",
            rates,
            "threshold",
            ("missed", "needless"),
            by="level",
            y_title="share of constraints",
        ),
        Chart(
            "RTD's load-weighted price, less the ideal's",
            "steps",
            tables["by_interval"],
            "interval",
            "price_effect",
            by="threshold",
            y_title="$/MWh",
        ),
    ]
