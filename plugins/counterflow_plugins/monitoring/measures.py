"""All the measures of `counterflow monitor`, gathered."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import ClassVar

import attrs
import polars as pl

from counterflow import Case, Clearing, EventRecord, Experiment, Findings, InputError, Variant, within
from counterflow_plugins.monitoring import benchmark, digest, reclearing, stacking
from counterflow_plugins.monitoring.books import Book, books_of
from counterflow_plugins.monitoring.frames import events_of, market_of
from counterflow_plugins.monitoring.indices import index_tables, owner_table
from counterflow_plugins.monitoring.residual import Slope, Slopes
from counterflow_plugins.monitoring.substitution import cross_product
from counterflow_plugins.monitoring.tables import ENERGY

_DOLLARS = within(1e-4, 1e6)


@attrs.frozen
class Monitor:
    """Market power in energy and each reserve product, from the offers.

    Attributes:
        market: The market to measure, if not the ruleset's first.
        slope: The slope of residual demand behind `suppliers` and `owners`.
        step: For forward and central differences and the cross-product terms, in $/MWh.
        bandwidth: Of the normal kernel, in $/MWh.
        least_intervals: An average or a regression over fewer is left empty.
        network: Find residual demand behind the network's limits too, by clearing again.
        withheld: The shares of its output that a supplier gives up in those clearings.
        most_suppliers: Clear again for only this many, largest sales first.
        cross_product: Adjust the reserves' bounds for the rational buyer's substitution.
        benchmark: Clear once more at cost, if the case has costs.
        demand_bandwidth_mw: Of the regression of the Lerner index on demand. By default, Silverman's rule.
        gap_margin: The output gap counts MW that cost at least this much less than the price, in $/MWh.
        price_tolerance: A stacked price this near the posted one replicates it, in $/MWh.
    """

    ruleset: ClassVar[str] = "none"
    market: str | None = None
    slope: Slope = "arc"
    step: float = attrs.field(default=1.0, validator=_DOLLARS)
    bandwidth: float = attrs.field(default=1.0, validator=_DOLLARS)
    least_intervals: int = attrs.field(default=10, validator=within(2))
    network: bool = False
    withheld: tuple[float, ...] = attrs.field(default=(0.1,), validator=reclearing.SHARES)
    most_suppliers: int = attrs.field(default=20, validator=within(1))
    cross_product: bool = False
    benchmark: bool = True
    demand_bandwidth_mw: float | None = attrs.field(default=None, validator=within(1e-6, 1e9))
    gap_margin: float = attrs.field(default=0.0, validator=within(0, 1e6))
    price_tolerance: float = attrs.field(default=0.005, validator=within(0))

    def run(self, experiment: Experiment) -> Findings:
        case, ruleset = experiment.case, experiment.ruleset
        products = case.tables["reserve_products"]
        products.refuse(
            products["product"] == ENERGY, "product", "{cell} is the monitor's name for energy", "rename it"
        )
        market = market_of(ruleset, self.market)
        added: dict[str, object] = {}
        if self.network:
            limits = {"withheld": self.withheld, "most_suppliers": self.most_suppliers}
            added |= reclearing.stage(ruleset, market, "network_residual_demand", **limits)
        if self.benchmark and len(case.tables["costs"]):
            added |= reclearing.stage(ruleset, market, "competitive_benchmark")
        _, result = next(experiment.run_each({ruleset.name: Variant(added)}))
        records = events_of(result, market)
        tables = self._tables(records)
        if self.cross_product:
            slopes = Slopes(self.step, self.bandwidth)
            tables["cross_product"] = cross_product(experiment, market, slopes, self.slope)
        for name, table in tables.items():
            tables[name] = table.with_columns(market=pl.lit(market)) if "interval" in table else table
        warnings = [*self._unused(case, tables), *self._congestion(records)]
        return Findings(list(digest.headline(tables)), tables, list(digest.charts(tables)), warnings)

    def _tables(self, records: Sequence[EventRecord]) -> dict[str, pl.DataFrame]:
        parts, products = defaultdict(list), defaultdict(list)
        for record in records:
            for book in books_of(record):
                products[book.product].append((record.event.binding, book))
                for name, table in self._measured(record, book):
                    parts[name].append(table)
        if not products:
            raise InputError("nothing is on offer, so there is nothing to measure", fix="add offers")
        tables = {name: pl.concat(each) for name, each in parts.items()}
        tables["supply_curves"] = pl.concat(map(stacking.supply_curves, products.values()))
        if "benchmark" in tables:
            tables["lerner_curve"] = benchmark.lerner_curve(
                tables["benchmark"], self.demand_bandwidth_mw, self.least_intervals
            )
        return {"owners": owner_table(tables["suppliers"], self.least_intervals), **tables}

    def _measured(self, record: EventRecord, book: Book) -> Iterator[tuple[str, pl.DataFrame]]:
        yield from index_tables(record, book, Slopes(self.step, self.bandwidth), self.slope).items()
        if len(book.case.tables["observed_prices"]):
            yield "replication", stacking.replication(record, book, self.price_tolerance)
        if book.product != ENERGY:
            return
        if reclearing.ConstrainedDemand in record.facts:
            yield "network_residual_demand", reclearing.constrained_table(record, book)
        if benchmark.CompetitivePrices in record.facts:
            yield "benchmark", benchmark.benchmark_table(record, book)
        if len(book.case.tables["costs"]):
            yield "output_gap", benchmark.output_gap(record, book, self.gap_margin)

    def _congestion(self, records: Sequence[EventRecord]) -> Iterator[str]:
        limits = (record[Clearing].constraints for record in records if Clearing in record.facts)
        if not self.network and any(each.binding.any() for each in limits):
            yield (
                "the network is congested, so the system-wide indices and slopes understate local power:"
                " --set monitor.network=true finds residual demand behind its limits"
            )

    def _unused(self, case: Case, tables: dict[str, pl.DataFrame]) -> Iterator[str]:
        if self.network and "network_residual_demand" not in tables:
            yield "monitor.network has no effect, as no energy is on offer"
        if "replication" in tables:
            posted = set(case.tables["observed_prices"]["product"])
            for product in sorted(posted - set(tables["replication"]["product"])):
                yield f"no posted price of {product} falls in an interval of this market with offers"
