"""The residual supply index of a constraint (CAISO MSC 2011, section 2.2.2)."""

import numpy as np

from counterflow import (
    Case,
    Clearing,
    Constraints,
    Context,
    Designations,
    EventRecord,
    FloatArray,
    IntArray,
    Reserves,
    Violations,
    name_array,
    sum_by,
)

NO_COUNTERFLOW_MW = 1e-6


def candidates(clearing: Clearing, threshold: float) -> Constraints:
    """The constraints to test: those that bind, and below a `threshold` of 1 those loaded to that share.

    1 is the opinion's "100% threshold case", which leaves out a constraint that is full but has no price.
    """
    loaded = clearing.constraints
    flow_mw = np.vecdot(loaded.weight, clearing.flow_mw[loaded.interval[:, None], loaded.line])
    near = loaded.limit_mw - flow_mw <= (1 - threshold + 1e-9) * abs(loaded.limit_mw)
    return loaded[loaded.binding | (near & (threshold < 1))]


def available_mw(clearing: Clearing, case: Case, context: Context) -> FloatArray:
    """(interval, resource): all capacity offered, less upward reserves; virtual supply only as far as it cleared."""
    offered = np.minimum(case.max_mw, clearing.offers.energy.top_mw)
    unreserved = offered - _reserved_mw(clearing, case, context)
    offered = np.maximum(unreserved, np.minimum(clearing.dispatch_mw, offered))
    return np.where(case.resources.virtual, clearing.dispatch_mw, offered)


def designate(
    constraints: Constraints,
    clearing: Clearing,
    high_mw: FloatArray,
    low_mw: FloatArray,
    suppliers: int,
    case: Case,
    context: Context,
) -> Designations:
    """Test whether the others could supply the counterflow if the largest suppliers fell from `high` to `low`.

    Both are (interval, resource). Load shed and overloads at a penalty price count as counterflow that is
    needed, or a supplier could pass by offering above the penalty.
    """
    resources, interval = case.resources, constraints.interval
    relief, demand = _relief(constraints, clearing, case)
    supply = np.vecdot(relief, high_mw[interval])
    withholdable = relief * ((high_mw - low_mw) * ~resources.net_buyer)[interval]
    controlled = sum_by(withholdable, resources.supplier, len(resources.suppliers))
    largest = np.argsort(-controlled.round(9), axis=1, kind="stable")[:, :suppliers]
    withheld = np.take_along_axis(controlled, largest, axis=1)

    fixed = ~np.isnan(constraints.competitive)
    tested = ~fixed & (demand > NO_COUNTERFLOW_MW)
    residual = np.maximum(supply - withheld.sum(axis=1), 0)
    index = np.divide(residual, demand, out=np.full(len(demand), np.nan), where=tested)
    for k in np.flatnonzero(~fixed & ~tested & (interval < context.event.binding)):
        context.warn(
            f"no resource supplies counterflow on {constraints.name[k]} in interval {case.horizon.label(interval[k])}:"
            " it has no index, and is taken as competitive",
            topic="no counterflow",
        )
    figures = {
        "counterflow_supply_mw": supply,
        "withheld_mw": withheld.sum(axis=1),
        "counterflow_demand_mw": demand,
    }
    return Designations(
        constraints=constraints,
        competitive=np.where(fixed, constraints.competitive == 1, ~(index < 1 - 1e-9)),
        index=index,
        basis=name_array(["tested", "fixed", "no counterflow"])[np.where(fixed, 1, 2 * ~tested)],
        suppliers=tuple(
            tuple(resources.suppliers[group[mw > 1e-9]]) if test else ()
            for group, mw, test in zip(largest, withheld, tested, strict=True)
        ),
        figures={name: np.where(tested, mw, np.nan) for name, mw in figures.items()},
    )


def _reserved_mw(clearing: Clearing, case: Case, context: Context) -> FloatArray:
    """(interval, resource): upward awards of this clearing, or of the markets followed if it buys none."""

    def upward(reserves: Reserves) -> FloatArray:
        return reserves.held_mw[:, :, case.products.up].sum(axis=2)

    def awarded(record: EventRecord) -> FloatArray | None:
        return upward(record[Reserves]) if Reserves in record.facts else None

    if reserves := clearing.get(Reserves):
        return upward(reserves)
    earlier = context.history.planned(case.horizon.follows, case.horizon.starts, awarded)
    return np.zeros(case.max_mw.shape) if earlier is None else np.nan_to_num(earlier)


def _relief(constraints: Constraints, clearing: Clearing, case: Case) -> tuple[FloatArray, FloatArray]:
    """The counterflow from one more MW of each supplier (constraint, resource), and all that is needed (constraint,).

    A resource that adds to the flow gives none.
    """
    shed_bus, shed_mw, overload_mw = _unmet(constraints, clearing, case)
    bus = np.append(case.resources.bus, shed_bus)
    mw = np.hstack([clearing.dispatch_mw, shed_mw])[constraints.interval]
    supplies = np.hstack([case.max_mw > 0, shed_mw > 0])[constraints.interval]
    start = constraints.line_start(case)
    ends, position = np.unique(start, return_inverse=True)
    factors = constraints.shift_factors(case, np.append(bus, ends))
    factors, at_ends = factors[:, : len(bus)], factors[:, len(bus) :]
    relief = np.negative(factors, out=np.zeros(factors.shape), where=supplies & (factors < -1e-9))

    # With all load behind a constraint, the average bus is behind it too and nothing seems to relieve it.
    idle = np.vecdot(relief, mw) <= NO_COUNTERFLOW_MW
    for k in np.flatnonzero(idle & ~((overload_mw > 0) & relief.any(axis=1))):
        term = np.argmax(abs(constraints.weight[k]))
        island = case.networks[constraints.interval[k]].island
        against_start = at_ends[k, position.reshape(start.shape)[k, term]] - factors[k]
        connected = island[bus] == island[start[k, term]]
        relief[k] = np.where(supplies[k] & connected & (against_start > 1e-9), against_start, 0.0)
    return relief[:, : len(case.resources)], np.vecdot(relief, mw) + overload_mw


def _unmet(
    constraints: Constraints, clearing: Clearing, case: Case
) -> tuple[IntArray, FloatArray, FloatArray]:
    """The buses that shed load, the MW that they shed (interval, bus), and each constraint's overload."""
    missed = clearing[Violations]
    shed, over = missed.kind == "shortage", missed.kind == "overload"
    names, column = np.unique(missed.name[shed], return_inverse=True)
    shed_mw = np.zeros((len(case.horizon), len(names)))
    shed_mw[missed.interval[shed], column] = missed.mw[shed]
    same = (constraints.name[:, None] == missed.name[over]) & (
        constraints.interval[:, None] == missed.interval[over]
    )
    return np.searchsorted(case.buses.names, names), shed_mw, same @ missed.mw[over]
