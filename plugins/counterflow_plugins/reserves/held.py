"""Reserves that an earlier market bought, kept out of a later one's dispatch."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from counterflow import (
    AUDIT_MW,
    Case,
    Clearing,
    ClearingSettings,
    EnergyLeft,
    EventRecord,
    Fact,
    FloatArray,
    History,
    Model,
    Part,
    Reserves,
    Violations,
    excess,
)
from counterflow_plugins.reserves.carried import RELEASED, Carried, by_duration, release_price

_SOURCES = ("reserve_offers", "reserve_self_provision")


@attrs.frozen(eq=False)
class Awarded(Fact):
    """What the markets followed have awarded, upward and downward. Both are (interval, resource)."""

    up_mw: FloatArray
    down_mw: FloatArray


def _carried(model: Model) -> Carried:
    case = model.case

    def read(record: EventRecord) -> FloatArray | None:
        if Reserves not in record.facts:
            return None
        held = record[Reserves]
        return np.stack([held.self_provided_mw, held.award_mw + held.earlier_mw], axis=1)

    mw = model.history.planned(case.horizon.follows, case.horizon.starts, read)
    if mw is None:
        return Carried(*np.zeros((2, *case.max_mw.shape, len(case.products))))
    return Carried(*np.moveaxis(np.nan_to_num(mw), 1, 0))


@attrs.frozen
class HeldReserves(Part):
    """Output leaves room for the awards, as far as the resource's range now allows, and keeps their energy."""

    position = 30

    def applies(self, case: Case, settings: ClearingSettings) -> bool:
        return any(len(case.tables[name]) for name in _SOURCES)

    def build(self, model: Model) -> None:
        case, window, carried, awards = model.case, model.window, model.once(_carried), model.reserve_awards
        awards.self_provided_mw, awards.earlier_mw = carried.self_provided_mw, carried.earlier_mw
        held_mw = carried.self_provided_mw[window] + carried.earlier_mw[window]
        awarded = Awarded(held_mw @ case.products.up, held_mw @ ~case.products.up)
        least, ceiling = case.min_mw[window], np.where(case.available, case.ceiling_mw, 0)[window]
        up_mw = np.minimum(awarded.up_mw, ceiling - least)
        down_mw = np.minimum(awarded.down_mw, np.minimum(case.max_mw[window], ceiling - up_mw) - least)
        # Every seller has its rows, awarded or not, so that one event's program is like the next one's.
        names = case.resources.names
        for up, mw, limit in ((True, up_mw, ceiling), (False, down_mw, least)):
            sells = np.zeros(len(names), dtype=bool)
            for table in (case.tables[name] for name in _SOURCES):
                sells[table.index("resource")[case.products.up[table.index("product")] == up]] = True
            room = (model.online * limit - model.output) * (1 if up else -1)
            released = model.slack(RELEASED, names, release_price(model), mw.clip(0), where=sells)
            # With no price for it, only a lack of energy releases an award.
            if model.diagnosing or model.settings.reserve_shortage_price:
                room += released
            model.program.add_rows(room - model.online * mw, np.where(mw > 0, 0, -np.inf), where=sells)
            if sells.any():
                kept = model.online * mw.clip(0) - released
                model.endurance.sustain(up, by_duration(case, up, held_mw, kept), sells)
        model.reports.append(lambda _: [awarded])


@attrs.frozen
class Held:
    """Buy no reserves, but keep those that the market followed has bought out of every clearing.

    They are released, and reported as violations, at `clearing.reserve_shortage_price`.
    """

    parts = (HeldReserves(),)
    recalls = (Reserves,)
    optional_inputs: ClassVar = ("reserve_offers", "reserve_requirements", "reserve_self_provision")

    def run(self) -> None:
        pass


def reserves_are_held(clearing: Clearing, case: Case, history: History) -> Iterator[str]:
    if (awarded := clearing.get(Awarded)) is None:
        return
    names, violations, mw = case.resources.names, clearing[Violations], clearing.dispatch_mw
    released, which = np.zeros(mw.shape), violations.kind == RELEASED
    place = violations.interval[which], np.searchsorted(names, violations.name[which])
    np.add.at(released, place, violations.mw[which])
    if found := history.at(Reserves, case.horizon.follows[0], int(case.horizon.starts[0])):
        error = abs(found[0].held_mw[found[1]].sum(axis=1) - (awarded.up_mw + awarded.down_mw)[:1])
        yield from excess(case, names, error, AUDIT_MW, "holds other reserves than it sold")
    above, below = case.ceiling_mw - mw, mw - case.min_mw
    lacking = np.maximum(awarded.up_mw - above, 0) + np.maximum(awarded.down_mw - below, 0)
    # What no output could leave room for, after a derate, is not the dispatch's doing.
    lost = np.maximum(awarded.up_mw + awarded.down_mw - (above + below), 0)
    lost = np.maximum(lost, awarded.down_mw - (case.max_mw - case.min_mw))
    taken = np.where(clearing.online, lacking - lost - released, 0)
    yield from excess(case, names, taken, AUDIT_MW, "is dispatched into its reserves")
    if left := clearing.get(EnergyLeft):
        hours = case.products.sustain_h(case.horizon.hours)
        for up, held_mw in ((True, awarded.up_mw), (False, awarded.down_mw)):
            shortest_h = hours[case.products.up == up].min(initial=hours.max())
            lacking = held_mw - left.sustainable_mw(case, up, mw, shortest_h) - lost - released
            lacking = np.where(clearing.online, lacking, 0)
            yield from excess(case, names, lacking, AUDIT_MW, "lacks the energy for its reserves")
