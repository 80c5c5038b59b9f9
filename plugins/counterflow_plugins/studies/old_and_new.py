"""Section 5: the extent of mitigation."""

from typing import ClassVar

import attrs
import numpy as np
import polars as pl

from counterflow import (
    BoolArray,
    Chart,
    Clearing,
    Designations,
    EventRecord,
    Experiment,
    Findings,
    InputError,
    Mitigation,
    Variant,
    counted,
)
from counterflow_plugins.studies.baseline import with_baseline
from counterflow_plugins.studies.payments import BILL, SAME_BILL, bill_chart, caveats, paid
from counterflow_plugins.studies.premises import omissions, require
from counterflow_plugins.studies.tables import frame, mean, stacked
from counterflow_plugins.studies.tracks import MOVED_MW, Track


@attrs.frozen
class OldAndNew:
    """Units subject to mitigation and affected by it, under the old design and the new (CAISO MSC 2011, section 5).

    A unit is *changed* if its offer is, *moved* if its output then differs from the unmitigated market's, and
    *affected* if it is moved or runs on a changed step. Counts are means per interval, given apart for the
    intervals in which the new design finds a non-competitive constraint binding, and for the rest.

    Attributes:
        old: The ruleset of the old design.
    """

    ruleset: ClassVar[str] = "caiso-2011"
    old: str = "caiso-2009"

    def run(self, experiment: Experiment) -> Findings:
        designs = {"old": Variant(ruleset=self.old), "new": Variant()}
        require(experiment.ruleset, None, Designations, Mitigation)
        require(experiment.ruleset_of(designs["old"]), None, Mitigation)
        runs = experiment.run_each({name: with_baseline(experiment, each) for name, each in designs.items()})
        tracks = {design: Track.of(result) for design, result in runs}
        new, names = tracks["new"], experiment.case.resources.names.tolist()
        if not np.array_equal(tracks["old"].starts, new.starts):
            fix = "give both the same markets.day_ahead.interval_minutes"
            raise InputError("the two designs clear different intervals", fix=fix)
        marks = {design: _marks(track) for design, track in tracks.items()}
        table = frame(
            [
                {
                    "design": design,
                    "congested": congested,
                    "intervals": int((new.congested == congested).sum()),
                }
                | {word: mean(mark[new.congested == congested].sum(axis=1)) for word, mark in kinds.items()}
                for congested in (True, False)
                for design, kinds in marks.items()
            ]
        )

        def counts(axis: int, **keys: object) -> dict[str, pl.DataFrame]:
            return {
                design: frame(keys | {word: mark.sum(axis) for word, mark in kinds.items()})
                for design, kinds in marks.items()
            }

        by_interval = stacked("design", counts(1, interval=new.labels, congested=new.congested))
        totals = [
            {"design": design, **track.totals("units_subject", "units_changed", "mean_price", *BILL)}
            for design, track in tracks.items()
        ]
        tables = {
            "extent": table,
            "totals": frame(totals),
            "by_interval": by_interval,
            "by_resource": stacked("design", counts(0, resource=names)),
        }
        headline = [
            f"In the {counted(old['intervals'], 'interval')} with{'' if old['congested'] else 'out'} a binding"
            f" non-competitive constraint, an average of {now['subject']:.1f} units are subject to mitigation and"
            f" {now['affected']:.1f} are affected, against {old['subject']:.1f} and {old['affected']:.1f} under"
            " the old design."
            for old, now in (pair.to_dicts() for pair in table.iter_slices(2))
            if old["intervals"]
        ]
        before, after = totals
        same = all(abs(after[column] - before[column]) < SAME_BILL for column in BILL)
        headline += [
            f"Load pays {paid(after)}"
            + (" under both." if same else f", against {paid(before)} under the old."),
            *caveats({f"the {design} design": track for design, track in tracks.items()}),
            *omissions(new.result, new.market),
        ]
        shown = ("subject", "affected")
        chart = Chart(
            "The extent of mitigation", "steps", by_interval, "interval", shown, "design", y_title="units"
        )
        return Findings(headline, tables, [chart, bill_chart(tables["totals"], "design")])


def _marks(track: Track) -> dict[str, BoolArray]:
    """All are (interval, resource)."""
    moved = track.changed & (abs(track.dispatch_mw() - track.dispatch_mw("unmitigated")) > MOVED_MW)
    affected = moved | track.read(_runs_on_changed_step)
    return {"subject": track.subject, "changed": track.changed, "affected": affected, "moved": moved}


def _runs_on_changed_step(record: EventRecord) -> BoolArray:
    steps, mw = record[Mitigation].offered, record[Clearing].dispatch_mw
    reached = steps.curve[mw.ravel()[steps.curve] > np.maximum(steps.from_mw, 0) + MOVED_MW]
    return np.bincount(reached, minlength=mw.size).reshape(mw.shape) > 0
