"""All the measures of `counterflow monitor`, gathered."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import ClassVar, Literal

import attrs
import polars as pl

from counterflow import (
    ENERGY,
    Case,
    Clearing,
    EventRecord,
    Experiment,
    Findings,
    InputError,
    Mitigation,
    Variant,
    load_ruleset,
    within,
)
from counterflow_plugins.monitoring import benchmark, digest, reclearing, stacking, uncleared
from counterflow_plugins.monitoring.books import Book, books_of
from counterflow_plugins.monitoring.indices import index_tables, owner_table
from counterflow_plugins.monitoring.markets import added_stage, events_of, market_of, omissions
from counterflow_plugins.monitoring.residual import Slope, Slopes
from counterflow_plugins.monitoring.substitution import cross_product

_DOLLARS = within(1e-4, 1e6)
_OBSERVED = (
    "sales and prices are those that the operator published, and no market was cleared:"
    " --set monitor.outcome=cleared clears the offers instead"
)
_NO_DEMAND = (
    "the case has no demand, so only capacity is measured. For sales, pivotal suppliers and elasticities,"
    " give the MW with --set case.demand=24000, or a file with --set case.demand=FILE"
)


@attrs.frozen
class Monitor:
    """Market power in energy and each reserve product, from the offers.

    Attributes:
        market: The market to measure, if not the ruleset's first.
        outcome: Whose sales and prices to measure at: those `cleared` here, or those `observed`, which the case
            records. `auto` takes the observed ones if they are complete and no rule or clearing is asked for.
        slope: The slope of residual demand behind `suppliers` and `owners`.
        step: For forward and central differences and the cross-product terms, in $/MWh.
        bandwidth: Of the normal kernel, in $/MWh.
        least_intervals: An average or a regression over fewer is left empty.
        network: Find residual demand behind the network's limits too, by clearing again.
        withheld: The shares of its output that a supplier gives up in those clearings.
        most_suppliers: Clear again for only this many, largest sales first.
        cross_product: Adjust the reserves' bounds for the rational buyer's substitution.
        benchmark: Clear once more at cost, if the case has costs or reference offers.
        demand_bandwidth_mw: Of the regression of the Lerner index on demand. By default, Silverman's rule.
        gap_margin: The output gap counts MW that cost at least this much less than the price, in $/MWh.
        price_tolerance: A stacked price this near the posted one replicates it, in $/MWh.
    """

    ruleset: ClassVar[str] = "none"
    market: str | None = None
    outcome: Literal["auto", "cleared", "observed"] = "auto"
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
        case = experiment.case
        products = case.tables["reserve_products"]
        products.refuse(
            products["product"] == ENERGY, "product", "{cell} is the monitor's name for energy", "rename it"
        )
        asked = self._clearing_asked_for(experiment)
        if self.outcome == "observed" and asked:
            raise InputError(
                f"monitor.outcome=observed clears no market, so {asked} has no effect", fix="drop one"
            )
        if not asked and self.outcome != "cleared" and (found := self._without_clearing(experiment)):
            return found
        return self._by_clearing(experiment)

    def _has_benchmark(self, case: Case) -> bool:
        has_costs = any(len(case.tables[name]) for name in benchmark.COST_TABLES)
        return self.benchmark and has_costs and len(case.tables["offers"]) > 0

    def _clearing_asked_for(self, experiment: Experiment) -> str | None:
        ruleset = experiment.ruleset
        plain = load_ruleset(Monitor.ruleset, as_of=ruleset.as_of, registry=experiment.registry)
        asks = {
            "monitor.network": self.network,
            "monitor.cross_product": self.cross_product,
            "a ruleset or a change to one": ruleset.described() != plain.described(),
        }
        return next((what for what, is_asked in asks.items() if is_asked), None)

    def _without_clearing(self, experiment: Experiment) -> Findings | None:
        """At the published outcome, or on the offers alone if there is no demand. None if neither applies."""
        case = experiment.case
        named = {name for table in case.tables.values() if table.schema.timed for name in table.markets}
        market = (
            self.market
            if self.market and self.market in named
            else market_of(experiment.ruleset, self.market)
        )
        case = case.during(attrs.evolve(case.horizon, market=market))
        if observed := self.outcome == "observed" or uncleared.is_wholly_observed(case):
            for name in ("observed_prices", "observed_awards"):
                if not len(case.tables[name]):
                    raise InputError(
                        f"monitor.outcome=observed needs the table {name}", fix="add it to the case"
                    )
            books, note = uncleared.observed_books(case), _OBSERVED
        elif not uncleared.has_demand(case):
            books, note = uncleared.offered_books(case), _NO_DEMAND
        else:
            return None
        parts = [(name, table) for book in books for name, table in self._of_book(book, observed)]
        tables = self._gathered(books, parts)
        caveats = list(uncleared.energy_caveat(case, observed))
        if not observed:
            return self._findings(case, market, uncleared.of_capacity(tables), [note], caveats)
        if self._has_benchmark(case):
            caveats.append(
                "The overcharge takes a clearing at cost: --set monitor.outcome=cleared measures it."
            )
        return self._findings(case, market, tables, [note, *uncleared.doubts(tables["replication"])], caveats)

    def _by_clearing(self, experiment: Experiment) -> Findings:
        case, ruleset = experiment.case, experiment.ruleset
        market = market_of(ruleset, self.market)
        added: dict[str, object] = {}
        if self.network:
            limits = {"withheld": self.withheld, "most_suppliers": self.most_suppliers}
            added |= added_stage(ruleset, market, "network_residual_demand", **limits)
        if self._has_benchmark(case):
            added |= added_stage(ruleset, market, "competitive_benchmark")
        _, result = next(experiment.run_each({ruleset.name: Variant(added)}))
        records, books, parts = events_of(result, market), [], []
        for record in records:
            for book in books_of(record):
                books.append(book)
                parts += [*self._of_book(book, observed=False), *self._of_clearing(record, book)]
        tables = self._gathered(books, parts)
        if self.cross_product:
            slopes = Slopes(self.step, self.bandwidth)
            tables["cross_product"] = cross_product(experiment, market, slopes, self.slope)
        compared = [record for record in records if benchmark.CompetitivePrices in record.facts]
        caveats = [*omissions(result, market), *(benchmark.caveats(compared) if compared else ())]
        if compared:
            tables["overcharge"] = benchmark.overcharge_table(pl.concat(map(benchmark.bill_table, compared)))
        if any(Mitigation in record.facts for record in records):
            caveats.insert(0, f"The offers measured are those left after mitigation under {ruleset.name}.")
        notes = list(self._congestion(records))
        return self._findings(case, market, tables, notes, caveats, any(map(_is_congested, records)))

    def _findings(
        self,
        case: Case,
        market: str,
        tables: dict[str, pl.DataFrame],
        notes: list[str],
        caveats: list[str],
        congested: bool = False,
    ) -> Findings:
        """`notes` are warnings, and `caveats` are sentences of the headline."""
        for name, table in tables.items():
            tables[name] = table.with_columns(market=pl.lit(market)) if "interval" in table else table
        warnings = [*self._unused(case, tables), *notes]
        headline = list(digest.headline(case, tables, caveats, congested))
        return Findings(headline, tables, list(digest.charts(tables)), warnings)

    def _gathered(
        self, books: Sequence[Book], parts: Sequence[tuple[str, pl.DataFrame]]
    ) -> dict[str, pl.DataFrame]:
        if not books:
            raise InputError("nothing is on offer, so there is nothing to measure", fix="add offers")
        by_name, by_product = defaultdict(list), defaultdict(list)
        for name, table in parts:
            by_name[name].append(table)
        for book in books:
            by_product[book.product].append(book)
        tables = {name: pl.concat(each) for name, each in by_name.items()}
        tables["supply_curves"] = pl.concat(map(stacking.supply_curves, by_product.values()))
        if "benchmark" in tables:
            tables["lerner_curve"] = benchmark.lerner_curve(
                tables["benchmark"], self.demand_bandwidth_mw, self.least_intervals
            )
        return {"owners": owner_table(tables["suppliers"], self.least_intervals), **tables}

    def _of_book(self, book: Book, observed: bool) -> Iterator[tuple[str, pl.DataFrame]]:
        yield from index_tables(book, Slopes(self.step, self.bandwidth), self.slope).items()
        if len(book.case.tables["observed_prices"]):
            yield "replication", stacking.replication(book, self.price_tolerance, observed)

    def _of_clearing(self, record: EventRecord, book: Book) -> Iterator[tuple[str, pl.DataFrame]]:
        if book.product != ENERGY:
            return
        if reclearing.ConstrainedDemand in record.facts:
            yield "network_residual_demand", reclearing.constrained_table(record, book)
        if benchmark.CompetitivePrices in record.facts:
            yield "benchmark", benchmark.benchmark_table(record, book)
        if len(book.case.tables["costs"]):
            yield "output_gap", benchmark.output_gap(record, book, self.gap_margin)

    def _congestion(self, records: Sequence[EventRecord]) -> Iterator[str]:
        if not self.network and any(map(_is_congested, records)):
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


def _is_congested(record: EventRecord) -> bool:
    return Clearing in record.facts and bool(record[Clearing].constraints.binding.any())
