"""Triggers: the conditions that open a resource to mitigation. Each adds one ground to `Subjects`."""

from collections.abc import Iterable, Iterator
from typing import ClassVar

import attrs
import numpy as np

from counterflow import (
    BINDING,
    BoolArray,
    Case,
    Clearing,
    Context,
    Fact,
    FloatArray,
    IntArray,
    Question,
    Reason,
    Reserves,
    Sheet,
    Subjects,
    relief_of,
    some,
    within,
)
from counterflow_plugins.conduct import grounds


def sellers(case: Case) -> BoolArray:
    """(resource,): physical supply, of energy or of reserves."""
    return ~case.resources.virtual & ~case.resources.buys


def past_cutoff(relief: FloatArray, cutoff: float) -> BoolArray:
    """Whether each gives some relief, and at least `cutoff` of it."""
    return relief > max(cutoff - 1e-9, BINDING)


@attrs.frozen
class AllSupply:
    """Make all physical supply subject, whatever the state of the network.

    Attributes:
        ground: The name by which conduct tests and results know these resources.
    """

    ground: str = "general"

    def run(self, subjects: Subjects | None, case: Case) -> Subjects:
        return Subjects.adding(subjects, self.ground, np.broadcast_to(sellers(case), case.available.shape))

    def explain(self, question: Question) -> Iterator[Reason]:
        if question.own("triggers", ground=self.ground):
            yield Reason("All physical supply is tested, whatever the state of the network.")


@attrs.frozen(eq=False)
class StrongestRelief(Fact):
    """Each resource's most effective counterflow on a binding constraint."""

    constraint: IntArray  # (interval, resource), as are the next two: a position in `names`
    relief: FloatArray  # MW per MW, or 0
    subject: BoolArray
    names: tuple[str, ...]

    def sheets(self, case: Case) -> Iterable[Sheet]:
        shown = self.relief > BINDING
        interval, resource = np.nonzero(shown)
        columns = {
            "resource": case.resources.names[resource],
            "constraint": np.array(self.names, dtype=object)[self.constraint[shown]],
            "shift_factor": -self.relief[shown],
            "subject": self.subject[shown],
        }
        yield Sheet("shift_factor_test", columns, interval)


@attrs.frozen
class ShiftFactorCutoff:
    """Make subject the resources that relieve a binding constraint, against the load-weighted average bus.

    Attributes:
        least_shift_factor: The least relief per MW that counts: 0.05 is a shift factor of -5% or lower.
        ground: The name by which conduct tests and results know these resources.
    """

    least_shift_factor: float = attrs.field(default=0.05, validator=within(0, 1))
    ground: str = "shift factor"

    def run(
        self, clearing: Clearing, subjects: Subjects | None, case: Case
    ) -> tuple[Subjects, StrongestRelief]:
        binding = clearing.constraints[clearing.constraints.binding]
        relief = relief_of(binding, clearing, case)[0] * sellers(case)
        most, which = np.zeros(case.available.shape), np.zeros(case.available.shape, dtype=np.intp)
        for interval in np.unique(binding.interval):
            here = np.flatnonzero(binding.interval == interval)
            most[interval] = relief[here].max(axis=0)
            which[interval] = here[relief[here].round(9).argmax(axis=0)]
        subject = past_cutoff(most, self.least_shift_factor)
        found = StrongestRelief(which, most, subject, tuple(binding.name))
        return Subjects.adding(subjects, self.ground, subject), found

    def explain(self, question: Question) -> Iterator[Reason]:
        return grounds.shift_factor(question, self.ground, self.least_shift_factor)


@attrs.frozen
class BindingReserveZone:
    """Make subject the resources in a zone whose own reserve requirement lifts its price above the system's.

    Attributes:
        ground: The name by which conduct tests and results know these resources.
    """

    ground: str = "reserve zone"

    def run(self, clearing: Clearing, subjects: Subjects | None, case: Case, context: Context) -> Subjects:
        subject = np.zeros(case.available.shape, dtype=bool)
        if reserves := clearing.get(Reserves):
            product = list(reserves.product)
            rank, up = case.products.rank[product], case.products.up[product]
            system = np.array([zone is None for zone in reserves.zone], dtype=bool)
            for need in np.flatnonzero(~system):
                # A product with no system requirement is still worth what those it stands in for are.
                serves = system & (up == up[need]) & ((rank > rank[need]) | np.equal(product, product[need]))
                premium = reserves.price[:, need] - reserves.price[:, serves].max(axis=1, initial=0)
                inside = case.buses_in(reserves.zone[need])[case.resources.bus]
                subject |= np.outer(premium > BINDING, inside & sellers(case))
        elif set(case.tables["reserve_requirements"]["zone"]) - {None, "system"}:
            context.warn("no reserve zone is seen to bind, since reserves are not cleared with energy")
        return Subjects.adding(subjects, self.ground, subject)

    def explain(self, question: Question) -> Iterator[Reason]:
        if question.resource:
            place = "a" if question.own("triggers", ground=self.ground) else "no"
            text = f"{question.resource} is in {place} reserve zone whose price is above the system's."
            yield grounds.trigger(question, self.ground, text, "its reserve zone binds")


@attrs.frozen
class ReliabilityCommitment:
    """Make subject the resources that `reliability_commitments` lists.

    Attributes:
        ground: The name by which conduct tests and results know these resources.
    """

    ground: str = "reliability"
    optional_inputs: ClassVar = ("reliability_commitments",)

    def run(self, clearing: Clearing, subjects: Subjects | None, case: Case, context: Context) -> Subjects:
        table, subject = case.tables["reliability_commitments"], np.zeros(case.available.shape, dtype=bool)
        interval, row = table.in_force(case.horizon)
        subject[interval, table.index("resource")[row]] = table["committed"][row]
        if (off := (subject & case.available & ~clearing.online).any(axis=0)).any():
            context.warn(
                f"the market leaves {some(case.resources.names[off])} off while committed for reliability:"
                " must_run or a self-schedule would hold it on",
                topic="reliability commitment",
            )
        return Subjects.adding(subjects, self.ground, subject)

    def explain(self, question: Question) -> Iterator[Reason]:
        if question.resource:
            verb = "is" if question.own("triggers", ground=self.ground) else "is not"
            text = f"{question.resource} {verb} committed for reliability."
            yield grounds.trigger(question, self.ground, text, "it is committed for reliability")
