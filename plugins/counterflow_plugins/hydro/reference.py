"""A hydro unit's reference offer: the value of its water."""

from collections.abc import Iterator

import attrs
import numpy as np

from counterflow import (
    AUDIT_MW,
    BoolArray,
    Case,
    CheckedTable,
    Clearing,
    Context,
    Curves,
    Fact,
    FloatArray,
    InputError,
    Offers,
    ReferenceOffers,
    Reserves,
    Sheet,
    Steps,
    some,
    suggest,
    within,
)
from counterflow_plugins.hydro.operation import Plant, Prices
from counterflow_plugins.hydro.selection import efficiencies, listed, matching, spans, with_reservoir
from counterflow_plugins.hydro.water import WaterValue, water_value


@attrs.frozen(eq=False)
class WaterValues(Fact):
    price: FloatArray  # (interval, resource): NaN for those that have none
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
        adder: A margin on the price of generating, as a share.
    """

    resources: tuple[str, ...] = ("*",)
    adder: float = attrs.field(default=0.0, validator=within(0, 5))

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
            clearing = context.clear(_competitive_offers(case, references, hydro, context))
            for unit in np.flatnonzero(hydro):
                value[:, unit] = _cleared_value(case, clearing, int(unit))

        running_costs, vom = case.tables["running_costs"], np.zeros(len(hydro))
        vom[running_costs.index("resource")] = running_costs["vom"]
        price = np.maximum(value, vom) * (1 + self.adder)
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


def _competitive_offers(
    case: Case, references: ReferenceOffers, hydro: BoolArray, context: Context
) -> Offers:
    """The MW on offer, at reference prices where there are any, and for nothing from hydro."""
    resources, offers = case.resources, Offers.of(case)
    affiliated = np.isin(resources.supplier, resources.supplier[hydro]) & ~hydro
    for what, which in {
        "has no reference offer, so its offer": affiliated & case.available & ~references.energy.given,
        "schedules itself, which": (affiliated | hydro) & (case.self_schedule_mw > 0),
    }.items():
        if which.any():
            context.warn(
                f"{some(resources.names[which.any(axis=0)])} {what} can move its supplier's water values",
                what,
            )
    given = (
        np.nan_to_num(case.tables["resources"][f"reference_{name}"])
        for name in ("startup_cost", "no_load_cost")
    )
    return Offers(
        _repriced(offers.energy, references.energy, hydro),
        np.where(hydro, next(given), references.startup_cost),
        np.where(hydro, next(given), references.no_load_cost),
        _repriced(offers.reserves, references.reserves, np.repeat(hydro, len(case.products))),
    )


def _repriced(offers: Curves, references: Curves, free: BoolArray) -> Curves:
    """`free` is (seller,)."""
    if len(offered := offers.steps(references.given & ~free)):
        offers = offers.replace(offered.cut(references.steps())[1])
    paid = ~free[offers.seller]
    return attrs.evolve(offers, price=offers.price * paid, price_end=offers.price_end * paid)


def _cleared_value(case: Case, clearing: Clearing, unit: int) -> FloatArray:
    """(interval,): the value of the water that a unit used, within the range that its reserves left it."""
    mw, lmp = clearing.dispatch_mw[:, unit], clearing.lmp[:, case.resources.bus[unit]]
    online = clearing.online[:, unit] | ~case.resources.switchable[unit]
    least_mw, most_mw = case.min_mw[:, unit] * online, case.max_mw[:, unit] * online
    if reserves := clearing.get(Reserves):
        held_mw = reserves.award_mw[:, unit]
        least_mw = np.minimum(least_mw + held_mw @ ~case.products.up, mw)
        most_mw = np.clip(case.ceiling_mw[:, unit] - held_mw @ case.products.up, mw, np.maximum(most_mw, mw))
    idle_mw, efficiency = np.clip(0, least_mw, most_mw), efficiencies(case)[unit]
    whole = Plant(most_mw - idle_mw, pump_mw=idle_mw - least_mw, efficiency=efficiency)
    free_mw = whole.water_mw(np.clip(mw, least_mw, most_mw) - idle_mw)

    def over(cycle: slice) -> WaterValue:
        plant = Plant((most_mw - idle_mw)[cycle], pump_mw=(idle_mw - least_mw)[cycle], efficiency=efficiency)
        return water_value(plant, Prices(lmp[cycle]), free_mw[cycle].mean())

    value = np.empty(len(mw))
    if listed(case, "storage")[unit]:
        table, row, level_mwh = _reported(case, clearing, unit, "storage", "storage", "stored_mwh")
        bound = np.minimum(level_mwh - table["min_mwh"][row], table["max_mwh"][row] - level_mwh) < AUDIT_MW
        for cycle in spans(np.cumsum(bound) - bound):
            value[cycle] = over(cycle).price
    else:
        table, row, used_mwh = _reported(case, clearing, unit, "energy_limits", "daily_energy", "used_mwh")
        for day in spans(case.horizon.days):
            spent = used_mwh[day][-1] > table["max_mwh"][row] - AUDIT_MW
            value[day] = over(day).price if spent else over(day).low
    return value


def _reported(
    case: Case, clearing: Clearing, unit: int, table: str, result: str, column: str
) -> tuple[CheckedTable, int, FloatArray]:
    """A case table, the unit's row in it, and its column of a result table, which counts earlier windows too."""
    row = int(np.argmax(case.tables[table].index("resource") == unit))
    sheet = next(sheet for sheet in clearing.sheets(case) if sheet.table == result)
    return case.tables[table], row, sheet.columns[column][:, row]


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
