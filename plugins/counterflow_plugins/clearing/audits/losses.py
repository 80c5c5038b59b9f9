"""The power that the lines lose."""

from collections.abc import Iterator

import numpy as np

from counterflow import AUDIT_MW, Case, Clearing, ClearingSettings, Losses, excess, sum_by
from counterflow_plugins.clearing.losses import LossAllocation


def losses_follow_flows(clearing: Clearing, case: Case, settings: ClearingSettings) -> Iterator[str]:
    """Each island's loads share Σ resistance × flow² / 100 between them, or else each line's ends do."""
    losses = clearing.get(Losses)
    if not (losses or settings.losses):
        return
    by_line = settings.losses * case.lines.resistance * clearing.flow_mw**2 / 100
    owed = np.zeros(case.demand_mw.shape)
    for network, intervals in case.topologies():
        by_island = sum_by(by_line[intervals], network.island[case.lines.from_bus], network.islands)
        owed[intervals] = by_island[:, network.island] * case.load_weights[intervals]
    tolerance = AUDIT_MW * case.load_weights + 1e-9
    if (allocation := clearing.get(LossAllocation)) and (at_lines := allocation.at_lines).any():
        ends = case.lines.from_bus, case.lines.to_bus
        owed[at_lines] = sum(sum_by(by_line[at_lines] / 2, end, len(case.buses)) for end in ends)
        tolerance[at_lines] = AUDIT_MW / 10
    error = abs(owed - (losses.mw if losses else 0))
    yield from excess(case, case.buses.names, error, tolerance, "has a share of losses that is out")
