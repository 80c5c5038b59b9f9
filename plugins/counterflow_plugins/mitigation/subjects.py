"""Whom a cap applies to: those whom the test exposes, and those whom any trigger adds."""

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
    some,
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
    least_priced_shift_factor: float = 0.0,
) -> BoolArray:
    """(interval, resource), with or without supply on offer. Virtual bids never are.

    Unless the test has named its own subjects, CAISO's rule adds to those of the triggers: the price of its output
    has a positive non-competitive part. A constraint that failed while only nearly binding has no price, so it
    counts whoever relieves it (footnote 14).
    """
    physical = ~case.resources.virtual
    named = subjects.on_any_ground if subjects else np.zeros(case.max_mw.shape, dtype=bool)
    if components is None or (subjects and subjects.named_by_test):
        return named & physical
    part = components.noncompetitive[:, case.resources.bus]
    if not (designations and clearing):
        return (named | (part > BINDING)) & physical

    failed, reference = designations.constraints[~designations.competitive], components.reference
    priced, unpriced = failed[failed.binding], failed[~failed.binding]
    exposed = (part + _output_part(priced, case) > BINDING) & physical
    if least_shift_factor or least_priced_shift_factor:
        relief = _most_relief(priced, reference, clearing, case)
        if least_priced_shift_factor:
            exposed &= relief >= least_priced_shift_factor - 1e-9
        else:
            _warn_of_small_relief(exposed & (relief < least_shift_factor - 1e-9), case, context)
    relief = _most_relief(unpriced, reference, clearing, case)
    exposed |= (relief > max(least_shift_factor - 1e-9, BINDING)) & physical
    _warn_of_reference_behind(failed, exposed & (case.max_mw > 0), reference, clearing, case, context)
    return exposed | (named & physical)


def _output_part(constraints: Constraints, case: Case) -> FloatArray:
    """(interval, resource): the price that limits on outputs put on each resource, which no LMP holds."""
    part = np.zeros(case.max_mw.shape)
    if constraints.direction.any():
        weights = constraints.output_weights(len(case.resources)).toarray()
        np.subtract.at(part, constraints.interval, weights * constraints.shadow_price[:, None])
    return part


def _most_relief(constraints: Constraints, reference: IntArray, clearing: Clearing, case: Case) -> FloatArray:
    """(interval, resource): the most relief per MW, against the reference, that it gives to any of them."""
    most = np.zeros(case.max_mw.shape)
    for taken, relief in _relief(constraints, reference, clearing, case):
        most = np.maximum(most, relief[:, case.resources.bus] + _output_part(taken, case))
    return most


def _warn_of_small_relief(below_cutoff: BoolArray, case: Case, context: Context) -> None:
    if (kept := (below_cutoff & (case.max_mw > 0))[: context.event.binding].any(axis=0)).any():
        context.warn(
            f"least_shift_factor applies only to constraints without a price, so it does not spare"
            f" {some(case.resources.names[kept])}: least_priced_shift_factor would",
            topic="unpriced cutoff",
        )


def _warn_of_reference_behind(
    failed: Constraints,
    subject: BoolArray,
    reference: IntArray,
    clearing: Clearing,
    case: Case,
    context: Context,
) -> None:
    """Section 3's extreme case: the reference relieves a constraint as much as any supplier does."""
    covered = np.zeros(reference.shape, dtype=bool)  # (interval, bus): somebody connected to it is subject
    for joined in failed.interconnections(case):
        covered[joined.intervals] = joined.total(case.by_bus(subject[joined.intervals] * 1.0)) > 0
    start = failed.sending_bus(case)
    idle = failed[(start >= 0) & ~covered[failed.interval, start] & (failed.interval < context.event.binding)]
    supplies = case.by_bus((case.max_mw > 0) * ~case.resources.virtual * 1.0) > 0
    for taken, relief in _relief(idle, reference, clearing, case):
        for name, interval, start in zip(taken.name, taken.interval, taken.sending_bus(case), strict=True):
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
