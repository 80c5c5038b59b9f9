"""The sentences that a comparison leads with: under which variants load pays least, and how sure that is."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import polars as pl

from counterflow.errors import InputError, some
from counterflow.results.bills import PROVED, SAME_DOLLARS, SAME_MWH, dollars, unproved
from counterflow.results.stored import StoredResult, read_result


@attrs.frozen
class _Standing:
    """A variant's first market that follows no other."""

    name: str
    market: str
    load_cost: float
    low: float  # over its near-optimal commitments, as is `high`
    high: float
    load_mwh: float
    shed_mwh: float
    gap: float  # of a commitment whose range was not sought
    missing_days: frozenset[str]
    clears_energy: bool
    required_mw: float  # of reserves, summed over products, zones and intervals
    buys_later: bool  # whether a market that follows it buys reserves too


def missing_days(run: StoredResult) -> frozenset[str]:
    return frozenset(day["day"] for day in run.summary.get("failed_days", ()))


def runs_of(compared: StoredResult) -> dict[str, StoredResult]:
    """The feasible variants' own results."""
    variants = compared.summary["variants"]
    return {name: read_result(compared.folder / v["folder"]) for name, v in variants.items() if "folder" in v}


def ranking(compared: StoredResult) -> list[str]:
    """Under which variants of a stored comparison load pays least and most, and what that leaves out, as sentences."""
    if compared.kind != "comparison":
        raise InputError("is not a comparison", file=compared.folder, fix="open a folder that compare wrote")
    return list(_sentences(compared, runs_of(compared)))


def _sentences(compared: StoredResult, runs: Mapping[str, StoredResult]) -> Iterator[str]:
    everyone = [standing for name, run in runs.items() for standing in _standing(name, run, compared)]
    reasons = {name: "it is infeasible" for name in compared.summary["variants"] if name not in runs}
    ranked = [each for each in everyone if each.clears_energy] or everyone
    reasons |= {each.name: "it does not clear energy" for each in everyone if each not in ranked}
    if not ranked:
        return
    fewest = min((each.missing_days for each in ranked), key=len)
    reasons |= {
        each.name: f"it leaves out days that failed ({some(sorted(each.missing_days))})"
        for each in ranked
        if each.missing_days != fewest
    }
    least_shed = min(each.shed_mwh for each in ranked if each.name not in reasons)
    for each in ranked:
        if each.shed_mwh - least_shed >= SAME_MWH:
            reasons.setdefault(each.name, "it sheds more load, which is not paid for")
    ranked = [each for each in ranked if each.name not in reasons]
    most_required = max(each.required_mw for each in ranked)
    for each in ranked:
        if each.buys_later and most_required - each.required_mw >= SAME_MWH:
            reasons[each.name] = f"it buys fewer reserves in {each.market}, and more later"
    ranked = [each for each in ranked if each.name not in reasons]

    opening = "load pays" if "load_cost" in compared.summary else "for energy alone, load pays"
    if not ranked[0].clears_energy:
        opening = "for reserves alone, load pays"
    if any(len(runs[each.name].summary["events"]) > 1 for each in ranked):
        opening = f"in {some(dict.fromkeys(each.market for each in ranked))} alone, {opening}"
    yield from _order(ranked, opening[0].upper() + opening[1:])
    for reason in dict.fromkeys(reasons.values()):
        names = [name for name in reasons if reasons[name] == reason]
        yield f"Not ranked, as {reason}: {some(names, len(names))}."
    if fewest:
        yield f"The figures leave out days that failed: {some(sorted(fewest))}."
    if least_shed >= SAME_MWH:
        yield f"The figures leave out {least_shed:,.1f} MWh of load that was shed."
    loads = [each.load_mwh for each in ranked]
    if max(loads) - min(loads) >= SAME_MWH:
        yield f"The variants serve different loads, from {min(loads):,.1f} to {max(loads):,.1f} MWh."
    if (gap := max(each.gap for each in ranked)) > PROVED:
        yield unproved(gap)


def _standing(name: str, run: StoredResult, compared: StoredResult) -> Iterator[_Standing]:
    """A folder from before the whole bill was kept gives energy alone."""
    rows = compared.table("comparison").filter(ruleset=name).iter_rows(named=True)
    row = next((row for row in rows if row["market"] not in run.summary.get("follows", ())), None)
    if row is None or (load_cost := row.get("load_cost", row["load_payment"])) is None:
        return
    searched = row.get("load_cost_low") is not None
    gaps = run.bills.filter(market=row["market"], run="final")["gap"].drop_nulls().to_list()
    required = _required_mw(run)
    yield _Standing(
        name=name,
        market=row["market"],
        load_cost=load_cost,
        low=row["load_cost_low"] if searched else load_cost,
        high=row["load_cost_high"] if searched else load_cost,
        load_mwh=row["load_mwh"],
        shed_mwh=row.get("shed_mwh", 0.0),
        gap=0.0 if searched else max(gaps, default=0.0),
        missing_days=missing_days(run),
        clears_energy=row["load_payment"] is not None,
        required_mw=required.get(row["market"], 0.0),
        buys_later=any(required.get(market) for market in run.summary.get("follows", ())),
    )


def _required_mw(run: StoredResult) -> dict[str, float]:
    """The reserves that each market has to buy."""
    if "required_mw" not in run.summary["tables"].get("reserve_prices", ()):
        return {}
    return dict(run.scan("reserve_prices").group_by("market").agg(pl.sum("required_mw")).collect().rows())


def _order(ranked: Sequence[_Standing], opening: str) -> Iterator[str]:
    lowest, highest = min(each.load_cost for each in ranked), max(each.load_cost for each in ranked)
    least = [each for each in ranked if each.load_cost - lowest < SAME_DOLLARS]
    others = [each for each in ranked if each not in least]
    if len(ranked) == 1:
        yield f"{opening} {dollars(lowest)} under {_names(least)}."
        return
    if not others:
        yield f"{opening} the same under {_names(least)}: {dollars(lowest)}."
        return
    most = [each for each in others if highest - each.load_cost < SAME_DOLLARS]
    tie = ", which tie" if len(least) > 1 else ""
    yield (
        f"{opening} least under {_names(least)}{tie}, {dollars(lowest)}."
        f" It pays most under {_names(most)}, {dollars(highest - lowest)} more."
    )
    for end, rest in ((least, others), (most, [each for each in others if each not in most])):
        if near := [each for each in rest if any(_overlap(each, one) for one in end)]:
            yield (
                f"The difference between {_names(end)} and {_names(near)} lies inside the range over near-optimal"
                " commitments, so it may be the choice of commitment and not the rules."
            )


def _overlap(one: _Standing, other: _Standing) -> bool:
    return max(one.low, other.low) - min(one.high, other.high) < SAME_DOLLARS


def _names(standings: Sequence[_Standing]) -> str:
    *rest, last = (each.name for each in standings)
    return f"{', '.join(rest)} and {last}" if rest else last
