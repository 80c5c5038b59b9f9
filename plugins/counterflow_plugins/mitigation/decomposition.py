"""Step 3: each LMP as energy, loss, competitive and non-competitive parts."""

from collections.abc import Iterator

import attrs
import numpy as np

from counterflow import (
    BINDING,
    Case,
    Clearing,
    Components,
    Constraints,
    Designations,
    FloatArray,
    InputError,
    IntArray,
    Losses,
    suggest,
)


@attrs.frozen
class ReferenceBus:
    """Split each LMP into its parts, measured from a reference bus (CAISO MSC 2011, sections 2.3 and 3).

    Of several candidates in an island, each interval takes the one with the lowest non-competitive part,
    which is the least inflated. An island with none takes its load-weighted average.

    Attributes:
        reference: A bus; `load` for the load-weighted average; or `case` for the case's `reference_buses`.
    """

    reference: str = "case"

    def check(self, case: Case) -> None:
        if self.reference not in ("case", "load", *case.buses.names):
            fix = suggest(self.reference, ["case", "load", *case.buses.names])
            raise InputError(f"the reference bus {self.reference!r} is not in the case", fix=fix)

    def run(self, clearing: Clearing, designations: Designations, case: Case) -> Components:
        failed = designations.constraints[~designations.competitive].congestion(case)
        congestion = clearing.constraints.congestion(case)
        reference = self._choose(failed, case)
        energy = at_reference(clearing.lmp, reference, case)
        noncompetitive = rebased(failed, reference, clearing, case)
        congestion = rebased(congestion, reference, clearing, case)
        loss = clearing.lmp - energy - congestion if clearing.get(Losses) else 0 * energy
        return Components(clearing.lmp, energy, loss, congestion - noncompetitive, noncompetitive, reference)

    def _choose(self, noncompetitive: FloatArray, case: Case) -> IntArray:
        names = {"case": case.settings.reference_buses, "load": ()}.get(self.reference, (self.reference,))
        reference = np.full(noncompetitive.shape, -1)
        lowest = np.full(noncompetitive.shape, np.inf)
        for bus in np.searchsorted(case.buses.names, names):
            for network, intervals in case.topologies():
                part = noncompetitive[intervals, bus, None]
                better = (network.island == network.island[bus]) & (part < lowest[intervals] - BINDING)
                reference[intervals] = np.where(better, bus, reference[intervals])
                lowest[intervals] = np.where(better, part, lowest[intervals])
        return reference


def at_reference(values: FloatArray, reference: IntArray, case: Case) -> FloatArray:
    """(interval, bus): `values` as they are at each bus's reference."""
    there = np.take_along_axis(values, reference, axis=1)
    if (reference < 0).any():
        for network, intervals in case.topologies():
            average = network.average(values[intervals], case.load_weights[intervals])
            there[intervals] = np.where(reference[intervals] < 0, average, there[intervals])
    return there


def rebased(congestion: FloatArray, reference: IntArray, clearing: Clearing, case: Case) -> FloatArray:
    """A congestion part (interval, bus), moved from the load-weighted average bus to `reference`.

    With losses, a MW injected at a bus delivers more or less than a MW at the reference.
    """
    there = at_reference(congestion, reference, case)
    if losses := clearing.get(Losses):
        there *= (1 - losses.factor) / at_reference(1 - losses.factor, reference, case)
    return congestion - there


def part_by_part(
    constraints: Constraints, reference: IntArray, clearing: Clearing, case: Case
) -> Iterator[tuple[Constraints, FloatArray]]:
    """One constraint of every interval at a time, with its own part (interval, bus) of each LMP."""
    order = np.argsort(constraints.interval, kind="stable")
    interval = constraints.interval[order]
    turn = np.arange(len(constraints)) - np.searchsorted(interval, interval)
    for n in np.unique(turn):
        taken = constraints[order[turn == n]]
        yield taken, rebased(taken.congestion(case), reference, clearing, case)
