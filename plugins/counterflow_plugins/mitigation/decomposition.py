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

    Buses that AC or DC lines connect share one reference. Of several candidates, each interval takes the one with
    the lowest non-competitive part, which is the least inflated. With none it takes the load-weighted average.

    Attributes:
        reference: A bus; `load` for the load-weighted average; or `case` for the case's `reference_buses`.
    """

    reference: str = "case"

    def check(self, case: Case) -> None:
        if self.reference not in ("case", "load", *case.buses.names):
            fix = suggest(self.reference, ["case", "load", *case.buses.names])
            raise InputError(f"the reference bus {self.reference!r} is not in the case", fix=fix)

    def run(self, clearing: Clearing, designations: Designations, case: Case) -> Components:
        failed = congestion_of(designations.constraints[~designations.competitive], clearing, case)
        congestion = congestion_of(clearing.constraints, clearing, case)
        reference = self._choose(failed, clearing.constraints.interconnection(case), case)
        energy = at_reference(clearing.lmp, reference, clearing, case)
        noncompetitive = rebased(failed, reference, clearing, case)
        congestion = rebased(congestion, reference, clearing, case)
        loss = clearing.lmp - energy - congestion if clearing.get(Losses) else 0 * energy
        return Components(clearing.lmp, energy, loss, congestion - noncompetitive, noncompetitive, reference)

    def _choose(self, noncompetitive: FloatArray, interconnection: IntArray, case: Case) -> IntArray:
        names = {"case": case.settings.reference_buses, "load": ()}.get(self.reference, (self.reference,))
        reference = np.full(noncompetitive.shape, -1)
        lowest = np.full(noncompetitive.shape, np.inf)
        for bus in np.searchsorted(case.buses.names, names):
            part = noncompetitive[:, bus, None]
            better = (interconnection == interconnection[:, bus, None]) & (part < lowest - BINDING)
            reference = np.where(better, bus, reference)
            lowest = np.where(better, part, lowest)
        return reference


def congestion_of(constraints: Constraints, clearing: Clearing, case: Case) -> FloatArray:
    """(interval, bus): their part of each LMP, against the load-weighted average bus."""
    losses = clearing.get(Losses)
    return constraints.congestion(case, 1 - losses.factor if losses else None)


def at_reference(values: FloatArray, reference: IntArray, clearing: Clearing, case: Case) -> FloatArray:
    """(interval, bus): `values` as they are at each bus's reference."""
    there = np.take_along_axis(values, reference, axis=1)
    if (reference < 0).any():
        for joined in clearing.constraints.interconnections(case):
            here = joined.intervals
            there[here] = np.where(reference[here] < 0, joined.average(values[here]), there[here])
    return there


def rebased(congestion: FloatArray, reference: IntArray, clearing: Clearing, case: Case) -> FloatArray:
    """A congestion part (interval, bus), moved from the load-weighted average bus to `reference`.

    With losses, a MW injected at a bus delivers more or less than a MW at the reference.
    """
    there = at_reference(congestion, reference, clearing, case)
    if losses := clearing.get(Losses):
        delivery = 1 - losses.factor
        for joined in clearing.constraints.interconnections(case):
            delivery[joined.intervals] = joined.delivered(delivery[joined.intervals])
        there *= delivery / at_reference(delivery, reference, clearing, case)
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
        yield taken, rebased(congestion_of(taken, clearing, case), reference, clearing, case)
