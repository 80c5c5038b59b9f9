"""What may be added to a ruleset or a market, or written another way, without changing the findings."""

import copy
import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import attrs
import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from counterflow.engine.loop import Engine
from counterflow.facts.clearing import Clearing, Earnings, Violations
from counterflow.facts.mitigation import Designations, Mitigation
from counterflow.facts.subjects import Subjects
from counterflow.history import Forgotten
from counterflow.rules.wiring import wiring
from counterflow.testing.invariants.comparison import require_exact_prices, runs_agree, tables_agree
from counterflow.testing.market import Market, Row
from counterflow.testing.subject import stages_of
from counterflow.testing.trial import Trial

_IDLE = "IDLE"
_FINDINGS = r"^(.*_)?(index|rsi|hhi|eci|competitive|pivotal)$"  # columns of result tables
_LINKING_TABLES = ("storage", "energy_limits")
_LINKING_COLUMNS = ("startup_cost", "no_load_cost", "min_up_h", "min_down_h", "ramp_mw_per_min")


def adding_a_trigger_spares_nobody(trial: Trial) -> None:
    """Whoever was subject to mitigation still is with one more trigger, anywhere ahead of the cap."""
    trial.require(trial.gives(Mitigation))
    trial.require_rerun()
    choices = list(_added_triggers(trial))
    trial.dice.source.shuffle(choices)
    settings = next((each for each in choices if trial.subject.loads(trial.market.settings | each)), None)
    trial.require(settings, "no trigger fits")
    triggered = trial.again(settings=settings)
    for old, new in zip(trial.result.events, triggered.result.events, strict=False):
        if Mitigation not in old.facts or Mitigation not in new.facts:
            continue
        for interval, resource in np.argwhere(old[Mitigation].subject & ~new[Mitigation].subject):
            name, when = old.case.resources.names[resource], old.case.horizon.label(interval)
            raise AssertionError(
                f"with {settings}, {name} is no longer subject in {old.event.market} at {when}"
            )
        if not np.allclose(old[Clearing].dispatch_mw, new[Clearing].dispatch_mw, rtol=0, atol=1e-9):
            return  # later events start from another state


def _added_triggers(trial: Trial) -> Iterator[dict[str, object]]:
    """A trigger is a method that adds to the `Subjects` that it is given."""
    stages = trial.result.ruleset.markets[0].stages
    last = max((n for n, stage in enumerate(stages) if Mitigation in stage.wiring.gives), default=-1)
    for name, method in trial.subject.registry.named("methods").items():
        wires = wiring(method.run)
        if Subjects in wires.gives and Subjects in wires.needs.values() and Designations not in wires.gives:
            for stage in stages[: last + 1]:
                yield {"added_trigger.method": name, "added_trigger.before": stage.name}


def a_resource_that_can_deliver_nothing_changes_nothing(trial: Trial) -> None:
    """A unit on outage, one with no energy left, or a store with no room changes no index, designation or price.

    A market that follows another may exceed a daily limit at a penalty price, so there the unit can deliver once
    prices reach that.
    """
    require_exact_prices(trial)
    trial.require(not _reaches_pacing_price(trial), "a daily limit could be exceeded at its penalty")
    trial.require_rerun()
    market, dice = copy.deepcopy(trial.market), trial.dice
    buses = market.distinct("demand", "bus")
    owner = dice.pick([_IDLE, *market.distinct("resources", "owner")])
    kinds = ["availability", *(name for name in _LINKING_TABLES if name in trial.subject.registry.tables)]
    for number, table in enumerate(kinds):
        name, price = f"{_IDLE}{number}", dice.number(0, 60)
        unit: Row = {"resource": name, "owner": owner} | ({"bus": dice.pick(buses)} if buses else {})
        if table == "storage":
            unit |= {"kind": "storage", "min_mw": -100}
            market.add(table, resource=name, min_mwh=10, max_mwh=10)
        else:
            market.add(table, resource=name, **{"max_mw" if table == "availability" else "max_mwh": 0})
        market.add("resources", **unit)
        for curves in ("offers", "reference_offers"):
            market.add(curves, resource=name, mw=100, price=price)
    added = trial.again(market)
    runs_agree(trial, added, ("LMP", "index", "designation", "reserve price"))
    for name in set(trial.result.tables) & set(added.result.tables):
        old, new = (_findings(run.result.table(name)) for run in (trial, added))
        if old.width and old.height == new.height:
            tables_agree(old, new, name)


def _reaches_pacing_price(trial: Trial) -> bool:
    """Whether any price of a market that follows another reaches half of its shortage price, or $1,000 with none."""
    ruleset = trial.result.ruleset
    prices = {
        rules.name: rules.schedule.clearing(ruleset.clearing).shortage_price for rules in ruleset.markets
    }
    return any(
        clearing.lmp.max() >= (prices[given.case.horizon.market or ""] or 2000) / 2
        for clearing, given in trial.each(Clearing)
        if given.case.horizon.follows
    )


def _findings(table: pl.DataFrame) -> pl.DataFrame:
    """The indices and designations of a result table, without the rows of what was added."""
    for column in {"resource", "owner", "supplier"} & set(table.columns):
        table = table.filter(~pl.col(column).str.starts_with(_IDLE).fill_null(False))
    return table.select(pl.col(_FINDINGS))


def a_dc_line_is_like_a_radial_ac_line(trial: Trial) -> None:
    """Of the same limit, they give the same designations, mitigation and prices.

    Not with losses, which each AC island bears by itself, nor if the line is overloaded, as a DC line never is.
    Nor between the zones of reserve demand curves, whose interfaces are limits on AC lines.
    """
    trial.require("dc_lines" in trial.subject.registry.tables and not trial.has_losses)
    line = next(_radial_lines(trial), None)
    trial.require(line)
    assert line
    require_exact_prices(trial)
    zones = {trial.market.rows("buses", bus=line[end])[0].get("zone") for end in ("from_bus", "to_bus")}
    curves = any(clearing.get(Earnings) for clearing, _ in trial.each(Clearing))
    trial.require(len(zones) == 1 or not curves, "between the zones of demand curves")
    overloaded = {name for clearing, _ in trial.each(Clearing) for name in clearing[Violations].name}
    trial.require(line["line"] not in map(trial.result.case.path_of, overloaded), "overloaded")
    market = copy.deepcopy(trial.market)
    # It stays on as a line out of service, since the lines' order settles the last ties among shadow prices.
    market.rows("lines", line=line["line"])[0]["line"] = retired = f"{line['line']} retired"
    market.add("line_availability", line=retired, in_service=False)
    shared = {field.name for field in trial.subject.registry.tables["dc_lines"].fields} & line.keys()
    market.add("dc_lines", max_mw=line["limit_mw"], **{column: line[column] for column in shared})
    runs_agree(trial, trial.again(market), ("LMP", "index", "designation", "subject", "mitigated offer"))


def _radial_lines(trial: Trial) -> Iterator[Row]:
    """Limited lines that are the only way between their ends, and that no other table names."""
    market, names = trial.market, trial.result.case.buses.names
    links = [*market.rows("lines"), *market.rows("dc_lines")]
    named = {row.get("line") for table, rows in market.tables.items() if table != "lines" for row in rows}
    ends = np.searchsorted(names, [[link["from_bus"], link["to_bus"]] for link in links])
    for number, line in enumerate(market.rows("lines")):
        if line.get("limit_mw") and line["line"] not in named:
            others = np.delete(ends, number, axis=0)
            graph = sparse.coo_array((np.ones(len(others)), tuple(others.T)), shape=(len(names), len(names)))
            start, end = connected_components(graph, directed=False)[1][ends[number]]
            if start != end:
                yield line


def unlinked_days_equal_those_days_alone(trial: Trial) -> None:
    """With a setting that changes on the last day, each day is as if run alone under the value in force.

    What ties one interval to the next is first taken out of the market.
    """
    horizon = trial.result.case.horizon
    trial.require(horizon.first_date and len(trial.result.ruleset.markets) == 1)
    days = sorted({date.fromisoformat(label[:10]) for label in horizon.labels})
    trial.require(len(days) > 1)
    trial.require_rerun()
    market = _unlinked(trial.market)
    key, old, new = _changed_setting(trial)
    market.settings.pop(key, None)
    subject = attrs.evolve(
        trial.subject, settings={k: v for k, v in trial.subject.settings.items() if k != key}
    )
    with tempfile.TemporaryDirectory() as folder:
        dated = Path(folder) / "dated.toml"
        text = f"overlay = true\n[{key}]\nvalue = {old!r}\ndated = [{{ from = {days[-1]}, value = {new!r} }}]"
        dated.write_text(text, encoding="utf-8")
        whole = Trial.of(attrs.evolve(subject, overlays=(*subject.overlays, dated)), market)
    trial.require(not _links_days(whole), "the method reads earlier days")
    for day in days:
        one_day = attrs.evolve(market, case_settings=market.case_settings | {"start": day, "days": 1})
        alone = Trial.of(
            subject, attrs.evolve(one_day, settings=market.settings | {key: new if day == days[-1] else old})
        )
        for name in alone.result.tables:
            rows = alone.result.table(name)
            if rows.height:
                together = whole.result.table(name).filter(pl.col("interval").str.starts_with(str(day)))
                tables_agree(together.select(rows.columns), rows, f"{name} of {day}, with {key} dated,")


def _unlinked(market: Market) -> Market:
    unlinked = copy.deepcopy(market)
    for table in _LINKING_TABLES:
        unlinked.tables.pop(table, None)
    for unit in unlinked.rows("resources"):
        removed = [unit.pop(column, None) for column in _LINKING_COLUMNS]
        if any(removed):
            unit["min_mw"] = 0
    for row in unlinked.rows("running_costs"):
        row.pop("startup_heat", None)
        row.pop("no_load_heat", None)
    return unlinked


def _changed_setting(trial: Trial) -> tuple[str, object, object]:
    """A stage's number or else the contingencies: the key, its value, and another that the ruleset takes."""
    ruleset = trial.result.ruleset
    choices: list[tuple[str, object, object]] = [
        (f"{stage.name}.{name}", setting.value, setting.value * 2)
        for stage in stages_of(ruleset)
        for name, setting in ruleset.sections[stage.name].items()
        if type(setting.value) in (int, float) and 0 < setting.value < np.inf
    ]
    choices.append(("clearing.contingencies", "listed", "all"))
    trial.dice.source.shuffle(choices)
    return next(choice for choice in choices if trial.subject.loads({choice[0]: choice[2]}))


def _links_days(trial: Trial) -> bool:
    """Whether the engine itself would refuse to give the last day to a worker."""
    engine = Engine(trial.result.case, trial.result.ruleset, trial.subject.registry)
    try:
        engine.run_alone(len(engine.timetable.days) - 1, None, watched=True)
    except Forgotten:
        return True
    return bool(engine.timetable.links)
