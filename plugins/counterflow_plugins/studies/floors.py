"""Section 4: the floors side by side."""

from typing import Any, ClassVar

import attrs
import numpy as np
from attrs.validators import min_len

from counterflow import BINDING, Chart, Experiment, Findings, Floor, Mitigation, Variant, counted
from counterflow_plugins.studies.baseline import with_baseline
from counterflow_plugins.studies.payments import BILL, bill_chart, caveats, paid
from counterflow_plugins.studies.premises import omissions, require
from counterflow_plugins.studies.tables import frame, mean, stacked
from counterflow_plugins.studies.tracks import Track


@attrs.frozen
class Floors:
    """PG&E's floor and the others beside the ISO's (CAISO MSC 2011, section 4).

    Floors are averaged over the units and intervals that are subject to mitigation under the first. Extra
    output is what those units produce beyond the unmitigated run, which a floor is meant to prevent (section 2.4).

    Attributes:
        methods: The floors. The others are measured against the first.
        market: The market to report, if not the ruleset's first.
    """

    ruleset: ClassVar[str] = "caiso-2011"
    methods: tuple[str, ...] = attrs.field(
        default=("competitive_lmp", "competitive_dispatch", "positive_only", "none"), validator=min_len(1)
    )
    market: str | None = None

    def run(self, experiment: Experiment) -> Findings:
        require(experiment.ruleset, self.market, Floor, Mitigation)
        runs = experiment.run_each(
            {
                method: with_baseline(experiment, Variant({"floor.method": method}), self.market)
                for method in self.methods
            }
        )
        tracks = {method: Track.of(result, self.market) for method, result in runs}
        first = tracks[self.methods[0]]
        floors = {  # (interval, resource)
            method: np.where(first.subject, track.read(lambda record: record[Mitigation].floor_price), np.nan)
            for method, track in tracks.items()
        }
        rows, series = [], {}
        for method, track in tracks.items():
            above = floors[method] - floors[self.methods[0]]
            moved_mw = (track.dispatch_mw() - track.dispatch_mw("unmitigated")) * first.subject
            extra_mwh = moved_mw.sum(axis=1) * track.seconds / 3600
            rows.append(
                {
                    "floor": method,
                    "mean_floor": mean(floors[method]),
                    "share_higher": mean(above[~np.isnan(above)] > BINDING),
                    "share_lower": mean(above[~np.isnan(above)] < -BINDING),
                    "extra_mwh": extra_mwh.sum(),
                    **track.totals("units_changed", "mean_price", *BILL),
                }
            )
            series[method] = frame(
                {
                    "interval": track.labels,
                    "mean_floor": [mean(floor) for floor in floors[method]],
                    "extra_mwh": extra_mwh,
                    "mean_price": track.tables["by_interval"]["mean_price"],
                }
            )
        table, by_interval = frame(rows), stacked("floor", series)
        headline = [
            f"{counted(first.subject.any(axis=0).sum(), 'unit')} subject to mitigation, in"
            f" {first.subject.any(axis=1).sum():,} of {counted(len(first.starts), 'interval')}.",
            *map(_sentence, table.to_dicts()),
            *caveats(tracks),
        ]
        if not any(track.subject.any() for track in tracks.values()):
            headline = ["No unit is subject to mitigation, so the floor makes no difference."]
        headline = [*omissions(first.result, first.market), *headline]
        charts = [
            Chart(title, "steps", by_interval, "interval", column, by="floor", y_title="$/MWh")
            for column, title in (("mean_floor", "The floor"), ("mean_price", "The load-weighted price"))
        ]
        return Findings(
            headline, {"floors": table, "by_interval": by_interval}, [*charts, bill_chart(table, "floor")]
        )


def _sentence(row: dict[str, Any]) -> str:
    price = row["mean_floor"]
    floor = "there is no floor" if price is None else f"the floor averages ${price:,.2f}/MWh"
    return f"Under {row['floor']} {floor}, and load pays {paid(row)}."
