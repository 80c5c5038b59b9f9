"""What holds of a decomposition of the LMP."""

import numpy as np

from counterflow.facts.clearing import Clearing
from counterflow.facts.mitigation import Components, Designations
from counterflow.testing.invariants.comparison import equal
from counterflow.testing.trial import Trial


def components_sum_to_the_lmp(trial: Trial) -> None:
    """Energy, loss, competitive and non-competitive parts add up to the LMP that was cleared."""
    trial.require(trial.gives(Components))
    for parts, given in trial.each(Components):
        lmp = given.before.get(Clearing, parts).lmp
        equal(parts.energy + parts.loss + parts.competitive + parts.noncompetitive, lmp, f"LMP in {given}")


def noncompetitive_part_comes_from_failed_constraints(trial: Trial) -> None:
    """Without losses, it differs from bus to bus by the failed constraints' shadow prices × shift factors."""
    trial.require(trial.gives(Components) and trial.gives(Designations) and not trial.has_losses)
    for parts, given in trial.each(Components):
        if tested := given.before.get(Designations):
            expected = tested.constraints[~tested.competitive].congestion(given.case)
            for interval, network in enumerate(given.case.networks):
                first = np.unique(network.island, return_index=True)[1][network.island]
                found, due = (
                    part[interval] - part[interval, first] for part in (parts.noncompetitive, expected)
                )
                equal(found, due, f"non-competitive part in interval {interval + 1} of {given}")
