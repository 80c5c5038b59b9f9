"""ERCOT's constraint competitiveness test (Nodal Protocols 3.19)."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import attrs
import numpy as np

from counterflow import (
    LOADED,
    NO_COUNTERFLOW_MW,
    BoolArray,
    Case,
    Clearing,
    Constraints,
    Context,
    Designations,
    Fact,
    FloatArray,
    Question,
    Reason,
    Sheet,
    Subjects,
    name_array,
    relief_of,
    some,
    sum_by,
    within,
)
from counterflow_plugins.ercot.categories import categories
from counterflow_plugins.ercot.hour import Hours
from counterflow_plugins.ercot.invariants import merging_never_lowers_the_eci
from counterflow_plugins.ercot.reasons import competitiveness

_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class Entities(Fact):
    """Who controls the import side of each constraint."""

    constraints: Constraints
    effective_mw: FloatArray  # (constraint, supplier): available MW × shift factor²
    residual_mw: FloatArray  # (constraint, supplier): the counterflow on hand once it withdraws
    demand_mw: FloatArray  # (constraint,)
    pivotal: BoolArray  # (constraint, supplier)

    @property
    def share(self) -> FloatArray:
        """(constraint, supplier), of the effective capacity."""
        total = self.effective_mw.sum(axis=1, keepdims=True)
        return np.divide(self.effective_mw, total, out=np.zeros(self.pivotal.shape), where=total > 0)

    def sheets(self, case: Case) -> Iterator[Sheet]:
        shown = ((self.effective_mw > 0) | self.pivotal) & (self.constraints.competitive != 1)[:, None]
        constraint, supplier = np.nonzero(shown)
        columns = {
            "constraint": self.constraints.name[constraint],
            "supplier": case.resources.suppliers[supplier],
            "effective_mw": self.effective_mw[shown],
            "share": self.share[shown],
            "residual_mw": self.residual_mw[shown],
            "demand_mw": self.demand_mw[constraint],
            "pivotal": self.pivotal[shown],
        }
        yield Sheet("supplier_shares", columns, self.constraints.interval[constraint])


@attrs.frozen
class ErcotCompetitiveness:
    """ERCOT's constraint competitiveness test, and who is subject to mitigation (Nodal Protocols 3.19).

    A constraint is competitive if its element competitiveness index (ECI) is below the limit, no one entity
    is pivotal, and some capacity relieves it well enough. The ECI is the sum of the entities' squared
    percentage shares of available MW × shift factor².

    Attributes:
        eci_limit: A constraint fails at this index or above (ECIT2). The annual test's is 2,000 (ECIT1).
        capacity: `online` counts only units that the clearing runs, as the dispatch's test does. `all` counts
            the others too, but no wind or solar, as the annual test does.
        counted_shift_factor: The ECI counts units above this, or above a third of the largest if that is
            less (SFP1).
        competitive_shift_factor: A constraint fails unless some capacity has at least this (SFP3).
        subject_shift_factor: Only units above this are subject (SFP4).
        subject_share: An entity that is not pivotal is subject above this share of effective capacity (DMEECP).
        hold_minutes: A failure, and being subject, last to the end of a period this long, counted from local
            midnight. 0 holds nothing.
        threshold: Also test constraints loaded to this share of their limit, from 0.85 up. 1 tests only those
            that bind.
    """

    weakens: ClassVar = {"merging_never_raises_the_index": merging_never_lowers_the_eci}

    eci_limit: float = attrs.field(default=2300.0, validator=within(0))
    capacity: Literal["online", "all"] = "online"
    counted_shift_factor: float = attrs.field(default=0.02, validator=within(0, 1))
    competitive_shift_factor: float = attrs.field(default=0.02, validator=within(0, 1))
    subject_shift_factor: float = attrs.field(default=0.02, validator=within(0, 1))
    subject_share: float = attrs.field(default=0.1, validator=within(0, 1))
    hold_minutes: float = attrs.field(default=60.0, validator=within(0, 1440))
    threshold: float = attrs.field(default=1.0, validator=within(LOADED, 1))

    def run(
        self, clearing: Clearing, earlier: Subjects | None, case: Case, context: Context
    ) -> tuple[Designations, Subjects, Entities]:
        active, hours = self._active(clearing), Hours.of(self.hold_minutes, case, context)
        relief, demand_mw = relief_of(active, clearing, case)
        entities, largest = self._entities(active, relief, demand_mw, clearing, case)
        designations = attrs.evolve(self._designations(entities, largest, hours, case), relief=relief)
        doubtful = (designations.basis == "pivotal") & (designations.index < self.eci_limit)
        if (doubtful := doubtful & (active.interval < context.event.binding)).any():
            context.warn(
                f"{some(np.unique(active.name[doubtful]))} fails only because an entity is pivotal. That gives no"
                " credit for lowering output on the export side, which the protocols leave open, so ERCOT may pass it",
                "pivotal on the import side",
            )

        relieves = (relief > self.subject_shift_factor + _ROUNDING) & _managed(case)
        relieves &= ~designations.competitive[:, None]
        grounds = {
            "pivotal entity": entities.pivotal,
            "share": entities.share > self.subject_share + _ROUNDING,
        }
        now = np.zeros(case.max_mw.shape, dtype=bool)
        for ground, entity in grounds.items():
            subject = np.zeros_like(now)
            np.logical_or.at(subject, active.interval, relieves & entity[:, case.resources.supplier])
            earlier, now = Subjects.adding(earlier, ground, subject), now | subject
        held = hours.subject_before(now, tuple(grounds)) & ~now
        return designations, Subjects.adding(earlier, "earlier in the hour", held), entities

    def explain(self, question: Question) -> Iterator[Reason]:
        return competitiveness(question, self)

    def _active(self, clearing: Clearing) -> Constraints:
        loaded = clearing.constraints
        flow_mw = loaded.loaded_mw(clearing.flow_mw)
        near = loaded.limit_mw - flow_mw <= (1 - self.threshold + _ROUNDING) * abs(loaded.limit_mw)
        return loaded[loaded.binding | (near & (self.threshold < 1))]

    def _entities(
        self, active: Constraints, relief: FloatArray, demand_mw: FloatArray, clearing: Clearing, case: Case
    ) -> tuple[Entities, FloatArray]:
        """Also (constraint,): the largest shift factor of any available capacity."""
        resources, interval, category = case.resources, active.interval, categories(case)
        counts = clearing.online if self.capacity == "online" else ~np.isin(category, ("wind", "solar"))
        counts = counts & _managed(case)
        high_mw = clearing.available_mw(case) * counts
        available_mw = (high_mw - np.minimum(clearing.lowest_mw(case), 0) * counts)[interval]
        largest = (relief * (available_mw > NO_COUNTERFLOW_MW)).max(axis=1, initial=0)
        counted = relief > np.minimum(self.counted_shift_factor, largest / 3)[:, None] + _ROUNDING

        def by_entity(mw: FloatArray) -> FloatArray:
            return sum_by(mw, resources.supplier, len(resources.suppliers))

        spared_mw = np.where(
            category == "nuclear", high_mw, case.min_mw.clip(0, high_mw) * (category == "coal")
        )
        withdrawn_mw = by_entity(relief * (high_mw - spared_mw)[interval])
        # What has no available capacity is taken to stay as it was dispatched.
        supply_mw = np.vecdot(relief, np.where(counts, high_mw, clearing.dispatch_mw)[interval])
        residual_mw = supply_mw[:, None] - withdrawn_mw
        pivotal = (withdrawn_mw > NO_COUNTERFLOW_MW) & (residual_mw < demand_mw[:, None] - NO_COUNTERFLOW_MW)
        effective_mw = by_entity(available_mw * relief**2 * counted)
        return Entities(active, effective_mw, residual_mw, demand_mw, pivotal), largest

    def _designations(
        self, entities: Entities, largest: FloatArray, hours: Hours, case: Case
    ) -> Designations:
        active, fixed = entities.constraints, ~np.isnan(entities.constraints.competitive)
        eci = np.where(entities.share.any(axis=1) & ~fixed, ((100 * entities.share) ** 2).sum(axis=1), np.nan)
        reasons = {
            "low shift factors": largest < self.competitive_shift_factor - _ROUNDING,
            "pivotal": entities.pivotal.any(axis=1),
            "concentrated": eci >= self.eci_limit - 1e-6,
        }
        fails = np.logical_or.reduce(list(reasons.values()))
        reasons["earlier in the hour"] = before = hours.failed_before(active, fails)
        by_size = np.argsort(entities.residual_mw.round(9), axis=1, kind="stable")
        named = entities.pivotal & (active.competitive != 1)[:, None]
        figures = {"counterflow_demand_mw": entities.demand_mw, "largest_shift_factor": largest}
        return Designations(
            constraints=active,
            competitive=np.where(fixed, active.competitive == 1, ~(fails | before)),
            index=eci,
            basis=name_array(np.select([fixed, *reasons.values()], ["fixed", *reasons], "tested").tolist()),
            suppliers=tuple(
                tuple(case.resources.suppliers[order[shown[order]]])
                for order, shown in zip(by_size, named, strict=True)
            ),
            figures={name: np.where(fixed, np.nan, values) for name, values in figures.items()},
        )


def _managed(case: Case) -> BoolArray:
    """(resource,). Ties have no capacity on the import side (3.19.1), and the dispatch has no virtual supply."""
    return ~(case.resources.virtual | case.resources.buys) & (case.tables["resources"]["kind"] != "import")
