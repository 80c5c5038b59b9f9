"""Whether the residual supply index tells of a supplier's residual demand (CAISO MSC 2011, section 6, item 2)."""

from itertools import pairwise
from typing import ClassVar

import attrs
import polars as pl

from counterflow import Chart, Experiment, Findings, InputError, counted, within
from counterflow_plugins.monitoring.frames import first_reason
from counterflow_plugins.monitoring.indices import VERTICAL_DEMAND
from counterflow_plugins.monitoring.measures import Monitor
from counterflow_plugins.monitoring.reclearing import UNTRIED

_LEAST_POINTS = 10


@attrs.frozen
class RsiAndElasticity:
    """The system-wide RSI beside the true elasticity of residual demand (CAISO MSC 2011, section 6, item 2).

    The true figure comes from withholding and clearing again, so it takes in the network. A seller has market
    power in an interval if its inverse elasticity is above a limit, or rivals cannot replace what it withholds.

    Attributes:
        bands: The RSIs at which one band ends and the next begins.
        rsi: The screen flags a supplier whose index is below this.
        inverse_elasticity: The limit above which a seller has market power.
        withheld: The share of its output that a supplier gives up.
        most_suppliers: Try only this many, largest sales first. Each takes a clearing.
        market: The market to report, if not the ruleset's first.
    """

    ruleset: ClassVar[str] = "none"
    bands: tuple[float, ...] = (1.0, 1.1, 1.2, 1.5, 2.0)
    rsi: float = attrs.field(default=1.1, validator=within(0, 100))
    inverse_elasticity: float = attrs.field(default=0.2, validator=within(0))
    withheld: float = attrs.field(default=0.1, validator=within(1e-6, 1))
    most_suppliers: int = attrs.field(default=20, validator=within(1))
    market: str | None = None

    def run(self, experiment: Experiment) -> Findings:
        points = self._points(experiment)
        known = points.drop_nulls(["rsi", "has_power"])
        bands, power = self._bands(known), pl.col("has_power")
        missed = known.filter(power & ~pl.col("flagged")).height
        false = known.filter(~power & pl.col("flagged")).height
        headline = [
            f"Sellers have power in {known['has_power'].sum():,} of {counted(known.height, 'supplier-interval')}.",
            f"An RSI below {self.rsi:g} misses {missed:,} of those, and flags {false:,} of the rest.",
            _correlation(known),
        ]
        if untried := points.filter(reason=UNTRIED)["owner"].n_unique():
            headline.append(
                f"That leaves out {counted(untried, 'smaller seller')}: raise study.most_suppliers to try them."
            )
        title = "Sellers with market power, by residual supply index"
        chart = Chart(title, "bars", bands, "rsi_band", "share_with_power", x_title="RSI")
        return Findings(headline, {"bands": bands, "points": points}, [chart])

    def _points(self, experiment: Experiment) -> pl.DataFrame:
        monitor = Monitor(
            self.market,
            network=True,
            withheld=(self.withheld,),
            most_suppliers=self.most_suppliers,
            benchmark=False,
        )
        tables, keys = monitor.run(experiment).tables, ["interval", "product", "owner"]
        if "network_residual_demand" not in tables:
            raise InputError("this study needs energy offers", fix="give a case that has some")
        indices = tables["suppliers"].select(*keys, "rsi", from_offers="inverse_elasticity")
        true = tables["network_residual_demand"].select(*keys, "inverse_elasticity", "reason")
        vertical = pl.col("reason").eq_missing(VERTICAL_DEMAND)
        return indices.join(true, keys, maintain_order="left").with_columns(
            flagged=pl.col("rsi") < self.rsi,
            has_power=vertical | (pl.col("inverse_elasticity") > self.inverse_elasticity),
        )

    def _bands(self, known: pl.DataFrame) -> pl.DataFrame:
        edges = [0.0, *sorted({edge for edge in self.bands if 0 < edge < float("inf")}), float("inf")]
        return pl.concat(
            known.filter(pl.col("rsi").is_between(low, high, "left")).select(
                rsi_band=pl.lit(f"{low:g} to {high:g}" if high in edges[:-1] else f"{low:g} or more"),
                points=pl.len(),
                vertical=pl.col("inverse_elasticity").null_count(),
                median_true=pl.col("inverse_elasticity").median(),
                median_from_offers=pl.col("from_offers").median(),
                share_with_power=pl.col("has_power").mean(),
            )
            for low, high in pairwise(edges)
        ).with_columns(
            reason=first_reason(
                {
                    "no seller in this band": pl.col("points") == 0,
                    VERTICAL_DEMAND: pl.col("median_true").is_null() | pl.col("median_from_offers").is_null(),
                }
            )
        )


def _correlation(known: pl.DataFrame) -> str:
    """Ranks let a vertical residual demand count, as the steepest."""
    ranked = known.select("rsi", pl.col("inverse_elasticity").fill_null(float("inf"))).select(
        pl.all().round(9)
    )
    if known.height < _LEAST_POINTS or min(column.n_unique() for column in ranked) < 2:
        return "There are too few distinct points for a rank correlation."
    found = ranked.select(pl.corr("rsi", "inverse_elasticity", method="spearman")).item()
    return (
        f"The rank correlation of RSI with inverse elasticity is {found:z.2f}. A perfect index would give -1."
    )
