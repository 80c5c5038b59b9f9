"""What a market came to, in a sentence or two and a few figures."""

from collections.abc import Iterator, Sequence

import polars as pl

from counterflow import counted
from counterflow_plugins.report.bills import (
    EFFECT,
    SAME,
    SAME_MWH,
    Paid,
    between,
    failed_days,
    span_of,
    split_of,
    unproved,
)
from counterflow_plugins.report.page import KeyFigure
from counterflow_plugins.report.run.market import RUNS, Market
from counterflow_plugins.report.wording import dollars, number


def finding(market: Market) -> Iterator[str]:
    """Paragraphs. The first holds whatever would make its own figure misleading."""
    lead = [_payment(market), *_doubts(market), _decisions(market)]
    yield " ".join(filter(None, lead)) or "It bought only reserves."
    if details := [*_parts(market), *_split(market), *_sureness(market)]:
        yield " ".join(details)


def key_figures(market: Market, named: bool) -> Iterator[KeyFigure]:
    where = f", {market.name}" if named else ""
    if market.paid:
        *before, paid = market.paid.values()
        earlier = "".join(f"{dollars(each.total)} unmitigated" for each in before)
        yield KeyFigure(f"Load pays{paid.scope}{where}", dollars(paid.total), earlier)
    if market.runs and all(_total(market, run, "load_mwh") for run in market.runs):
        *prices, price = (
            dollars(_total(market, run, "load_payment") / _total(market, run, "load_mwh"), 2)
            for run in market.runs
        )
        yield KeyFigure(
            "Average energy price per MWh", price, "".join(f"{each} unmitigated" for each in prices)
        )
    if market.gives("competitiveness"):
        failed, tested = _failures(market, "competitiveness", "constraint", ~pl.col("competitive"))
        yield KeyFigure("Constraints not competitive", f"{failed:,}", f"of {tested:,} assessed")
    if market.gives("conduct"):
        failed, tested = _failures(market, "conduct", "resource", pl.col("failed"))
        yield KeyFigure("Resources failing conduct", f"{failed:,}", f"of {tested:,} tested")
    if market.gives("subject_to_mitigation"):
        changed, subject = _failures(market, "subject_to_mitigation", "resource", pl.col("changed"))
        yield KeyFigure("Resources mitigated", f"{changed:,}", f"of {subject:,} subject to mitigation")


def _payment(market: Market) -> str:
    if not market.paid:
        return ""
    *earlier, after = market.paid.values()
    if not market.runs:
        return f"It bought only reserves, for which load pays {dollars(after.total)}."
    if market.follows:
        return _repriced(earlier, after)
    if not earlier:
        return f"Load pays {dollars(after.total)}{after.scope} over {counted(len(market.intervals), 'interval')}."
    before = earlier[0].total
    if abs(change := after.total - before) < SAME:
        return f"Load pays {dollars(after.total)}{after.scope} with or without mitigation."
    share = f", or {number(100 * abs(change / before), 1)}%" if before else ""
    verb = "raised" if change > 0 else "cut"
    return f"Mitigation {verb} what load pays{after.scope} by {dollars(abs(change))}{share}."


def _repriced(earlier: Sequence[Paid], after: Paid) -> str:
    """A market that follows another has no bill of its own."""
    amounts = dollars(after.total)
    if earlier:
        amounts = f"{dollars(earlier[0].total)} before mitigation and {amounts} after"
    return f"At this market's prices, all load would pay {amounts}."


def _doubts(market: Market) -> Iterator[str]:
    if (span := span_of(market.result, market.name, EFFECT)) and span[1] - span[0] >= SAME:
        said = f"Over the near-optimal commitments found, its effect runs {between(span)}"
        inside = span[0] < SAME and span[1] > -SAME
        yield said + (
            ": the difference lies inside that range, and may be no effect at all." if inside else "."
        )
    yield from failed_days(market.result)
    if any(paid.shed_mwh for paid in market.paid.values()):
        several = len(market.paid) > 1
        amounts = (
            f"{paid.shed_mwh:,.6g} MWh" + (f" {RUNS[run]} mitigation" if several else "")
            for run, paid in market.paid.items()
        )
        yield f"That leaves out load that was shed: {' and '.join(amounts)}."
    loads_mwh = [_total(market, run, "load_mwh") for run in market.runs]
    if len(loads_mwh) > 1 and abs(loads_mwh[1] - loads_mwh[0]) >= SAME_MWH:
        yield "The loads differ: {:,.1f} MWh before mitigation, and {:,.1f} MWh after.".format(*loads_mwh)


def _parts(market: Market) -> Iterator[str]:
    for run, paid in market.paid.items():
        who = f"{RUNS[run].capitalize()} mitigation, load" if len(market.paid) > 1 else "Load"
        if market.runs and not all(each.all_energy for each in market.paid.values()):
            yield f"{who} {'would pay' if market.follows else 'pays'} {dollars(paid.total)}: {paid.in_parts}."


def _split(market: Market) -> Iterator[str]:
    if not (split := split_of(market.result, market.name)):
        return
    yield (
        f"Of mitigation's effect, {dollars(split['same_commitment'])} is at the same commitment, and"
        f" {dollars(split['recommitment'])} comes from recommitting."
    )
    if abs(split["not_split"]) >= SAME:
        yield (
            f"The other {dollars(split['not_split'])} cannot be split, as the final market could not be cleared at"
            " the unmitigated commitment."
        )


def _sureness(market: Market) -> Iterator[str]:
    if (final := market.paid.get("final")) and final.span:
        if final.span[1] - final.span[0] < SAME:
            yield "The searches found no near-optimal commitment at which load pays otherwise."
        else:
            yield f"Load pays {between(final.span)} over the near-optimal commitments found. Others may lie outside."
    elif (gap := max((paid.gap for paid in market.paid.values()), default=0)) and not market.follows:
        yield unproved(gap)


def _decisions(market: Market) -> str:
    clauses = []
    if market.gives("competitiveness"):
        failed, tested = _failures(market, "competitiveness", "constraint", ~pl.col("competitive"))
        verdict = f"of {counted(tested, 'constraint')}, {failed:,} {'was' if failed == 1 else 'were'} not competitive"
        verdict += " in some interval" * (failed > 0 and len(market.intervals) > 1)
        clauses.append(verdict if tested else "no constraint needed testing")
    if market.gives("conduct"):
        failed, _ = _failures(market, "conduct", "resource", pl.col("failed"))
        clauses.append(f"the conduct test failed {counted(failed, 'resource')}")
    if market.gives("subject_to_mitigation"):
        changed, _ = _failures(market, "subject_to_mitigation", "resource", pl.col("changed"))
        clauses.append(
            f"the offers of {counted(changed, 'resource')} were mitigated"
            if changed
            else "no offer was mitigated"
        )
    elif "mitigation" not in market.result.tables and market.runs:
        clauses.append("these rules mitigate no offers")
    text = ", and ".join(clauses)
    return text and f"{text[0].upper()}{text[1:]}."


def _total(market: Market, run: str, column: str) -> float:
    return float(market.table("totals").filter(run=run)[column].sum())


def _failures(market: Market, table: str, key: str, failed: pl.Expr) -> tuple[int, int]:
    """How many of `key` ever failed, and how many there are."""
    rows = market.table(table)
    return rows.filter(failed)[key].n_unique(), rows[key].n_unique()
