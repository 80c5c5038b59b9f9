"""A hydro unit's reference offer: the value of its water."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from counterflow import (
    BINDING,
    BoolArray,
    Case,
    Context,
    Fact,
    FloatArray,
    InputError,
    ReferenceOffers,
    Sheet,
    Steps,
    some,
    suggest,
    within,
)
from counterflow_plugins.hydro.selection import efficiencies, matching, with_reservoir
from counterflow_plugins.hydro.valuation import cleared_value, competitive_offers


@attrs.frozen(eq=False)
class WaterValues(Fact):
    price: FloatArray  # (interval, resource), $/MWh: NaN for those that have none
    reference_price: FloatArray  # the same shape: of generating

    def sheets(self, case: Case) -> Iterator[Sheet]:
        if (shown := ~np.isnan(self.price).all(axis=0)).any():
            columns = {"water_value": self.price[:, shown], "reference_price": self.reference_price[:, shown]}
            yield Sheet("water_values", columns, across=("resource", case.resources.names[shown]))


@attrs.frozen
class WaterValueBased:
    """A hydro unit's reference offer is its water value (Perekhodtsev 2004, propositions 1 and 2).

    The prices come from a clearing in which hydro asks nothing and the others offer their references, so no
    price that the unit submits can move it. Real time keeps the day-ahead values. Other resources keep their
    reference offers.

    Attributes:
        resources: Shell-style patterns for the units, among those in `storage` or in `energy_limits` with no
            heat rates.
        adder_share: A margin on the price of generating, as a share.
    """

    resources: tuple[str, ...] = ("*",)
    adder_share: float = attrs.field(default=0.0, validator=within(0, 5))
    optional_inputs: ClassVar = (
        "resources.reference_startup_cost",
        "resources.reference_no_load_cost",
        "reference_reserve_offers",
    )

    def check(self, case: Case) -> None:
        names = case.resources.names[with_reservoir(case)]
        for pattern in self.resources:
            if pattern != "*" and not matching(names, [pattern]).any():
                fix = suggest(pattern, names) if len(names) else "add it to energy_limits or storage"
                raise InputError(f"{pattern!r} matches no resource that has a water value", fix=fix)

    def run(
        self, case: Case, references: ReferenceOffers, context: Context
    ) -> tuple[ReferenceOffers, WaterValues]:
        hydro = with_reservoir(case) & matching(case.resources.names, self.resources)
        value = np.full(case.max_mw.shape, np.nan)
        if not hydro.any():
            context.warn(
                "no hydro unit is in energy_limits or storage: the reference offers stay as they were"
            )
            return references, WaterValues(value, value)
        if case.horizon.follows:
            value = _day_ahead(case, context, hydro)
        else:
            clearing = context.clear(competitive_offers(case, references, hydro, context))
            for unit in np.flatnonzero(hydro):
                value[:, unit] = cleared_value(case, clearing, int(unit))
            worthless = (case.available & (abs(value) <= BINDING))[: context.event.binding].any(axis=0)
            if worthless.any():
                context.warn(
                    f"the water of {some(case.resources.names[worthless])} is valued at 0, as nothing is saved beyond"
                    " the day's limit or a store's final_mwh: if it could be, its reference offer is too low",
                    "no water value",
                )

        running_costs, vom = case.tables["running_costs"], np.zeros(len(hydro))
        vom[running_costs.index("resource")] = running_costs["vom"]
        price = np.maximum(value, vom) * (1 + self.adder_share)
        priced = case.available & ~np.isnan(value)
        curves = _curves(case, priced, price, value * efficiencies(case))
        energy = references.energy.replace(curves)
        caveats = ReferenceOffers.of(case, curves).caveats if references.caveats else ()
        return attrs.evolve(references, energy=energy, caveats=caveats), WaterValues(value, price)


def _day_ahead(case: Case, context: Context, hydro: BoolArray) -> FloatArray:
    """(interval, resource). A real-time window sees too little of the day to value water itself."""
    planned = context.history.planned(
        case.horizon.follows[-1:],
        case.horizon.starts,
        lambda record: record[WaterValues].price if WaterValues in record.facts else None,
    )
    value = np.full(case.max_mw.shape, np.nan) if planned is None else planned
    if np.isnan(value[: context.event.binding, hydro]).any():
        context.warn(
            f"{case.horizon.follows[-1]} gave no water values for some intervals: the case's references stand"
        )
    return value


def _curves(case: Case, priced: BoolArray, price: FloatArray, pump_price: FloatArray) -> Steps:
    """A step for generating, and below it one for pumping where a unit can. Arrays are (interval, resource)."""
    none = np.zeros(price.shape)
    least_mw = none + case.tables["resources"]["min_mw"]
    pumping, generating = (
        Steps(np.flatnonzero(where), from_mw[where], to_mw[where], level[where], level[where])
        for where, from_mw, to_mw, level in (
            (priced & (least_mw < 0), least_mw, none, pump_price),
            (priced & (case.max_mw > 0), none, case.max_mw, price),
        )
    )
    return pumping.merged(generating)
