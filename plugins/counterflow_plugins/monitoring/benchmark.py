"""What costs reveal: the competitive price, the overcharge, the Lerner index and the output gap."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np
import polars as pl

from counterflow import (
    Bill,
    BoolArray,
    Case,
    Clearing,
    Context,
    Dispatch,
    EventRecord,
    Fact,
    FloatArray,
    Offers,
    Reserves,
    some,
)
from counterflow_plugins.monitoring.books import DUST_MW, SAME_PRICE, Book, Ladder, ratio
from counterflow_plugins.monitoring.frames import by_interval, first_reason

COST_TABLES = ("costs", "reference_offers")  # the second stands in for the first
_COMMITMENT_COSTS = ("startup_cost", "no_load_cost")
_EXACT = 1e-9  # a gap that is only rounding
_SAME_MWH = 0.05
_POINTS = 25
_REACH = 3  # bandwidths, beyond which an interval says nothing of a level of demand


@attrs.frozen(eq=False)
class CompetitivePrices(Fact):
    lmp: FloatArray  # (interval, bus)
    clearing: Clearing | None = None  # at cost, if any offer differs from that


@attrs.frozen
class CompetitiveBenchmark:
    """The same market with all energy on offer priced at its `costs`, and start-up and no-load at their references.

    An offer with no cost is lowered to its `reference_offers`. It changes no offer of the run. `counterflow monitor`
    adds this stage and reports it.
    """

    optional_inputs: ClassVar = ("resources.reference_startup_cost", "resources.reference_no_load_cost")

    def run(self, clearing: Clearing, case: Case, context: Context) -> CompetitivePrices:
        if (lacking := _lacking(case, *COST_TABLES)).any():
            names = some(case.resources.names[lacking])
            context.warn(f"no cost is given for {names}: the benchmark keeps their offers", "no cost")
        request = clearing.request
        # A second search of the same offers could end at another commitment, and so find an overcharge.
        if not (offers := _at_cost(request.offers, case)):
            return CompetitivePrices(clearing.lmp)
        again = context.clear(offers, relaxed=request.relaxed, derate=request.derate, online=request.online)
        return CompetitivePrices(again.lmp, again)


def _lacking(case: Case, *tables: str) -> BoolArray:
    """(resource,): at some time it has physical supply on offer, and a curve in none of the tables."""
    given = np.any([case.curves(table).given for table in tables], axis=0)
    lacking: BoolArray = ((case.max_mw > 0) & ~given).any(axis=0)
    return lacking & ~case.resources.virtual


def _at_cost(offers: Offers, case: Case) -> Offers | None:
    """None if they are at cost already."""
    costs, references = map(case.curves, COST_TABLES)
    table, energy, at_cost = case.tables["resources"], offers.energy, offers
    if len(steps := energy.steps(costs.given)):
        energy = energy.replace(steps.cut(costs.steps())[1])
    if len(steps := energy.steps(references.given & ~costs.given)):
        energy = energy.replace(steps.minimum(references.steps()))
    if len(steps := offers.energy.steps()):
        offered, true = steps.cut(energy.steps())
        if (
            np.abs([offered.price - true.price, offered.price_end - true.price_end]).max(initial=0)
            > SAME_PRICE
        ):
            at_cost = attrs.evolve(at_cost, energy=energy)
    for name in _COMMITMENT_COSTS:
        cost = np.broadcast_to(np.fmin(table[name], table[f"reference_{name}"]), case.max_mw.shape)
        if not np.array_equal(cost, getattr(offers, name)):
            at_cost = attrs.evolve(at_cost, **{name: cost})  # type: ignore[arg-type]
    return None if at_cost is offers else at_cost


def bill_table(record: EventRecord) -> pl.DataFrame:
    """What load `paid` for each `part` over an event, and would have paid `at_cost` for the same MWh.

    What stages buy after the clearing costs the same in both.
    """
    case, event, clearing = record.case, record.event, record[Clearing]
    paid, competitive = Bill.of(record), record[CompetitivePrices].clearing or clearing
    offered, at_cost = (Bill.of_clearing(each, (), case, event) for each in (clearing, competitive))
    markup = (clearing.lmp - competitive.lmp) * clearing.served_mw(case)
    parts = {
        "energy": (paid.energy.sum(), markup[: event.binding].sum() * case.horizon.hours),
        "reserves": (paid.reserves.sum(), offered.reserves.sum() - at_cost.reserves.sum()),
        "uplift": (paid.uplift.sum(), offered.uplift.sum() - at_cost.uplift.sum()),
    }
    return pl.DataFrame(
        {"part": part, "paid": dollars, "at_cost": dollars - excess, "overcharge": excess}
        for part, (dollars, excess) in parts.items()
    )


def overcharge_table(bills: pl.DataFrame) -> pl.DataFrame:
    """Events' bills added up, by part and in `total`. The Lerner index of energy is that weighted by load."""
    both = pl.concat([bills, bills.with_columns(part=pl.lit("total"))])
    sums = both.group_by("part", maintain_order=True).agg(pl.all().sum().round(6) + 0.0)
    return sums.with_columns(
        lerner_index=pl.when(pl.col("paid") > 0).then(pl.col("overcharge") / pl.col("paid"))
    )


def caveats(records: Sequence[EventRecord]) -> Iterator[str]:
    """What the overcharge of these events leaves out, as sentences."""
    case, bills = records[0].case, [Bill.of(record) for record in records]
    names, table = case.resources.names, case.tables["resources"]
    lacking = np.any([_lacking(record.case, *COST_TABLES) for record in records], axis=0)
    uncosted = np.any([_lacking(record.case, "costs") for record in records], axis=0)
    if (referenced := uncosted & ~lacking).any():
        yield f"Reference offers stand in for the costs of {some(names[referenced], 3)}."
    unknown = np.any([(table[n] > 0) & np.isnan(table[f"reference_{n}"]) for n in _COMMITMENT_COSTS], axis=0)
    unoffered = np.any([_holds_back(record) for record in records], axis=0)
    left_out = {
        f"any markup on the energy of {some(names[lacking], 3)} (no costs)": lacking.any(),
        f"any markup on the start-up and no-load offers of {some(names[unknown], 3)} (no references)": unknown.any(),
        "any markup on reserve offers": len(case.tables["reserve_offers"]),
        "any change in the reserves and adders that are priced after the clearing": any(
            map(_buys_later, records)
        ),
        f"the effect of capacity that {some(names[unoffered], 3)} did not offer": unoffered.any(),
    }
    if listed := [what for what, applies in left_out.items() if applies]:
        yield f"The overcharge leaves out {'; '.join(listed)}."
    if gap := max(map(_recommitted_gap, records)):
        yield (
            f"The market at cost commits other units, and the searches stopped up to {100 * gap:.2g}% from the least"
            " cost. Part of the overcharge may be the choice among near-optimal commitments."
        )
    if any(map(_ends_elsewhere, records[:-1])):
        yield (
            "The market at cost starts each window where the market as offered left off, and not where it did itself,"
            " so it may pay for a start twice, or use other stored energy."
        )
    if abs(more_mwh := sum(map(_more_load_mwh, records))) >= _SAME_MWH:
        yield (
            f"Both figures are for the load served as offered. At cost, {abs(more_mwh):,.1f} MWh"
            f" {'more' if more_mwh > 0 else 'less'} would be served."
        )
    if shed_mwh := sum(bill.shed_mwh.sum() for bill in bills):
        yield f"The figures leave out {shed_mwh:,.6g} MWh of load that was shed."
    yield from dict.fromkeys(caveat for bill in bills for caveat in bill.caveats)


def _buys_later(record: EventRecord) -> bool:
    """Whether it pays for something outside the clearing, which the market at cost might have changed."""
    cleared = Bill.of_clearing(record[Clearing], (), record.case, record.event)
    return record[CompetitivePrices].clearing is not None and not np.isclose(
        Bill.of(record).total, cleared.total, rtol=0, atol=0.005
    )


def _ends_elsewhere(record: EventRecord) -> bool:
    """Whether the market at cost would hand on another state."""
    competitive = record[CompetitivePrices].clearing
    if competitive is None:
        return False
    return bool(competitive.diverges_from(record[Clearing], record.case)[record.event.binding - 1])


def _more_load_mwh(record: EventRecord) -> float:
    """What demand bids and shed load add at cost."""
    case, clearing = record.case, record[Clearing]
    more_mw = (record[CompetitivePrices].clearing or clearing).served_mw(case) - clearing.served_mw(case)
    return float(more_mw[: record.event.binding].sum() * case.horizon.hours)


def _holds_back(record: EventRecord) -> BoolArray:
    """(resource,): it has a cost for available MW that it does not offer."""
    case = record.case
    costed_mw = np.minimum(
        np.maximum(*(case.curves(table).top_mw for table in COST_TABLES)), case.capacity_mw
    )
    return np.count_nonzero((costed_mw > case.offered_mw + DUST_MW)[: record.event.binding], axis=0) > 0


def _recommitted_gap(record: EventRecord) -> float:
    """The wider gap of the two clearings, if their commitments differ."""
    clearing, competitive = record[Clearing], record[CompetitivePrices].clearing
    if competitive is None or np.array_equal(clearing.online, competitive.online):
        return 0.0
    gap = float(max(each[Dispatch].gap.max() for each in (clearing, competitive)))
    return gap if gap > _EXACT else 0.0


def benchmark_table(record: EventRecord, book: Book) -> pl.DataFrame:
    """Prices are weighted by load."""
    case = record.case
    load_mw = np.maximum(record[Clearing].served_mw(case), 0)
    price, competitive = (
        ratio((lmp * load_mw).sum(axis=1), load_mw.sum(axis=1))
        for lmp in (record[Clearing].lmp, record[CompetitivePrices].lmp)
    )
    columns = {
        "demand_mw": book.demand_mw,
        "price": price,
        "competitive_price": competitive,
        "lerner_index": ratio(price - competitive, price, SAME_PRICE),
    }
    reasons = {"no load": pl.col("price").is_null(), "price not positive": pl.col("lerner_index").is_null()}
    return by_interval(book, columns).with_columns(reason=first_reason(reasons))


def lerner_curve(benchmark: pl.DataFrame, bandwidth_mw: float | None, least_intervals: int) -> pl.DataFrame:
    """The Nadaraya-Watson regression of the Lerner index on demand, with a normal kernel."""
    levels = benchmark["demand_mw"].to_numpy()
    grid = np.unique(np.linspace(levels.min(), levels.max(), _POINTS))
    demand, lerner = benchmark.drop_nulls("lerner_index")["demand_mw", "lerner_index"].to_numpy().T
    spread = 1.06 * demand.std() * len(demand) ** -0.2 if len(demand) else 0.0  # Silverman's rule
    bandwidth = bandwidth_mw or spread or 1.0
    distance = (grid[:, None] - demand) / bandwidth
    weight = np.exp(-(distance**2) / 2)
    curve = pl.DataFrame(
        {
            "demand_mw": grid,
            "lerner_index": ratio(weight @ lerner, weight.sum(axis=1), 0),
            "bandwidth_mw": np.full(len(grid), bandwidth),
            "intervals_near": (abs(distance) <= _REACH).sum(axis=1),
        }
    )
    reasons = {
        "too few intervals": pl.lit(len(demand) < least_intervals),
        "no interval near": pl.col("intervals_near") == 0,
    }
    curve = curve.with_columns(reason=first_reason(reasons))
    return curve.with_columns(pl.when(pl.col("reason").is_null()).then("lerner_index"))


def output_gap(record: EventRecord, book: Book, margin: float) -> pl.DataFrame:
    """A row for each resource with costs: the MW that cost `margin` less than its price, and were held back.

    MW that were offered at the price, produced, or held as upward reserve were not held back.
    """
    case = record.case
    costs = case.curves("costs")
    available_mw = record[Clearing].available_mw(case)
    reach_mw = np.where(available_mw < case.max_mw, available_mw, case.capacity_mw)
    steps = Ladder.of(costs, np.zeros(case.max_mw.shape), reach_mw)
    # MW that would only break even are no sign of withholding.
    worthwhile = steps.at(book.local_price[:, steps.resource] - margin - 2 * SAME_PRICE)
    economic_mw = costs.total(worthwhile)
    offered_mw = book.base_mw + book.by_resource(book.steps.at(book.local_price[:, book.steps.resource]))
    used_mw = book.cleared_mw + (
        record[Reserves].held_mw @ case.products.up if Reserves in record.facts else 0
    )
    gap_mw = np.maximum(economic_mw - np.maximum(np.maximum(offered_mw, used_mw), 0), 0).round(6)
    interval, resource = np.nonzero(costs.given[: record.event.binding])
    names = {"owner": case.resources.suppliers[case.resources.supplier], "resource": case.resources.names}
    columns = {
        "economic_mw": economic_mw,
        "offered_mw": offered_mw,
        "output_mw": book.cleared_mw,
        "gap_mw": gap_mw,
    }
    return pl.DataFrame(
        {
            "interval": case.horizon.labels.gather(interval),
            **{name: pl.Series(values.tolist()).gather(resource) for name, values in names.items()},
            **{name: values[interval, resource] for name, values in columns.items()},
        }
    )
