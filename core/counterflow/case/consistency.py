"""Checks across cells and tables: contradictions are refused, and doubtful data is warned of."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from counterflow.case.checked import ALWAYS, faults
from counterflow.case.model import Case
from counterflow.case.offers import curve_faults
from counterflow.case.references import by_spelling
from counterflow.errors import InputError, collecting, some, suggest

SLACK_MW = 1e-6
_MOST_RESOURCES = 10


def row_faults(case: Case) -> Iterator[InputError]:
    """The checks that need no horizon, and that hold as well in a case from which rows are missing."""
    yield from _line_faults(case)
    yield from _resource_faults(case)
    yield from _curve_faults(case)


def check_places(case: Case) -> None:
    """Refuse buses and zones that the case names and does not have."""
    _refuse(_place_faults(case))


def _refuse(found: Iterable[InputError]) -> None:
    if errors := list(found):
        raise InputError.of(errors)


def _place_faults(case: Case) -> Iterator[InputError]:
    for bus in case.settings.reference_buses:
        if bus not in case.buses.names:
            problem = f"reference bus {bus!r} is not in buses"
            yield InputError(problem, file="case.toml", fix=suggest(bus, case.buses.names))
    if not len(needs := case.tables["reserve_requirements"]):
        return
    zones = {None, "system", *case.buses.zone}
    if nested := case.tables.get("reserve_zones"):  # a zone may hold only other zones
        zones.update(nested["parent"])
    system = needs.frame.filter(pl.col("zone").is_null())["product"].implode()
    both = (needs.frame["zone"] == "system") & needs.frame["product"].is_in(system)
    problem = "the whole system is written both as {cell} and as an empty cell"
    yield from faults(needs, both.fill_null(False).to_numpy(), "zone", problem, "write it one way")
    unknown = np.array([zone not in zones for zone in needs["zone"]], dtype=bool)
    yield from faults(
        needs,
        unknown,
        "zone",
        "no bus is in zone {cell}",
        "give buses a zone, or leave it empty for the system",
    )


def check_horizon(case: Case) -> None:
    """The checks on what holds together in the intervals of `case.horizon`."""
    _check_market(case)
    errors = list(_range_faults(case))
    with collecting(errors):
        _check_outages(case)
    _refuse(errors)


def notices(case: Case) -> Iterator[str]:
    resources, tables = case.resources, case.tables
    ownerless = (
        tables["resources"]
        .frame.select(pl.coalesce("owner", "controlled_by"))
        .to_series()
        .is_null()
        .to_numpy()
        & ~resources.buys
    )
    if ownerless.any():
        yield f"no owner is given for {some(resources.names[ownerless])}: each counts as its own supplier"
    owners = tables["owners"]
    if idle := sorted(
        set(owners["owner"]) - {*resources.owner, *resources.controller} - set(owners["parent"])
    ):
        yield f"{owners.source.file}: no resource belongs to {some(idle)}"
    parents = {*owners["owner"], *owners["parent"]} - {None}
    named = {"owners": {*resources.owner[~ownerless], *resources.controller[~ownerless], *parents}}
    for kind, names in (named | {"buses": set(case.buses.names)}).items():
        if alike := sorted(sorted(group) for group in by_spelling(names).values() if len(group) > 1):
            groups = some((" and ".join(map(repr, group)) for group in alike), 3)
            yield f"the {kind} {groups} differ only in letter case or spacing, and are kept apart"
    if split := [repr(name) for name in resources.suppliers if ";" in name]:
        yield f"results join suppliers with ';', so lists of them show {some(split)} as several: rename to avoid that"
    silent = np.ones(len(resources), dtype=bool)
    for name in ("offers", "demand_bids", "reserve_offers"):
        silent[tables[name].index("resource")] = False
    if silent.any():
        yield f"there is no offer from {some(resources.names[silent])}, which cannot run without one"
    if len(case.buses) > 1 and not len(case.lines) and not len(tables["dc_lines"]):
        meaning = "one node" if case.buses.single_node else "separate islands"
        yield f"the case has no lines, so its {len(case.buses):,} buses are {meaning}"


def stranded_units(case: Case) -> Iterator[str]:
    """A unit that is sometimes offered below its minimum stays off then. One that always is, is a mistake."""
    if not case.resources.switchable.any():
        return
    short = (case.stranded & (case.offered_mw > 0)).any(axis=0)
    problem = "less than the minimum {cell} is offered and available, in every interval"
    fix = "lower the minimum, or offer and make available that much"
    case.tables["resources"].refuse(short & (case.available.sum(axis=0) == 0), "min_mw", problem, fix)
    if short.any():
        yield f"less than the minimum output of {some(case.resources.names[short])} is offered at times: it is off then"


def horizon_notices(case: Case) -> Iterator[str]:
    yield from stranded_units(case)
    horizon, demand = case.horizon, case.tables["demand"]
    if len(gaps := np.flatnonzero(np.diff(horizon.starts) != horizon.seconds)):
        yield (
            f"intervals are missing after {some(map(horizon.label, gaps))}:"
            f" those given are run as consecutive, each {horizon.seconds / 60:g} minutes long"
        )
    for table in case.tables.values() if horizon.seconds > horizon.clock.seconds else ():
        if table.schema.timed and (table.start[table.markets.get(None, slice(0))] != ALWAYS).any():
            yield (
                f"{table.source.file}: its rows are {horizon.clock.seconds / 60:g} minutes long, so each"
                f" {horizon.seconds / 60:g}-minute interval of {horizon.market} reads only those at its start"
            )
    missing = np.isnan(case.series("demand", "mw"))
    if (holes := missing & ~missing.all(axis=0)).any():
        places = (
            f"bus {case.buses.names[b]} in interval {horizon.label(t)}" for t, b in np.argwhere(holes)[:3]
        )
        more = f" and {holes.sum() - 3:,} more" if holes.sum() > 3 else ""
        yield f"{demand.source.file}: no row gives the demand of {', '.join(places)}{more}: it is taken as 0"


def _line_faults(case: Case) -> Iterator[InputError]:
    table, lines = case.tables["lines"], case.lines
    yield from faults(
        table, lines.from_bus == lines.to_bus, "to_bus", "both ends are at bus {cell}", "correct one end"
    )
    shifts = (lines.reactance == 0) & (lines.shift_deg != 0)
    yield from faults(
        table, shifts, "reactance", "a phase shifter needs a reactance", "give it one, or remove the shift"
    )


def _resource_faults(case: Case) -> Iterator[InputError]:
    table, buys = case.tables["resources"], case.resources.buys
    yield from faults(
        table, table["min_mw"] > table["max_mw"], "min_mw", "the minimum {cell} is above max_mw", "lower it"
    )
    for column in ("min_mw", "max_mw"):
        sized = buys & (np.nan_to_num(table[column]) != 0)
        yield from faults(table, sized, column, "a bid's size comes from demand_bids", "leave the cell empty")
    for name in ("offers", "availability", "self_schedules"):
        rows = case.tables[name]
        yield from faults(
            rows, buys[rows.index("resource")], "resource", "this is a demand bid", "use demand_bids alone"
        )
    rows = case.tables["demand_bids"]
    fix = "make its kind demand or virtual_demand"
    yield from faults(rows, ~buys[rows.index("resource")], "resource", "this resource sells", fix)
    rows = case.tables["reserve_offers"]
    virtual = case.resources.virtual[rows.index("resource")]
    yield from faults(rows, virtual, "resource", "a virtual bid cannot hold reserves", "remove the row")
    rows = case.tables["availability"]
    crossed = (rows["min_mw"] > rows["max_mw"] + SLACK_MW) & (rows["max_mw"] > 0)
    crossed &= case.resources.switchable[
        rows.index("resource")
    ]  # the others are checked interval by interval
    yield from faults(rows, crossed, "min_mw", "the minimum {cell} is above max_mw", "lower it")
    below = rows["min_mw"] < np.minimum(table["min_mw"], 0)[rows.index("resource")]
    yield from faults(
        rows, below, "min_mw", "{cell} is below the start of its offer", "lower min_mw in resources"
    )


def _curve_faults(case: Case) -> Iterator[InputError]:
    origin_mw = np.minimum(case.tables["resources"]["min_mw"], 0)
    for name in ("offers", "reference_offers", "costs"):
        yield from curve_faults(case.tables[name], origin_mw[case.tables[name].index("resource")])
    for name in ("demand_bids", "reserve_offers", "reference_reserve_offers"):
        yield from curve_faults(case.tables[name], np.zeros(1), rising=name != "demand_bids")


def _check_market(case: Case) -> None:
    """Refuse a market that is left with one side only, which would otherwise look infeasible or idle."""
    market = case.horizon.market
    for names in (["offers"], ["demand", "demand_bids"]):
        given = [case.tables[name] for name in names if len(case.tables[name])]
        markets = {name for table in given for name in table.markets}
        if market and given and markets.isdisjoint({None, market, case.horizon.group}):
            problem = f"no row is for the market {market}, only for {some(sorted(map(str, markets)))}"
            raise given[0].error(
                None, "market", problem, "use the ruleset's name for it, or leave cells empty"
            )
    if not len(offers := case.tables["offers"]) and (case.demand_mw.sum(axis=1) > SLACK_MW).any():
        raise offers.error(
            None, None, "the case has no offers", "give the table rows of resource, mw and price"
        )


def _range_faults(case: Case) -> Iterator[InputError]:
    """Resources that must produce more than they can, each at the first interval in which it must."""

    def error(t: int, r: int, name: str, column: str) -> InputError:
        least = max(case.min_mw[t, r], case.self_schedule_mw[t, r] or -np.inf)
        problem = (
            f"{case.resources.names[r]} must produce {least:g} MW in interval {case.horizon.label(t)},"
            f" but at most {case.max_mw[t, r]:g} MW is offered and available"
        )
        fix = "lower the minimum, or offer and make available that much"
        rows = case.tables[name]
        row = rows.in_force(case.horizon[t : t + 1])[1]
        if len(row := row[rows.index("resource")[row] == r]):
            return rows.error(row[0], column, problem, fix)
        return case.tables["resources"].error(r, "min_mw", problem, fix)

    scheduled = (case.self_schedule_mw > 0) & (case.self_schedule_mw > case.max_mw + SLACK_MW)
    crossed = (case.min_mw > case.max_mw + SLACK_MW) & ~scheduled
    for bad, name, column in [(scheduled, "self_schedules", "mw"), (crossed, "availability", "max_mw")]:
        for r in np.flatnonzero(bad.any(axis=0))[:_MOST_RESOURCES].tolist():
            yield error(int(np.argmax(bad[:, r])), r, name, column)


def _check_outages(case: Case) -> None:
    """Refuse an outage that leaves load on an island with no supply."""
    rows = case.tables["line_availability"]
    if rows["in_service"].all():
        return
    fed = np.zeros(len(case.buses), dtype=bool)
    for name, table in case.tables.items():  # resources, and whatever else a plugin puts at a bus
        for field in table.schema.fields:
            if field.refers == "buses" and field.name not in table.schema.key and name != "lines":
                fed[table.index(field.name)] = True
    for network, intervals in case.topologies():
        island = network.island
        cut = ~network.in_service & (island[case.lines.from_bus] != island[case.lines.to_bus])
        for line in np.flatnonzero(cut):
            for side in {island[case.lines.from_bus[line]], island[case.lines.to_bus[line]]} - set(
                island[fed]
            ):
                load_mw = case.demand_mw[np.ix_(intervals, island == side)].sum(axis=1)
                if load_mw.max() > SLACK_MW:
                    t = intervals[np.argmax(load_mw > SLACK_MW)]
                    row = rows.in_force(case.horizon[t : t + 1])[1]
                    raise rows.error(
                        row[rows.index("line")[row] == line][0],
                        "in_service",
                        f"the outage of {case.lines.names[line]} in interval {case.horizon.label(t)} cuts off"
                        f" {load_mw[load_mw > SLACK_MW][0]:g} MW of load at {some(case.buses.names[island == side])}",
                        "keep the line in service, or remove that load",
                    )
