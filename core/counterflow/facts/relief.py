"""The counterflow that resources give to constraints: what every test of local market power starts from."""

import numpy as np

from counterflow.arrays import FloatArray, IntArray
from counterflow.case.model import Case
from counterflow.facts.clearing import Clearing, Violations
from counterflow.facts.constraints import Constraints

NO_COUNTERFLOW_MW = 1e-6


def relief_of(constraints: Constraints, clearing: Clearing, case: Case) -> tuple[FloatArray, FloatArray]:
    """The counterflow from one more MW of each supplier (constraint, resource), and all that is needed (constraint,).

    It is measured against the load-weighted average bus, and a resource that adds to the flow gives none. What
    is needed is what was dispatched, with any load shed and any overload at a penalty price.
    """
    shed_bus, shed_mw, overload_mw = _unmet(constraints, clearing, case)
    bus = np.append(case.resources.bus, shed_bus)
    mw = np.hstack([clearing.dispatch_mw, shed_mw])[constraints.interval]
    supplies = np.hstack([case.max_mw > 0, shed_mw > 0])[constraints.interval]
    start = constraints.sending_bus(case)
    ends, position = np.unique(start, return_inverse=True)
    factors = constraints.shift_factors(case, np.append(bus, ends))
    factors, at_ends = factors[:, : len(bus)], factors[:, len(bus) :]
    if constraints.direction.any():
        factors[:, : len(case.resources)] += constraints.output_weights(len(case.resources)).toarray()
    relief = np.negative(factors, out=np.zeros(factors.shape), where=supplies & (factors < -1e-9))

    # With all load behind a constraint, the average bus is behind it too and nothing seems to relieve it.
    idle = (np.vecdot(relief, mw) <= NO_COUNTERFLOW_MW) & ~((overload_mw > 0) & relief.any(axis=1))
    if idle.any():
        interconnection = constraints.interconnection(case)
        for k in np.flatnonzero(idle & (start >= 0)):
            group = interconnection[constraints.interval[k]]
            against_start = at_ends[k, position[k]] - factors[k]
            connected = group[bus] == group[start[k]]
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
