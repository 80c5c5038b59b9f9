"""What a run's summary needs to know of each day, and the summary that those days add up to."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import attrs

from counterflow.bill import bills_of
from counterflow.case.model import Case
from counterflow.errors import some
from counterflow.facts.clearing import Clearing
from counterflow.history import EventRecord
from counterflow.results.bills import Figures, added, effect_of, figures, ranges_of, summed, totals
from counterflow.results.summary import stamped
from counterflow.rules.ruleset import Ruleset

_PLACE = ("market", "stage", "table", "run")


@attrs.frozen
class Account:
    """One market's events of one day, in terms that JSON can hold."""

    market: str
    events: int
    cost: Mapping[str, float]  # by run
    solved: int
    reused: int
    seconds: float
    bills: Mapping[str, Figures]  # by run
    effect: Mapping[str, float]  # of mitigation on the bill
    ranges: Mapping[str, list[float]]

    @classmethod
    def of(cls, market: str, records: Sequence[EventRecord]) -> Self:
        cost: dict[str, float] = {}
        for record in records:
            for stage in record.stages:
                for fact in stage.facts:
                    if stage.run and isinstance(fact, Clearing):
                        spent = float(fact.cost[: record.event.binding].sum())
                        cost[stage.run] = cost.get(stage.run, 0.0) + spent
        solved, reused = sum(r.solved for r in records), sum(r.reused for r in records)
        bills = summed({run: figures(bill) for run, bill in bills_of(r).items()} for r in records)
        effect, ranges = added(map(effect_of, records)), added(map(ranges_of, records))
        seconds = sum(r.seconds for r in records)
        return cls(market, len(records), cost, solved, reused, seconds, bills, effect, ranges)


def accounts_of(day: Sequence[EventRecord]) -> list[Account]:
    markets = dict.fromkeys(record.event.market for record in day)
    return [Account.of(market, [r for r in day if r.event.market == market]) for market in markets]


def cost_by_market(ruleset: Ruleset, accounts: Iterable[Account]) -> dict[str, dict[str, float]]:
    costs: dict[str, dict[str, float]] = {market.name: {} for market in ruleset.markets}
    for account in accounts:
        for run, cost in account.cost.items():
            costs[account.market][run] = costs[account.market].get(run, 0.0) + cost
    return costs


def bills_by_market(ruleset: Ruleset, accounts: Sequence[Account]) -> dict[str, dict[str, Figures]]:
    bills = {}
    for market in ruleset.markets:
        bills[market.name] = summed(account.bills for account in accounts if account.market == market.name)
        later = [m.name for m in ruleset.markets if market.name in m.follows and not m.schedule.repeats]
        if later and not market.follows:
            for run in bills[market.name].values():
                run["caveats"].append(f"This leaves out what is bought later, in {some(later)}.")
    return bills


def clearings(accounts: Sequence[Account]) -> dict[str, int]:
    return {"solved": sum(a.solved for a in accounts), "reused": sum(a.reused for a in accounts)}


def merged(origins: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each place once with all its columns, table by table."""
    found: dict[str, dict[tuple[Any, ...], dict[str, None]]] = {}
    for origin in origins:
        columns = found.setdefault(origin["table"], {}).setdefault(tuple(origin[key] for key in _PLACE), {})
        columns.update(dict.fromkeys(origin["columns"]))
    return [
        {**dict(zip(_PLACE, place, strict=True)), "columns": list(columns)}
        for places in found.values()
        for place, columns in places.items()
    ]


def run_summary(
    case: Case,
    ruleset: Ruleset,
    accounts: Sequence[Account],
    origins: Iterable[Mapping[str, Any]],
    warnings: Sequence[str],
    seconds: Mapping[str, float],
    failed_days: Sequence[Mapping[str, Any]] = (),
) -> dict[str, Any]:
    costs, events = cost_by_market(ruleset, accounts), Counter[str]()
    by_market = dict.fromkeys(costs, 0.0)
    for account in accounts:
        events[account.market] += account.events
        by_market[account.market] += account.seconds
    bills = bills_by_market(ruleset, accounts)
    load_costs = {market: totals(runs) for market, runs in bills.items()}
    effects = {market: added(a.effect for a in accounts if a.market == market) for market in costs}
    ranges = {market: added(a.ranges for a in accounts if a.market == market) for market in costs}
    return stamped(
        "run",
        {
            "description": case.settings.description,
            "size": case.size,
            "cost": next(iter(costs.values())),
            "cost_by_market": costs,
            "load_cost": next(iter(load_costs.values())),
            "load_cost_by_market": load_costs,
            "load_cost_parts": bills,
            "load_cost_range": {market: found for market, found in ranges.items() if found},
            "mitigation_effect": {market: found for market, found in effects.items() if found},
            "follows": {market.name: market.follows[0] for market in ruleset.markets if market.follows},
            "events": {market: events[market] for market in costs},
            "failed_days": list(failed_days),
            "clearings": clearings(accounts),
            "seconds": dict(seconds),
            "seconds_by_market": by_market,
            "warnings": list(warnings),
            "ruleset": ruleset.described(),
            "origins": merged(origins),
            "input_hashes": dict(case.hashes),
        },
    )
