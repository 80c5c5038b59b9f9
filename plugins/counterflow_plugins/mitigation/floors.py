"""Step 4: the price below which mitigation does not take an offer."""

import attrs
import numpy as np

from counterflow import Case, Clearing, Components, Designations, Floor
from counterflow_plugins.mitigation.decomposition import rebased


@attrs.frozen
class CompetitiveLmp:
    """The LMP less its non-competitive part (CAISO MSC 2011, section 2.4)."""

    def run(self, components: Components) -> Floor:
        return Floor(components.lmp - components.noncompetitive)


@attrs.frozen
class PositiveOnly:
    """The LMP less the positive non-competitive parts alone (CAISO MSC 2011, appendix).

    The committee rejects it: in a generation pocket it can give a floor far below zero.
    """

    def run(
        self, components: Components, designations: Designations, clearing: Clearing, case: Case
    ) -> Floor:
        failed = designations.constraints[~designations.competitive]
        order = np.argsort(failed.interval, kind="stable")
        turn = np.arange(len(failed)) - np.searchsorted(failed.interval[order], failed.interval[order])
        floor = components.lmp.copy()
        for n in np.unique(turn):  # one constraint of every interval at a time
            part = rebased(failed[order[turn == n]].congestion(case), components.reference, clearing, case)
            floor -= np.maximum(part, 0)
        return Floor(floor)
