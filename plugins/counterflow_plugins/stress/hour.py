"""One interval of a case, as a case of its own in which everyone offers at cost."""

from collections.abc import Iterable, Mapping
from typing import Self

import attrs
import numpy as np
import polars as pl

from counterflow import Case, Clearing, Curves, Horizon, Registry, Ruleset, build_case, run
from counterflow_plugins.stress.costs import as_table, at_cost

_RAMPS = ("ramp_mw_per_min", "ramp_down_mw_per_min", "startup_mw", "shutdown_mw")
_TIMES = ("min_up_h", "min_down_h", "initial_h", "start_time_h")


@attrs.frozen(eq=False)
class Hour:
    """Its `case` has one interval, and its offers are the true costs."""

    case: Case
    registry: Registry
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, case: Case, interval: Horizon, registry: Registry) -> Self:
        """Cut `interval` out of the case, with the state in which the case begins."""
        changed = {}
        for name, table in case.tables.items():
            if table.schema.timed and len(table):
                rows = _without(table.frame[table.in_force(interval)[1]], ["market"])
                changed[name] = rows.with_columns(interval=pl.lit(interval.label(0)))
        if len(case.horizon) > 1 and "energy_limits" in case.tables:
            changed["energy_limits"] = _without(case.tables["energy_limits"].frame, ["min_mwh"])
        changed["resources"] = case.tables["resources"].frame.with_columns(
            pl.min_horizontal(name, f"reference_{name}").alias(name)
            for name in ("startup_cost", "no_load_cost")
        )
        alone = attrs.evolve(
            case, settings=attrs.evolve(case.settings, interval_minutes=interval.seconds / 60)
        )
        hour = cls(alone, registry).changing(changed)
        costs, warnings = at_cost(hour.case)
        physical = as_table(hour.case, costs.steps(~hour.case.resources.virtual[None]))
        true = hour.changing({"offers": as_table(hour.case, costs.steps()), "costs": physical})
        return attrs.evolve(true, warnings=tuple(warnings))

    @property
    def label(self) -> str:
        return self.case.horizon.label(0)

    def changing(self, changed: Mapping[str, pl.DataFrame]) -> Self:
        tables = {name: table.frame for name, table in self.case.tables.items() if len(table)}
        if self.case.buses.single_node:
            del tables["buses"]
        settings = attrs.asdict(attrs.evolve(self.case.settings, start=None, days=None, markets=()))
        settings = {key: value for key, value in settings.items() if value}
        return attrs.evolve(self, case=build_case({**tables, **changed}, settings, self.registry))

    def offering(self, offers: Curves) -> Case:
        """The case, checked afresh, with these offers in its table."""
        return self.changing({"offers": as_table(self.case, offers.steps())}).case

    def without_past(self) -> Self:
        """With no output to ramp from, and so with every unit off that may be."""
        resources = _without(self.case.tables["resources"].frame, ["initial_mw", "initial_h", "start_time_h"])
        return self.changing({"resources": resources})

    def committed(self, unmitigated: Ruleset) -> Self:
        """With the commitment of a competitive market, free of ramps and times, so that no integer is left.

        Units that it runs must run, and their starts are sunk. The others may run from 0 MW, with their
        start-up and no-load costs spread over their capacity.
        """
        case, table = self.case, self.case.tables["resources"]
        free = self.changing({"resources": _without(table.frame, [*_RAMPS, "initial_h", "start_time_h"])})
        online = run(free.case, unmitigated, registry=self.registry).events[0][Clearing].online[0]
        off = case.resources.switchable & ~online
        start = table["startup_cost"].copy()
        np.maximum.at(
            start, case.tables["startup_costs"].index("resource"), case.tables["startup_costs"]["cost"]
        )
        start *= ~(case.resources.initial_mw > 0)
        run_h = np.maximum(table["min_up_h"], case.horizon.hours)
        spread = np.divide(
            start / run_h + table["no_load_cost"],
            case.max_mw[0],
            out=np.zeros(len(off)),
            where=off & (case.max_mw[0] > 0),
        )
        resources = _without(table.frame, ["startup_cost", "reference_startup_cost", "initial_mw", *_TIMES])
        is_off = pl.lit(pl.Series(off))
        changed = {
            "resources": resources.with_columns(
                *(
                    pl.when(~is_off).then(name).alias(name)
                    for name in ("no_load_cost", "reference_no_load_cost")
                ),
                min_mw=pl.when(is_off).then(pl.col("min_mw").clip(None, 0)).otherwise("min_mw"),
                must_run=pl.col("must_run") | pl.Series(case.resources.switchable & online),
            ),
            "startup_costs": case.tables["startup_costs"].frame.clear(),
        }
        available = case.tables["availability"]
        kept = pl.Series(~off[available.index("resource")])
        changed["availability"] = available.frame.with_columns(
            min_mw=pl.when(kept).then("min_mw"),
            max_mw=pl.when(pl.Series(case.stranded[0, available.index("resource")]))
            .then(0.0)
            .otherwise("max_mw"),
        )
        for name in ("offers", "reference_offers", "costs"):
            adder = pl.Series(spread[case.tables[name].index("resource")])
            changed[name] = case.tables[name].frame.with_columns(pl.col("price", "price_end") + adder)
        return self.changing(changed)


def _without(frame: pl.DataFrame, columns: Iterable[str]) -> pl.DataFrame:
    return frame.drop(columns, strict=False)
