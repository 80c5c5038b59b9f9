"""The findings of a mitigation procedure, from designations to changed offers."""

from collections.abc import Iterable, Mapping
from typing import Self

import attrs
import numpy as np
from scipy import sparse

from counterflow.arrays import BoolArray, FloatArray, IntArray, NameArray, name_array
from counterflow.case.model import Case
from counterflow.curves import Steps
from counterflow.facts.base import Fact, Sheet
from counterflow.facts.books import Books
from counterflow.facts.changes import OtherChanges, changed_curves, changed_steps, step_columns
from counterflow.facts.constraints import Constraints
from counterflow.facts.offers import Offers, ReferenceOffers

_NO_FLOOR = -1e12  # $/MWh. Infinity would not survive interpolation along a step.
LEAST_STORED_RELIEF = 0.001  # MW per MW. On a large network, most resources give most constraints less.


def _noticeable(relief: FloatArray | sparse.coo_array | None) -> sparse.coo_array | None:
    if isinstance(relief, np.ndarray):
        return sparse.coo_array(relief * (relief >= LEAST_STORED_RELIEF))
    return relief


@attrs.frozen(eq=False)
class Designations(Fact):
    """Which constraints are competitive, with the numbers behind each finding."""

    constraints: Constraints
    competitive: BoolArray  # (constraint,), as are the rest
    index: FloatArray  # NaN where there was no test
    basis: NameArray  # how it was decided, in a word or two
    suppliers: tuple[tuple[str, ...], ...]  # those whose withdrawal was tested, largest first
    figures: Mapping[str, FloatArray] = attrs.field(factory=dict)  # the index's terms, by column name
    # (constraint, resource): the counterflow from one more MW, as `relief_of` gives it
    relief: sparse.coo_array | None = attrs.field(default=None, converter=_noticeable)
    terms: tuple[Sheet, ...] = ()  # the test's own tables

    def sheets(self, case: Case) -> Iterable[Sheet]:
        tested = name_array(";".join(names) for names in self.suppliers)
        untested_tie = self.constraints.within_island(case) & (self.constraints.competitive == 1)
        columns = {
            "constraint": self.constraints.name,
            "index": self.index,
            "competitive": self.competitive,
            "pivotal_suppliers": np.where(self.competitive, "", tested),
            "tested_suppliers": tested,
            "basis": np.where(untested_tie, "within an AC island", self.basis),
            **self.figures,
        }
        yield Sheet("competitiveness", columns, self.constraints.interval)
        if self.relief is not None:
            constraint, resource = self.relief.coords
            columns = {"constraint": constraint, "resource": resource, "shift_factor": -self.relief.data}
            names = {"constraint": self.constraints.name, "resource": case.resources.names}
            yield Sheet("shift_factors", columns, self.constraints.interval[constraint], names=names)
        yield from self.terms


@attrs.frozen(eq=False)
class Components(Fact):
    """Each LMP as the sum of four parts, measured from a reference bus. All are (interval, bus)."""

    lmp: FloatArray
    energy: FloatArray
    loss: FloatArray
    competitive: FloatArray
    noncompetitive: FloatArray
    reference: (
        IntArray  # the reference bus of each bus's interconnection, or -1 for its load-weighted average
    )

    def sheets(self, case: Case) -> Iterable[Sheet]:
        parts = {
            name: getattr(self, name) for name in ("lmp", "energy", "loss", "competitive", "noncompetitive")
        }
        yield Sheet("components", parts, across=("bus", case.buses.names))
        first = np.zeros(self.lmp.shape, dtype=bool)
        for network, intervals in case.topologies():
            first[np.ix_(intervals, np.unique(network.island, return_index=True)[1])] = True
        interval, bus = np.nonzero(first)
        columns = {
            "island": case.buses.names[bus],
            "reference": np.append(case.buses.names, "load")[self.reference[first]],
            "energy": self.energy[first],
        }
        yield Sheet("reference_buses", columns, interval)


@attrs.frozen(eq=False)
class Floor(Fact):
    """The price below which mitigation does not take an offer."""

    decisive = True

    price: FloatArray  # (interval, bus)

    def sheets(self, case: Case) -> Iterable[Sheet]:
        yield Sheet("components", {"floor_price": self.price}, across=("bus", case.buses.names))


@attrs.frozen(eq=False)
class Mitigation(Fact):
    """Who was subject to mitigation, and the steps that it changed. The three lists match step for step."""

    subject: BoolArray  # (interval, resource)
    floor_price: FloatArray  # (interval, resource), NaN for none
    offered: Steps
    reference: Steps
    mitigated: Steps
    books: Books
    adder: float = 0.0  # $/MWh: how far above the floor the caps stay
    # (interval, resource): the cap was set for another interval or market. A fact that has this sums up
    # the event's mitigation so far.
    carried: BoolArray | None = None
    others: OtherChanges | None = None
    # (interval, resource): whose cap a later interval may inherit, even with no supply on offer in this one.
    exposed: BoolArray = attrs.field(default=attrs.Factory(lambda self: self.subject, takes_self=True))
    # (interval, resource), for the tables, which fill it from the clearing. By default all that is on offer.
    available_mw: FloatArray | None = None

    @classmethod
    def capping(
        cls,
        offers: Offers,
        references: ReferenceOffers,
        subject: BoolArray,
        floor_price: FloatArray,
        adder: float = 0.0,
    ) -> tuple[Offers, Self]:
        """Cap the energy offers of those `subject` at the higher of their reference and `floor_price + adder`."""
        capped = subject & references.energy.given
        offered, reference = offers.energy.steps(capped), references.energy.steps(capped)
        floor = offered.flat(np.nan_to_num(floor_price + adder, nan=_NO_FLOOR))
        mitigated = offered.minimum(offered.cut(reference)[1].maximum(floor))
        changes = changed_steps(offered, reference, mitigated)
        if len(changes[0]):
            changed = mitigated[np.isin(mitigated.curve, changes[0].curve)]
            offers = attrs.evolve(offers, energy=offers.energy.replace(changed))
        return offers, cls(subject, floor_price, *changes, Books(references.energy, offers.energy), adder)

    @classmethod
    def between(
        cls,
        offered: Offers,
        mitigated: Offers,
        references: ReferenceOffers,
        subject: BoolArray,
        floor_price: FloatArray | None = None,
    ) -> Self:
        """Compare all offers before and after: energy, start-up, no-load and reserves."""
        found = cls(
            subject,
            np.full(subject.shape, np.nan) if floor_price is None else floor_price,
            *changed_curves(offered.energy, references.energy, mitigated.energy),
            Books(references.energy, mitigated.energy),
            others=OtherChanges(offered, references, mitigated),
        )
        return attrs.evolve(found, exposed=found.energy_changed)

    @property
    def changed(self) -> BoolArray:
        """(interval, resource)"""
        return self.energy_changed | self.others.changed if self.others else self.energy_changed

    @property
    def energy_changed(self) -> BoolArray:
        return np.bincount(self.offered.curve, minlength=self.subject.size).reshape(self.subject.shape) > 0

    def sheets(self, case: Case) -> Iterable[Sheet]:
        sums_up = self.carried is not None
        carried = np.zeros_like(self.subject) if self.carried is None else self.carried
        steps = self.offered, self.reference, self.mitigated
        interval, columns = step_columns(*steps, self.floor_price, carried, case)
        most_mw = (case.max_mw if self.available_mw is None else self.available_mw).ravel()[
            self.offered.curve
        ]
        columns["available_mw"] = (
            np.clip(most_mw, self.offered.from_mw, self.offered.to_mw) - self.offered.from_mw
        )
        yield Sheet("mitigation", columns, interval, replaces=sums_up)
        interval, resource = np.nonzero(self.subject)
        columns = {"resource": case.resources.names[resource], "changed": self.changed[self.subject]}
        yield Sheet("subject_to_mitigation", columns, interval, replaces=sums_up)
        yield from self.books.sheets(self.subject, self.floor_price, carried, case)
        if self.others:
            yield from self.others.sheets(case)
