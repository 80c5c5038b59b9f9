"""PJM's test of the suppliers who relieve a constraint."""

from collections.abc import Iterator

import attrs
import numpy as np

from counterflow import (
    BoolArray,
    Case,
    Clearing,
    Constraints,
    Context,
    Curves,
    Designations,
    Fact,
    FloatArray,
    Question,
    Reason,
    ReferenceOffers,
    Sheet,
    Subjects,
    name_array,
    relief_of,
    some,
    within,
)
from counterflow_plugins.pjm.reasons import constraint_test
from counterflow_plugins.pjm.relevant_market import SupplierTest, Supply


@attrs.frozen(eq=False)
class SupplierIndices(Fact):
    constraints: Constraints
    test: SupplierTest  # its markets are those constraints

    def sheets(self, case: Case) -> Iterator[Sheet]:
        keys = {"constraint": self.constraints.name}
        return self.test.sheets("supplier_indices", self.constraints.interval, keys, case)


@attrs.frozen
class PjmThreePivotal:
    """PJM's three pivotal supplier test, supplier by supplier, on each binding constraint.

    A supplier fails if, without it and the two largest others, the rest could give no more relief than is
    needed. Its units that relieve the constraint are then subject to mitigation.

    Attributes:
        suppliers: How many suppliers are withdrawn together.
        least_shift_factor: Units that give less relief per MW are neither counted nor subject.
        price_multiple: Supply counts up to this multiple of the clearing price of relief. Both are
            cost-based offers divided by shift factors.
        failing_index: A supplier fails at this index or below.
    """

    unconfirmed = ("suppliers", "least_shift_factor", "price_multiple", "failing_index")

    suppliers: int = attrs.field(default=3, validator=within(1, 1000))
    least_shift_factor: float = attrs.field(default=0.03, validator=within(0, 1))
    price_multiple: float = attrs.field(default=1.5, validator=within(1, 1e6))
    failing_index: float = attrs.field(default=1.0, validator=within(0))

    def run(
        self,
        clearing: Clearing,
        references: ReferenceOffers,
        earlier: Subjects | None,
        case: Case,
        context: Context,
    ) -> tuple[Designations, Subjects, SupplierIndices]:
        binding = clearing.constraints[clearing.constraints.binding]
        interval, open_ = binding.interval, np.isnan(binding.competitive)
        all_relief, needed_mw = relief_of(binding, clearing, case)
        relief = np.where(all_relief >= self.least_shift_factor - 1e-9, all_relief, 0.0)
        base_mw = _base_mw(clearing, case)
        demand_mw = needed_mw - np.vecdot(all_relief - relief, clearing.dispatch_mw[interval])
        demand_mw = np.maximum(demand_mw - np.vecdot(relief, base_mw[interval]), 0)
        costs = _cost_based(clearing.offers.energy, references.energy, relief.sum(axis=0) > 0)
        supply = _supply(binding, relief * open_[:, None], costs, base_mw, clearing.available_mw(case), case)
        test = SupplierTest.of(
            supply, demand_mw, self.price_multiple, self.suppliers, self.failing_index, case
        )
        failing = test.fails[:, case.resources.supplier] | (binding.competitive == 0)[:, None]
        subject = np.zeros(case.max_mw.shape, dtype=bool)
        np.logical_or.at(subject, interval, failing & (relief > 0) & ~case.resources.virtual)
        subjects = Subjects.adding(earlier, "three pivotal", subject)
        designations = self._designations(binding, test, all_relief, case)
        self._warn_of_doubtful_passes(designations, relief, case, context)
        return designations, subjects, SupplierIndices(binding, test)

    def explain(self, question: Question) -> Iterator[Reason]:
        return constraint_test(question, self.least_shift_factor, self.failing_index)

    def _warn_of_doubtful_passes(
        self, designations: Designations, relief: FloatArray, case: Case, context: Context
    ) -> None:
        binding = designations.constraints
        passed = (
            designations.competitive
            & np.isnan(binding.competitive)
            & (binding.interval < context.event.binding)
        )
        if (untested := passed & (designations.basis == "no counterflow")).any():
            context.warn(
                f"{some(np.unique(binding.name[untested]))} is taken as competitive with no index, as it needs no"
                f" relief from raising a unit whose shift factor is {100 * self.least_shift_factor:g}% or more."
                " Relief from other units, from the sending side and from demand bids is not tested",
                "no relief to test",
            )
        slow = np.isfinite(case.resources.ramp_mw_per_min) | case.resources.switchable
        if case.horizon.follows and (hasty := passed & ~untested & (relief[:, slow] > 0).any(axis=1)).any():
            context.warn(
                f"{some(np.unique(binding.name[hasty]))} passes in {context.event.market} on supply that may not ramp"
                " or start in time, which PJM's day-ahead test does not ask: ramp_limited does",
                "day-ahead test in real time",
            )

    def _designations(
        self, binding: Constraints, test: SupplierTest, relief: FloatArray, case: Case
    ) -> Designations:
        index, fixed, failed = test.lowest_index, ~np.isnan(binding.competitive), test.fails.sum(axis=1) > 0
        by_size = np.argsort(-test.supply_mw.round(9), axis=1, kind="stable")
        named = np.where(failed[:, None], test.fails, ~np.isnan(test.index))
        figures = {
            "counterflow_supply_mw": test.supply_mw.sum(axis=1),
            "counterflow_demand_mw": test.demand_mw,
            "relief_price": test.clearing_price.round(6),
        }
        return Designations(
            constraints=binding,
            competitive=np.where(fixed, binding.competitive == 1, ~failed),
            index=index,
            basis=name_array(["tested", "fixed", "no counterflow"])[np.where(fixed, 1, 2 * np.isnan(index))],
            suppliers=tuple(
                tuple(case.resources.suppliers[order[shown[order]][: None if fails else self.suppliers]])
                for order, shown, fails in zip(by_size, named, failed, strict=True)
            ),
            figures={name: np.where(np.isnan(index), np.nan, values) for name, values in figures.items()},
            relief=relief,
        )


def _base_mw(clearing: Clearing, case: Case) -> FloatArray:
    """(interval, resource): the output that the market cannot turn down. What lies above it is incremental."""
    may_stop = case.resources.switchable & (case.self_schedule_mw == 0)
    lowest_mw = clearing.lowest_mw(case)
    return np.minimum(np.where(may_stop, np.minimum(lowest_mw, 0), lowest_mw), clearing.dispatch_mw)


def _cost_based(offers: Curves, references: Curves, wanted: BoolArray) -> Curves:
    """The MW offered by those `wanted` (resource,), at their reference prices where they have them."""
    priced = references.given
    at_cost = offers.steps(wanted & priced).cut(references.steps(wanted & priced))[1]
    return Curves.of(at_cost.merged(offers.steps(wanted & ~priced)), *priced.shape)


def _supply(
    binding: Constraints,
    relief: FloatArray,
    costs: Curves,
    base_mw: FloatArray,
    high_mw: FloatArray,
    case: Case,
) -> Supply:
    constraint, slot = np.nonzero(costs.used[binding.interval] & (relief > 0)[:, costs.seller])
    interval, resource = binding.interval[constraint], costs.seller[slot]
    start_mw, price, slope = (values[interval, slot] for values in (costs.from_mw, costs.price, costs.slope))
    from_mw = np.maximum(start_mw, base_mw[interval, resource])
    to_mw = np.maximum(np.minimum(costs.to_mw[interval, slot], high_mw[interval, resource]), from_mw)
    shift_factor = relief[constraint, resource]
    cost, cost_end = ((price + slope * (mw - start_mw)) / shift_factor for mw in (from_mw, to_mw))
    supplier = case.resources.supplier[resource]
    return Supply(constraint, supplier, (to_mw - from_mw) * shift_factor, cost, cost_end)
