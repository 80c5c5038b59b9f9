"""`explain`: finds what is asked about, puts the question to each interval, and gathers the answer."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import attrs
import polars as pl

from counterflow.errors import InputError, one_line, some, suggest
from counterflow.explaining.letter import finding, letter
from counterflow.explaining.question import Question, Record, StoredMarket
from counterflow.explaining.record import record_of
from counterflow.explaining.verdict import Verdict
from counterflow.facts.constraints import LOADED
from counterflow.registry import Registry
from counterflow.results.stored import StoredResult, read_result
from counterflow.rules.catalogue import shown


@attrs.frozen(eq=False, repr=False)
class Explanation:
    """Print it for the whole text."""

    verdict: str  # its opening
    outcomes: pl.DataFrame  # market, interval, outcome, reason
    text: str

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<Explanation: {self.verdict}>"


def explain(
    folder: str | os.PathLike[str],
    *,
    resource: str | None = None,
    constraint: str | None = None,
    interval: int | str | date | None = None,
    market: str | None = None,
    registry: Registry | None = None,
) -> Explanation:
    """Why a resource was mitigated or not, or a constraint competitive or not, from a run's folder.

    `interval` is a number, a time or a day. Without one, all are summed up and the telling ones detailed.
    """
    if (resource is None) == (constraint is None):
        raise InputError(
            "explain takes one resource or one constraint", fix="give --resource or --constraint"
        )
    result = read_result(folder)
    record = record_of(result, registry or Registry())
    party, about = (
        _constraint(result, str(constraint)) if resource is None else _resource(result, str(resource))
    )
    chosen = _positions(_markets(result, record, market), None if interval is None else str(interval))
    verdicts = {
        market: {position: Verdict.of(Question(record, market, position, **party)) for position in positions}
        for market, positions in chosen.items()
    }
    outcomes = [
        (market.name, verdict.question.interval, verdict.outcome, verdict.why)
        for market, found in verdicts.items()
        for verdict in found.values()
    ]
    table = pl.DataFrame(outcomes, ["market", "interval", "outcome", "reason"], orient="row")
    lines = letter(verdicts, [*about, *_setting(result)])
    return Explanation(finding(verdicts), table, "\n".join(map(one_line, lines)))


def _setting(result: StoredResult) -> list[str]:
    ruleset, case = result.summary["ruleset"], result.summary["description"]
    dated = f", as of {ruleset['as_of']}" if ruleset["as_of"] else ""
    described = f" ({ruleset['description']})" if ruleset["description"] else ""
    changes = [
        f"From {change['from']}: "
        + ", ".join(f"{key} = {shown(v['new'])}" for key, v in change["changed"].items())
        for change in ruleset.get("changes", ())
    ]
    return [f"Ruleset: {ruleset['name']}{described}{dated}", *changes, *[f"Case: {case}"] * bool(case)]


def _names(result: StoredResult, *places: tuple[str, str]) -> set[str]:
    return {
        name for table, column in places if table in result.tables for name in result.table(table)[column]
    }


def _constraint_names(result: StoredResult) -> set[str]:
    return _names(result, ("constraints", "constraint"), ("case/lines", "line"))


def _resource(result: StoredResult, name: str) -> tuple[dict[str, Any], list[str]]:
    resources = result.table("case/resources")
    for row in resources.filter(resource=name).iter_rows(named=True):
        parent = f", controlled by {row['supplier']}" * (row["supplier"] != row["owner"])
        about = f"Resource: {name} ({row['kind']}) at bus {row['bus']}, owned by {row['owner']}{parent}"
        return {key: row[key] for key in ("resource", "bus", "owner", "supplier", "kind")}, [about]
    fix = suggest(name, resources["resource"])
    if len(owned := resources.filter((pl.col("owner") == name) | (pl.col("supplier") == name))):
        fix = f"it is a supplier, so choose one of its resources: {some(owned['resource'], 12)}"
    elif name in _constraint_names(result):
        fix = "it is a constraint, so use --constraint"
    raise InputError(f"has no resource {name!r}", file=result.folder, fix=fix)


def _constraint(result: StoredResult, name: str) -> tuple[dict[str, Any], list[str]]:
    known = _constraint_names(result)
    if name not in known:
        fix = suggest(name, known) if known else "the case has no network, so use --resource"
        if name in _names(result, ("case/resources", "resource")):
            fix = "it is a resource, so use --resource"
        problem = f"has no line {name!r}, and no such constraint is ever loaded to {LOADED:.0%}"
        raise InputError(problem, file=result.folder, fix=fix)
    lines = result.table("case/lines").filter(line=name).iter_rows(named=True)
    about = [
        f"Constraint: {name}"
        + "".join(f", from bus {row['from_bus']} to bus {row['to_bus']}" for row in lines)
    ]
    if related := sorted(other for other in known if other.startswith(f"{name} after ")):
        about.append(f"Its limits after an outage are constraints of their own: {some(related)}")
    return {"constraint": name}, about


def _markets(result: StoredResult, record: Record, name: str | None) -> list[StoredMarket]:
    if name is None:
        return list(record.markets.values())
    if name in record.markets:
        return [record.markets[name]]
    known = name in result.summary["ruleset"]["stages"]
    problem = f"has no interval in which the market {name!r} ran" if known else f"has no market {name!r}"
    raise InputError(problem, file=result.folder, fix=suggest(name, record.markets))


def _positions(markets: Sequence[StoredMarket], asked: str | None) -> Mapping[StoredMarket, Sequence[int]]:
    """A number counts the intervals of the first market that has so many. The others give theirs at that time."""
    if asked is None:
        return {market: range(len(market.timeline.labels)) for market in markets}
    meanings = [market.timeline.moments(asked) for market in markets]
    if not (moments := next(filter(None, meanings), None)):
        labels = markets[0].timeline.labels
        span = " to ".join(dict.fromkeys(map(str, (labels[0], labels[-1]))))
        raise InputError(f"the result has no interval {asked!r}", fix=f"{markets[0].name} has {span}")
    chosen = {}
    for market, own in zip(markets, meanings, strict=True):
        covering = map(market.timeline.covering, own if len(own) > 1 else moments)
        if positions := sorted({position for position in covering if position is not None}):
            chosen[market] = positions
    return chosen
