"""The residual supply index of a constraint (CAISO MSC 2011, section 2.2.2)."""

import numpy as np

from counterflow import (
    NO_COUNTERFLOW_MW,
    Case,
    Clearing,
    Constraints,
    Context,
    Designations,
    EventRecord,
    FloatArray,
    Reserves,
    Sheet,
    name_array,
    relief_of,
    sum_by,
)


def candidates(clearing: Clearing, threshold: float) -> Constraints:
    """The constraints to test: those that bind, and below a `threshold` of 1 those loaded to that share.

    1 is the opinion's "100% threshold case", which leaves out a constraint that is full but has no price.
    """
    loaded = clearing.constraints
    flow_mw = loaded.loaded_mw(clearing.flow_mw)
    near = loaded.limit_mw - flow_mw <= (1 - threshold + 1e-9) * abs(loaded.limit_mw)
    return loaded[loaded.binding | (near & (threshold < 1))]


def available_mw(clearing: Clearing, case: Case, context: Context) -> FloatArray:
    """(interval, resource): available supply, less upward reserves; virtual supply only as far as it cleared."""
    offered = clearing.available_mw(case)
    unreserved = offered - _reserved_mw(clearing, case, context)
    offered = np.maximum(unreserved, np.minimum(clearing.dispatch_mw, offered))
    return np.where(case.resources.virtual, clearing.dispatch_mw, offered)


def designate(
    constraints: Constraints,
    clearing: Clearing,
    high_mw: FloatArray,
    low_mw: FloatArray,
    suppliers: int,
    failing_index: float,
    case: Case,
    context: Context,
) -> Designations:
    """Test whether the others could supply the counterflow if the largest suppliers fell from `high` to `low`.

    Both are (interval, resource). Load shed and overloads at a penalty price count as counterflow that is
    needed, or a supplier could pass by offering above the penalty. Suppliers are ranked by their physical supply
    alone, and their cleared virtual supply leaves with them (section 2.2.1).
    """
    resources, interval = case.resources, constraints.interval
    relief, demand = relief_of(constraints, clearing, case)
    supply = np.vecdot(relief, high_mw[interval])
    withholdable = relief * ((high_mw - low_mw) * ~resources.net_buyer)[interval]
    controlled = sum_by(withholdable, resources.supplier, len(resources.suppliers))
    physical = controlled
    if resources.virtual.any():
        physical = sum_by(withholdable * ~resources.virtual, resources.supplier, len(resources.suppliers))
        controlled = np.where(physical > 1e-9, controlled, 0.0)
    largest = np.lexsort((-controlled.round(9), -physical.round(9)))[:, :suppliers]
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
    constraint, rank = np.nonzero((withheld > 1e-9) & tested[:, None])
    withdrawn = {
        "constraint": constraints.name[constraint],
        "supplier": resources.suppliers[largest[constraint, rank]],
        "withheld_mw": withheld[constraint, rank],
    }
    return Designations(
        constraints=constraints,
        competitive=np.where(fixed, constraints.competitive == 1, ~(index < failing_index - 1e-9)),
        index=index,
        basis=name_array(["tested", "fixed", "no counterflow"])[np.where(fixed, 1, 2 * ~tested)],
        suppliers=tuple(
            tuple(resources.suppliers[group[mw > 1e-9]]) if test else ()
            for group, mw, test in zip(largest, withheld, tested, strict=True)
        ),
        figures={name: np.where(tested, mw, np.nan) for name, mw in figures.items()},
        relief=relief,
        terms=(Sheet("withdrawn_suppliers", withdrawn, interval[constraint]),),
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
