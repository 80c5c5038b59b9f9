"""Load and offers that a case gives for other markets, and seems to have forgotten for this one."""

from collections.abc import Iterator

import numpy as np

from counterflow.arrays import BoolArray
from counterflow.case.model import Case
from counterflow.errors import some


def check_other_markets(case: Case) -> Iterator[str]:
    """Yields warnings. Missing load is refused in a market that follows another, as it could hide congestion."""
    market, demand, offers = case.horizon.market, case.tables["demand"], case.tables["offers"]
    if (lacking := _only_elsewhere(case, "demand", "bus")).any():
        problem = f"{some(sorted(set(demand['bus'][lacking])))} has demand in other markets, but no row for {market}"
        if case.horizon.follows:
            raise demand.error(
                np.argmax(lacking), "market", problem, "add rows for it, or rows with no market"
            )
        yield f"{demand.source.file}: {problem}: it is taken as 0"
    lacking = _only_elsewhere(case, "offers", "resource")
    if (lacking := lacking & ~case.resources.virtual[offers.index("resource")]).any():
        names = some(sorted(set(offers["resource"][lacking])))
        yield f"{offers.source.file}: {names} offers in other markets but not in {market}, and cannot run there"


def _only_elsewhere(case: Case, name: str, key: str) -> BoolArray:
    """(row,): whether no row for the same key is one that this market reads."""
    table, horizon = case.tables[name], case.horizon
    item = table.index(key)
    read = np.zeros(item.max(initial=0) + 1, dtype=bool)
    for market in (None, horizon.group, horizon.market):
        read[item[table.markets.get(market, slice(0))]] = True
    return ~read[item]
