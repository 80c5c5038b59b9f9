"""The power that the lines lose."""

from collections.abc import Iterator

import numpy as np

from counterflow import AUDIT_MW, Case, Clearing, ClearingSettings, Losses, excess, sum_by


def losses_follow_flows(clearing: Clearing, case: Case, settings: ClearingSettings) -> Iterator[str]:
    """Each island's loads share Σ resistance × flow² / 100 between them."""
    losses = clearing.get(Losses)
    if not (losses or settings.losses):
        return
    by_line = settings.losses * case.lines.resistance * clearing.flow_mw**2 / 100
    owed = np.zeros(case.demand_mw.shape)
    for network, intervals in case.topologies():
        by_island = sum_by(by_line[intervals], network.island[case.lines.from_bus], network.islands)
        owed[intervals] = by_island[:, network.island] * case.load_weights[intervals]
    error = abs(owed - (losses.mw if losses else 0))
    tolerance = AUDIT_MW * case.load_weights + 1e-9
    yield from excess(case, case.buses.names, error, tolerance, "has a share of losses that is out")
