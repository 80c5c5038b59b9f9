"""Section 2.5: decisions that HASP takes on mitigated offers, which real time then does not use."""

from typing import ClassVar

import attrs
import numpy as np
import polars as pl

from counterflow import BoolArray, Chart, Clearing, Experiment, Findings, Mitigation, Variant, counted
from counterflow_plugins.studies.baseline import with_baseline
from counterflow_plugins.studies.premises import omissions, require, triviality
from counterflow_plugins.studies.tables import frame, with_gaps
from counterflow_plugins.studies.tracks import MOVED_MW, Track, clearing_of


@attrs.frozen
class HaspOnly:
    """Units mitigated in HASP but not in RTD, and those that it raised or committed (CAISO MSC 2011, section 2.5).

    A unit counts in a quarter hour if HASP changed its offer and none of the dispatches did. It was *dispatched
    up* or *committed* if HASP's mitigated run has it higher, or on, against HASP's unmitigated run.
    Quarter hours whose RTPD failed are left out.
    """

    ruleset: ClassVar[str] = "caiso-2011-realtime"

    def run(self, experiment: Experiment) -> Findings:
        for market in ("hasp", "rtd"):
            require(experiment.ruleset, market, Mitigation)
        variants = {experiment.ruleset.name: with_baseline(experiment, Variant(), "hasp")}
        result, resources = next(experiment.run_each(variants))[1], experiment.case.resources
        hasp, rtd = Track.of(result, "hasp"), Track.of(result, "rtd")
        if leaders := rtd.records[0].event.horizon.follows:
            rtd = rtd.during(Track.of(result, leaders[0]))
        quarter = hasp.around(rtd.starts)
        counts = np.isin(np.arange(len(hasp.starts)), quarter)

        def in_rtd(marks: BoolArray) -> BoolArray:
            ever = np.zeros_like(hasp.changed)
            np.logical_or.at(ever, quarter[quarter >= 0], marks[quarter >= 0])
            return ever

        # All are (quarter hour, resource).
        mitigated = hasp.changed & counts[:, None]
        only = mitigated & ~in_rtd(rtd.changed)
        before_mw, after_mw = hasp.dispatch_mw("unmitigated"), hasp.dispatch_mw()
        started = hasp.read(
            lambda record: record[Clearing].online & ~clearing_of(record, "unmitigated").online
        )
        marks = {
            "mitigated_in_hasp": mitigated,
            "not_in_rtd": only,
            "dispatched_up": only & (after_mw > before_mw + MOVED_MW),
            "committed": only & started & resources.switchable,
        }
        names = {"resource": resources.names.tolist(), "owner": resources.owner.tolist()}
        by_resource = (
            frame(names | {word: mark.sum(axis=0) for word, mark in marks.items()})
            .filter(pl.col("mitigated_in_hasp") > 0)
            .sort("committed", "dispatched_up", "not_in_rtd", descending=True, maintain_order=True)
        )
        by_interval = frame(
            {"interval": hasp.labels} | {word: mark.sum(axis=1) for word, mark in marks.items()}
        )
        by_interval = with_gaps(by_interval.filter(counts), hasp.labels)
        interval, resource = np.nonzero(only)
        instances = {
            "interval": hasp.labels[interval],
            "resource": pl.Series(names["resource"])[resource],
            "unmitigated_mw": before_mw[only],
            "mitigated_mw": after_mw[only],
            "dispatched_up": marks["dispatched_up"][only],
            "committed": marks["committed"][only],
            "subject_in_rtd": in_rtd(rtd.subject)[only],
        }
        units = {word: counted(mark.any(axis=0).sum(), "unit") for word, mark in marks.items()}
        headline = [
            *triviality(experiment.case, experiment.ruleset),
            *omissions(result),
            f"HASP mitigates {units['mitigated_in_hasp']}, for {mitigated.sum():,} quarter hours between them."
            f" In {only.sum():,} of those, for {units['not_in_rtd']}, RTD does not.",
            f"Of these, HASP dispatched up {units['dispatched_up']} and committed {units['committed']} on the"
            " mitigated offers.",
        ]
        tables = {"by_resource": by_resource, "instances": frame(instances), "by_interval": by_interval}
        chart = Chart("Mitigation in HASP", "steps", by_interval, "interval", tuple(marks), y_title="units")
        return Findings(headline, tables, [chart])
