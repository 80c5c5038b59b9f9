"""Whom a cap applies to: those that a test named, or else those who relieve a failed constraint."""

from collections.abc import Iterator

import attrs
import numpy as np

from counterflow import (
    BINDING,
    BoolArray,
    Case,
    Clearing,
    Components,
    Constraints,
    Context,
    Designations,
    FloatArray,
    IntArray,
    Subjects,
)
from counterflow_plugins.mitigation.decomposition import part_by_part


def open_to_mitigation(
    subjects: Subjects | None,
    components: Components | None,
    designations: Designations | None,
    clearing: Clearing | None,
    case: Case,
    context: Context,
    least_shift_factor: float = 0.0,
) -> BoolArray:
    """(interval, resource), with or without supply on offer. Virtual bids never are.

    Without `subjects` it is CAISO's rule: the LMP at its bus has a positive non-competitive part. A constraint
    that failed while only nearly binding has no price, so it counts whoever relieves it (footnote 14).
    """
    physical, bus = ~case.resources.virtual, case.resources.bus
    if subjects:
        return subjects.on_any_ground & physical
    assert components, "a cap needs one of Subjects and Components"
    relieves = components.noncompetitive > BINDING
    if designations and clearing:
        failed, reference = designations.constraints[~designations.competitive], components.reference
        relieves |= _relieves_unpriced(failed, least_shift_factor, reference, clearing, case)
        subject = relieves[:, bus] & physical & (case.max_mw > 0)
        _warn_of_reference_behind(failed, subject, reference, clearing, case, context)
    return relieves[:, bus] & physical


def _relieves_unpriced(
    failed: Constraints, least: float, reference: IntArray, clearing: Clearing, case: Case
) -> BoolArray:
    """(interval, bus): its part from a failed, unpriced constraint would be positive at any shadow price."""
    relieves = np.zeros(reference.shape, dtype=bool)
    for _, relief in _relief(failed[~failed.binding], reference, clearing, case):
        relieves |= relief > max(least - 1e-9, BINDING)
    return relieves


def _warn_of_reference_behind(
    failed: Constraints,
    subject: BoolArray,
    reference: IntArray,
    clearing: Clearing,
    case: Case,
    context: Context,
) -> None:
    """Section 3's extreme case: the reference relieves a constraint as much as any supplier does."""
    covered = np.zeros(reference.shape, dtype=bool)  # (interval, bus): somebody in its island is subject
    for network, intervals in case.topologies():
        covered[intervals] = network.average(case.by_bus(subject[intervals] * 1.0), np.ones(1)) > 0
    idle = failed[
        ~covered[failed.interval, _sending_end(failed, case)] & (failed.interval < context.event.binding)
    ]
    supplies = case.by_bus((case.max_mw > 0) * ~case.resources.virtual * 1.0) > 0
    for taken, relief in _relief(idle, reference, clearing, case):
        for name, interval, start in zip(taken.name, taken.interval, _sending_end(taken, case), strict=True):
            if (
                relief[interval, start] < -BINDING
                and not (relief[interval, supplies[interval]] > BINDING).any()
            ):
                bus = reference[interval, start]
                where = "the load-weighted average" if bus < 0 else case.buses.names[bus]
                context.warn(
                    f"{name} is non-competitive in interval {case.horizon.label(interval)}, but nobody is"
                    f" subject to mitigation: the reference bus ({where}) lies behind it. Unless it leads out"
                    f" of a generation pocket, choose a reference on the side of bus {case.buses.names[start]}",
                    topic="reference behind",
                )


def _relief(
    constraints: Constraints, reference: IntArray, clearing: Clearing, case: Case
) -> Iterator[tuple[Constraints, FloatArray]]:
    """Relief per MW against the reference is a constraint's part of the LMP at a shadow price of 1."""
    at_one = attrs.evolve(constraints, shadow_price=np.ones(len(constraints)))
    return part_by_part(at_one, reference, clearing, case)


def _sending_end(constraints: Constraints, case: Case) -> IntArray:
    """(constraint,): the bus from which its weightiest line sends power."""
    return constraints.line_start(case)[np.arange(len(constraints)), abs(constraints.weight).argmax(axis=1)]
