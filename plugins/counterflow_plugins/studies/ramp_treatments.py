"""Section 6.1: ramp rates in the real-time test."""

import re
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np
import polars as pl
from attrs.validators import min_len

from counterflow import Case, Chart, Designations, Experiment, Findings, InputError, Mitigation, Variant, some
from counterflow_plugins.studies.payments import BILL
from counterflow_plugins.studies.premises import omissions, require, triviality
from counterflow_plugins.studies.tables import frame, stacked, with_gaps
from counterflow_plugins.studies.tracks import Track

_MINUTES = r"\d+(?:\.\d+)?|inf"
_TREATMENT = re.compile(rf"({_MINUTES})/({_MINUTES})(\+schedules)?")


@attrs.frozen
class RampTreatments:
    """Designations, mitigation and prices under each treatment of ramp rates (CAISO MSC 2011, section 6.1).

    A treatment gives the minutes in which the fringe ramps up, and then those in which the largest suppliers
    ramp down. Designations are those of RTPD, less any that the case fixes. Mitigation and prices are RTD's.
    Quarter hours whose RTPD failed are left out.

    Attributes:
        treatments: `15/15` is the committee's and `15/30` the market monitor's. `15/inf` and `5/inf` withdraw
            everything (footnote 25), `15/15+schedules` nothing that was sold day-ahead, and `inf/inf`
            ignores ramps, as the day-ahead test does. Any other minutes will do, such as `10/20`.
    """

    ruleset: ClassVar[str] = "caiso-2011-realtime"
    treatments: tuple[str, ...] = attrs.field(
        default=("15/15", "15/30", "15/inf", "5/inf", "15/15+schedules", "inf/inf"), validator=min_len(1)
    )

    def run(self, experiment: Experiment) -> Findings:
        require(experiment.ruleset, "rtpd", Designations)
        require(experiment.ruleset, "rtd", Mitigation)
        rows, by_constraint, by_interval = [], {}, {}
        notices = [*triviality(experiment.case, experiment.ruleset), *_without_ramps(experiment.case)]
        for name, result in experiment.run_each({name: _variant(name) for name in self.treatments}):
            tests = result.table("competitiveness").filter(pl.col("basis") != "fixed", market="rtpd")
            failed, all_rtd = ~pl.col("competitive"), Track.of(result, "rtd")
            rtd = all_rtd.during(Track.of(result, "rtpd"))
            notices += omissions(result)
            counts = {"tested": pl.len(), "failed": failed.sum(), "share_failed": failed.mean()}
            rows.append(
                {"treatment": name}
                | tests.select(**counts).row(0, named=True)
                | rtd.totals("units_subject", "units_changed", "mean_price", "highest_price", *BILL)
            )
            grouped = tests.group_by("constraint").agg(**counts, mean_index=pl.col("index").mean())
            by_constraint[name] = frame(grouped.sort("constraint"))
            series = rtd.tables["by_interval"]["interval", "units_subject", "units_changed", "mean_price"]
            by_interval[name] = with_gaps(series, all_rtd.labels)
        tables = {
            "treatments": frame(rows),
            "by_constraint": stacked("treatment", by_constraint),
            "by_interval": stacked("treatment", by_interval),
        }
        charts = [
            Chart(
                "The share of RTPD's tests that each constraint fails",
                "bars",
                tables["by_constraint"],
                "constraint",
                "share_failed",
                by="treatment",
            ),
            Chart(
                "The load-weighted price in RTD",
                "steps",
                tables["by_interval"],
                "interval",
                "mean_price",
                by="treatment",
                y_title="$/MWh",
            ),
        ]
        headline = [*dict.fromkeys(notices), *_headline(tables["treatments"])]
        return Findings(headline, tables, charts)


def _variant(treatment: str) -> Variant:
    if not (parts := _TREATMENT.fullmatch(treatment.lower())):
        fix = "write the fringe's minutes and the largest suppliers', as in 10/20, 15/inf or 15/15+schedules"
        raise InputError(f"study.treatments has {treatment!r}, which is not a treatment", fix=fix)
    fringe, pivotal, schedules = parts.groups()
    settings = {"fringe_minutes": fringe, "pivotal_minutes": pivotal, "schedule_floor": bool(schedules)}
    if not schedules:
        settings["at_day_ahead_price"] = False
    return Variant({f"competitiveness.{key}": value for key, value in settings.items()})


def _without_ramps(case: Case) -> Iterator[str]:
    rates = [case.resources.ramp_mw_per_min, case.tables["resources"]["ramp_down_mw_per_min"]]
    if not np.isfinite(rates).any():
        yield (
            "No resource has a ramp_mw_per_min, so a running unit reaches any output at once. Treatments are then"
            " identical, except through start times, minimum outputs and day-ahead schedules."
        )


def _headline(table: pl.DataFrame) -> list[str]:
    ranked = table.drop_nulls("share_failed").sort("share_failed", maintain_order=True)
    if ranked.is_empty():
        return ["RTPD tests no constraint, so the treatment of ramps makes no difference."]
    share = pl.col("share_failed")
    notable = (pl.col("treatment") == table["treatment"][0]) | (share == share.min()) | (share == share.max())
    ties = ranked.filter(notable.any().over("failed", "tested"))
    outcomes = ties.group_by(
        "failed", "tested", "share_failed", pl.col("mean_price").round(2), maintain_order=True
    )
    return [
        f"Under {some(row['treatment'], len(table))}, {row['failed']:,} of RTPD's {row['tested']:,} tests fail"
        f" ({row['share_failed']:.1%}), and RTD's price averages ${row['mean_price']:,.2f}/MWh."
        for row in outcomes.agg("treatment").to_dicts()
    ]
