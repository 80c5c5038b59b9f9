"""DC lines, and the other injections that are no resource's."""

from collections.abc import Iterator

import numpy as np

from counterflow import AUDIT_MW, Case, Clearing, PowerFlow, Violations, excess
from counterflow_plugins.clearing.dc_lines import DcFlows

_SAME_PRICE = 1e-4  # $/MWh


def transfers_are_accounted_for(clearing: Clearing, case: Case) -> Iterator[str]:
    """Whatever enters a bus unoffered came over a DC line, or is reported as a shortage or a surplus."""
    left_over, violations = clearing[PowerFlow].transfer_mw.copy(), clearing[Violations]
    for kind, sign in (("shortage", 1), ("surplus", -1)):
        rows = violations.kind == kind
        bus = np.searchsorted(case.buses.names, violations.name[rows])
        np.subtract.at(left_over, (violations.interval[rows], bus), sign * violations.mw[rows])
    if flows := clearing.get(DcFlows):
        np.add.at(left_over.T, case.tables["dc_lines"].index("from_bus"), flows.mw.T)
        np.subtract.at(left_over.T, case.tables["dc_lines"].index("to_bus"), flows.mw.T)
    yield from excess(case, case.buses.names, abs(left_over), AUDIT_MW, "has an unexplained transfer")


def dc_lines_follow_prices(clearing: Clearing, case: Case) -> Iterator[str]:
    """Each keeps its range, carries all that it can towards the higher price, and has that difference as its own."""
    if not (flows := clearing.get(DcFlows)):
        return
    table = case.tables["dc_lines"]
    least, most = np.where(np.isnan(table["min_mw"]), -table["max_mw"], table["min_mw"]), table["max_mw"]
    size = abs(least) + abs(most)
    share = np.minimum(clearing.request.derate, (most - least) / np.maximum(size, AUDIT_MW))
    above, below = flows.mw - (most - share * abs(most)), least + share * abs(least) - flows.mw
    outside = np.maximum(above, below)
    if relaxed := clearing.request.relaxed:
        outside[np.array([relaxed(t, table["line"]) for t in range(len(outside))])] = 0
    yield from excess(case, table["line"], outside, AUDIT_MW, "is outside its range")

    spread = clearing.lmp[:, table.index("to_bus")] - clearing.lmp[:, table.index("from_bus")]
    tolerance = _SAME_PRICE + 1e-8 * abs(clearing.lmp).max(axis=1, keepdims=True)
    if clearing.marginal:
        regret = np.maximum(spread * (above < -AUDIT_MW), -spread * (below < -AUDIT_MW))
        yield from excess(case, table["line"], regret, tolerance, "leaves a price difference unused")
    loaded, price = clearing.constraints, np.zeros(spread.shape)
    constraint, line = np.nonzero(loaded.name[:, None] == table["line"])
    price[loaded.interval[constraint], line] = (loaded.direction * loaded.shadow_price)[constraint]
    error = np.where(size > 0, abs(spread - price), 0.0)
    yield from excess(case, table["line"], error, tolerance, "has a shadow price that its ends' prices miss")
